package robust

import "math"

// A ramp and a squall look alike to a barometer: a slope of centimetres a second that lasts.
// Neither may teach the weather as a stay does, so the bank follows both until the wearer stops.
const (
	// A slope of rampMps over rampMs is beyond nearly all weather: it is a 1:12 ramp at a shuffle.
	rampMps = 0.03
	rampMs  = 14_000
	// A change of posture tilts that span too, but only one half of it. Each half of a slope
	// has the whole's rate to within rampUnevenShare.
	rampUnevenShare = 0.45
	// A slope has ended when its last rampEndMs keep under rampEndShare of its rate.
	rampEndMs    = 8000
	rampEndShare = 0.35
	// Squalls come on restless days, and few ramps are slower than slowRampMps. A slope of that
	// rate is as likely one as the other when it is squallWaves times the waves' strength.
	slowRampMps = 0.036
	squallWaves = 2.2
	// squallM2ps is how badly a squall's rate is followed.
	squallM2ps = 0.04 * 0.04
)

// ramp follows a gentle slope, once every holdMs.
type ramp struct {
	active  bool
	rateMps float64
	lastMs  int64
	// meanMps is over all of the slope's lastedS.
	meanMps, lastedS float64
	odds             float64 // for a squall, as the bank has them
}

func (r *ramp) update(timeMs int64, h *history, b *bank) {
	if timeMs-r.lastMs < holdMs {
		return
	}
	r.lastMs = timeMs
	if r.active {
		lateMps := fit(h.recent(rampEndMs)).slopeMps
		r.active = lateMps/r.rateMps > rampEndShare && math.Abs(lateMps) < steepMps
		r.rateMps += (lateMps - r.rateMps) * holdMs / rampMs
		r.lastedS += seconds(holdMs)
		r.meanMps += (lateMps - r.meanMps) * seconds(holdMs) / r.lastedS
	} else if r.rateMps, r.active = gentleSlope(timeMs, h); r.active {
		r.meanMps, r.lastedS, r.odds = r.rateMps, seconds(rampMs)/2, 1
		b.forkSquall(r.rateMps)
	}
	b.followSquall(r)
}

func gentleSlope(timeMs int64, h *history) (rateMps float64, found bool) {
	whole := fit(h.recent(rampMs))
	if whole.spanMs < rampMs*2/3 || math.Abs(h.clearSlope(whole)) < rampMps || math.Abs(whole.slopeMps) > steepMps {
		return 0, false
	}
	for _, half := range [...][]point{h.between(timeMs-rampMs, timeMs-rampMs/2), h.recent(rampMs / 2)} {
		if math.Abs(fit(half).slopeMps/whole.slopeMps-1) > rampUnevenShare {
			return 0, false
		}
	}
	return whole.slopeMps, true
}

// forkSquall gives each hypothesis a twin, for which the slope is weather.
func (b *bank) forkSquall(rateMps float64) {
	if b.referenced {
		return
	}
	for i := range len(b.all) {
		h := &b.all[i]
		// Until now the filter has been learning part of the slope as a wave. The ramp gets that
		// part back, and the squall gives up the rest.
		takenM, leftM := h.Mean(wave)*seconds(rampMs), rateMps*seconds(rampMs)/2
		h.Reset(wave, 0, b.waves.strengthMps)
		twin := *h
		h.Shift(height, takenM, square(takenM))
		twin.Shift(height, -leftM, square(leftM))
		twin.inSquall = true
		b.add(&twin)
	}
}

// followSquall takes the slope's rate for the weather's, until the slope is over.
// The odds follow the slope's mean rate, which at first is mostly noise.
func (b *bank) followSquall(r *ramp) {
	factor := 1.0
	if r.active {
		odds := square(squallWaves*b.waves.strengthMps/r.meanMps) * math.Pow(slowRampMps/r.meanMps, 8)
		factor, r.odds = odds/r.odds, odds
	}
	for i := range b.all {
		h := &b.all[i]
		if !h.inSquall {
			continue
		}
		h.weight *= factor
		h.Shift(height, 0, squallM2ps*seconds(holdMs))
		if h.inSquall = r.active; h.inSquall {
			h.Reset(wave, r.rateMps, r.rateMps/4)
		} else {
			h.Reset(wave, 0, r.rateMps/2)
		}
	}
	b.normalise()
}
