package main

import (
	"fmt"

	"github.com/spf13/pflag"

	"plumbline/fuser/building"
	"plumbline/fuser/track"
	"plumbline/internal/planfile"
)

const defaultFloorHeightM = 3.0

// planFlags say what building the wearers are in.
type planFlags struct {
	path         string
	floorHeightM float64
}

func (f *planFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.path, "building", "", "building plan, a TOML `file`")
	flags.Float64Var(&f.floorHeightM, "floor-height", defaultFloorHeightM, "storey height in `metres`, assumed when there is no --building")
}

func (f *planFlags) load() (*building.Plan, error) {
	if f.path != "" {
		return planfile.Load(f.path)
	}
	plan, err := building.Assumed(f.floorHeightM)
	if err != nil {
		return nil, fmt.Errorf("--floor-height: %w", err)
	}
	return plan, nil
}

// methodFlags say how to estimate.
type methodFlags struct {
	plan   planFlags
	method track.Method
}

func (f *methodFlags) register(flags *pflag.FlagSet) {
	f.plan.register(flags)
	flags.StringVar((*string)(&f.method), "method", string(track.Robust), "`name` of the method: robust, or paper for the published baseline")
}

func (f *methodFlags) load() (track.Method, *building.Plan, error) {
	if err := f.method.Validate(); err != nil {
		return "", nil, fmt.Errorf("--method: %w", err)
	}
	plan, err := f.plan.load()
	return f.method, plan, err
}
