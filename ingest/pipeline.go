package ingest

import (
	"context"
	"time"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/store"
	"plumbline/internal/store/influx"
)

const (
	// InfluxDB 3 answers a write only when it next flushes its log, once a second, so several must be under way.
	influxWritesAtOnce = 32
	// maxUnderWayBytes of messages stop further writes, so that a slow database leaves its backlog at the broker. 500 devices send half that in a second.
	maxUnderWayBytes = 3 << 20
	// startEvery spaces out writes that overlap, so that small ones do not take up all the places.
	startEvery = 100 * time.Millisecond
	// A write is overlapped only once it has taken slowAfter, and full ones then start every fullEvery.
	// A database that is only busy gains nothing by more, and they would take memory.
	slowAfter, fullEvery = 300 * time.Millisecond, 50 * time.Millisecond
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
	started       time.Time
	lastTook      time.Duration
	// spare is the room of a batch that has been settled.
	spare []store.Point
}

func (p *pipeline) writesAtOnce() int {
	if _, remote := p.store.(*influx.Store); remote {
		return influxWritesAtOnce
	}
	return 1
}

// batchAge is how long messages gather. A write to the embedded store costs by the devices in it, and
// takes its time from the live path, so it is given at most about a quarter of the time.
func (p *pipeline) batchAge() time.Duration {
	const shortest, longest = 200 * time.Millisecond, 800 * time.Millisecond
	if p.writesAtOnce() > 1 {
		return shortest
	}
	return min(max(3*p.lastTook, shortest), longest)
}

// start takes over the points, and returns when there is room for another write.
func (p *pipeline) start(ctx, writing context.Context, points []store.Point, deliveries []mqttlink.Delivery) (stored bool) {
	for _, earlier := range p.underWay {
		select {
		case <-earlier.done:
			continue
		case <-time.After(max(slowAfter-time.Since(earlier.began), fullEvery-time.Since(p.started))):
		}
		break
	}
	b := &batch{began: time.Now(), points: points, deliveries: deliveries, done: make(chan struct{})}
	for _, delivery := range deliveries {
		b.sizeBytes += len(delivery.Payload())
	}
	p.underWayBytes += b.sizeBytes
	p.underWay, p.started = append(p.underWay, b), b.began
	if len(points) == 0 {
		close(b.done)
	} else {
		go func() {
			defer close(b.done)
			b.err = p.store.Write(writing, points)
			b.took = time.Since(b.began)
		}()
	}
	return p.settle(ctx, writing, p.writesAtOnce()-1)
}

// settle finishes the writes that have ended, and waits until at most so many, and not too large, are left.
func (p *pipeline) settle(ctx, writing context.Context, most int) (stored bool) {
	for len(p.underWay) > 0 {
		b := p.underWay[0]
		select {
		case <-b.done:
		default:
			if len(p.underWay) <= most && p.underWayBytes <= maxUnderWayBytes {
				return true
			}
			<-b.done
		}
		if len(b.points) > 0 {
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
	}
	return true
}

// abandon waits for the writes that are left, so that the store can be closed. The broker sends their messages again.
func (p *pipeline) abandon() {
	for _, b := range p.underWay {
		<-b.done
	}
}
