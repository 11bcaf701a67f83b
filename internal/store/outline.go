package store

import (
	"math"

	"plumbline/fuser/model"
)

// OutlineStepMs is the resolution of Outline.
const OutlineStepMs = 20_000

// Outliner picks the estimates that Outline keeps, as they arrive. Of each step these are the
// first, and each that is on a lower or a higher floor, or less confident, than all before it. So
// it holds nothing back that a crash could lose, and starting afresh only picks a few more.
// Its zero value is ready. It is not safe for concurrent use.
type Outliner struct {
	steps map[Series]extremes
}

type extremes struct {
	step            int64
	lowest, highest model.Optional[int]
	leastSure       float64
}

// Append adds a point of Outline if the last of the points is an estimate that is to be kept.
func (o *Outliner) Append(points []Point) []Point {
	// Confidence counts in twentieths, or its noise would pick many. The line of doubt is one of them.
	const confidenceBands = 20
	// Missions come and go.
	const mostSeries = 100_000
	if len(points) == 0 || points[len(points)-1].Measurement != Estimate {
		return points
	}
	if o.steps == nil || len(o.steps) > mostSeries {
		o.steps = map[Series]extremes{}
	}
	p := points[len(points)-1]
	was, known := o.steps[p.Series()]
	floor := number[int](p.Value("floor"))
	now := extremes{p.TimeMs / OutlineStepMs, floor, floor, math.Floor(p.Value("floor_confidence").Number * confidenceBands)}
	if known && was.step == now.step {
		now.leastSure = min(now.leastSure, was.leastSure)
		if was.lowest.Valid {
			now.lowest = model.Some(min(was.lowest.Value, floor.Or(math.MaxInt)))
			now.highest = model.Some(max(was.highest.Value, floor.Or(math.MinInt)))
		}
		if now == was {
			return points
		}
	}
	o.steps[p.Series()], p.Measurement = now, Outline
	return append(points, p)
}
