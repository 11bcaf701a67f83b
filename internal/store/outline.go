package store

import (
	"math"

	"plumbline/fuser/model"
)

// OutlineLevel is one resolution of Outline, whose points have its Kind.
type OutlineLevel struct {
	Kind   model.EventKind
	StepMs int64
}

// OutlineLevels are for missions of weeks, and of hours.
var OutlineLevels = [...]OutlineLevel{{"10m", 600_000}, {"20s", 20_000}}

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

// Append adds a point of Outline for each level that keeps the last of the points, if that is an estimate.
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
	floor, sure := number[int](p.Value("floor")), math.Floor(p.Value("floor_confidence").Number*confidenceBands)
	for _, level := range OutlineLevels {
		p.Measurement, p.Kind = Outline, level.Kind
		was, known := o.steps[p.Series()]
		now := extremes{p.TimeMs / level.StepMs, floor, floor, sure}
		if known && was.step == now.step {
			now.leastSure = min(now.leastSure, was.leastSure)
			if was.lowest.Valid {
				now.lowest = model.Some(min(was.lowest.Value, floor.Or(math.MaxInt)))
				now.highest = model.Some(max(was.highest.Value, floor.Or(math.MinInt)))
			}
		}
		if !known || now != was {
			o.steps[p.Series()], points = now, append(points, p)
		}
	}
	return points
}
