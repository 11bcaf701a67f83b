// Package replay runs recordings through tracks, offline, and prints the results.
package replay

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/recording"
)

// Format is how results are printed.
type Format string

// The formats.
const (
	Summary Format = ""
	CSV     Format = "csv"
	JSONL   Format = "jsonl"
)

// Config describes one replay.
type Config struct {
	Paths  []string
	Method track.Method
	Plan   *building.Plan
	// ReferencePath is a stationary barometer's recording, or empty.
	ReferencePath string
	// PlotPath is a PNG or SVG file to draw, or empty.
	PlotPath string
	Format   Format
	// Events prints the events in place of the estimates.
	Events bool
	// Crew replays every device of the recordings, as one site.
	Crew bool
	// Hindsight starts with the storeys, doors and offsets that the whole replay teaches.
	Hindsight bool
	// Carrier overrides what the recordings say, unless it is empty.
	Carrier model.Carrier
	// NoMotionAfter is the stillness indoors that raises no_motion. Zero raises none.
	NoMotionAfter time.Duration
	// Files says how to read the recordings.
	Files recording.Options
}

// printer writes to a bufio.Writer, which keeps the first error for Flush.
type printer interface {
	// of returns the sink of a device, which is "" unless there is a crew.
	of(device string) track.Sink
	finish(*track.Site)
}

// Run replays the recordings to out. What came before a fault in a file is still printed.
func Run(ctx context.Context, config Config, out io.Writer) error {
	switch {
	case config.Crew && config.PlotPath != "":
		return errors.New("a plot shows one device: use --only-device in place of --crew")
	case config.Crew && config.Files.Device != "":
		return errors.New("--crew replays every device, so it cannot go with --only-device")
	case config.Hindsight && config.Method == track.Paper:
		return errors.New("the paper method has no hindsight")
	case config.Hindsight && slices.Contains(config.Paths, "-"):
		return errors.New("--hindsight reads a recording twice, so it needs a file and not standard input")
	}
	buffered := bufio.NewWriterSize(out, 64<<10)
	output, err := newPrinter(config, buffered)
	if err != nil {
		return err
	}
	sinkOf := output.of
	var picture *plotFile
	if config.PlotPath != "" {
		if picture, err = newPlotFile(config.PlotPath, output.of("")); err != nil {
			return err
		}
		sinkOf = func(string) track.Sink { return picture }
	}
	// Accelerations change no estimate.
	config.Files.Accel, config.Files.AllDevices = config.Events || config.Format == Summary, config.Crew
	site, err := Play(ctx, config, func() (Records, error) { return config.Files.Open(config.Paths...) }, sinkOf)
	if err != nil {
		return errors.Join(err, buffered.Flush())
	}
	output.finish(site)
	return errors.Join(buffered.Flush(), picture.save())
}

func newPrinter(config Config, out *bufio.Writer) (printer, error) {
	switch config.Format {
	case Summary:
		return &summaries{out: out, config: config, devices: map[string]*summary{}}, nil
	case CSV:
		return &csvPrinter{out: out, events: config.Events, crew: config.Crew}, nil
	case JSONL:
		return &jsonPrinter{out: out, events: config.Events}, nil
	}
	return nil, fmt.Errorf("format %q is neither csv nor jsonl", string(config.Format))
}
