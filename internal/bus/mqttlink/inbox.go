package mqttlink

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"plumbline/internal/ops/wait"
)

const (
	// maxWaitingBytes bounds the inbox. Beyond it QoS 1 messages stay at the broker, and QoS 0 ones are dropped.
	maxWaitingBytes = 16 << 20
	// A service that takes nothing for stalledAfter is read for regardless: NATS hangs up on a client that does not read.
	stalledAfter = 2 * time.Second
	// A broker that has been quiet this long is taken to wait for acknowledgements.
	quietAfter = time.Millisecond
	// probeEvery is how often Linger waits regardless, to learn how much the broker will send.
	probeEvery = 10 * time.Second
)

// Delivery is a received message. The broker sends it again until Ack is called.
type Delivery struct {
	Arrived time.Time

	topic    string
	payload  []byte
	receipts *receipts // nil at QoS 0, and for all but the last of a bundle
	id       uint16
	header   byte
}

// Topic returns the message's topic.
func (d Delivery) Topic() string { return d.topic }

// Payload returns the message's payload, which is the caller's to keep.
func (d Delivery) Payload() []byte { return d.payload }

// Retained reports whether the broker had kept the message from before the subscription.
func (d Delivery) Retained() bool { return d.header&flagRetain != 0 }

// Repeated reports whether the broker has tried to send the message before, under the same PacketID.
func (d Delivery) Repeated() bool { return d.header&flagRepeat != 0 }

// PacketID is the broker's number for the message. Numbers are used again.
func (d Delivery) PacketID() uint16 { return d.id }

// Ack tells the broker to forget the message. After its connection has ended, it does nothing.
// Deliveries must be acknowledged in the order they came.
func (d Delivery) Ack() {
	if d.receipts != nil {
		d.receipts.settle(d.id)
	}
}

func (d *Delivery) weightBytes() int {
	const overheadBytes = 128
	return overheadBytes + 2*len(d.topic) + len(d.payload)
}

// inbox queues deliveries, so that a busy service does not hold up the keep-alive.
type inbox struct {
	mu           sync.Mutex
	waiting      []Delivery
	waitingBytes int
	latest       *receipts
	latestAt     time.Time
	probed       time.Time
	// taken is when the service last took messages, or had none to take.
	taken time.Time
	// unacknowledged is whether the link subscribes at QoS 0, and yet may drop nothing.
	unacknowledged bool
	// wake tells of new deliveries, deep that the broker's window may be full, and roomy of space.
	wake, deep, roomy chan struct{}

	meters   *meters
	log      *slog.Logger
	dropNews rate.Sometimes
}

func newInbox(log *slog.Logger, meters *meters) inbox {
	return inbox{wake: newSignal(), deep: newSignal(), roomy: newSignal(), meters: meters, log: log, dropNews: rate.Sometimes{Interval: 10 * time.Second}}
}

func (in *inbox) put(deliveries []Delivery, from *receipts) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.latest, in.latestAt = from, time.Now()
	before := len(in.waiting)
	if before == 0 {
		in.taken = in.latestAt
	}
	for _, d := range deliveries {
		if d.header&flagQoS == 0 && !in.unacknowledged && in.waitingBytes >= maxWaitingBytes {
			in.meters.dropped.Inc()
			in.dropNews.Do(func() { in.log.Warn("too far behind: dropping QoS 0 messages; publish at QoS 1 to have them kept") })
			continue
		}
		d.Arrived = in.latestAt
		in.waiting, in.waitingBytes = append(in.waiting, d), in.waitingBytes+d.weightBytes()
	}
	in.meters.received.Add(float64(len(deliveries)))
	in.meters.waiting.Add(float64(len(in.waiting) - before))
	wait.Signal(in.wake)
	if from.room() == 0 {
		wait.Signal(in.deep)
	}
}

func (in *inbox) full() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.waitingBytes >= maxWaitingBytes
}

// awaitFewer returns when fewer than so many messages wait, or the service has stalled.
func (in *inbox) awaitFewer(ctx context.Context, count int) {
	for ctx.Err() == nil {
		in.mu.Lock()
		waiting, patience := len(in.waiting), stalledAfter-time.Since(in.taken)
		in.mu.Unlock()
		if waiting < count || patience <= 0 {
			return
		}
		select {
		case <-in.roomy:
		case <-time.After(patience):
		case <-ctx.Done():
		}
	}
}

// Arrivals signals that Take may have something.
func (in *inbox) Arrivals() <-chan struct{} { return in.wake }

// Take returns the oldest deliveries, up to limit, without waiting.
func (in *inbox) Take(limit int) []Delivery {
	in.mu.Lock()
	defer in.mu.Unlock()
	n := min(limit, len(in.waiting))
	in.taken = time.Now()
	taken := slices.Clone(in.waiting[:n])
	for i := range taken {
		in.waitingBytes -= taken[i].weightBytes()
	}
	if clear(in.waiting[:n]); n < len(in.waiting) {
		in.waiting = in.waiting[n:]
		wait.Signal(in.wake)
	} else {
		in.waiting = in.waiting[:0]
	}
	in.meters.waiting.Sub(float64(n))
	wait.Signal(in.roomy)
	return taken
}

// Linger lets a batch grow before it is written and acknowledged. It returns early when enough
// messages wait to be taken, or when the broker seems to send no more until some are
// acknowledged: its in-flight window may be anything from 1 up, and MQTT 3.1.1 does not say.
func (in *inbox) Linger(ctx context.Context, longest time.Duration, enough int) {
	ctx, cancel := context.WithTimeout(ctx, longest)
	defer cancel()
	in.mu.Lock()
	probing := time.Since(in.probed) > probeEvery
	if probing {
		in.probed = time.Now()
	}
	in.mu.Unlock()
	for ctx.Err() == nil {
		in.mu.Lock()
		ample, deep, quiet := len(in.waiting) >= enough, in.latest != nil && in.latest.room() == 0, time.Since(in.latestAt)
		in.mu.Unlock()
		switch {
		case ample, deep && !probing && quiet >= quietAfter:
			return
		case deep && !probing:
			_ = wait.Sleep(ctx, quietAfter-quiet)
		default:
			select {
			case <-in.deep:
			case <-ctx.Done():
			}
		}
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.latest != nil && time.Since(in.latestAt) > longest/2 {
		in.latest.stalled()
	}
}
