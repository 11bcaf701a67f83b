package robust

import (
	"cmp"
	"math"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/air"
)

const (
	// binMs is the most that the readings behind one measurement may span.
	binMs = 250

	// A sensor starts out assumed to be middling (2 Pa), and is never believed below 0.3 Pa.
	firstNoiseM = 0.16
	leastNoiseM = 0.025
	// noiseMemory is how many measurements the noise is learnt from.
	noiseMemory = 100

	// accelerationM2ps3 is the vertical restlessness of someone walking.
	accelerationM2ps3 = 0.0005
	// surpriseSigmas is the innovation that marks a change of speed.
	surpriseSigmas = 3.5
	// The same for the mean innovation over trendS.
	trendSigmas = 2.5
	trendS      = 0.6
	// onsetS is about how long a change of speed takes to be noticed.
	onsetS = 1.0
	// No wearer, lift or drone changes speed by more than this between two measurements.
	suddenMps = 3.0
	// spikeMs is the longest that a slammed door or a gust rings.
	spikeMs = 700
	// silenceS is the longest that a speed can be carried forward.
	silenceS = 4.5

	// startMs is how long the starting level is measured for: no one reading can be trusted with it.
	startMs = 6000
	// briskMps is a quick climb on foot.
	briskMps = 0.6
)

// altimeter turns raw pressure into a smooth pressure height and speed, and learns the sensor's
// noise. Once started it never edits the height: what a change means is for the bank to weigh.
type altimeter struct {
	heightM  float64
	speedMps float64
	newest   model.Baro
	history  history
	health   health
	started  bool

	bin []model.Baro

	// A constant-speed Kalman filter, at the time of the last measurement that it used.
	filtered       point
	filterMps      float64
	pHH, pHV, pVV  float64
	trendM         float64
	readingNoiseM2 float64
	measurements   int
	intervalS      float64 // before the last measurement
	// spike holds measurements that left the filter too suddenly to be movement, so far.
	spike           []point
	spikeMs, stepMs int64 // when the last of each ended

	startMs int64
	// originM is where the track began, as the first seconds show it.
	originM, originM2 float64
}

func (a *altimeter) add(reading model.Baro) bool {
	if !a.health.check(reading) {
		return false
	}
	a.newest = reading
	a.bin = append(a.bin, reading)
	return true
}

// climb is what the altimeter measured since the last estimate.
type climb struct{ metres, varianceM2 float64 }

// advance takes in the readings since the last call; there must be at least one.
func (a *altimeter) advance(timeMs int64) climb {
	measured, count := a.measure(timeMs)
	if !a.started {
		a.start(measured, 0)
		return climb{}
	}
	beforeM, beforeM2 := a.heightM-a.originM, a.originM2
	a.history.noiseM2 = max(a.readingNoiseM2/count, square(leastNoiseM))
	a.filter(measured, count)
	a.history.rough.learn(timeMs, &a.history)
	a.heightM, a.speedMps = a.history.steady(a.filtered.heightM+a.filterMps*seconds(timeMs-a.filtered.timeMs), a.filterMps)
	if timeMs-a.startMs <= startMs {
		a.findOrigin()
	}
	return climb{a.heightM - a.originM - beforeM, a.originM2 - beforeM2}
}

func (a *altimeter) start(at point, speedMps float64) {
	a.started, a.startMs, a.heightM, a.originM = true, at.timeMs, at.heightM, at.heightM
	a.readingNoiseM2 = square(firstNoiseM)
	a.history.noiseM2, a.speedMps = a.readingNoiseM2, speedMps
	a.restart(at, speedMps)
	a.history.add(at)
}

// resume starts from a height that is known to be sound.
func (a *altimeter) resume(at point, speedMps float64) {
	a.start(at, speedMps)
	a.startMs -= startMs
}

// findOrigin takes the median of the first seconds for the start, less any climb that stands out
// from their noise. A cached first reading ends in a jump, and what came before it is dropped.
func (a *altimeter) findOrigin() {
	h := &a.history
	if n := len(h.points); n >= 3 && h.swingM2 == 0 {
		for i := n - 2; i > 0; i-- {
			later, jumpM := fit(h.points[i:]), math.Abs(h.points[i].heightM-h.points[i-1].heightM)
			if later.spanMs >= spikeMs && math.Abs(later.slopeMps) < briskMps && jumpM > stepScatters*later.scatterM &&
				jumpM > 5*math.Sqrt(2*h.noiseM2)+briskMps*seconds(h.points[i].timeMs-h.points[i-1].timeMs) {
				h.points = h.points[:copy(h.points, h.points[i:])]
				a.restart(h.points[len(h.points)-1], 0)
				a.heightM = a.filtered.heightM
				break
			}
		}
	}
	all := fit(h.points)
	// A climb that begins in these seconds is no straight line, which would lead back past every measurement.
	lowM, highM := math.Inf(1), math.Inf(-1)
	for _, p := range h.points {
		lowM, highM = min(lowM, p.heightM), max(highM, p.heightM)
	}
	a.originM = min(max(medianM(h.points)-h.clearSlope(all)*seconds(all.spanMs)/2, lowM), highM)
	a.originM2 = max(a.originM2, h.swingM2*h.swingPoints/float64(max(len(h.points), 25)))
}

