// Package broker is the embedded MQTT broker: a NATS server with its MQTT listener.
//
// NATS listens on a free loopback port, and clients reach it through package front, which acknowledges
// nothing that NATS lacks, and so adds no way to lose a message. Three faults of NATS 2.15 are worked round. If it deletes
// a departing subscriber's queue while it stops, it can empty all queues, so clients are disconnected
// first. After a kill it leaves clean sessions' queues, so they are deleted at the start. After one failed
// write it never writes again, so it is started anew once there is room.
package broker

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"plumbline/internal/auth/access"
	"plumbline/internal/broker/front"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
	"plumbline/internal/ops/wait"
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
	config   Config
	listener net.Listener
	front    *front.Front
	// engine is nil while it is being replaced.
	engine   atomic.Pointer[engine]
	services mqttlink.Endpoint
	// shortcut is nil in a cluster. Until audienceKnown is called, nothing is bundled.
	shortcut      *front.Shortcut
	audienceKnown func()
	// password is that of this process's services.
	password string
	claims   claims
	// foundAtStart are the durable sessions from before this run.
	foundAtStart map[string]backlog
	admitted     chan struct{}
	need         *ops.Need
	stop         context.CancelFunc
	watching     sync.WaitGroup
}

// Open starts to listen, if the Policy permits the address. Until Admit, only clients that use
// ServiceEndpoint get in. A node waits for its cluster until ctx ends.
func Open(ctx context.Context, config Config) (b *Broker, err error) {
	b = &Broker{config: config, password: access.NewSecret(), admitted: make(chan struct{})}
	if b.listener, err = listen(config); err != nil {
		return nil, err
	}
	b.need = ops.NewNeed("broker: its disk takes no writes, or it is cut off from its cluster")
	b.front = front.New(front.Config{Dial: b.dial, NATS: true, Logins: config.Policy.Accounts != nil, TLS: config.TLS, MaxRate: config.MaxRate, Log: config.Log})
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	b.stop = stop
	if b.services, err = b.newServiceEndpoint(); err == nil {
		err = b.startEngine(ctx)
	}
	if err == nil && config.Cluster == nil {
		b.foundAtStart, err = b.engine.Load().durableSessions(ctx)
	}
	if err != nil {
		b.Close()
		return nil, err
	}
	if config.Cluster == nil {
		b.openShortcut()
	}
	b.front.Serve(b.listener)
	b.watching.Go(func() { b.watch(running) })
	return b, nil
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

func (b *Broker) startEngine(ctx context.Context) error {
	e, err := startEngine(ctx, b.config, newAuthenticator(b.front, b.password, &b.claims, b.admitted, b.config), b.services)
	b.engine.Store(e)
	b.need.Set(err == nil)
	return err
}

// watch expels revoked accounts, and replaces an engine whose disk has failed: NATS never tries again.
func (b *Broker) watch(ctx context.Context) {
	backoff := retry.New(b.config.Log, "the broker takes no messages, so they wait at the devices: free some room on the disk")
	for wait.Sleep(ctx, access.RecheckEvery) == nil {
		e := b.engine.Load()
		if b.need.Set(e != nil && e.working()); e != nil {
			if e.authenticator.disconnectRevoked(); !e.logger.diskFailed.Load() {
				continue
			}
		}
		err := checkRoom(b.config.Dir)
		if err == nil {
			if b.engine.Store(nil); e != nil {
				e.stop()
			}
			err = b.startEngine(ctx)
		}
		if err != nil {
			_ = backoff.Wait(ctx, err)
			continue
		}
		backoff.Reset()
		b.config.Log.Info("the broker can write again")
	}
}

// checkRoom wants enough to start on, and to go on for a while.
func checkRoom(dir string) error {
	const enoughBytes = 8 << 20
	path := filepath.Join(dir, "room")
	defer func() { _ = os.Remove(path) }()
	return os.WriteFile(path, make([]byte, enoughBytes), 0o600)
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
func (b *Broker) newServiceEndpoint() (mqttlink.Endpoint, error) {
	address, scheme := *b.Address(), "mqtt://"
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if b.config.TLS != nil {
		scheme = "mqtts://"
	}
	endpoint, err := mqttlink.ParseEndpoint(scheme+address.String(), serviceUser, b.password)
	return endpoint.Through(func(ctx context.Context, user string) (net.Conn, error) {
		if user == serviceUser {
			return b.dial(ctx)
		}
		return b.front.Pipe(), nil
	}), err
}

func (b *Broker) dial(ctx context.Context) (net.Conn, error) {
	if e := b.engine.Load(); e != nil {
		return e.dial(ctx)
	}
	return nil, errors.New("the broker is starting again")
}

// Admit lets devices in, and may be called once. A message that came before the services had
// first subscribed would be acknowledged and yet reach nobody.
func (b *Broker) Admit() {
	close(b.admitted)
	if err := b.learnAudience(); err != nil {
		b.config.Log.Warn("cannot read the sessions' subscriptions, so this run will carry fewer devices", "error", err)
	}
}

// Close stops the broker.
func (b *Broker) Close() {
	b.stop()
	b.watching.Wait()
	b.front.Close()
	if b.shortcut != nil {
		b.shortcut.Link.Close()
	}
	_ = b.listener.Close()
	if e := b.engine.Swap(nil); e != nil {
		e.stop()
	}
	b.need.Drop()
}
