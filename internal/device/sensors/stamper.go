package sensors

import (
	"cmp"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/gnss"
)

// startWait is how long the first readings wait for the receiver to give the time.
const startWait = 3 * time.Second

// arrival is one of an autopilot's reading, its date, an epoch, an acceleration or a pressure, and when it came by the monotonic clock.
type arrival struct {
	// spaced was taken at that time, and needs no evening out.
	spaced        *model.Reading
	autopilotMs   int64
	epoch         *gnss.Epoch
	accel         *model.Accel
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
	accel         accelStamper

	// Until started, arrivals are held. first is the latest of them to give a time.
	started bool
	held    []arrival
	first   *sighting

	// autopilotZeroMs is the date at monotonic zero by an autopilot's clock, and proposedZeroMs one that waits for a second.
	autopilotZeroMs, proposedZeroMs int64
	byAutopilot                     bool
}

func newStamper(systemMs, afterMs int64, hasReceiver bool, use func(model.Reading)) *stamper {
	times := baro.Timestamper{AfterMs: afterMs}
	return &stamper{clock: newClock(systemMs, afterMs), timestamper: times, accel: accelStamper{times: times}, started: !hasReceiver, use: use}
}

func (s *stamper) add(a arrival) {
	switch {
	case !s.started:
		s.hold(a)
	case a.autopilotMs != 0:
		zeroMs := a.autopilotMs - a.at.Milliseconds()
		if max(zeroMs-s.proposedZeroMs, s.proposedZeroMs-zeroMs) < aheadMs {
			s.autopilotZeroMs = zeroMs
		}
		s.proposedZeroMs = zeroMs
	case a.spaced != nil && a.spaced.IsFix:
		a.spaced.Fix.TimeMs = int64(s.clock.at(a.at))
		s.use(model.Reading{IsFix: true, Fix: s.clock.stamp(a.spaced.Fix, 0)})
	case a.spaced != nil:
		s.timestamper.AfterMs = max(int64(s.clock.at(a.at)), s.timestamper.AfterMs+1)
		a.spaced.Baro.TimeMs = s.timestamper.AfterMs
		s.use(*a.spaced)
	case a.accel != nil:
		s.accel.add(*a.accel, s.clock.at(a.at))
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
		s.timestamper.AfterMs, s.accel.times.AfterMs = s.clock.lastFixMs, s.clock.lastFixMs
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
	// A companion computer without a network has no date but the autopilot's.
	autopilotMs := s.autopilotZeroMs + now.Milliseconds()
	s.byAutopilot = s.autopilotZeroMs != 0 && autopilotMs > systemMs+aheadMs
	if s.byAutopilot {
		systemMs = autopilotMs
	}
	s.watchForStep(func() { s.clock.followSystem(systemMs, now) })
	s.release(now)
}

func (s *stamper) clockState() string {
	if s.byAutopilot {
		return "gnss"
	}
	return s.clock.state()
}

func (s *stamper) release(now time.Duration) {
	if s.started {
		s.turn = now
		s.pass(s.timestamper.Release(s.clock.at(now), s.usualPeriodMs))
		s.accel.pass(s.accel.times.Release(s.clock.at(now), s.accelPeriodMs()))
	}
}

// watchForStep passes on the pressures from before a step, which must not be taken for a change of rate.
func (s *stamper) watchForStep(change func()) {
	beforeMs := s.clock.offsetMs
	if change(); s.clock.offsetMs-beforeMs > aheadMs {
		s.flushTimestampers()
	}
}

func (s *stamper) flush() {
	if !s.started {
		s.start()
	}
	s.flushTimestampers()
}

func (s *stamper) pass(pressures []model.Baro) {
	for _, pressure := range pressures {
		s.use(model.Reading{Baro: pressure})
	}
}

func (s *stamper) flushTimestampers() {
	s.pass(s.timestamper.Flush(s.usualPeriodMs))
	s.accel.pass(s.accel.times.Flush(s.accelPeriodMs()))
}

// accelPeriodMs is that of the pressure, since a module sends both at one rate.
func (s *stamper) accelPeriodMs() float64 { return cmp.Or(s.usualPeriodMs, baro.UsualPeriodMs(0)) }

// accelStamper spaces accelerations as pressures are spaced, by queueing a blank pressure for each.
type accelStamper struct {
	times   baro.Timestamper
	waiting []model.Accel
	// use may keep the readings.
	use func([]model.Accel)
}

func (s *accelStamper) add(reading model.Accel, arrivedMs float64) {
	s.waiting = append(s.waiting, reading)
	s.times.Add(model.Baro{}, arrivedMs)
}

// pass takes the times of all that wait, or none.
func (s *accelStamper) pass(times []model.Baro) {
	if len(times) == 0 {
		return
	}
	for i := range times {
		s.waiting[i].TimeMs = times[i].TimeMs
	}
	s.use(s.waiting)
	s.waiting = nil
}
