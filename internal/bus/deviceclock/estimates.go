package deviceclock

import (
	"time"

	"plumbline/internal/bus/message"
)

// Estimates follows one device's estimates, for those who show them. The zero value has seen none.
//
// Only the fuser has watched the device's clock all along, so times are first moved to the fuser's
// clock by the offset that it gives. What is judged here is what remains: repeats, delays on the way,
// a fuser on a machine with another time, and a fuser that gives no offset.
type Estimates struct {
	clock    Clock
	mission  string
	offsetMs int64
}

// Observe reports whether the next estimate is of the present. The fuser changes mission or offset only for present data.
func (s *Estimates) Observe(e *message.Estimate, arrived time.Time) (isNews bool) {
	sample := Sample{TimeMs: e.TimeMs + e.ClockOffsetMs, Arrived: arrived}
	if verdict := s.clock.Observe(sample); verdict == Past || verdict == Ahead {
		if e.Mission == s.mission && e.ClockOffsetMs == s.offsetMs {
			return false
		}
		s.clock = Clock{}
		s.clock.Observe(sample)
	}
	s.mission, s.offsetMs = e.Mission, e.ClockOffsetMs
	return true
}

// Known reports whether the estimates have shown how the device's clock stands.
func (s *Estimates) Known() bool { return s.offsetMs != 0 || s.clock.isKnown() }

// When returns the time, by this machine's clock, of an estimate or event. It is never after now.
func (s *Estimates) When(timeMs int64, now time.Time) time.Time {
	if timeMs += s.offsetMs; s.clock.isKnown() {
		return now.Add(-s.clock.Age(timeMs, now))
	}
	return time.UnixMilli(min(timeMs, now.UnixMilli()))
}
