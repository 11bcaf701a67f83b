package robust

import "math"

const (
	// levelMs is twice the pause that a climber makes on a landing.
	levelMs = 3000
	// levelMps is a quarter of a slow climb on stairs. A noisy sensor gets more, up to noisyLevelMps.
	levelMps      = 0.05
	noisyLevelMps = 0.12
	// leaveM is how far the sensor must move to end a stay.
	leaveM = 0.35
	// followS lets a stay follow the weather, but not a ramp.
	followS = 20.0
	// A slope of rampMps over rampMs is beyond any weather, and must not be learnt as drift.
	rampMps = 0.028
	rampMs  = 12_000
	// liftMps is faster than anyone in kit takes stairs.
	liftMps = 0.7
	// holdMs spaces the level measurements, so that the altimeter's errors are independent.
	holdMs = 1000
)

// stay finds the periods in which the sensor is carried at one height.
type stay struct {
	active  bool
	resting bool // active, and not setting off
	heightM float64
	lastMs  int64
	heldMs  int64
	liftMs  int64
	sinceMs int64
}

func (s *stay) begin(timeMs int64, heightM float64) {
	s.active, s.resting, s.heightM, s.heldMs, s.lastMs, s.sinceMs = true, true, heightM, timeMs, timeMs, timeMs
}

// byLift reports whether the wearer has only just stopped moving at a lift's speed.
func (s *stay) byLift(timeMs int64) bool { return s.liftMs != 0 && timeMs-s.liftMs < 3*levelMs }

// update reports whether being level counts as a measurement now.
func (s *stay) update(timeMs int64, a *altimeter) bool {
	trend := fit(a.history.recent(levelMs))
	if math.Abs(trend.slopeMps) > liftMps {
		s.liftMs = timeMs
	}
	level := false
	if trend.spanMs >= levelMs*2/3 {
		limitMps := min(levelMps+2*math.Sqrt(a.history.noiseM2/trend.spreadS2), noisyLevelMps)
		// Across a gap any slope is small, so the rise is bounded too.
		level = math.Abs(trend.slopeMps) < limitMps && math.Abs(trend.slopeMps)*seconds(trend.spanMs) < leaveM
	}
	awayM := a.heightM - s.heightM
	elapsedS := seconds(timeMs - s.lastMs)
	s.lastMs = timeMs
	switch {
	case !s.active && level:
		s.begin(timeMs, trend.meanM)
		return true
	case !s.active:
		return false
	case math.Abs(awayM) > leaveM+2*math.Sqrt(a.varianceM2()) || elapsedS > followS*3:
		s.active, s.resting = false, false
		return false
	}
	s.heightM += awayM * min(elapsedS/followS, 1)
	s.resting = level || s.resting && math.Abs(trend.slopeMps) < steepMps
	if !level || timeMs-s.heldMs < holdMs {
		return false
	}
	s.heldMs = timeMs
	if slow := fit(a.history.recent(min(timeMs-s.sinceMs+levelMs, rampMs))); math.Abs(slow.slopeMps) > rampMps {
		return false
	}
	return true
}
