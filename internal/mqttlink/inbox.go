package mqttlink

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"golang.org/x/time/rate"
)

// maxWaiting bounds QoS 0 messages. At QoS 1 the broker's in-flight window does that.
const maxWaiting = 100_000

// Delivery is a received message. The broker sends it again until Ack is called.
type Delivery struct {
	paho.Message
	Arrived time.Time
}

// inbox queues deliveries, because a paho handler that blocks also blocks the keep-alive.
type inbox struct {
	mu      sync.Mutex
	waiting []Delivery
	wake    chan struct{}

	log      *slog.Logger
	dropped  int64
	dropNews rate.Sometimes
}

func newInbox(log *slog.Logger) inbox {
	return inbox{wake: make(chan struct{}, 1), log: log, dropNews: rate.Sometimes{Interval: 10 * time.Second}}
}

func (in *inbox) receive(_ paho.Client, received paho.Message) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if received.Qos() == 0 && len(in.waiting) >= maxWaiting {
		in.dropped++
		in.dropNews.Do(func() {
			in.log.Warn("too far behind: dropping QoS 0 messages; publish at QoS 1 to have them kept", "count", in.dropped)
		})
		return
	}
	in.waiting = append(in.waiting, Delivery{received, time.Now()})
	signal(in.wake)
}

// Arrivals signals that Take may have something.
func (in *inbox) Arrivals() <-chan struct{} { return in.wake }

// Take returns the oldest deliveries, up to limit, without waiting.
func (in *inbox) Take(limit int) []Delivery {
	in.mu.Lock()
	defer in.mu.Unlock()
	n := min(limit, len(in.waiting))
	taken := slices.Clone(in.waiting[:n])
	clear(in.waiting[:n])
	if in.waiting = in.waiting[n:]; len(in.waiting) > 0 {
		signal(in.wake)
	}
	return taken
}
