package robust

import (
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
	// dropoutS is the longest silence in which that change is still a fair guess.
	dropoutS = 3.0

	// Phones hand out a cached reading, minutes old, before the first fresh one.
	staleStartMs = 5000
	// A fresh second reading lies within a brisk climb of the first.
	briskMps = 0.6
)

// climb is what the altimeter measured since the last estimate.
type climb struct {
	metres     float64 // of pressure height
	varianceM2 float64 // left by a pressure step that was taken out
}

// altimeter turns raw pressure into a smooth pressure height and speed. It learns the
// sensor's noise, and drops spikes and steps that are too sudden to be movement.
type altimeter struct {
	heightM  float64
	speedMps float64
	newest   model.Baro
	history  history
	started  bool

	fault string
	stuck stuckDetector
	bin   []model.Baro

	// A constant-speed Kalman filter, at the time of the last measurement.
	filtered                         point
	pHH, pHV, pVV                    float64
	trendM                           float64
	offsetM                          float64 // pressure steps taken out so far
	readingNoiseM2                   float64
	measurements                     int
	startMs                          int64
	intervalS                        float64 // before the last measurement
	spike                            spike
	moving                           bool
	restSinceMs, restMs, departureMs int64
}

func (a *altimeter) add(reading model.Baro) bool {
	if a.fault = ""; a.stuck.check(reading) {
		a.fault = "the barometer is stuck on one value"
		return false
	}
	a.newest = reading
	a.bin = append(a.bin, reading)
	return true
}

// advance takes in the readings since the last call; there must be at least one.
// stepsPossible is false under open sky, where there are no doors.
func (a *altimeter) advance(timeMs int64, stepsPossible bool) climb {
	measured, count := a.measure(timeMs)
	if !a.started {
		a.start(measured, 0)
		return climb{}
	}
	a.history.noiseM2 = max(a.readingNoiseM2/count, square(leastNoiseM))
	stepM := a.filter(measured, count, stepsPossible)
	if stepM == 0 && stepsPossible {
		stepM = a.undoSlowStep()
	}
	a.watchDeparture(timeMs)
	a.history.rough.learn(timeMs, &a.history)
	beforeM := a.heightM
	a.heightM = a.filtered.heightM + a.speedMps*seconds(timeMs-a.filtered.timeMs)
	return climb{metres: a.heightM - beforeM, varianceM2: square(stepErrorShare * stepM)}
}

func (a *altimeter) start(at point, speedMps float64) {
	a.started, a.startMs, a.heightM = true, at.timeMs, at.heightM
	a.readingNoiseM2 = square(firstNoiseM)
	a.history.noiseM2 = a.readingNoiseM2
	a.restart(at, speedMps)
	a.history.add(at)
}

// resume starts from a height that is known not to be stale.
func (a *altimeter) resume(at point, speedMps float64) {
	a.start(at, speedMps)
	a.startMs -= staleStartMs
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
	return point{timeMs - sumMs/int64(n), air.PressureHeightM(medianPa) - a.offsetM}, float64(n)
}

// filter applies a measurement, and returns the size of the pressure step it took out, if any.
func (a *altimeter) filter(measured point, count float64, stepsPossible bool) (stepM float64) {
	dt := seconds(measured.timeMs - a.filtered.timeMs)
	a.filtered = point{measured.timeMs, a.filtered.heightM + a.speedMps*dt}
	a.pHH += dt * (2*a.pHV + dt*(a.pVV+accelerationM2ps3*dt/3))
	a.pHV += dt * (a.pVV + accelerationM2ps3*dt/2)
	a.pVV += accelerationM2ps3 * dt

	usualS, noiseM2 := a.intervalS, a.history.noiseM2
	a.intervalS = dt
	a.measurements++
	innovationM := measured.heightM - a.filtered.heightM
	if a.measurements == 1 && measured.timeMs-a.startMs < 2000 && math.Abs(innovationM) > 5*math.Sqrt(2*noiseM2)+briskMps*dt {
		a.absorb(innovationM)
		return 0
	}
	// A brief dropout of a quick sensor is no excuse for a leap, but it may have hidden a lift's start.
	dropout := usualS > 0 && dt > 3*usualS && dt < dropoutS
	allowedS := dt
	if dropout {
		allowedS = usualS
	}
	allowedM := 5*math.Sqrt(noiseM2) + suddenMps*allowedS
	if innovationM*a.speedMps < 0 {
		// The filter runs on past a lift that stops.
		allowedM += math.Abs(a.speedMps) * onsetS / 2
	}
	if math.Abs(innovationM) > allowedM {
		a.spike.afterDropout = dropout || a.spike.afterDropout
		return a.outlier(measured, stepsPossible && !a.spike.afterDropout)
	}
	a.spike.end()
	a.history.add(measured)
	a.learnNoise(count)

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
	a.speedMps += gainV * innovationM
	a.pHH, a.pHV, a.pVV = a.pHH*(1-gainH), a.pHV*(1-gainH), max(a.pVV-gainV*a.pHV, 0)
	return 0
}

func (a *altimeter) restart(at point, speedMps float64) {
	a.filtered, a.speedMps = at, speedMps
	a.spike.end()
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

// varianceM2 is the noise left in heightM.
func (a *altimeter) varianceM2() float64 { return a.pHH }
