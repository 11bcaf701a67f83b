// Package publisher is the service that sends a device's raw readings to the broker.
package publisher

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/fuser/model"
	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/retry"
)

// shutdownGrace is how long an interrupted publisher waits for the broker.
const shutdownGrace = 3 * time.Second

// Source gives readings as they happen, in time order.
type Source interface {
	// Next waits for a reading. It returns io.EOF after the last.
	Next(ctx context.Context) (model.Reading, error)
}

// Config describes a publisher.
type Config struct {
	Broker  mqttlink.Endpoint
	Device  message.Device
	Mission string
	Source  Source
	// Origin is what status says the readings come from, such as "replay".
	Origin string
	// Reference publishes the barometer as the site's stationary one.
	Reference bool
	// SpoolDir keeps messages until the broker has them, in at most SpoolBytes.
	// If it is empty they wait in memory, and the source is held up when that is full.
	SpoolDir   string
	SpoolBytes int64
	Log        *slog.Logger
}

// Run publishes until the source ends and the broker has acknowledged everything, or until
// ctx ends. If the source fails, what it gave before is still delivered.
func Run(ctx context.Context, config Config) (err error) {
	if err := errors.Join(config.Device.Validate(), message.ValidateName("mission", config.Mission)); err != nil {
		return err
	}
	out, err := openOutlet(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, out.close()) }()

	sending, giveUp := retry.Outlast(ctx, shutdownGrace)
	defer giveUp()
	group, sending := errgroup.WithContext(sending)
	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	defer context.AfterFunc(sending, stopReading)()

	var sourceErr error
	sourceDone := make(chan struct{})
	group.Go(func() error { return out.forward(sending, sourceDone) })
	group.Go(func() error {
		defer close(sourceDone)
		batches := batcher{config: config, send: func(topic message.Topic, payload message.Payload) error {
			return out.send(sending, topic, payload)
		}}
		for {
			var next model.Reading
			if next, sourceErr = config.Source.Next(reading); sourceErr != nil {
				err := batches.flush()
				config.Log.Info("end of the readings", "messages", batches.baroSeq+batches.fixSeq)
				return err
			}
			out.status.sawReading(&next)
			if err := batches.add(next); err != nil {
				return err
			}
		}
	})
	err = group.Wait()
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		config.Log.Warn("stopped before the broker had everything", "kept_in_spool", config.SpoolDir != "")
		err = nil
	}
	if errors.Is(sourceErr, io.EOF) || errors.Is(sourceErr, context.Canceled) {
		sourceErr = nil
	}
	return errors.Join(sourceErr, err)
}
