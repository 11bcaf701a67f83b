// Package broker is the embedded MQTT broker: a NATS server with its MQTT listener.
package broker

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"plumbline/internal/access"
	"plumbline/internal/front"
	"plumbline/internal/mqttlink"
	"plumbline/internal/retry"
)

const (
	startTimeout = time.Minute
	// syncEvery bounds what a power cut loses. A killed process loses nothing, since a message
	// is written before it is acknowledged.
	syncEvery = 2 * time.Second
	// maxPacketBytes is above the services' own limit, so that it is they who refuse, and count, a large payload.
	maxPacketBytes = 2 << 20
)

// Config describes a broker.
type Config struct {
	Address string
	// Dir keeps queued and retained messages.
	Dir    string
	Policy access.Policy
	// TLS is nil for plain MQTT.
	TLS *tls.Config
	// MaxRate is the messages a second past which a device is slowed. Zero means none.
	MaxRate int
	// Cluster is nil for a broker that is alone.
	Cluster *Cluster
	Log     *slog.Logger
}

// Broker is a running broker.
type Broker struct {
	server   *server.Server
	listener net.Listener
	front    *front.Front
	// inner is the address of NATS's own listener, once it has one.
	inner    string
	alone    bool
	log      *slog.Logger
	gate     *gate
	services mqttlink.Endpoint
	stop     context.CancelFunc
	watching sync.WaitGroup
}

// Open starts to listen, if the Policy permits the address. Until Admit, only clients that use
// ServiceEndpoint get in. A node waits for its cluster until ctx ends.
func Open(ctx context.Context, config Config) (*Broker, error) {
	options := newOptions(config.Dir)
	if config.Cluster != nil {
		if err := config.Cluster.apply(options, config); err != nil {
			return nil, err
		}
	}
	listener, err := listen(config)
	if err != nil {
		return nil, err
	}
	b := &Broker{listener: listener, alone: config.Cluster == nil, log: config.Log}
	b.front = front.New(front.Config{Dial: b.dialInner, Logins: config.Policy.Accounts != nil, TLS: config.TLS, MaxRate: config.MaxRate, Log: config.Log})
	b.gate = newGate(b.front, config.Policy.Accounts, config.Log)
	options.CustomClientAuthentication = b.gate
	if b.server, err = server.NewServer(options); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	b.gate.server = b.server
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	b.stop = stop
	if err := b.prepare(ctx, options, config.TLS != nil); err != nil {
		b.Close()
		return nil, err
	}
	b.front.Serve(listener)
	if config.Policy.Accounts != nil {
		b.watching.Go(func() {
			for retry.Sleep(running, access.RecheckEvery) == nil {
				b.gate.expel()
			}
		})
	}
	return b, nil
}

// prepare makes NATS ready for clients.
func (b *Broker) prepare(ctx context.Context, options *server.Options, secure bool) (err error) {
	if err := b.start(); err != nil {
		return err
	}
	// The server writes the port it chose back into its options.
	b.inner = net.JoinHostPort(options.MQTT.Host, strconv.Itoa(options.MQTT.Port))
	if b.services, err = b.newServiceEndpoint(secure); err != nil {
		return err
	}
	if b.alone {
		starting, giveUp := context.WithTimeout(ctx, startTimeout)
		defer giveUp()
		err = b.loadRetained(starting)
	} else {
		err = b.awaitCluster(ctx)
	}
	if err == nil {
		b.tidy()
	}
	return err
}

func listen(config Config) (net.Listener, error) {
	address, err := net.ResolveTCPAddr("tcp", config.Address)
	if err != nil {
		return nil, fmt.Errorf("--mqtt-listen: %w", err)
	}
	if err := config.Policy.Permit("the broker", address.IP, config.TLS != nil, config.Log); err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w (choose another --mqtt-listen, or use a running broker with --broker)", err)
	}
	return listener, nil
}

func newOptions(dir string) *server.Options {
	return &server.Options{
		// The name identifies the sessions on disk, so it must never change.
		ServerName: "plumb", DontListen: true, NoSigs: true,
		JetStream: true, StoreDir: dir, SyncInterval: syncEvery, MaxPayload: maxPacketBytes,
		MQTT: server.MQTTOpts{
			Host: "127.0.0.1", Port: server.RANDOM_PORT, AuthTimeout: (admitTimeout + time.Second).Seconds(),
			// NATS sends unacknowledged messages again only after this, and not on reconnection; the fuser waits 5 s for them.
			AckWait: 2 * time.Second,
		},
	}
}

func (b *Broker) start() error {
	logger := newLogger(b.log)
	b.server.SetLogger(logger, false, false)
	b.server.Start()
	for deadline := time.Now().Add(startTimeout); !b.server.ReadyForConnections(50 * time.Millisecond); {
		select {
		case err := <-logger.fatal:
			return fmt.Errorf("the broker cannot start: %w", err)
		default:
			if time.Now().After(deadline) {
				return errors.New("the embedded broker did not start within a minute")
			}
		}
	}
	return nil
}

// Address is where the broker listens.
func (b *Broker) Address() *net.TCPAddr {
	address, _ := b.listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		return &net.TCPAddr{IP: net.IPv4zero, Port: address.Port}
	}
	return address
}

// ServiceEndpoint is how the services of this process connect.
func (b *Broker) ServiceEndpoint() mqttlink.Endpoint { return b.services }

// newServiceEndpoint needs no TLS: the user's certificate may not name loopback, and the services
// have no client certificate. A phone's push, which they pass on under its own login, keeps to its pace.
func (b *Broker) newServiceEndpoint(secure bool) (mqttlink.Endpoint, error) {
	address, scheme := *b.Address(), "mqtt://"
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if secure {
		scheme = "mqtts://"
	}
	endpoint, err := mqttlink.ParseEndpoint(scheme+address.String(), serviceUser, b.gate.password)
	return endpoint.Through(func(ctx context.Context, user string) (net.Conn, error) {
		if user == serviceUser {
			return b.dialInner(ctx)
		}
		return b.front.Pipe(), nil
	}), err
}

func (b *Broker) dialInner(ctx context.Context) (net.Conn, error) {
	return (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", b.inner)
}

// Admit lets devices in. A message that came before the services had first subscribed would
// be acknowledged and yet reach nobody.
func (b *Broker) Admit() { b.gate.admit() }

// Close stops the broker.
func (b *Broker) Close() {
	b.stop()
	b.watching.Wait()
	b.front.Close()
	_ = b.listener.Close()
	if b.inner != "" && b.Working() {
		b.tidy()
	}
	b.server.Shutdown()
	b.server.WaitForShutdown()
}

func (b *Broker) tidy() {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if err := b.dropPassingQueues(ctx); err != nil {
		b.log.Warn("cannot delete the queues of clients that have gone", "error", err)
	}
}
