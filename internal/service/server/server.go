// Package server runs all the services in one process.
package server

import (
	"context"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"plumbline/fuser"
	"plumbline/ingest"
	"plumbline/internal/broker"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops"
	"plumbline/internal/service/bridge"
	"plumbline/internal/service/console"
	"plumbline/internal/service/phones"
	"plumbline/internal/service/relay"
)

// Config describes the services. Run fills in their Broker, Ready and Log.
type Config struct {
	Bridge  bridge.Config
	Phones  phones.Config
	Fuser   fuser.Config
	Ingest  ingest.Config
	Relay   relay.Config
	Console console.Config
	// Broker is an outside broker. If it is nil, the Embedded one runs.
	Broker   *mqttlink.Endpoint
	Embedded broker.Config
	// DataDir keeps what the services and the embedded broker must not lose. It must exist.
	DataDir string
	// Announce is called once the console can be opened, with the address for devices.
	Announce func(broker string)
	// Crew is started once all services listen, and stopped before them. It may be nil.
	Crew func(context.Context, mqttlink.Endpoint) error
	Log  *slog.Logger
}

// Run serves until ctx ends.
func Run(ctx context.Context, config Config) error {
	config.Fuser.StateDir, config.Relay.StateDir = filepath.Join(config.DataDir, "fuser"), filepath.Join(config.DataDir, "relay")
	// Each service states its own needs only as it starts.
	started := ops.NewNeed("serve: not all services have started")
	defer started.Drop()
	if config.Broker != nil {
		// The page must be there to say that the broker is not.
		config.Announce(config.Broker.String())
		address, _, _ := strings.Cut(config.Broker.String(), ",")
		return runServices(ctx, config, *config.Broker, address, func() { started.Set(true) })
	}
	config.Embedded.Log = config.Log.With("service", "broker")
	return withBroker(ctx, config.Embedded, config.DataDir, func(embedded *broker.Broker) error {
		endpoint := embedded.ServiceEndpoint()
		scheme, _, _ := strings.Cut(endpoint.String(), "://")
		var tidying sync.WaitGroup
		defer tidying.Wait()
		running, stop := context.WithCancel(ctx)
		defer stop()
		return runServices(ctx, config, endpoint, scheme+"://"+embedded.Address().String(), func() {
			// Devices wait a moment, so that their messages do not join those of a session that is being drained.
			tidied, done := context.WithTimeout(running, tidyingWait)
			tidying.Go(func() {
				defer done()
				config.endUnclaimedSessions(running, embedded)
			})
			<-tidied.Done()
			embedded.Admit()
			started.Set(true)
			config.Announce(endpoint.String())
		})
	})
}

type service func(ctx context.Context, broker mqttlink.Endpoint, ready func()) error

// services lists them from upstream to downstream.
func (c Config) services(brokerURL string) []service {
	if c.Phones.Addresses.BrokerURL == "" {
		c.Phones.Addresses.BrokerURL = brokerURL
	}
	c.Console.Phones = c.Phones.Addresses
	c.Phones.Log, c.Relay.Log = c.Log.With("service", "phones"), c.Log.With("service", "relay")
	all := []service{
		c.Phones.Run,
		func(ctx context.Context, broker mqttlink.Endpoint, ready func()) error {
			c.Fuser.Broker, c.Fuser.Ready, c.Fuser.Log = broker, ready, c.Log.With("service", "fuser")
			return fuser.Run(ctx, c.Fuser)
		},
		func(ctx context.Context, broker mqttlink.Endpoint, ready func()) error {
			c.Ingest.Broker, c.Ingest.Ready, c.Ingest.Log = broker, ready, c.Log.With("service", "ingest")
			return ingest.Run(ctx, c.Ingest)
		},
		func(ctx context.Context, broker mqttlink.Endpoint, ready func()) error {
			c.Console.Broker, c.Console.Ready, c.Console.Log = broker, ready, c.Log.With("service", "console")
			return console.Run(ctx, c.Console)
		},
	}
	if len(c.Bridge.Mappings) > 0 {
		c.Bridge.Log = c.Log.With("service", "bridge")
		all = append([]service{c.Bridge.Run}, all...)
	}
	if !c.Relay.Idle() {
		all = append(all, c.Relay.Run)
	}
	return all
}

// runServices stops the services from upstream to downstream, so that each hands on what it holds.
func runServices(ctx context.Context, config Config, endpoint mqttlink.Endpoint, brokerURL string, onReady func()) error {
	services := config.services(brokerURL)
	var started atomic.Int32
	allReady := make(chan struct{})
	ready := func() {
		if int(started.Add(1)) == len(services) {
			onReady()
			close(allReady)
		}
	}
	crew := func(ctx context.Context, broker mqttlink.Endpoint, _ func()) error {
		select {
		case <-allReady:
			if config.Crew != nil {
				return config.Crew(ctx, broker)
			}
		case <-ctx.Done():
		}
		<-ctx.Done()
		return nil
	}

	group, ctx := errgroup.WithContext(ctx)
	for _, run := range append([]service{crew}, services...) {
		own := ctx
		var stopNext context.CancelFunc
		ctx, stopNext = context.WithCancel(context.WithoutCancel(own))
		group.Go(func() error {
			defer stopNext()
			return run(own, endpoint, ready)
		})
	}
	return group.Wait()
}
