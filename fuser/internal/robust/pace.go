package robust

import "plumbline/fuser/model"

const (
	// strideMs is long enough for real travel to stand out from a phone's scatter.
	strideMs = 5000
	// paceAccuracyM is the worst fix that still shows travel.
	paceAccuracyM = 20.0
)

// pace measures horizontal speed. It takes the slower of the last two strides, so that one
// leap of the position, as when a phone finds its satellites, is no speed.
type pace struct {
	from      position
	fromMs    int64
	strideMps float64
	speedMps  float64
}

func (p *pace) see(fix model.Fix) {
	here, elapsedMs := positionOf(fix), fix.TimeMs-p.fromMs
	if !here.known || fix.Kind == model.FixNone || fix.HAccM.Or(0) > paceAccuracyM || elapsedMs < strideMs {
		return
	}
	var strideMps float64
	if elapsedMs <= 3*strideMs {
		strideMps = here.distanceM(p.from) / seconds(elapsedMs)
	}
	*p = pace{from: here, fromMs: fix.TimeMs, strideMps: strideMps, speedMps: min(strideMps, p.strideMps)}
}

// at returns the speed at a time, or 0 if it is not known.
func (p *pace) at(timeMs int64) float64 {
	if timeMs-p.fromMs > 3*strideMs {
		return 0
	}
	return p.speedMps
}
