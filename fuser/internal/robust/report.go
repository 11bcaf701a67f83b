package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/site"
	"plumbline/fuser/model"
)

// A track that has seen no sky for unseenMs began indoors.
const unseenMs = 12_000

// Report says what the last estimate tells a site. None of it rests on the bank, so nothing counts twice.
func (e *Estimator) Report() (r site.Report, ok bool) {
	a, sky := &e.altimeter, &e.place.sky
	if e.rides || e.blind || len(a.history.points) == 0 {
		return r, false
	}
	r = site.Report{
		TimeMs: e.lastMs, RunningS: (e.lastMs - e.place.start.timeMs) / 1000,
		ReadingM: a.history.points[len(a.history.points)-1].heightM, NoiseM2: a.history.lastingM2(),
		HeightM: a.heightM, SpeedMps: a.speedMps, DoubtM: a.doubtM(), Door: e.passedDoor, Turn: e.passedTurn,
		Here: sky.here.onSite(),
	}
	// A position that is old may have been left far behind.
	const walkMps = 1.5
	r.Here.AccuracyM = math.Min(walkMps*seconds(e.lastMs-sky.hereMs), buildingM)
	switch sinceMs := e.lastMs - e.place.start.timeMs; {
	case e.place.state == outside:
		r.Where = site.Outdoors
	case e.place.state == inside, sinceMs > coldStartMs, sinceMs > unseenMs && !sky.seen:
		r.Where = site.Indoors
	}
	if sky.fix.Kind == model.FixFixed && e.lastMs-sky.fix.TimeMs < 1500 {
		r.FixedM = sky.fix.HeightM
	}
	return r, true
}

// HeightIn returns the reference's own measurement in a second, unsmoothed, unless it is being moved.
func (r *Reference) HeightIn(second int64) (heightM, varianceM2 float64, ok bool) {
	i := r.pointsUpTo(second*1000 + 999)
	if i == 0 || r.points[i-1].timeMs < second*1000 || !r.points[i-1].Valid {
		return 0, 0, false
	}
	return r.points[i-1].measuredM, r.points[i-1].noiseM2, true
}

// Adopt takes a site's word for the floor.
func (e *Estimator) Adopt(floor building.Floor) {
	e.SetFloor(floor)
	e.adopted = true
}
