package replay

import (
	"cmp"
	"errors"
	"io"
	"log/slog"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/recording"
	"plumbline/internal/recording/field"
)

// referenceFile feeds a stationary barometer's recording to a track, in step with the device's.
type referenceFile struct {
	reference track.Reference
	log       *slog.Logger
	readings  *recording.Reader // nil without a reference
	next      model.Reading
	ended     bool
	overlaps  bool
}

func openReference(options recording.Options, path string) (*referenceFile, error) {
	f := &referenceFile{log: cmp.Or(options.Log, slog.New(slog.DiscardHandler)), ended: path == "", next: model.Reading{IsFix: true}}
	if path == "" {
		return f, nil
	}
	// It is another device's file, so what was said of the recording's columns does not hold for it.
	options.Columns, options.Device, options.Progress = nil, "", nil
	options.TimeUnit, options.PressureUnit = field.Unit{}, field.Unit{}
	var err error
	f.readings, err = options.Open(path)
	return f, err
}

func (f *referenceFile) feedUntil(timeMs int64) error {
	const nearMs = 60_000
	for !f.ended && f.next.TimeMs() <= timeMs {
		if !f.next.IsFix {
			f.reference.Add(f.next.Baro)
			f.overlaps = f.overlaps || timeMs-f.next.Baro.TimeMs < nearMs
		}
		var err error
		if f.next, err = f.readings.Next(); err != nil {
			f.ended = true
			if !errors.Is(err, io.EOF) {
				return err
			}
		}
	}
	return nil
}

func (f *referenceFile) warnIfUnused() {
	if f.readings != nil && !f.overlaps {
		f.log.Warn("the reference was not used: its times do not overlap the recording's")
	}
}

func (f *referenceFile) close() error {
	if f.readings == nil {
		return nil
	}
	return f.readings.Close()
}
