package replay

import (
	"errors"
	"io"
	"log/slog"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/recording"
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

func openReference(log *slog.Logger, path string) (*referenceFile, error) {
	f := &referenceFile{log: log, ended: path == "", next: model.Reading{IsFix: true}}
	if path == "" {
		return f, nil
	}
	var err error
	f.readings, err = recording.Open(log, path)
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
