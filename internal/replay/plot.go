package replay

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"os"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"plumbline/fuser/model"
)

// The colours stay apart for colour-blind readers, and each series has its own shape too.
var (
	estimateColour = color.NRGBA{0, 90, 170, 255}
	bandColour     = color.NRGBA{0, 114, 178, 60}
	baroColour     = color.NRGBA{130, 130, 130, 255}
	gnssColour     = color.NRGBA{213, 94, 0, 255}
	gridColour     = color.NRGBA{230, 230, 230, 255}
)

// save draws heights above floors. A nil chart does nothing.
func (c *chart) save() error {
	if c == nil {
		return nil
	}
	heights, floors := c.heightPanel(), c.floorPanel()
	floors.X.Min, floors.X.Max = heights.X.Min, heights.X.Max

	const width, height = 32 * vg.Centimeter, 20 * vg.Centimeter
	canvas, err := draw.NewFormattedCanvas(width, height, c.format)
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	page = draw.Crop(page, 10, -14, 8, -8)
	upper, lower := draw.Crop(page, 0, 0, height*0.32, 0), draw.Crop(page, 0, 0, 0, -height*0.66)
	// The legends stand beside the panels, where they hide nothing.
	const legendWidth = 6 * vg.Centimeter
	for _, panel := range []*plot.Plot{heights, floors} {
		panel.Legend.Top, panel.Legend.XOffs, panel.Legend.Padding = true, legendWidth, 4
	}
	upper, lower = draw.Crop(upper, 0, -legendWidth, 0, 0), draw.Crop(lower, 0, -legendWidth, 0, 0)
	// The panels share a time axis, so their data must start at the same place.
	shift := heights.DataCanvas(upper).Min.X - floors.DataCanvas(lower).Min.X
	heights.Draw(draw.Crop(upper, max(-shift, 0), 0, 0, 0))
	floors.Draw(draw.Crop(lower, max(shift, 0), 0, 0, 0))

	var picture bytes.Buffer
	if _, err := canvas.WriteTo(&picture); err != nil {
		return err
	}
	return os.WriteFile(c.path, picture.Bytes(), 0o666)
}

func (c *chart) minutes(timeMs int64) float64 {
	return float64(timeMs-c.estimates.points[0].TimeMs) / 60_000
}

func newPanel() *plot.Plot {
	panel := plot.New()
	panel.X.Tick.Marker, panel.Y.Tick.Marker = roundTicks(0.01), roundTicks(0.01)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColour, gridColour
	panel.Add(grid)
	return panel
}

func (c *chart) heightPanel() *plot.Plot {
	panel := newPanel()
	points := c.estimates.points
	absolute := slices.ContainsFunc(points, func(p chartPoint) bool { return p.HeightM.Valid })
	panel.Y.Label.Text = "Height above the start (m)"
	if absolute {
		panel.Y.Label.Text = "Height above the ellipsoid (m)"
	}

	var line, baro, upper, lower plotter.XYs
	var offsetsM []float64
	for _, p := range points {
		if absolute && !p.HeightM.Valid {
			continue
		}
		x, y := c.minutes(p.TimeMs), p.HeightM.Or(p.RelativeM)
		line, baro = append(line, plotter.XY{X: x, Y: y}), append(baro, plotter.XY{X: x, Y: p.baroM})
		upper, lower = append(upper, plotter.XY{X: x, Y: y + 2*p.SigmaM.Value}), append(lower, plotter.XY{X: x, Y: y - 2*p.SigmaM.Value})
		offsetsM = append(offsetsM, y-p.baroM)
	}
	// The barometer has no datum, so it starts on the estimate. The median passes over a stale start.
	offsetsM = offsetsM[:min(len(offsetsM), 25)]
	slices.Sort(offsetsM)
	for i := range baro {
		baro[i].Y += offsetsM[len(offsetsM)/2]
	}
	_, _, lowM, highM := plotter.XYRange(line)
	marginM := max((highM-lowM)*0.2, 5)
	lowM, highM = lowM-marginM, highM+marginM

	if absolute {
		slices.Reverse(lower)
		band := &plotter.Polygon{XYs: []plotter.XYs{append(upper, lower...)}, Color: bandColour}
		panel.Add(band)
		panel.Legend.Add("± 2σ", band)
	}
	addLine(panel, "Barometer alone", baro, baroColour, 0.6)
	c.addFixes(panel, lowM, highM)
	addLine(panel, "Estimate", line, estimateColour, 1.4)
	panel.X.Min, panel.X.Max = 0, max(c.minutes(points[len(points)-1].TimeMs), 0.1)
	panel.Y.Min, panel.Y.Max = lowM, highM
	return panel
}

