package deviceclock

import (
	"time"

	"plumbline/internal/bus/message"
)

// Estimates follows one device's estimates, for those who show them. The zero value has seen none.
type Estimates struct {
	clock   Clock
	mission string
}

// Observe judges the next estimate. The fuser changes mission only for present data.
func (s *Estimates) Observe(e *message.Estimate, arrived time.Time) Verdict {
	verdict := s.clock.Observe(Sample{TimeMs: e.TimeMs, Arrived: arrived})
	if verdict != Present && verdict != Stepped && e.Mission != s.mission {
		s.clock, verdict = Clock{}, Stepped
		s.clock.Observe(Sample{TimeMs: e.TimeMs, Arrived: arrived})
	}
	if verdict == Present || verdict == Stepped {
		s.mission = e.Mission
	}
	return verdict
}

// Known reports whether the estimates have shown how the device's clock stands. Until then an old
// recording must not pass for live data.
func (s *Estimates) Known() bool {
	return s.clock.Measured || s.clock.IntervalMs > 0 && s.clock.Fault() == Unset
}

// When returns the time, by this machine's clock, of an estimate or event. It is never after now.
func (s *Estimates) When(timeMs int64, now time.Time) time.Time {
	if s.Known() {
		return now.Add(-s.clock.Age(timeMs, now))
	}
	return time.UnixMilli(min(timeMs, now.UnixMilli()))
}