// measure returns the median of the newest readings, which one corrupt value cannot move.
func (a *altimeter) measure(timeMs int64) (measured point, count float64) {
	var buffer [64]float64
	pressuresPa, sumMs := buffer[:0], int64(0)
	for _, reading := range a.bin {
		if timeMs-reading.TimeMs < binMs {
			pressuresPa, sumMs = append(pressuresPa, reading.PressurePa), sumMs+timeMs-reading.TimeMs
		}
	}
	a.bin = a.bin[:0]
	slices.Sort(pressuresPa)
	n := len(pressuresPa)
	medianPa := (pressuresPa[(n-1)/2] + pressuresPa[n/2]) / 2
	return point{timeMs - sumMs/int64(n), air.PressureHeightM(medianPa) - a.health.zeroM}, float64(n)
}

// filter applies a measurement, unless it may be a spike.
func (a *altimeter) filter(measured point, count float64) {
	h := &a.history
	dt := seconds(measured.timeMs - a.filtered.timeMs)
	if len(a.spike) == 0 {
		a.intervalS = min(dt, 1.5*cmp.Or(a.intervalS, dt))
	}
	if dt > silenceS {
		// No speed outlasts a silence.
		h.add(measured)
		h.learnSwing(dt)
		a.restart(measured, (measured.heightM-a.filtered.heightM)/dt)
		return
	}
	innovationM := measured.heightM - a.filtered.heightM - a.filterMps*dt
	// A brief dropout of a quick sensor is no excuse for a leap.
	allowedM := 5*math.Sqrt(h.noiseM2+h.swingM2) + suddenMps*a.intervalS
	if innovationM*a.filterMps < 0 {
		// The filter runs on past a lift that stops.
		allowedM += math.Abs(a.filterMps) * onsetS / 2
	}
	sudden := math.Abs(innovationM) > allowedM
	if sudden && (len(a.spike) == 0 || measured.timeMs-a.spike[0].timeMs < spikeMs) {
		a.spike = append(a.spike, measured)
		return
	}
	if len(a.spike) > 0 {
		// One spike is a slammed door. Several are noise, and one that lasts is a change.
		if sudden || measured.timeMs-a.spikeMs < swingMs {
			for _, p := range a.spike {
				h.add(p)
			}
		}
		a.spikeMs = measured.timeMs
	}
	h.add(measured)
	h.learnSwing(dt)
	run := len(a.spike) + 1
	if a.spike = a.spike[:0]; sudden {
		a.restart(measured, clamp(h.clearSlope(fit(h.points[max(len(h.points)-max(run-1, 2), 0):])), fastestMps))
		return
	}
	a.measurements++
	a.learnNoise(count)
	a.update(measured, innovationM, dt)
}

// update is the Kalman filter's step, which quickens when the speed has changed.
func (a *altimeter) update(measured point, innovationM, dt float64) {
	noiseM2 := a.history.noiseM2
	a.filtered = point{measured.timeMs, measured.heightM - innovationM}
	a.pHH += dt * (2*a.pHV + dt*(a.pVV+accelerationM2ps3*dt/3))
	a.pHV += dt * (a.pVV + accelerationM2ps3*dt/2)
	a.pVV += accelerationM2ps3 * dt

	// Innovations that keep one sign show a change of speed sooner than any one of them does.
	keep := math.Exp(-dt / trendS)
	a.trendM = keep*a.trendM + (1-keep)*innovationM
	trendM2 := square(a.trendM) - square(trendSigmas)*(a.pHH+noiseM2)*(1-keep)/(1+keep)
	if excessM2 := max(square(innovationM)-square(surpriseSigmas)*(a.pHH+noiseM2), trendM2); excessM2 > 0 {
		// Take it for a change of speed within the last moments.
		sinceS := max(dt, onsetS)
		a.pHH += excessM2
		a.pHV += excessM2 / sinceS
		a.pVV += excessM2 / square(sinceS)
	}
	gainH, gainV := a.pHH/(a.pHH+noiseM2), a.pHV/(a.pHH+noiseM2)
	a.filtered.heightM += gainH * innovationM
	a.filterMps += gainV * innovationM
	a.pHH, a.pHV, a.pVV = a.pHH*(1-gainH), a.pHV*(1-gainH), max(a.pVV-gainV*a.pHV, 0)
}

func (a *altimeter) restart(at point, speedMps float64) {
	a.filtered, a.filterMps = at, speedMps
	a.spike = a.spike[:0]
	a.pHH, a.pHV, a.pVV = a.history.noiseM2, 0, square(0.1)+square(speedMps)
}

// learnNoise uses how far a measurement lies off the line between its neighbours, which
// steady movement does not affect.
func (a *altimeter) learnNoise(count float64) {
	points := a.history.points
	if len(points) < 3 {
		return
	}
	before, middle, after := points[len(points)-3], points[len(points)-2], points[len(points)-1]
	share := float64(middle.timeMs-before.timeMs) / float64(after.timeMs-before.timeMs)
	offM := middle.heightM - before.heightM - share*(after.heightM-before.heightM)
	sampleM2 := square(offM) / (1 + square(share) + square(1-share)) * count
	// The cap keeps a lift's start from counting as noise.
	sampleM2 = min(sampleM2, 9*max(a.readingNoiseM2, square(leastNoiseM)))
	a.readingNoiseM2 += (sampleM2 - a.readingNoiseM2) / float64(min(a.measurements+2, noiseMemory))
}

// doubtM is how far the readings may be out for now, through noise that need not average to zero or a fault.
func (a *altimeter) doubtM() float64 { return math.Sqrt(a.history.swingM2) + a.health.doubtM }

// varianceM2 is the noise left in heightM.
func (a *altimeter) varianceM2() float64 { return a.pHH + a.history.swingM2*swingS/seconds(swingMs) }
