package robust

import "math"

// A door into a pressurised stairwell, or sunlight on the sensor, moves the pressure height by
// metres within a second. No lift does that, but a fall through a floor does, so the bank keeps both.
const (
	// smallestStepM is more than a sensor travels from the ground to the ear.
	smallestStepM = 2.0
	// A flank holds three readings at 1 Hz, since phones repeat one in mid-ride.
	stepMs  = 1100
	flankMs = 2200
	// Of a step, stepShare falls within stepMs. Of the quickest one-storey lift ride, half does.
	stepShare = 0.85
	// A step is stepScatters times the scatter of the seconds before it and after it.
	stepScatters = 10.0
	// riseErrorShare is how badly the size of a step or a squall is known.
	riseErrorShare = 0.05
	// stepOdds are those for a step being the air's, and not a fall.
	stepOdds = 7.0
)

// findStep returns the size of a step whose far flank has just ended, or 0.
func (a *altimeter) findStep(nowMs int64) (stepM float64) {
	startMs := nowMs - flankMs - stepMs
	if startMs < a.stepMs {
		return 0
	}
	earlier, later := a.history.between(startMs-2*flankMs, startMs+100), a.history.between(nowMs-flankMs, nowMs)
	if len(earlier) < 2 || len(later) < 2 {
		return 0
	}
	acrossM := later[0].heightM - earlier[len(earlier)-1].heightM
	if math.Abs(acrossM) < smallestStepM {
		return 0
	}
	before, after := fit(earlier), fit(later)
	stepM = after.meanM - before.meanM
	// Across missing readings, a ride looks like a step.
	spacingMs := max(before.spanMs/int64(len(earlier)-1), after.spanMs/int64(len(later)-1))
	if later[0].timeMs-earlier[len(earlier)-1].timeMs > stepMs+2*spacingMs {
		return 0
	}
	if min(before.spanMs, after.spanMs) < flankMs*2/3 || acrossM/stepM < stepShare ||
		math.Abs(stepM) < stepScatters*max(before.scatterM, after.scatterM) {
		return 0
	}
	a.stepMs = nowMs
	return stepM
}

// forkAir gives each hypothesis a twin, at the given odds, for which a rise was the air's.
func (b *bank) forkAir(riseM, odds float64) {
	for i := range len(b.all) {
		twin := b.all[i]
		twin.Shift(height, -riseM*twin.Mean(airIn), square(riseErrorShare*riseM))
		twin.weight *= odds
		b.add(&twin)
	}
	b.weighed = false
	b.normalise()
}
