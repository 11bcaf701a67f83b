package broker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"plumbline/internal/bus/mqttlink"
)

const (
	startTimeout = time.Minute
	// syncEvery bounds what a power cut loses. A killed process loses nothing, since a message
	// is written before it is acknowledged.
	syncEvery = 2 * time.Second
)

// engine is one run of the NATS server.
type engine struct {
	server        *server.Server
	authenticator *authenticator
	logger        *logger
	// address is that of its MQTT listener, once it has one.
	address string
	alone   bool
	log     *slog.Logger
}

func newOptions(config Config) (*server.Options, error) {
	options := &server.Options{
		// The name identifies the sessions on disk, so it must never change.
		ServerName: "plumb", DontListen: true, NoSigs: true,
		JetStream: true, StoreDir: config.Dir, SyncInterval: syncEvery, MaxPayload: mqttlink.MaxPacketBytes,
		MQTT: server.MQTTOpts{
			Host: "127.0.0.1", Port: server.RANDOM_PORT, AuthTimeout: (admitTimeout + time.Second).Seconds(),
			// NATS sends unacknowledged messages again only after this, and not on reconnection; the fuser waits longer for them.
			AckWait: 2 * time.Second,
		},
	}
	if config.Cluster == nil {
		return options, nil
	}
	return options, config.Cluster.apply(options, config)
}

// startEngine returns once NATS is ready for clients, who log in through services or the authenticator.
func startEngine(ctx context.Context, config Config, authenticator *authenticator, services mqttlink.Endpoint) (*engine, error) {
	options, err := newOptions(config)
	if err != nil {
		return nil, err
	}
	options.CustomClientAuthentication = authenticator
	e := &engine{authenticator: authenticator, logger: newLogger(config.Log), alone: config.Cluster == nil, log: config.Log}
	if e.server, err = server.NewServer(options); err != nil {
		return nil, err
	}
	authenticator.server = e.server
	if err = e.start(); err == nil {
		// The server writes the port it chose back into its options.
		e.address = net.JoinHostPort(options.MQTT.Host, strconv.Itoa(options.MQTT.Port))
		services = services.Through(func(ctx context.Context, _ string) (net.Conn, error) { return e.dial(ctx) })
		if e.alone {
			err = e.loadRetained(ctx, services, startTimeout)
		} else {
			err = e.awaitCluster(ctx, services)
		}
	}
	if err != nil {
		e.stop()
		return nil, err
	}
	e.tidy()
	return e, nil
}

func (e *engine) start() error {
	e.server.SetLogger(e.logger, false, false)
	e.server.Start()
	for deadline := time.Now().Add(startTimeout); !e.server.ReadyForConnections(50 * time.Millisecond); {
		select {
		case err := <-e.logger.fatal:
			return fmt.Errorf("the broker cannot start: %w", err)
		default:
			if time.Now().After(deadline) {
				return errors.New("the broker did not start within a minute")
			}
		}
	}
	return nil
}

func (e *engine) dial(ctx context.Context) (net.Conn, error) {
	return (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", e.address)
}

// working reports false while it cannot write, or is a node that is cut off from most of its cluster.
func (e *engine) working() bool { return e.logger.writing() && e.server.JetStreamIsCurrent() }

// stop expects that no more clients come.
func (e *engine) stop() {
	if e.address != "" && e.server.JetStreamIsCurrent() {
		if clients, err := e.server.Connz(&server.ConnzOptions{Limit: e.server.NumClients() + 1}); err == nil {
			for _, client := range clients.Conns {
				_ = e.server.DisconnectClientByID(client.Cid)
			}
		}
		e.tidy()
	}
	e.server.Shutdown()
	e.server.WaitForShutdown()
}

func (e *engine) tidy() {
	patience := time.Minute
	if !e.alone {
		// If the other nodes are stopping too, no answer will come.
		patience = 3 * time.Second
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if err := e.dropPassingQueues(ctx); err != nil {
		e.log.Warn("cannot delete the queues of clients that have gone", "error", err)
	}
}
