package site

import (
	"math"

	"plumbline/fuser/internal/kalman"
)

const (
	// Barometers are sold as good to 1 hPa. A few are far worse.
	unknownM, wildM, wildShare = 8.0, 300.0, 0.02
	// A sensor drifts by warmingM2 a second for warmingS after it is switched on or carried in, and then by driftM2.
	warmingM2, warmingS, driftM2 = 0.025 * 0.025, 300, 0.008 * 0.008
	// Switched off, it changes by restartM with its temperature, and ages by yearM in a year (1 hPa).
	restartM, yearM, yearS = 0.35, 8.0, 365 * 24 * 3600
	// An offset is known when knownShare of its probability lies in one guess, no wider than knownM.
	knownShare, knownM = 0.85, 0.9
	maxGuesses         = 10
)

// guess is one Gaussian of an offset.
type guess struct{ weight, meanM, varianceM2 float64 }

// offset is what a barometer reads over the site's others, in metres: a mixture, likeliest first.
type offset []guess

func unknownOffset(aroundM float64) offset {
	return offset{{1 - wildShare, aroundM, square(unknownM)}, {wildShare, aroundM, square(wildM)}}
}

// measuredOffset leaves room for having been measured wrongly.
func measuredOffset(meanM, varianceM2 float64) offset {
	const wrongShare = 1e-4
	return offset{{1 - wrongShare, meanM, varianceM2}, {wrongShare, meanM, square(unknownM)}}
}

func (o offset) isKnown() bool {
	return len(o) > 0 && o[0].weight > knownShare && o[0].varianceM2 < square(knownM)
}

func (o offset) widen(varianceM2 float64) {
	for i := range o {
		o[i].varianceM2 += varianceM2
	}
}

// weighed returns the offset after evidence whose likelihood is flat plus the given Gaussians.
func (o offset) weighed(flat float64, evidence ...guess) offset {
	next := make(offset, 0, 2*maxGuesses)
	for _, g := range o {
		next = next.with(guess{g.weight * flat, g.meanM, g.varianceM2})
		for _, e := range evidence {
			offM, varianceM2 := e.meanM-g.meanM, g.varianceM2+e.varianceM2
			gain := g.varianceM2 / varianceM2
			next = next.with(guess{g.weight * e.weight * kalman.Density(offM, varianceM2), g.meanM + gain*offM, gain * e.varianceM2})
		}
	}
	if len(next) == 0 {
		return o
	}
	next, _ = normalise(next, func(g *guess) *float64 { return &g.weight }, maxGuesses, 1e-7)
	return next
}

func (o offset) with(g guess) offset {
	if g.weight < 1e-30 {
		return o
	}
	for i := range o {
		same := &o[i]
		narrowM2, wideM2 := min(same.varianceM2, g.varianceM2), max(same.varianceM2, g.varianceM2)
		if apartM := g.meanM - same.meanM; apartM*apartM < 0.5+narrowM2 && wideM2 < 0.5+3*narrowM2 {
			same.weight += g.weight
			share := g.weight / same.weight
			same.meanM += share * apartM
			same.varianceM2 += share * (g.varianceM2 - same.varianceM2 + (1-share)*apartM*apartM)
			return o
		}
	}
	return append(o, g)
}

// doubted gives a share of the probability to the sensor having moved by about spreadM.
func (o offset) doubted(share, spreadM float64) offset {
	doubt := guess{share / (1 - share), o[0].meanM, o[0].varianceM2 + square(spreadM)}
	return append(offset(nil), o...).with(doubt).weighed(1)
}

// aged allows for a time in which the sensor said nothing.
func (o offset) aged(seconds float64) offset {
	const coolsS = 300
	// Ageing is partly a trend and partly a random walk.
	years := seconds / yearS
	o.widen(square(restartM)*min(seconds/coolsS, 1) + square(yearM)*(years*years+years)/2)
	if seconds < coolsS {
		return o
	}
	return o.doubted(math.Min(0.005+years, 0.5), unknownM)
}
