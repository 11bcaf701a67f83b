package robust

import "math"

const (
	// levelMs is twice the pause that a climber makes on a landing.
	levelMs = 3000
	// levelMps is a quarter of a slow climb on stairs. A noisy sensor gets more, up to noisyLevelMps.
	levelMps      = 0.05
	noisyLevelMps = 0.12
	// restMs of being level tells a stop from a pause between two flights, through any noise.
	restMs = 4500
	// leaveM is how far the sensor must move to end a stay.
	leaveM = 0.25
	// followS lets a stay follow the weather, but not a ramp.
	followS = 20.0
	// A slope of rampMps over rampMs is beyond any weather, and must not be learnt as drift.
	rampMps = 0.034
	rampMs  = 12_000
	// liftMps is faster than anyone in kit takes stairs.
	liftMps = 0.7
	// holdMs spaces the level measurements, so that the altimeter's errors are independent.
	holdMs = 1000
)

// stay finds the periods in which the sensor is carried at one height.
type stay struct {
	active  bool
	resting bool // stopped for good, and not setting off
	heightM float64
	lastMs  int64
	heldMs  int64
	liftMs  int64
	sinceMs int64
}

func (s *stay) begin(timeMs int64, heightM float64) {
	s.active, s.heightM, s.heldMs, s.lastMs, s.sinceMs = true, heightM, timeMs, timeMs, timeMs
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
		return !onRamp(timeMs, &a.history)
	case !s.active:
		return false
	case math.Abs(awayM) > leaveM+2*math.Sqrt(a.varianceM2()) || elapsedS > followS*3:
		s.active, s.resting = false, false
		return false
	}
	s.heightM += awayM * min(elapsedS/followS, 1)
	if s.resting {
		s.resting = math.Abs(trend.slopeMps) < steepMps
	} else if level {
		s.resting = math.Abs(fit(a.history.recent(restMs)).slopeMps) < levelMps
	}
	if !level || timeMs-s.heldMs < holdMs {
		return false
	}
	s.heldMs = timeMs
	slow := fit(a.history.recent(min(timeMs-s.sinceMs+levelMs, rampMs)))
	return math.Abs(slow.slopeMps) <= rampMps && !onRamp(timeMs, &a.history)
}

// onRamp reports a gentle slope that has lasted, which a change of posture does not.
func onRamp(timeMs int64, h *history) bool {
	older := fit(h.between(timeMs-rampMs*3/2, timeMs-rampMs*3/4)).slopeMps
	newer := fit(h.between(timeMs-rampMs*3/4, timeMs)).slopeMps
	gentle := func(mps float64) bool { return math.Abs(mps) > rampMps*2/3 && math.Abs(mps) < noisyLevelMps }
	return gentle(older) && gentle(newer) && older*newer > 0
}
