package recording

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
	"plumbline/internal/recording/table"
)

// maxRecordings limits the files that are open at once.
const maxRecordings = 1000

// unrecognised marks a file that is no recording. Beside one that is, it is passed over.
type unrecognised struct{ error }

// file is a recognised input.
type file struct {
	in *input
	// app is the one that wrote a table, if that is known.
	app     string
	sources []*source
	// hasPressure says that it may have, by its columns or its format.
	hasPressure, hasAccel bool
	// carrier is set by a format that implies one.
	carrier model.Carrier
	timing  field.Timing
	// firstMs is the earliest time of a file that is not dated.
	firstMs int64
}

// opener finds the recordings among some paths, and owns all that it opens.
type opener struct {
	Options
	// These two are sums over all files.
	unpackedBytes, readAheadBytes int64

	closers []io.Closer
	files   []*file
	// ignored holds why each other input is no recording, and faults what is wrong with those that are.
	ignored []ignoredInput
	faults  []error
	mapped  []table.Mapping
	// flightTables wait for the rest of their logs.
	flightTables []*input
}

type ignoredInput struct {
	in    *input
	cause error
}

func (o *opener) addPaths(paths []string) error {
	for _, path := range paths {
		inputs, err := list(path)
		if err != nil {
			return err
		}
		for _, in := range inputs {
			o.add(in)
		}
	}
	o.joinFlightTables()
	o.dropSecondSensors()
	o.dropSecondAccelerometers()
	if len(o.files) > maxRecordings {
		return fmt.Errorf("%s: more than %d recordings", strings.Join(paths, ", "), maxRecordings)
	}
	if len(o.files) == 0 && len(o.faults) == 0 {
		return o.nothingFound(paths)
	}
	for _, other := range o.ignored {
		if other.in.found || o.isBesideApp(other.in) {
			o.Log.Debug("ignoring a file", "cause", other.cause)
		} else {
			o.Log.Warn("ignoring a file", "cause", other.cause)
		}
	}
	for _, mapping := range o.Columns {
		if !slices.Contains(o.mapped, mapping) && len(o.faults) == 0 {
			return fmt.Errorf("--columns %s: no file has that column", mapping)
		}
	}
	return nil
}

func (o *opener) add(in *input) {
	if len(o.files) > maxRecordings || o.chargeReadAhead(nil) != nil {
		return
	}
	opened := len(o.closers)
	f, err := o.recognise(in)
	if f != nil && in.zipBytes != nil && in.bytes > o.MaxUnpackedBytes {
		err = fmt.Errorf("%s: %w", in.name, o.tooLarge())
	}
	if err == nil && f != nil {
		err = o.chargeReadAhead(o.closers[opened:])
	}
	if err == nil {
		if f != nil {
			o.files = append(o.files, f)
		}
		return
	}
	if _, other := errors.AsType[unrecognised](err); other {
		o.ignored = append(o.ignored, ignoredInput{in, err})
	} else {
		o.faults = append(o.faults, err)
	}
	for _, closer := range o.closers[opened:] {
		_ = closer.Close()
	}
	o.closers = o.closers[:opened]
}

// isBesideApp tells the other sensors' files that a shell's * has named.
func (o *opener) isBesideApp(in *input) bool {
	return slices.ContainsFunc(o.files, func(f *file) bool {
		return (f.app == table.SensorLogger || f.app == table.Phyphox) && (in.folder() == f.in.folder() || in.folder() == filepath.Join(f.in.folder(), "meta"))
	})
}

// dropSecondSensors leaves out a watch's sensors, and derived positions, where Sensor Logger has the phone's own.
func (o *opener) dropSecondSensors() {
	isOwn := func(f *file) bool {
		name := strings.ToLower(filepath.Base(f.in.name))
		return strings.HasPrefix(name, "barometer") || strings.HasPrefix(name, "location")
	}
	all := slices.Clone(o.files)
	o.files = slices.DeleteFunc(o.files, func(f *file) bool {
		name := strings.ToLower(filepath.Base(f.in.name))
		return f.app == table.SensorLogger && (strings.HasPrefix(name, "watch") || strings.HasPrefix(name, "fused")) &&
			slices.ContainsFunc(all, func(own *file) bool {
				return isOwn(own) && own.in.folder() == f.in.folder() && own.hasPressure == f.hasPressure
			})
	})
}

// dropSecondAccelerometers prefers the calibrated one, where Sensor Logger has both.
func (o *opener) dropSecondAccelerometers() {
	isRaw := func(f *file) bool { return strings.Contains(strings.ToLower(filepath.Base(f.in.name)), "uncalibrated") }
	all := slices.Clone(o.files)
	o.files = slices.DeleteFunc(o.files, func(f *file) bool {
		return f.hasAccel && isRaw(f) && slices.ContainsFunc(all, func(g *file) bool { return g.hasAccel && !isRaw(g) && g.in.folder() == f.in.folder() })
	})
}

func (o *opener) nothingFound(paths []string) error {
	if len(o.ignored) == 1 {
		return o.ignored[0].cause
	}
	const mostShown = 8
	text := strings.Join(paths, ", ") + ": no pressure readings, and no fixes: was the barometer recorded?"
	for _, other := range o.ignored[:min(len(o.ignored), mostShown)] {
		text += "\n  " + other.cause.Error()
	}
	if more := len(o.ignored) - mostShown; more > 0 {
		text += fmt.Sprintf("\n  and %d more files", more)
	}
	return errors.New(text)
}

func (o *opener) close() error {
	var errs []error
	for _, closer := range slices.Backward(o.closers) {
		errs = append(errs, closer.Close())
	}
	o.closers = nil
	return errors.Join(errs...)
}
