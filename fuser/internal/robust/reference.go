package robust

import (
	"cmp"
	"math"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/air"
)

const (
	// The reference is averaged over a second, then smoothed over referenceSmoothS.
	referenceBinMs   = 1000
	referenceSmoothS = 4.0
	// referenceRateS is the span over which the weather's rate is taken.
	referenceRateS = 600.0
	// A change beyond movedM, plus what a squall brings in the time, is the sensor being moved.
	movedM    = 0.55
	squallMps = 0.01
	// stillMs is how long a moved reference must rest before it is used again.
	stillMs = 15_000
	// A reference is read this far in the past, so that lateness within it changes nothing.
	referenceLagMs = 2000
	// referenceLostMs is the silence, beyond its usual interval, after which it is given up.
	referenceLostMs = 45_000
	// referencePoints keeps four hours, for devices that come back into coverage with a backlog.
	referencePoints = 4 * 3600
)

// Weather is what a reference barometer says about one instant.
type Weather struct {
	Valid bool
	// run changes when the reference is lost or moved. Only within a run do heights compare.
	// It is the run's start, so that a reference which starts afresh does not repeat one.
	run     int64
	heightM float64 // of pressure height
	rateMps float64
}

type weatherPoint struct {
	timeMs, untilMs    int64
	measuredM, noiseM2 float64
	Weather
}

// Reference follows a stationary barometer. The zero value is ready to use.
type Reference struct {
	points   []weatherPoint
	now      Weather
	noiseM2  float64
	watchedS float64
	stillMs  int64 // when it was last moved, plus the rest it needs

	sumPa, count float64
	thinned      []weatherPoint `state:"-"`
}

// Add takes a valid reading. One that is older than the last is ignored.
func (r *Reference) Add(reading model.Baro) {
	var last weatherPoint
	if len(r.points) > 0 {
		last = r.points[len(r.points)-1]
		if reading.TimeMs <= last.timeMs {
			return
		}
	}
	r.sumPa, r.count = r.sumPa+reading.PressurePa, r.count+1
	elapsedMs := reading.TimeMs - last.timeMs
	if len(r.points) > 0 && elapsedMs < referenceBinMs*9/10 {
		return
	}
	heightM := air.PressureHeightM(r.sumPa / r.count)
	r.sumPa, r.count = 0, 0
	switch {
	case len(r.points) == 0:
		r.now, r.noiseM2, elapsedMs = Weather{run: max(r.now.run+1, reading.TimeMs), heightM: heightM}, square(firstNoiseM), 0
	case reading.TimeMs > last.untilMs:
		// It may have been moved while it was away.
		r.now.run, r.now.heightM = max(r.now.run+1, reading.TimeMs), heightM
	default:
		r.follow(reading.TimeMs, heightM, seconds(elapsedMs))
	}
	r.now.Valid = reading.TimeMs >= r.stillMs
	if len(r.points) >= referencePoints*5/4 {
		r.points = r.points[:copy(r.points, r.points[len(r.points)-referencePoints:])]
	}
	const slowestMs = 300_000
	r.points = append(r.points, weatherPoint{reading.TimeMs, reading.TimeMs + referenceLostMs + min(2*elapsedMs, slowestMs), heightM, r.noiseM2, r.now})
}

func (r *Reference) follow(timeMs int64, heightM, elapsedS float64) {
	offM := heightM - r.now.heightM
	if math.Abs(offM) > max(movedM, 4.5*math.Sqrt(r.noiseM2))+squallMps*elapsedS {
		r.now.run, r.now.heightM, r.stillMs = max(r.now.run+1, timeMs), heightM, timeMs+stillMs
		return
	}
	changeM := offM * (1 - math.Exp(-elapsedS/referenceSmoothS))
	r.now.heightM += changeM
	if timeMs >= r.stillMs {
		r.noiseM2 += (square(offM) - r.noiseM2) / noiseMemory
		r.watchedS = min(r.watchedS+elapsedS, referenceRateS)
		r.now.rateMps += (changeM - r.now.rateMps*elapsedS) / max(r.watchedS, elapsedS, referenceRateS/10)
	}
}

// Forget drops all readings, so that another barometer can take over without a jump.
func (r *Reference) Forget() { *r = Reference{now: Weather{run: r.now.run}} }

// At returns the weather for an estimate at the given time.
func (r *Reference) At(timeMs int64) Weather {
	timeMs -= referenceLagMs
	i := r.pointsUpTo(timeMs)
	if i == 0 || timeMs > r.points[i-1].untilMs {
		return Weather{}
	}
	// Carrying the trend forward spares a slow reference from moving the height in steps.
	weather := r.points[i-1].Weather
	weather.heightM += weather.rateMps * seconds(timeMs-r.points[i-1].timeMs)
	return weather
}

func (r *Reference) pointsUpTo(timeMs int64) int {
	i, _ := slices.BinarySearchFunc(r.points, timeMs+1, func(p weatherPoint, ms int64) int { return cmp.Compare(p.timeMs, ms) })
	return i
}

// weatherFeed hands the weather from the reference to the bank's drift state and back, without a jump.
type weatherFeed struct {
	next, used Weather
}

// take returns how far the weather has moved the pressure height since the last estimate.
func (f *weatherFeed) take(b *bank) (changeM float64) {
	was := f.used
	f.used = f.next
	if was.Valid && f.next.run != was.run {
		f.used.Valid = false
	}
	if was.Valid && f.used.Valid {
		return f.used.heightM - was.heightM
	}
	for i := range b.all {
		switch h := &b.all[i]; {
		case f.used.Valid:
			h.Reset(trend, 0, residualTrendMps)
			h.Reset(wave, 0, 0)
		case was.Valid:
			h.Reset(trend, was.rateMps, trendMps)
			h.Reset(wave, 0, waveMps)
			h.Shift(height, 0, square(waveMps*seconds(referenceLostMs)))
		}
	}
	return 0
}