func addLine(panel *plot.Plot, name string, points plotter.XYs, colour color.Color, width vg.Length) {
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: colour, Width: width}}
	panel.Add(line)
	panel.Legend.Add(name, line)
}

// addFixes leaves out heights beyond the scale, which would flatten everything else, and counts them.
func (c *chart) addFixes(panel *plot.Plot, lowM, highM float64) {
	if len(c.fixes.points) == 0 {
		return
	}
	dots := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: gnssColour, Radius: 1.3, Shape: draw.CircleGlyph{}}}
	for _, fix := range c.fixes.points {
		if y := fix.HeightM.Value; y >= lowM && y <= highM {
			dots.XYs = append(dots.XYs, plotter.XY{X: c.minutes(fix.TimeMs), Y: y})
		}
	}
	name := "Raw GNSS"
	if hidden := len(c.fixes.points) - len(dots.XYs); hidden > 0 {
		name += fmt.Sprintf(" (%.0f%% off scale)", math.Ceil(100*float64(hidden)/float64(len(c.fixes.points))))
	}
	panel.Add(dots)
	panel.Legend.Add(name, dots)
}

func (c *chart) floorPanel() *plot.Plot {
	panel := newPanel()
	start := time.UnixMilli(c.estimates.points[0].TimeMs).UTC()
	panel.X.Label.Text = "Minutes from " + start.Format(time.DateTime) + " UTC"
	panel.Y.Label.Text = "Floor"
	panel.Y.Tick.Marker = roundTicks(1)
	c.addFloorRuns(panel, "Nearest floor, indoors", 0.6, func(e *model.Estimate) bool { return e.Floor.Valid })
	c.addFloorRuns(panel, "Settled", 2.5, func(e *model.Estimate) bool { return e.FloorSettled })
	if panel.Y.Min > panel.Y.Max {
		panel.Y.Min, panel.Y.Max = 0, 0
	}
	panel.Y.Min, panel.Y.Max = panel.Y.Min-0.7, panel.Y.Max+0.7
	return panel
}

func (c *chart) addFloorRuns(panel *plot.Plot, name string, width vg.Length, shown func(*model.Estimate) bool) {
	style := draw.LineStyle{Color: estimateColour, Width: width}
	panel.Legend.Add(name, &plotter.Line{LineStyle: style})
	var run plotter.XYs
	for i, p := range c.estimates.points {
		if shown(&p.Estimate) {
			run = append(run, plotter.XY{X: c.minutes(p.TimeMs), Y: float64(p.Floor.Value)})
		}
		if len(run) > 0 && (!shown(&p.Estimate) || i == len(c.estimates.points)-1) {
			panel.Add(&plotter.Line{XYs: run, StepStyle: plotter.PostStep, LineStyle: style})
			run = nil
		}
	}
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten, at least leastStep apart.
func roundTicks(leastStep float64) plot.TickerFunc {
	const mostTicks = 9
	return func(low, high float64) (ticks []plot.Tick) {
		step := leastStep
		for i := 0; (high-low)/step > mostTicks; i++ {
			step *= [...]float64{2, 2.5, 2}[i%3]
		}
		for n := math.Ceil(low / step); n*step <= high; n++ {
			ticks = append(ticks, plot.Tick{Value: n * step, Label: strconv.FormatFloat(n*step+0, 'g', 6, 64)})
		}
		return ticks
	}
}
