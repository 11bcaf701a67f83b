package robust

import "math"

const (
	// levelMs is twice the pause that a climber makes on a landing. A sensor whose slope over it is
	// noisier than clearMps gets up to four times as long: a false stop does more harm than a late one.
	levelMs  = 3000
	clearMps = 0.05
	// levelMps is a quarter of a slow climb on stairs. A noisy sensor gets more, up to noisyLevelMps.
	levelMps      = 0.05
	noisyLevelMps = 0.085
	// restMs of being level tells a stop from a pause between two flights, through any noise.
	restMs = 4500
	// leaveM is how far the sensor must move to end a stay.
	leaveM = 0.25
	// followS lets a stay follow the weather, but not a ramp.
	followS = 20.0
	// liftMps is faster than anyone in kit takes stairs.
	liftMps = 0.7
	// A sensor that swings by more than disturbedM cannot show that the wearer is level.
	disturbedM = 1.1
	// holdMs spaces the level measurements.
	holdMs = 1000
	// confirmMs of being level must follow a point before it teaches the weather, or the start
	// of every movement would.
	confirmMs = 2000
)

// stay finds the periods in which the sensor is carried at one height.
type stay struct {
	active  bool
	weighed bool // the bank describes this stay
	resting bool // stopped for good, and not setting off
	heightM float64
	lastMs  int64
	heldMs  int64
	sinceMs int64
	// levelMs is when the bank was last told, and usedMs is the last point that it was given.
	levelMs, usedMs int64
}

func (s *stay) begin(timeMs int64, heightM float64) {
	s.active, s.heightM, s.heldMs, s.lastMs, s.sinceMs = true, heightM, timeMs, timeMs, timeMs
}

// update reports whether being level counts as a measurement now.
func (s *stay) update(timeMs int64, a *altimeter) bool {
	trend, level := isLevel(&a.history)
	awayM := a.heightM - s.heightM
	elapsedS := seconds(timeMs - s.lastMs)
	s.lastMs = timeMs
	switch {
	case level && (!s.active || elapsedS > 3*followS):
		s.begin(timeMs, trend.meanM)
		s.resting = elapsedS > 3*followS
		return true
	case !s.active:
		return false
	case math.Abs(awayM) > leaveM+2*math.Sqrt(max(a.varianceM2(), a.history.rough.meanM2)) || elapsedS > followS*3:
		s.active, s.weighed, s.resting = false, false, false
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
	return true
}

// isLevel also returns the trend that it judged by.
func isLevel(h *history) (line, bool) {
	trend := fit(h.recent(levelMs))
	if h.swingM2 > square(disturbedM) {
		return trend, false
	}
	stretch := 1.0
	if noiseMps := math.Sqrt(h.lastingM2() / trend.spreadS2); noiseMps > clearMps {
		// A slope's noise falls with the span to the power 3/2.
		stretch = min(math.Cbrt(square(noiseMps/clearMps)), 4)
		trend = fit(h.recent(int64(levelMs * stretch)))
	}
	limitMps := min(levelMps+2*math.Sqrt(h.lastingM2()/trend.spreadS2), noisyLevelMps)
	// Across a gap any slope is small, so the rise is bounded too.
	return trend, trend.spanMs >= int64(levelMs*stretch)*2/3 &&
		math.Abs(trend.slopeMps) < limitMps && math.Abs(trend.slopeMps)*seconds(trend.spanMs) < leaveM*stretch+waveMps*seconds(trend.spanMs)
}

// tell has the bank weigh a new place or posture, or else learn the weather from the old one.
func (s *stay) tell(b *bank, now point, h *history) {
	// A sensor that swings was found level over a longer span, and no less will do for its height.
	spanMs := int64(confirmMs * min(1+2*h.swingM2/square(reachM), 4))
	latest := stop{
		sample: h.sampleOf(h.recent(spanMs), now),
		awayS:  seconds(now.timeMs - s.levelMs),
	}
	s.levelMs, s.weighed = now.timeMs, true
	defer func() { b.doubtM, b.faultM = 0, 0 }()
	if b.hasMoved(latest) {
		b.branch(latest)
		s.usedMs = now.timeMs
		return
	}
	confirmedMs := now.timeMs - confirmMs
	if points := h.between(max(s.usedMs, confirmedMs-2*holdMs)+1, confirmedMs); len(points) > 0 {
		b.hold(h.sampleOf(points, now))
		s.usedMs = confirmedMs
	}
	b.linger(seconds(now.timeMs - s.sinceMs))
}
