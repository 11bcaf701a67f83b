package ingest

import (
	"context"
	"time"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/store"
)

const (
	// maxUnderWayBytes of messages stop further writes, so that a slow database leaves its backlog at the broker. 500 devices send half that in a second.
	maxUnderWayBytes = 3 << 20
	// A write is overlapped only once it has taken slowAfter: a database that is only busy gains nothing
	// by more, and they would take memory. Further ones then start every startEvery.
	slowAfter, startEvery = 300 * time.Millisecond, 50 * time.Millisecond
)

// batch is a write that is under way, and the messages that it holds.
type batch struct {
	points     []store.Point
	deliveries []mqttlink.Delivery
	sizeBytes  int
	began      time.Time
	// err and took are those of the first attempt, once done is closed.
	err  error
	took time.Duration
	done chan struct{}
}

// pipeline overlaps writes, but settles them, and acknowledges their messages, in the order they came.
// While one is being tried again, no new one starts.
type pipeline struct {
	writer
	underWay      []*batch // oldest first
	underWayBytes int
	lastTook      time.Duration
	// spare is the room of a batch that has been settled.
	spare []store.Point
}

// batchAge is how long messages gather. A write costs by the devices in it, and in the embedded store
// takes its time from the live path, so it is given at most about a quarter of the time.
func (p *pipeline) batchAge() time.Duration {
	const shortest, longest = 200 * time.Millisecond, 800 * time.Millisecond
	return min(max(3*p.lastTook, shortest), longest)
}

// start takes over the points, and returns when another write may start.
func (p *pipeline) start(ctx, writing context.Context, points []store.Point, deliveries []mqttlink.Delivery) (stored bool) {
	b := &batch{began: time.Now(), points: points, deliveries: deliveries, done: make(chan struct{})}
	for _, delivery := range deliveries {
		b.sizeBytes += len(delivery.Payload())
	}
	p.underWay, p.underWayBytes = append(p.underWay, b), p.underWayBytes+b.sizeBytes
	if len(points) == 0 {
		close(b.done)
	} else {
		go func() {
			defer close(b.done)
			b.err = p.store.Write(writing, points)
			b.took = time.Since(b.began)
		}()
	}
	for len(p.underWay) > 0 {
		var turn <-chan time.Time
		if len(p.underWay) < p.store.WritesAtOnce() && p.underWayBytes <= maxUnderWayBytes {
			turn = time.After(max(slowAfter-time.Since(p.underWay[0].began), startEvery-time.Since(b.began)))
		}
		select {
		case <-turn:
			return true
		case <-p.oldestDone():
			if !p.settleOldest(ctx, writing) {
				return false
			}
		}
	}
	return true
}

// oldestDone is nil if no write is under way.
func (p *pipeline) oldestDone() <-chan struct{} {
	if len(p.underWay) == 0 {
		return nil
	}
	return p.underWay[0].done
}

// settleOldest waits for that write, tries it again as needed, and acknowledges its messages.
func (p *pipeline) settleOldest(ctx, writing context.Context) (stored bool) {
	b := p.underWay[0]
	if <-b.done; len(b.points) > 0 {
		p.lastTook = b.took
		if !p.retry(ctx, writing, b.points, b.err) {
			return false
		}
		lag.Observe(time.Since(time.UnixMilli(b.points[0].TimeMs)).Seconds())
	}
	for _, delivery := range b.deliveries {
		delivery.Ack()
	}
	clear(b.points)
	p.underWayBytes -= b.sizeBytes
	p.underWay[0], p.underWay, p.spare = nil, p.underWay[1:], b.points[:0]
	return true
}

// abandon waits for the writes that are left, so that the store can be closed. The broker sends their messages again.
func (p *pipeline) abandon() {
	for _, b := range p.underWay {
		<-b.done
	}
}
