package robust

import (
	"math"

	"plumbline/fuser/building"
)

const (
	// steepMps parts streets (a 12% hill at a walk) from stairs, escalators and lifts.
	steepMps = 0.16
	// steepMs is the window for that speed: about one flight of stairs.
	steepMs = 4000
	// flightPauseMs is the longest landing within one climb.
	flightPauseMs = 20_000
	// A climb is a change of floor when it spans most of a storey, a good part of it steeply.
	flightStoreyShare = 0.75
	steepStoreyShare  = 0.35
)

// flight measures the current climb, to tell a change of floor from a hill when GNSS cannot.
type flight struct {
	fromM    float64 // the altimeter's height before the climb
	steepM   float64 // the signed part of the climb that was steep
	nowM     float64
	lastMs   int64
	steepAt  int64
	underway bool
}

func (f *flight) update(timeMs int64, h *history) {
	trend := fit(h.recent(steepMs))
	steep := trend.spanMs >= steepMs/2 && math.Abs(trend.slopeMps) > steepMps
	switch {
	case steep && !f.underway:
		f.underway, f.fromM, f.steepM = true, h.heightAround(timeMs-steepMs), 0
	case !steep && timeMs-f.steepAt > flightPauseMs:
		f.underway = false
	}
	if steep {
		f.steepM += trend.slopeMps * min(seconds(timeMs-f.lastMs), seconds(trend.spanMs))
		f.steepAt = timeMs
	}
	f.nowM, f.lastMs = trend.meanM+trend.slopeMps*seconds(trend.spanMs)/2, timeMs
}

func (f *flight) changedFloor(plan *building.Plan) bool {
	storeyM, aboveM := plan.Storeys(plan.Entry())
	if f.nowM > f.fromM {
		storeyM = aboveM
	}
	return f.underway && math.Abs(f.nowM-f.fromM) >= flightStoreyShare*storeyM && math.Abs(f.steepM) >= steepStoreyShare*storeyM
}
