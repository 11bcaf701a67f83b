// Package chart draws one device's heights above its floors.
package chart

import (
	"plumbline/fuser/model"
	"plumbline/internal/air"
)

const (
	// chartPoints is several times the picture's width in pixels.
	chartPoints = 4000
	// holeMs without an estimate is drawn as a hole.
	holeMs = 5000
)

// thinned keeps a bounded, evenly spread sample of a series.
type thinned[T model.Fix | chartPoint] struct {
	points       []T
	seen, stride int
}

func (t *thinned[T]) add(point T) {
	t.stride = max(t.stride, 1)
	if t.seen++; (t.seen-1)%t.stride != 0 {
		return
	}
	if len(t.points) == chartPoints {
		for i := range chartPoints / 2 {
			t.points[i] = t.points[2*i]
		}
		t.points, t.stride = t.points[:chartPoints/2], t.stride*2
	}
	t.points = append(t.points, point)
}

type chartPoint struct {
	model.Estimate
	baroM model.Optional[float64]
	// holes counts those before the point, so that thinning cannot hide one.
	holes int
}

// Chart collects readings and estimates, given in time order, in bounded memory. The zero value is ready.
type Chart struct {
	// Title is drawn on top, if there is one.
	Title string

	estimates    thinned[chartPoint]
	fixes        thinned[model.Fix]
	last         chartPoint
	sumPa, count float64
}

// Reading takes a raw reading.
func (c *Chart) Reading(reading *model.Reading) {
	switch {
	case !reading.IsFix:
		c.sumPa, c.count = c.sumPa+reading.Baro.PressurePa, c.count+1
	case reading.Fix.Kind != model.FixNone && reading.Fix.HeightM.Valid:
		c.fixes.add(reading.Fix)
	}
}

// Estimate takes an estimate.
func (c *Chart) Estimate(e model.Estimate) {
	if c.estimates.seen > 0 && e.TimeMs-c.last.TimeMs > holeMs {
		c.last.holes++
	}
	if c.last.Estimate = e; c.count > 0 {
		c.last.baroM = model.Some(air.StandardHeightM(c.sumPa / c.count))
	}
	c.sumPa, c.count = 0, 0
	c.estimates.add(c.last)
}

// runs splits points at the holes in time, and leaves out those that are not shown.
func (c *Chart) runs(shown func(*chartPoint) bool) (runs [][]chartPoint) {
	points, from := c.estimates.points, 0
	for i := range points {
		if !shown(&points[i]) {
			from = i + 1
		} else if i == len(points)-1 || !shown(&points[i+1]) || points[i+1].holes != points[i].holes {
			runs, from = append(runs, points[from:i+1]), i+1
		}
	}
	return runs
}
