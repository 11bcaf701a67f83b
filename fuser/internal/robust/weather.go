package robust

import "math"

// The weather moves the pressure height in three ways, each a Gauss-Markov state.
const (
	// trendMps is 0.5 hPa an hour: the daily tide, and highs and lows that take hours to pass.
	trendMps     = 0.0012
	trendMemoryS = 3600.0
	// Gravity waves and showers turn within minutes, so their rate says little about the next climb.
	waveMps, waveMemoryS = 0.0045, 60.0
	// Out in sun and wind, with no centimetre fix to learn from, the sensor's own drift is allowed for too.
	exposedWaveMps = 0.01
	// gustM is 0.7 Pa of wind and ventilation, which comes and goes.
	gustM       = 0.06
	gustMemoryS = 20.0
	// creepM2ps is what none of these explains, the wearer's slow settling included.
	creepM2ps = 0.008 * 0.008

	// What a reference barometer leaves: the two sensors' own drift, local draughts, and the
	// gusts that it reports too late.
	residualTrendMps = 0.00005
	residualM2ps     = 0.002 * 0.002
	residualGustS    = referenceSmoothS + referenceLagMs/1000
)

// weatherStep is what the weather may do between two estimates.
type weatherStep struct {
	keepTrend, keepWave, keepGust float64
	trendMps, waveMps             float64
	gustM, creepM2                float64
}

func weatherOver(elapsedS float64, around surroundings) weatherStep {
	step, gustS := weatherStep{trendMps: trendMps, waveMps: waveMps, creepM2: creepM2ps * elapsedS}, gustMemoryS
	switch {
	case around.referenced:
		step, gustS = weatherStep{trendMps: residualTrendMps, creepM2: residualM2ps * elapsedS}, residualGustS
	case around.exposed:
		step.waveMps = exposedWaveMps
	}
	if step.gustM = gustM; around.rideGustM > 0 {
		step.gustM, gustS = around.rideGustM, rideGustS
	}
	step.keepTrend, step.keepWave, step.keepGust = math.Exp(-elapsedS/trendMemoryS), math.Exp(-elapsedS/waveMemoryS), math.Exp(-elapsedS/gustS)
	// A rate's own change within the step only counts across a long gap.
	step.creepM2 += unforeseenM2(step.trendMps, trendMemoryS, elapsedS, step.keepTrend) + unforeseenM2(step.waveMps, waveMemoryS, elapsedS, step.keepWave)
	return step
}

// unforeseenM2 is the variance of a Gauss-Markov rate's integral, given its value at the start.
func unforeseenM2(sigmaMps, memoryS, elapsedS, keep float64) float64 {
	return max(square(sigmaMps*memoryS)*(2*elapsedS/memoryS-(1-keep)*(3-keep)), 0)
}

// apply takes the weather's part out of the height.
func (w *weatherStep) apply(h *hypothesis) {
	h.AddScaled(height, -trendMemoryS*(1-w.keepTrend), trend)
	h.Relax(trend, w.keepTrend, w.trendMps)
	h.AddScaled(height, -waveMemoryS*(1-w.keepWave), wave)
	h.Relax(wave, w.keepWave, w.waveMps)
	h.AddScaled(height, 1, gust)
	h.Relax(gust, w.keepGust, w.gustM)
	h.AddScaled(height, -1, gust)
	h.Shift(height, 0, w.creepM2)
}
