// Package mqttlink is a connection to a broker that stays up by itself, keeps outgoing messages
// in order until they are acknowledged, and leaves acknowledging incoming ones to its user.
//
// It speaks MQTT 3.1.1 with paho's packet codec but not paho's client, which resends out of order after a
// cut, and spends a system call and several goroutine switches on each packet. With 16 MiB waiting it
// stops reading and goes on pinging, but it cannot stop while it awaits answers to its own messages. The
// protocol does not tell a broker's in-flight window, so the link learns it, and ends a batch early when
// the broker seems to be waiting.
//
// A service has one subscription for each site, not one for each kind, because NATS keeps order only
// within a subscription. The fuser therefore receives its own estimates, and skips them unread.
// Within the broker's process they mostly travel in bundles, as bundle.go explains.
package mqttlink

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
)

// A connection that ends sooner than this counts as a failure, so that the pauses still grow.
const stableAfter = 5 * time.Second

// Config describes a link.
type Config struct {
	Broker   Endpoint
	ClientID string
	// Filters are subscribed to on every connection.
	Filters []string
	// OptionalFilters are too, but the broker may refuse them. They are at QoS 0, and so take no
	// place in the in-flight window, past which NATS would hold a reading back until its ack_wait.
	OptionalFilters []string
	// Durable has the broker keep messages for this client while it is away.
	Durable bool
	// Will is published by the broker if the link dies. It may be nil.
	Will *Outgoing
	// Greeting returns a message to send first on every connection. It may be nil.
	Greeting func() Outgoing
	// ReadPause trades that much delay, under load, for fewer system calls.
	ReadPause time.Duration
	// ReadAhead, unless zero, leaves a backlog at the broker while that many messages wait here and Take is being called.
	ReadAhead int
	// MaxQueued is how many outgoing messages may wait in memory. Zero means maxQueued.
	MaxQueued int
	// Ready is called once, when the link is first connected and subscribed. It may be nil.
	Ready func()
	// Failed is told why an attempt to connect, or a connection, has ended. It may be nil.
	Failed func(error)
	// Inessential keeps the link out of /readyz.
	Inessential bool
	Log         *slog.Logger
}

// Link is safe for concurrent use.
type Link struct {
	inbox
	outbox
	config Config
	// wanted picks from bundles what the link has subscribed to. Nil takes all.
	wanted    *Audience
	meters    *meters
	need      *ops.Need
	connected atomic.Bool
	// unheard counts the pings since the last sign of the broker.
	unheard atomic.Int32
	// sinceMs is when the present or last connection began.
	sinceMs atomic.Int64
	ready   sync.Once
	stop    context.CancelFunc
	done    chan struct{}
}

// Open starts to connect, and goes on trying until Close.
func Open(config Config) *Link {
	ctx, stop := context.WithCancel(context.Background())
	meters := newMeters(role(config.ClientID))
	l := &Link{
		inbox: newInbox(config.Log, meters), outbox: outbox{queue: make(chan Outgoing, cmp.Or(config.MaxQueued, maxQueued)), audience: config.Broker.audience, meters: meters},
		config: config, meters: meters, stop: stop, done: make(chan struct{}),
	}
	if audience := config.Broker.audience; audience != nil {
		l.subscribeWithin(audience)
	}
	if !config.Inessential {
		l.need = ops.NewNeed(role(config.ClientID) + ": no connection to the broker")
	}
	go l.run(ctx)
	return l
}

// Connected reports whether the link is up now.
func (l *Link) Connected() bool { return l.connected.Load() }

// Responsive reports whether the link is up, and has also had word from the broker within the
// last few seconds. A link that dies silently takes much longer to count as lost.
func (l *Link) Responsive() bool { return l.Connected() && l.unheard.Load() < 2 }

// Since returns when the latest connection was begun. What is older may come as a backlog.
func (l *Link) Since() time.Time { return time.UnixMilli(l.sinceMs.Load()) }

// Close disconnects cleanly, so that no will is sent. Use Flush first to wait for outgoing messages.
func (l *Link) Close() {
	l.stop()
	<-l.done
}

func (l *Link) run(ctx context.Context) {
	defer close(l.done)
	if l.need != nil {
		defer l.need.Drop()
	}
	backoff := retry.New(l.config.Log.With("broker", l.config.Broker.String()), "waiting for the broker")
	for {
		began := time.Now()
		l.sinceMs.Store(began.UnixMilli())
		err := l.runSession(ctx)
		if l.Connected() {
			if l.setConnected(false); time.Since(began) > stableAfter {
				backoff.Reset()
			}
		}
		if l.config.Failed != nil && ctx.Err() == nil {
			l.config.Failed(err)
		}
		if backoff.Wait(ctx, err) != nil {
			return
		}
	}
}

func (l *Link) setConnected(up bool) {
	l.connected.Store(up)
	if l.need != nil {
		l.need.Set(up)
	}
	if !up {
		l.meters.connected.Dec()
		return
	}
	l.meters.connected.Inc()
	l.meters.connections.Inc()
	l.config.Log.Info("connected", "broker", l.config.Broker.String())
	if l.config.Ready != nil {
		l.ready.Do(l.config.Ready)
	}
}

func newSignal() chan struct{} { return make(chan struct{}, 1) }
