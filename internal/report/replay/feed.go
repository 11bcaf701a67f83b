package replay

import (
	"context"
	"errors"
	"io"

	"plumbline/fuser/track"
	"plumbline/internal/recording"
)

// Feed gives a sink what Run would print of recordings that have no reference. After an error,
// the sink has what came before it.
func Feed(ctx context.Context, config Config, sink track.Sink) (err error) {
	records, err := config.Files.Open(config.Paths...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, records.Close()) }()
	device, err := newDevice(config, nil, sink)
	for err == nil {
		var record *recording.Record
		if record, err = records.NextRecord(); err == nil {
			err = errors.Join(ctx.Err(), device.add(record))
		}
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	device.finish()
	return nil
}
