// Package server runs the fuser, ingest and the console in one process.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync/atomic"

	"github.com/gofrs/flock"
	"golang.org/x/sync/errgroup"

	"plumbline/fuser"
	"plumbline/ingest"
	"plumbline/internal/broker"
	"plumbline/internal/console"
	"plumbline/internal/mqttlink"
)

// Config describes the services. Run fills in their Broker, Ready and Log.
type Config struct {
	Fuser   fuser.Config
	Ingest  ingest.Config
	Console console.Config
	// Broker is an outside broker. If it is nil, an embedded one listens on MQTTListen
	// and keeps its queues in DataDir, which must exist.
	Broker     *mqttlink.Endpoint
	MQTTListen string
	DataDir    string
	// Announce is called once the console can be opened, with the address for devices.
	Announce func(broker string)
	// Crew is started once all services listen, and stopped before them. It may be nil.
	Crew func(context.Context, mqttlink.Endpoint) error
	Log  *slog.Logger
}

// Run serves until ctx ends.
func Run(ctx context.Context, config Config) (err error) {
	if config.Broker != nil {
		// The page must be there to say that the broker is not.
		config.Announce(config.Broker.String())
		return runServices(ctx, config, *config.Broker, func() {})
	}
	lock := flock.New(filepath.Join(config.DataDir, "lock"))
	if locked, err := lock.TryLock(); !locked {
		return errors.Join(fmt.Errorf("%s is in use by another plumb: give this one its own --data", config.DataDir), err)
	}
	defer func() { err = errors.Join(err, lock.Unlock()) }()
	embedded, err := broker.Start(config.MQTTListen, filepath.Join(config.DataDir, "broker"), config.Log.With("service", "broker"))
	if err != nil {
		return fmt.Errorf("%w (choose another --mqtt-listen, or use a running broker with --broker)", err)
	}
	defer embedded.Close()
	if !embedded.Address().IP.IsLoopback() {
		config.Log.Warn("the broker has no login: anyone who can reach this address can read and forge positions", "address", config.MQTTListen)
	}
	endpoint, err := embedded.ServiceEndpoint()
	if err != nil {
		return err
	}
	return runServices(ctx, config, endpoint, func() {
		embedded.Admit()
		config.Announce(endpoint.String())
	})
}

// runServices stops the services from upstream to downstream, so that each hands on what it holds.
func runServices(ctx context.Context, config Config, endpoint mqttlink.Endpoint, onReady func()) error {
	var starting atomic.Int32
	starting.Store(3)
	allReady := make(chan struct{})
	ready := func() {
		if starting.Add(-1) == 0 {
			onReady()
			close(allReady)
		}
	}
	config.Fuser.Broker, config.Fuser.Ready, config.Fuser.Log = endpoint, ready, config.Log.With("service", "fuser")
	config.Ingest.Broker, config.Ingest.Ready, config.Ingest.Log = endpoint, ready, config.Log.With("service", "ingest")
	config.Console.Broker, config.Console.Ready, config.Console.Log = endpoint, ready, config.Log.With("service", "console")

	group, ctx := errgroup.WithContext(ctx)
	for _, service := range []func(context.Context) error{
		func(ctx context.Context) error {
			select {
			case <-allReady:
				if config.Crew != nil {
					return config.Crew(ctx, endpoint)
				}
			case <-ctx.Done():
			}
			<-ctx.Done()
			return nil
		},
		func(ctx context.Context) error { return fuser.Run(ctx, config.Fuser) },
		func(ctx context.Context) error { return ingest.Run(ctx, config.Ingest) },
		func(ctx context.Context) error { return console.Run(ctx, config.Console) },
	} {
		own := ctx
		var stopNext context.CancelFunc
		ctx, stopNext = context.WithCancel(context.WithoutCancel(own))
		group.Go(func() error {
			defer stopNext()
			return service(own)
		})
	}
	return group.Wait()
}
