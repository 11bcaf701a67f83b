package server

import (
	"context"
	"errors"
	"path/filepath"

	"plumbline/internal/broker"
	"plumbline/internal/disk/dirlock"
)

// withBroker runs the embedded broker for as long as use takes.
func withBroker(ctx context.Context, config broker.Config, dataDir string, use func(*broker.Broker) error) (err error) {
	lock, err := dirlock.Take(dataDir, "plumb: give this one its own --data")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Unlock()) }()
	config.Dir = filepath.Join(dataDir, "broker")
	embedded, err := broker.Open(ctx, config)
	if err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	defer embedded.Close()
	return use(embedded)
}

// RunBroker runs the embedded broker alone until ctx ends. dataDir must exist.
func RunBroker(ctx context.Context, config broker.Config, dataDir string, announce func(url string)) error {
	return withBroker(ctx, config, dataDir, func(embedded *broker.Broker) error {
		embedded.Admit()
		announce(embedded.ServiceEndpoint().String())
		<-ctx.Done()
		return nil
	})
}
