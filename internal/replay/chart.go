package replay

import (
	"fmt"
	"path/filepath"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/air"
)

// chartPoints is several times the picture's width in pixels.
const chartPoints = 4000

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
	baroM float64
}

// chart collects what a plot shows, and passes everything on to another printer.
type chart struct {
	printer
	path, format string
	estimates    thinned[chartPoint]
	fixes        thinned[model.Fix]
	sumPa, count float64
}

func newChart(path string, next printer) (*chart, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if format != "png" && format != "svg" {
		return nil, fmt.Errorf("plot %s: the name must end in .png or .svg", path)
	}
	return &chart{printer: next, path: path, format: format}, nil
}

// see takes a raw reading. A nil chart ignores it.
func (c *chart) see(reading *model.Reading) {
	switch {
	case c == nil:
	case !reading.IsFix:
		c.sumPa, c.count = c.sumPa+reading.Baro.PressurePa, c.count+1
	case reading.Fix.Kind != model.FixNone && reading.Fix.HeightM.Valid:
		c.fixes.add(reading.Fix)
	}
}

func (c *chart) Estimate(e model.Estimate) {
	point := chartPoint{Estimate: e}
	if c.count > 0 {
		point.baroM = air.StandardHeightM(c.sumPa / c.count)
	} else if n := len(c.estimates.points); n > 0 {
		point.baroM = c.estimates.points[n-1].baroM
	}
	c.sumPa, c.count = 0, 0
	c.estimates.add(point)
	c.printer.Estimate(e)
}
