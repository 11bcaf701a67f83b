// Package replay runs recordings through a track, offline, and prints the results.
package replay

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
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
	// Carrier overrides what the recordings say, unless it is empty.
	Carrier model.Carrier
	// NoMotionAfter is the stillness indoors that raises no_motion. Zero raises none.
	NoMotionAfter time.Duration
	// Files says how to read the recordings.
	Files recording.Options
}

// printer writes to a bufio.Writer, which keeps the first error for Flush.
type printer interface {
	track.Sink
	finish()
}

// Run replays the recordings to out. What came before a fault in a file is still printed.
func Run(ctx context.Context, config Config, out io.Writer) (err error) {
	buffered := bufio.NewWriterSize(out, 64<<10)
	sink, err := newPrinter(config, buffered)
	if err != nil {
		return err
	}
	var picture *plotFile
	if config.PlotPath != "" {
		if picture, err = newPlotFile(config.PlotPath, sink); err != nil {
			return err
		}
		sink = picture
	}
	// Accelerations change no estimate.
	config.Files.Accel = config.Events || config.Format == Summary
	readings, err := config.Files.Open(config.Paths...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, readings.Close()) }()
	weather, err := openReference(config.Files, config.ReferencePath)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, weather.close()) }()
	device, err := newDevice(config, &weather.reference, sink)
	if err != nil {
		return err
	}

	for err == nil {
		var record *recording.Record
		if record, err = readings.NextRecord(); err == nil {
			err = errors.Join(ctx.Err(), weather.feedUntil(record.TimeMs), device.add(record))
			if record.Kind == recording.KindReading {
				picture.see(&record.Reading)
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		return errors.Join(err, buffered.Flush())
	}
	device.finish()
	sink.finish()
	weather.warnIfUnused()
	return errors.Join(buffered.Flush(), picture.save())
}

func newPrinter(config Config, out *bufio.Writer) (printer, error) {
	switch config.Format {
	case Summary:
		return &summary{out: out, plan: config.Plan, method: config.Method}, nil
	case CSV:
		return &csvPrinter{out: out, events: config.Events}, nil
	case JSONL:
		return &jsonPrinter{out: out, events: config.Events}, nil
	}
	return nil, fmt.Errorf("format %q is neither csv nor jsonl", string(config.Format))
}
