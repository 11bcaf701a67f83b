package mavlink

// Spacer takes a link's jitter out of one sensor's arrival times, by the autopilot's own clock.
// The zero value is ready.
type Spacer struct {
	lastUs, lastOwnUs int64
	started           bool
}

// TimeUs returns when a sample was taken, on the clock of arrivedUs. Times rise by at least a millisecond.
func (s *Spacer) TimeUs(arrivedUs, ownUs int64) int64 {
	// One part in driftParts is more than two clocks drift apart. A longer delay than maxDelayUs is a step of either.
	const driftParts, maxDelayUs = 1000, 3_000_000
	timeUs := arrivedUs
	if s.started {
		passedUs := ownUs - s.lastOwnUs
		if dueUs := s.lastUs + passedUs + passedUs/driftParts; passedUs > 0 && dueUs < arrivedUs && dueUs > arrivedUs-maxDelayUs {
			timeUs = dueUs
		}
		timeUs = max(timeUs, s.lastUs+1000)
	}
	s.lastUs, s.lastOwnUs, s.started = timeUs, ownUs, true
	return timeUs
}
