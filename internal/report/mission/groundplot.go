package mission

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/geo"
)

// The console's page draws the same plot, in ground.js.
const (
	// sameDoorM is how near two entries are to count as one door.
	sameDoorM = 10
	// leastPlotM keeps a receiver's noise from filling the plot.
	leastPlotM                   = 30
	plotWidth, plotHeight, inset = 420, 300, 28
)

// groundTrack is where someone walked outdoors, and where they went in.
type groundTrack struct {
	walks   [][]geo.Point
	entries []geo.Point
	walking bool
	// outdoors is whether the last estimate was, and no gap has followed.
	outdoors bool
}

// add takes the next estimate, and whether a gap follows it.
func (g *groundTrack) add(e *model.Estimate, gapFollows bool) {
	const leastStepM = 1
	at, fixed := geo.Point{LatDeg: e.LatDeg.Value, LonDeg: e.LonDeg.Value}, hasPosition(e) && !e.Indoor && e.Fix != model.FixNone
	if g.outdoors && e.Indoor && hasPosition(e) {
		// Indoors the position is the last good one.
		g.entries = append(g.entries, at)
	}
	if fixed && !g.walking {
		g.walks = append(g.walks, []geo.Point{at})
	} else if fixed {
		if walk := &g.walks[len(g.walks)-1]; at.DistanceM((*walk)[len(*walk)-1]) >= leastStepM {
			*walk = append(*walk, at)
		}
	}
	g.walking, g.outdoors = fixed && !gapFollows, !e.Indoor && !gapFollows
}

type groundPlot struct {
	Width, Height int
	Tracks        []plottedTrack
	Doors         []door
	// The scale bar is ScaleM long, and ScaleLength in the plot's units.
	ScaleM, ScaleLength float64
}

type plottedTrack struct{ Title, Colour, Path string }

type door struct {
	Number, Entries int
	X, Y            int
	// Position is in degrees, and Users are those who went in there.
	Position string
	Users    []string
	at       geo.Point
}

// newGroundPlot returns nil if nobody had a position outdoors.
func newGroundPlot(people []*person, colours []string) *groundPlot {
	var all []geo.Point
	for _, p := range people {
		all = append(append(all, slices.Concat(p.ground.walks...)...), p.ground.entries...)
	}
	if len(all) == 0 {
		return nil
	}
	var westM, eastM, southM, northM float64
	for _, at := range all {
		x, y := all[0].OffsetM(at)
		westM, eastM, southM, northM = min(westM, x), max(eastM, x), min(southM, y), max(northM, y)
	}
	perM := min((plotWidth-2*inset)/max(eastM-westM, leastPlotM), (plotHeight-2*inset)/max(northM-southM, leastPlotM))
	project := func(at geo.Point) (int, int) {
		x, y := all[0].OffsetM(at)
		return int(math.Round(plotWidth/2 + (x-(westM+eastM)/2)*perM)), int(math.Round(plotHeight/2 - (y-(southM+northM)/2)*perM))
	}
	plot := &groundPlot{Width: plotWidth, Height: plotHeight, ScaleM: roundDown(plotWidth / 3 / perM)}
	plot.ScaleLength = math.Round(plot.ScaleM * perM)
	for i, p := range people {
		plot.Tracks = append(plot.Tracks, plottedTrack{p.Title(), colours[i], walksPath(p.ground.walks, project)})
		for _, at := range p.ground.entries {
			plot.enter(p.Title(), at, project)
		}
	}
	return plot
}

func walksPath(walks [][]geo.Point, project func(geo.Point) (x, y int)) string {
	var path strings.Builder
	for _, walk := range walks {
		lastX, lastY := project(walk[0])
		// A line of no length draws as a dot.
		fmt.Fprintf(&path, "M%d %dl0 0", lastX, lastY)
		for _, at := range walk[1:] {
			if x, y := project(at); x != lastX || y != lastY {
				fmt.Fprintf(&path, " %d %d", x-lastX, y-lastY)
				lastX, lastY = x, y
			}
		}
	}
	return path.String()
}

func (g *groundPlot) enter(who string, at geo.Point, project func(geo.Point) (x, y int)) {
	i := slices.IndexFunc(g.Doors, func(d door) bool { return d.at.DistanceM(at) <= sameDoorM })
	if i < 0 {
		x, y := project(at)
		i, g.Doors = len(g.Doors), append(g.Doors, door{Number: len(g.Doors) + 1, X: x, Y: y, Position: fmt.Sprintf("%.5f, %.5f", at.LatDeg, at.LonDeg), at: at})
	}
	d := &g.Doors[i]
	d.Entries, d.Users = d.Entries+1, slices.Compact(append(d.Users, who))
}

// roundDown gives 1, 2 or 5 times a power of ten.
func roundDown(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, factor := range [...]float64{5, 2} {
		if x >= factor*power {
			return factor * power
		}
	}
	return power
}
