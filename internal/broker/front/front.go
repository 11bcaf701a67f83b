// Package front stands between a broker and its clients, and slows a device that floods it.
// Neither Mosquitto nor NATS limits a client's rate, and a saturated broker delays everyone.
package front

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"plumbline/internal/ops/retry"
)

const handshakeTimeout = 10 * time.Second

// Config describes a front.
type Config struct {
	// Dial connects to the broker.
	Dial func(context.Context) (net.Conn, error)
	// Logins is whether the broker checks them, so that a device's name can be trusted.
	Logins bool
	// NATS is whether the broker is the embedded one, which takes less of MQTT than clients send.
	NATS bool
	// TLS is nil for plain MQTT.
	TLS *tls.Config
	// MaxRate is the messages a second past which a device is slowed. Zero means none.
	MaxRate int
	Log     *slog.Logger
}

// Front is safe for concurrent use.
type Front struct {
	config Config
	// shortcut may be nil.
	shortcut *Shortcut
	throttle *throttle
	topics   *topicLog
	logNews  *rate.Limiter
	running  context.Context
	stop     context.CancelFunc
	serving  sync.WaitGroup

	mu sync.Mutex
	// callers lead from the address at which the broker sees a client to its true one.
	callers map[string]net.Addr
}

// New returns a front that has no clients yet.
func New(config Config) *Front {
	f := &Front{config: config, throttle: newThrottle(config.MaxRate, config.Log), topics: newTopicLog(config.Log), logNews: rate.NewLimiter(1, 20), callers: map[string]net.Addr{}}
	f.running, f.stop = context.WithCancel(context.Background())
	return f
}

// Use may be called before Serve, on a front of the embedded broker.
func (f *Front) Use(shortcut *Shortcut) { f.shortcut = shortcut }

// Serve takes clients from the listener until Close, and then closes it.
func (f *Front) Serve(listener net.Listener) {
	f.serving.Go(func() {
		<-f.running.Done()
		_ = listener.Close()
	})
	f.serving.Go(func() {
		backoff := retry.New(f.config.Log, "cannot accept a connection")
		for {
			conn, err := listener.Accept()
			if err == nil {
				backoff.Reset()
				f.serving.Go(func() { f.greet(conn) })
			} else if backoff.Wait(f.running, err) != nil {
				return
			}
		}
	})
}

// Pipe returns a connection for a client within this process, which needs no TLS.
func (f *Front) Pipe() net.Conn {
	near, far := net.Pipe()
	f.serving.Go(func() { f.connect(far) })
	return near
}

// Close returns once the broker has read all that was passed to it, and has hung up.
func (f *Front) Close() {
	f.stop()
	f.serving.Wait()
}

// Caller returns the true address of a client of the broker, or nil if it did not come through here.
func (f *Front) Caller(seenAs net.Addr) net.Addr {
	if seenAs == nil {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.callers[seenAs.String()]
}

func (f *Front) greet(conn net.Conn) {
	if f.config.TLS != nil {
		ctx, cancel := context.WithTimeout(f.running, handshakeTimeout)
		secure := tls.Server(conn, f.config.TLS)
		err := secure.HandshakeContext(ctx)
		if cancel(); err != nil {
			f.turnAway(conn, "TLS handshake failed", err)
			return
		}
		conn = secure
	}
	f.connect(conn)
}

func (f *Front) connect(client net.Conn) {
	l := newConnection(client, f.throttle, f.topics, f.config.NATS)
	login, err := readLogin(f.running, client, l.in)
	if err != nil {
		f.turnAway(client, "no MQTT login came", err)
		return
	}
	if f.config.NATS {
		if login, err = login.forNATS(f.config.Logins, f.shortcut != nil); err != nil {
			if errors.Is(err, errMQTT5) {
				refuseMQTT5(client)
			}
			f.turnAway(client, "client refused", err)
			return
		}
	}
	broker, err := f.config.Dial(f.running)
	if err != nil {
		f.turnAway(client, "cannot reach the broker", err)
		return
	}
	seenAs := broker.LocalAddr().String()
	f.mu.Lock()
	f.callers[seenAs] = client.RemoteAddr()
	f.mu.Unlock()
	if f.config.Logins {
		l.device = login.device
	}
	if f.shortcut != nil {
		l.shortcut, l.keepAlive = f.shortcut.newUser(login), login.keepAlive
	}
	l.run(f.running, broker, login.packet)
	f.mu.Lock()
	delete(f.callers, seenAs)
	f.mu.Unlock()
	_ = broker.Close()
}

func (f *Front) turnAway(client net.Conn, why string, err error) {
	// A health check connects, and says nothing.
	if !errors.Is(err, io.EOF) && f.running.Err() == nil && f.logNews.Allow() {
		f.config.Log.Warn(why, "from", client.RemoteAddr(), "error", err)
	}
	_ = client.Close()
}
