package server

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"plumbline/ingest"
	"plumbline/internal/broker"
	"plumbline/internal/bus/mqttlink"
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

// tidyingWait is less than the broker lets a device wait for its login.
const tidyingWait = 5 * time.Second

// endUnclaimedSessions only logs a failure: the next start tries again.
func (c Config) endUnclaimedSessions(ctx context.Context, embedded *broker.Broker) {
	err := embedded.EndUnclaimedSessions(ctx, func(ctx context.Context, endpoint mqttlink.Endpoint) error {
		c.Ingest.Broker, c.Ingest.Log = endpoint, c.Log.With("service", "former ingest")
		return ingest.Run(ctx, c.Ingest)
	})
	if err != nil && ctx.Err() == nil {
		c.Embedded.Log.Warn("cannot end the sessions that no service claims", "error", err)
	}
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
