package robust

import "math"

// A ramp and a squall look alike to a barometer: a slope of centimetres a second that lasts.
// Neither may teach the weather as a stay does. When it ends, the bank keeps both.
const (
	// A slope of rampMps over rampMs is beyond nearly all weather: it is a 1:12 ramp at a shuffle.
	rampMps = 0.03
	rampMs  = 14_000
	// A change of posture tilts that span too, but only one half of it. Each half of a slope
	// has the whole's rate to within rampUnevenShare, and it has ended under rampEndShare.
	rampUnevenShare, rampEndShare = 0.45, 0.35
	// Few ramps are slower than slowRampMps, and few squalls faster.
	slowRampMps = 0.033
)

// ramp follows a gentle slope, once every holdMs.
type ramp struct {
	rateMps float64 // 0 if there is none
	from    point
	lastMs  int64
}

func (r *ramp) update(now point, h *history, b *bank, referenced bool) {
	if referenced {
		// The weather is known, so no slope can be taken for it.
		r.rateMps = 0
		return
	}
	if now.timeMs-r.lastMs < holdMs {
		return
	}
	r.lastMs = now.timeMs
	lateMps := fit(h.recent(rampMs / 2)).slopeMps
	if r.rateMps != 0 {
		riseM := now.heightM - r.from.heightM
		r.rateMps = riseM / seconds(now.timeMs-r.from.timeMs)
		odds := min(math.Pow(slowRampMps/r.rateMps, 8), 100)
		if b.doubtM = max(b.doubtM, math.Abs(riseM)*odds/(1+odds)/2); !(lateMps/r.rateMps > rampEndShare) || math.Abs(lateMps) > steepMps {
			b.forkAir(riseM, odds)
			r.rateMps = 0
		}
		return
	}
	whole := fit(h.recent(rampMs))
	earlyMps, speedMps := fit(h.between(now.timeMs-rampMs, now.timeMs-rampMs/2)).slopeMps, math.Abs(h.clearSlope(whole))
	if whole.spanMs < rampMs*2/3 || speedMps < rampMps || speedMps > steepMps ||
		max(math.Abs(earlyMps-whole.slopeMps), math.Abs(lateMps-whole.slopeMps)) > rampUnevenShare*speedMps {
		return
	}
	r.rateMps, r.from = whole.slopeMps, point{now.timeMs - whole.spanMs/2, whole.meanM}
	for i := range b.all {
		// Until now the filter has been taking part of the slope for a wave.
		takenM := b.all[i].Mean(wave) * seconds(rampMs)
		b.all[i].Reset(wave, 0, waveMps)
		b.all[i].Shift(height, takenM, square(takenM))
	}
}
