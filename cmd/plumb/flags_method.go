package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"plumbline/fuser/building"
	"plumbline/fuser/track"
	"plumbline/internal/mandown"
	"plumbline/internal/text/help"
	"plumbline/internal/text/planfile"
)

// planFlags say what building the wearers are in.
type planFlags struct {
	path         string
	floorHeightM float64
	floorHeight  *pflag.Flag
}

func (f *planFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Estimation")()
	flags.StringVar(&f.path, "building", "", "building plan, a TOML `file`")
	flags.Float64Var(&f.floorHeightM, "floor-height", building.UsualStoreyM, "storey height in `metres`, when there is no --building; unless it is given, the robust method takes it for unknown")
	f.floorHeight = flags.Lookup("floor-height")
}

func (f *planFlags) load() (*building.Plan, error) {
	if f.path != "" {
		return planfile.Load(f.path)
	}
	if f.floorHeight == nil || !f.floorHeight.Changed {
		return building.Unknown(), nil
	}
	plan, err := building.Assumed(f.floorHeightM)
	if err != nil {
		return nil, fmt.Errorf("--floor-height: %w", err)
	}
	return plan, nil
}

// methodValue checks itself when it is set, so that a fault in a file gets its line.
type methodValue track.Method

func (m *methodValue) String() string { return string(*m) }
func (*methodValue) Type() string     { return "string" }

func (m *methodValue) Set(text string) error {
	*m = methodValue(strings.ToLower(text))
	return track.Method(*m).Validate()
}

// methodFlags say how to estimate.
type methodFlags struct {
	plan   planFlags
	method methodValue
}

func (f *methodFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Estimation")()
	f.plan.register(flags)
	f.method = methodValue(track.Robust)
	flags.Var(&f.method, "method", "`name` of the method: robust, or paper for the published baseline")
}

func (f *methodFlags) load() (track.Method, *building.Plan, error) {
	plan, err := f.plan.load()
	return track.Method(f.method), plan, err
}

// noMotionValue is how long someone may be still. Less than a few seconds would call everyone.
type noMotionValue time.Duration

func registerNoMotion(flags *pflag.FlagSet, after *time.Duration) {
	defer help.Heading(flags, "Estimation")()
	*after = mandown.DefaultNoMotionAfter
	flags.Var((*noMotionValue)(after), "no-motion-after", "`time` of stillness indoors that raises no_motion; 0 is never")
}

func (v *noMotionValue) String() string { return time.Duration(*v).String() }
func (*noMotionValue) Type() string     { return "duration" }

func (v *noMotionValue) Set(text string) error {
	after, err := time.ParseDuration(text)
	if err == nil && after != 0 && after < 2*time.Second {
		return errors.New("it must be 2s or more, or 0 for never")
	}
	*v = noMotionValue(after)
	return err
}
