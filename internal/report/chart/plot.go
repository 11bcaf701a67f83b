package chart

import (
	"errors"
	"fmt"
	"image/color"
	"io"
	"math"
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

// Draw writes the picture as "png" or "svg".
func (c *Chart) Draw(out io.Writer, format string) error {
	if len(c.estimates.points) == 0 {
		return errors.New("there are no estimates to draw")
	}
	heights, floors := c.heightPanel(), c.floorPanel()
	heights.Title.Text, heights.Title.Padding = c.Title, 6
	floors.X.Min, floors.X.Max = heights.X.Min, heights.X.Max

	const width, height = 32 * vg.Centimeter, 20 * vg.Centimeter
	canvas, err := draw.NewFormattedCanvas(width, height, format)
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

	_, err = canvas.WriteTo(out)
	return err
}

func (c *Chart) minutes(timeMs int64) float64 {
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

func (c *Chart) heightPanel() *plot.Plot {
	panel := newPanel()
	points := c.estimates.points
	// A height that is vaguer than this moves with every fix, and would hide the climbs.
	const vagueM = 5
	absolute := slices.ContainsFunc(points, func(p chartPoint) bool { return p.HeightM.Valid && p.SigmaM.Value <= vagueM })
	panel.Y.Label.Text = "Height above the start (m)"
	if absolute {
		panel.Y.Label.Text = "Height above the ellipsoid (m)"
	}

	heightM := func(p *chartPoint) float64 {
		if absolute {
			return p.HeightM.Value
		}
		return p.RelativeM
	}
	hasHeight := func(p *chartPoint) bool { return p.HeightM.Valid || !absolute }
	runs := c.runs(hasHeight)
	lowM, highM := math.Inf(1), math.Inf(-1)
	var offsetsM []float64
	for _, p := range slices.Concat(runs...) {
		lowM, highM = min(lowM, heightM(&p)), max(highM, heightM(&p))
		if p.baroM.Valid && len(offsetsM) < 25 {
			offsetsM = append(offsetsM, heightM(&p)-p.baroM.Value)
		}
	}
	marginM := max((highM-lowM)*0.2, 5)
	lowM, highM = lowM-marginM, highM+marginM

	if absolute {
		c.addBand(panel, "± 2σ", runs, func(p *chartPoint) float64 { return heightM(p) - 2*p.SigmaM.Value },
			func(p *chartPoint) float64 { return heightM(p) + 2*p.SigmaM.Value })
	}
	if len(offsetsM) > 0 {
		// The barometer has no datum, so it starts on the estimate. The median passes over a stale start.
		slices.Sort(offsetsM)
		c.addLines(panel, "Barometer alone", plotter.Line{LineStyle: draw.LineStyle{Color: baroColour, Width: 0.6}},
			c.runs(func(p *chartPoint) bool { return hasHeight(p) && p.baroM.Valid }),
			func(p *chartPoint) float64 { return p.baroM.Value + offsetsM[len(offsetsM)/2] })
	}
	if absolute {
		c.addFixes(panel, lowM, highM)
	}
	c.addLines(panel, "Estimate", plotter.Line{LineStyle: draw.LineStyle{Color: estimateColour, Width: 1.4}}, runs, heightM)
	panel.X.Min, panel.X.Max = 0, max(c.minutes(points[len(points)-1].TimeMs), 0.1)
	panel.Y.Min, panel.Y.Max = lowM, highM
	return panel
}

func (c *Chart) addBand(panel *plot.Plot, name string, runs [][]chartPoint, low, high func(*chartPoint) float64) {
	for _, run := range runs {
		lower := c.trace(run, low)
		slices.Reverse(lower)
		panel.Add(&plotter.Polygon{XYs: []plotter.XYs{append(c.trace(run, high), lower...)}, Color: bandColour})
	}
	panel.Legend.Add(name, &plotter.Polygon{Color: bandColour})
}

func (c *Chart) trace(run []chartPoint, y func(*chartPoint) float64) plotter.XYs {
	points := make(plotter.XYs, len(run))
	for i := range run {
		points[i] = plotter.XY{X: c.minutes(run[i].TimeMs), Y: y(&run[i])}
	}
	return points
}

// addLines draws a run of one point as a dot: a slow barometer gives no others.
func (c *Chart) addLines(panel *plot.Plot, name string, style plotter.Line, runs [][]chartPoint, y func(*chartPoint) float64) {
	panel.Legend.Add(name, &style)
	for _, run := range runs {
		line := style
		if line.XYs = c.trace(run, y); len(run) > 1 {
			panel.Add(&line)
		} else {
			panel.Add(&plotter.Scatter{XYs: line.XYs, GlyphStyle: draw.GlyphStyle{Color: line.Color, Radius: max(line.Width/2, 0.8), Shape: draw.BoxGlyph{}}})
		}
	}
}

// addFixes leaves out heights beyond the scale, which would flatten everything else, and counts them.
func (c *Chart) addFixes(panel *plot.Plot, lowM, highM float64) {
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

func (c *Chart) floorPanel() *plot.Plot {
	panel := newPanel()
	start := time.UnixMilli(c.estimates.points[0].TimeMs).UTC()
	panel.X.Label.Text = "Minutes from " + start.Format(time.DateTime) + " UTC"
	// A recording without dates starts in 1970.
	if start.Year() == 1970 {
		panel.X.Label.Text = "Minutes from the start"
	}
	panel.Y.Label.Text = "Floor"
	panel.Y.Tick.Marker = roundTicks(1)
	if runs := c.runs(func(p *chartPoint) bool { return p.FloorLow.Valid && p.FloorHigh.Valid }); len(runs) > 0 {
		const marginFloors = 0.3
		c.addBand(panel, "90% range", runs, func(p *chartPoint) float64 { return float64(p.FloorLow.Value) - marginFloors },
			func(p *chartPoint) float64 { return float64(p.FloorHigh.Value) + marginFloors })
	}
	c.addFloorRuns(panel, "Nearest floor, indoors", draw.LineStyle{Color: estimateColour, Width: 0.6}, func(p *chartPoint) bool { return p.Floor.Valid })
	c.addFloorRuns(panel, "Settled", draw.LineStyle{Color: estimateColour, Width: 2.5},
		func(p *chartPoint) bool { return p.FloorSettled && p.FloorBasis != model.BasisAssumed })
	c.addFloorRuns(panel, "Settled, start assumed", draw.LineStyle{Color: baroColour, Width: 2.5, Dashes: []vg.Length{4, 2}},
		func(p *chartPoint) bool { return p.FloorSettled && p.FloorBasis == model.BasisAssumed })
	if panel.Y.Min > panel.Y.Max {
		panel.Y.Min, panel.Y.Max = 0, 0
	}
	panel.Y.Min, panel.Y.Max = panel.Y.Min-0.7, panel.Y.Max+0.7
	return panel
}

func (c *Chart) addFloorRuns(panel *plot.Plot, name string, line draw.LineStyle, shown func(*chartPoint) bool) {
	style := plotter.Line{StepStyle: plotter.PostStep, LineStyle: line}
	c.addLines(panel, name, style, c.runs(shown), func(p *chartPoint) float64 { return float64(p.Floor.Value) })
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
