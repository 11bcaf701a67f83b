package fuser

import (
	"cmp"
	"container/heap"
	"slices"
	"time"
)

const (
	// A site learns from every reading that is less than inStepMs behind its newest.
	inStepMs = 2000
	// leadMs is how far a device that is catching up may go past a reading that is still held.
	leadMs = 1000
	// turnMs of one device's readings pass together, while its track is in the processor's cache.
	turnMs = 500
)

// merger passes on the readings of a site's devices in time order, to within turnMs. That matters when they come
// faster than they were taken, as a broker's queue does after a restart: the site must still hear
// everyone's second together.
type merger struct {
	// waiting has every device that holds readings, and some that did.
	waiting []*device
	queue   mergeQueue
	// held are the devices whose next reading must wait, earliest first.
	held []nextReading
}

type nextReading struct {
	timeMs int64
	// rank is the device's, at hand.
	rank   int
	device *device
}

// expect is told of a device that has been given readings.
func (m *merger) expect(d *device) {
	if !d.merging {
		d.merging, m.waiting = true, append(m.waiting, d)
	}
}

// release passes on the readings that need not wait any longer, and reports whether there were any.
func (s *site) release(now time.Time) (passed bool) {
	return s.merge(now, func(next nextReading) bool {
		return next.device.sequencer.isReady(now, false) && !s.merger.outruns(next, now)
	})
}

// flush passes on all of one device's readings, with those of the others that belong between them.
// If it is catching up, the others wait no longer for what they lack, unless the broker may yet send that again.
func (s *site) flush(d *device) {
	fromMs, waiting := d.sequencer.nextMs()
	catchingUp := waiting && d.newestMs-fromMs > inStepMs+d.sequencer.wait.Milliseconds()
	s.merge(d.now, func(next nextReading) bool {
		other := &next.device.sequencer
		hurried := catchingUp && next.timeMs >= fromMs-inStepMs && next.timeMs < d.newestMs-leadMs && (!other.baro.lastMs.Valid || !other.awaitsRedelivery(d.now))
		return next.device == d || next.timeMs <= d.newestMs && (hurried || other.isReady(d.now, true))
	})
}

func (s *site) merge(now time.Time, mayPass func(nextReading) bool) (passed bool) {
	m := &s.merger
	m.queue, m.held = m.queue[:0], m.held[:0]
	m.waiting = slices.DeleteFunc(m.waiting, func(d *device) bool {
		var timeMs int64
		if timeMs, d.merging = d.sequencer.nextMs(); d.merging {
			m.queue = append(m.queue, nextReading{timeMs, d.rank, d})
		}
		return !d.merging
	})
	for heap.Init(&m.queue); len(m.queue) > 0; heap.Fix(&m.queue, 0) {
		next, more := &m.queue[0], true
		for d, turnEndMs := next.device, next.timeMs+turnMs; more && next.timeMs < turnEndMs; {
			if more = mayPass(*next); more {
				d.now, passed = now, true
				d.sequencer.passNext()
				next.timeMs, more = d.sequencer.nextMs()
			} else {
				m.hold(*next)
			}
		}
		if last := len(m.queue) - 1; !more {
			*next, m.queue = m.queue[last], m.queue[:last]
		}
	}
	return passed
}

func (m *merger) hold(next nextReading) {
	m.held = slices.Insert(m.held, m.heldFrom(next.timeMs+1), next)
}

// heldFrom returns the index of the first held reading that is no earlier.
func (m *merger) heldFrom(timeMs int64) int {
	i, _ := slices.BinarySearchFunc(m.held, timeMs, func(h nextReading, ms int64) int { return cmp.Compare(h.timeMs, ms) })
	return i
}

// outruns reports whether a device is catching up, and would leave behind a reading that is in
// step and held. A device that keeps real time never waits for another, and none waits
// longer than for a message of its own.
func (m *merger) outruns(next nextReading, now time.Time) bool {
	d := next.device
	i := m.heldFrom(d.sequencer.baro.lastMs.Value - inStepMs)
	if i == len(m.held) || !d.sequencer.baro.lastMs.Valid || d.sequencer.count() > maxHeld {
		return false
	}
	held := m.held[i]
	// One that is slow, or whose clock is behind, always has such a reading.
	if next.timeMs <= d.sequencer.expiring.reached(now) && !held.device.sequencer.awaitsRedelivery(now) {
		return false
	}
	return next.timeMs > held.timeMs+leadMs && d.newestMs > held.timeMs+inStepMs+held.device.sequencer.heldFor(now).Milliseconds()
}

// mergeQueue is a heap that only shrinks, which merge does itself.
type mergeQueue []nextReading

func (q mergeQueue) Len() int      { return len(q) }
func (q mergeQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q mergeQueue) Less(i, j int) bool {
	return q[i].timeMs < q[j].timeMs || q[i].timeMs == q[j].timeMs && q[i].rank < q[j].rank
}
func (mergeQueue) Push(any) {}
func (mergeQueue) Pop() any { return nil }
