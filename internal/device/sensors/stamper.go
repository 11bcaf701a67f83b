package sensors

import (
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/gnss"
)

// startWait is how long the first readings wait for the receiver to give the time.
const startWait = 3 * time.Second

// arrival is an epoch or else a pressure, and when it came by the monotonic clock.
type arrival struct {
	epoch         *gnss.Epoch
	pressure      model.Baro
	usualPeriodMs float64
	at            time.Duration
}

// stamper gives arrivals their times. It reads no clock, and is not safe for concurrent use.
type stamper struct {
	clock         *clock
	timestamper   baro.Timestamper
	usualPeriodMs float64
	turn          time.Duration // the timestamper's last
	use           func(model.Reading)

	// Until started, arrivals are held. first is the latest of them to give a time.
	started bool
	held    []arrival
	first   *sighting
}

func newStamper(systemMs, afterMs int64, hasReceiver bool, use func(model.Reading)) *stamper {
	return &stamper{clock: newClock(systemMs, afterMs), timestamper: baro.Timestamper{AfterMs: afterMs}, started: !hasReceiver, use: use}
}

func (s *stamper) add(a arrival) {
	switch {
	case !s.started:
		s.hold(a)
	case a.epoch == nil:
		s.usualPeriodMs = a.usualPeriodMs
		s.timestamper.Add(a.pressure, s.clock.at(a.at))
	default:
		var fixes []model.Fix
		s.watchForStep(func() { fixes = s.clock.date(a.epoch) })
		for _, fix := range fixes {
			s.use(model.Reading{IsFix: true, Fix: fix})
		}
	}
}

func (s *stamper) hold(a arrival) {
	if s.held = append(s.held, a); a.epoch == nil || !a.epoch.Timed || !a.epoch.Trusted {
		return
	}
	if next := s.clock.sight(a.epoch); s.first.leadsTo(next) {
		s.start()
	} else {
		s.first = &next
	}
}

func (s *stamper) start() {
	if s.started = true; s.first != nil {
		s.clock.start(*s.first)
		s.timestamper.AfterMs = s.clock.lastFixMs
	}
	for _, a := range s.held {
		// The timestamper learns the rate from the turns that it would have had.
		if a.at-s.turn >= tickEvery {
			s.release(a.at)
		}
		s.add(a)
	}
	s.held = nil
}

// tick passes on what is due.
func (s *stamper) tick(systemMs int64, now time.Duration) {
	if !s.started && len(s.held) > 0 && now-s.held[0].at >= startWait {
		s.start()
	}
	s.watchForStep(func() { s.clock.followSystem(systemMs, now) })
	s.release(now)
}

func (s *stamper) release(now time.Duration) {
	if s.started {
		s.turn = now
		s.pass(s.timestamper.Release(s.clock.at(now), s.usualPeriodMs))
	}
}

// watchForStep passes on the pressures from before a step, which must not be taken for a change of rate.
func (s *stamper) watchForStep(change func()) {
	beforeMs := s.clock.offsetMs
	if change(); s.clock.offsetMs-beforeMs > aheadMs {
		s.pass(s.timestamper.Flush(s.usualPeriodMs))
	}
}

func (s *stamper) flush() {
	if !s.started {
		s.start()
	}
	s.pass(s.timestamper.Flush(s.usualPeriodMs))
}

func (s *stamper) pass(pressures []model.Baro) {
	for _, pressure := range pressures {
		s.use(model.Reading{Baro: pressure})
	}
}
