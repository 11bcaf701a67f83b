package fuser

import (
	"time"

	"plumbline/fuser/model"
)

const (
	// briefHold is what every reading waits, for disorder that leaves no trace.
	briefHold = 40 * time.Millisecond
	// dormantAfter is the silence after which a sensor is no longer waited for.
	dormantAfter = 10 * time.Second
	// maxHeld bounds a device's memory while a backlog pours in. Much more of one can come while a message is sent again.
	maxHeld, maxHeldForRedelivery = 40_000, 400_000
	// A first batch numbered above lateJoinSeq shows that the device started long ago.
	lateJoinSeq = 50
)

// redeliveryWait is how long a numbered message is waited for after an outage. NATS sends again what was on
// its way only after its ack_wait of 2 s, and newer messages first. A cluster that changes its leader may also
// drop a message and store the next ones. It hangs up on the publisher 5 s later, which only then sends it again.
func redeliveryWait(broker Broker) time.Duration {
	if broker.IsCluster() {
		return 8 * time.Second
	}
	return 5 * time.Second
}

// orderedSink takes readings in time order.
type orderedSink interface {
	Add(model.Reading)
	NoteLoss()
	JoinLate()
}

// sequencer puts one device's two streams back in order. It holds readings for the full wait
// only when something is seen to be missing: a skipped number, a hole in time, or a fix that is due.
type sequencer struct {
	wait        time.Duration
	out         orderedSink
	baro, fixes stream
	joined      bool // a batch has been passed on
	// doubted is whether the device may have had a track that was lost.
	doubted         bool
	redeliveryUntil time.Time
	// ripening and expiring list the messages whose brief hold and full wait are still running.
	ripening, expiring deadlines
}

// insert takes a batch in time order, and reports whether any of it was new.
func (s *sequencer) insert(b batch, now time.Time) (fresh bool) {
	stream := &s.baro
	if b.readings[0].IsFix {
		stream = &s.fixes
	}
	if fresh = stream.insert(b.readings, b.seq); fresh {
		newestMs := b.readings[len(b.readings)-1].TimeMs()
		stream.heard = now
		s.ripening.push(now.Add(min(briefHold, s.wait)), newestMs)
		s.expiring.push(now.Add(s.wait), newestMs)
	}
	return fresh
}

// awaitsRedelivery reports whether readings are held for a message that the broker may send again.
func (s *sequencer) awaitsRedelivery(now time.Time) bool {
	return now.Before(s.redeliveryUntil) && (s.baro.awaitsNumber() || s.fixes.awaitsNumber())
}

// isReady reports whether the next reading need not, or may not, wait any longer. There must be one.
// A hurry skips the brief hold.
func (s *sequencer) isReady(now time.Time, hurry bool) bool {
	ripeMs, expiredMs := s.ripening.reached(now), s.expiring.reached(now)
	own, other := s.earliest()
	head := &own.pending[0]
	if (hurry || head.TimeMs() <= ripeMs) && own.continues() && other.hasNothingBefore(&head.Reading, now) {
		return true
	}
	return (head.TimeMs() <= expiredMs || s.count() > maxHeld) && (!s.awaitsRedelivery(now) || s.count() > maxHeldForRedelivery)
}

func (s *sequencer) count() int { return len(s.baro.pending) + len(s.fixes.pending) }

// nextMs returns the time of the next reading, if one waits.
func (s *sequencer) nextMs() (timeMs int64, waiting bool) {
	own, _ := s.earliest()
	if own == nil {
		return 0, false
	}
	return own.pending[0].TimeMs(), true
}

// heldFor returns how long the next reading has waited, up to the full wait.
func (s *sequencer) heldFor(now time.Time) time.Duration {
	timeMs, _ := s.nextMs()
	for _, running := range s.expiring.running {
		if running.newestMs >= timeMs && timeMs > s.expiring.newestMs.Or(-1) {
			return s.wait - running.at.Sub(now)
		}
	}
	return s.wait
}

// releaseEarly passes on what cannot wait for its site's next sweep.
func (s *sequencer) releaseEarly(now time.Time) {
	for s.count() > 0 && (s.wait == 0 || s.count() > maxHeld) && s.isReady(now, false) {
		s.passNext()
	}
}

// postpone takes the time between from and to out of every wait.
func (s *sequencer) postpone(from, to time.Time) {
	moments := []*time.Time{&s.baro.heard, &s.fixes.heard}
	for _, running := range [][]deadline{s.ripening.running, s.expiring.running} {
		for i := range running {
			moments = append(moments, &running[i].at)
		}
	}
	for _, moment := range moments {
		if !moment.IsZero() {
			*moment = to.Add(moment.Sub(from))
		}
	}
}

// drain passes on everything.
func (s *sequencer) drain() {
	for s.count() > 0 {
		s.passNext()
	}
}

// reset drains, and forgets how far time had come.
func (s *sequencer) reset() {
	s.drain()
	*s = sequencer{wait: s.wait, out: s.out, joined: s.joined, doubted: s.doubted}
}

func (s *sequencer) passNext() {
	own, _ := s.earliest()
	if own == &s.baro && own.lostMessages() {
		s.out.NoteLoss()
	}
	if own == &s.baro && !s.joined {
		seq := own.pending[0].seq
		if s.joined = true; seq.Value > lateJoinSeq || s.doubted && (!seq.Valid || seq.Value > 1) {
			s.out.JoinLate()
		}
	}
	s.out.Add(own.pop())
}

func (s *sequencer) earliest() (own, other *stream) {
	switch {
	case s.count() == 0:
		return nil, nil
	case len(s.fixes.pending) == 0, len(s.baro.pending) > 0 && s.baro.pending[0].Before(&s.fixes.pending[0].Reading):
		return &s.baro, &s.fixes
	}
	return &s.fixes, &s.baro
}

type deadline struct {
	at       time.Time
	newestMs int64
}

// deadlines tells the newest sample time among the messages whose deadline has passed.
type deadlines struct {
	running  []deadline
	newestMs model.Optional[int64]
}

func (d *deadlines) push(at time.Time, newestMs int64) {
	d.running = append(d.running, deadline{at, newestMs})
}

func (d *deadlines) reached(now time.Time) int64 {
	for ; len(d.running) > 0 && !d.running[0].at.After(now); d.running = d.running[1:] {
		d.newestMs = model.Some(max(d.newestMs.Value, d.running[0].newestMs))
	}
	return d.newestMs.Or(-1)
}
