package mission

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
)

// The report's two pictures of floors against time. Across, they are in thousandths of their width,
// and down in pixels, so that their text keeps its size on any screen and on paper.
const columns = 1000

// timeAxis places the times of a period.
type timeAxis store.Period

func (a timeAxis) column(timeMs int64) int {
	return int(min(max(timeMs-a.FromMs, 0), a.ToMs-a.FromMs) * columns / max(a.ToMs-a.FromMs, 1))
}

func percentOf(column int) string { return strconv.FormatFloat(float64(column)/10, 'f', -1, 64) + "%" }

type tick struct {
	X, Label string
	// Minor ones have no room on a phone.
	Minor bool
}

func (a timeAxis) ticks(zone *time.Location) (ticks []tick) {
	const most = 8
	lengthS := (a.ToMs - a.FromMs) / 1000
	stepS := (lengthS/most/86400 + 1) * 86400
	for _, s := range slices.Backward([]int64{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200}) {
		if lengthS <= most*s {
			stepS = s
		}
	}
	layout := "15:04"
	if stepS < 60 {
		layout = time.TimeOnly
	} else if stepS >= 86400 {
		layout = "2 Jan"
	} else if lengthS >= 86400 {
		layout = "Mon 15:04"
	}
	stepMs, aheadMs := 1000*stepS, offsetMs(a.FromMs, zone)
	for ms := (a.FromMs+aheadMs+stepMs-1)/stepMs*stepMs - aheadMs; ms <= a.ToMs; ms += stepMs {
		ticks = append(ticks, tick{percentOf(a.column(ms)), time.UnixMilli(ms).In(zone).Format(layout), len(ticks)%2 == 1})
	}
	return ticks
}

// look is how a stretch is drawn, and a class of the report's style sheet.
type look string

const (
	lookSure, lookDoubt, lookMoving look = "sure", "doubt", "moving"
	lookOutdoors, lookUnseen        look = "outdoors", "unseen"
	lookOff, lookUnheard            look = "off", "unheard"
)

func (p position) look() look {
	switch {
	case p.use == floortime.Missing && p.floor.Valid:
		return lookUnseen
	case p.use == floortime.Missing:
		return lookOff
	case p.use == floortime.Outdoors:
		return lookOutdoors
	// Anyone on stairs is in doubt between two floors.
	case p.use == floortime.Unsettled && (!p.doubtful || p.high-p.low+1 < message.WideFloors):
		return lookMoving
	case p.doubtful || p.assumed:
		return lookDoubt
	}
	return lookSure
}

// floorChart has a line for each person, and a row for each floor above one for outdoors.
type floorChart struct {
	Height           int
	Rows             []chartRow
	Lines            []chartLine
	Marks, RollCalls []mark
	rowPx            int
	// floors are from the top down.
	floors []int
	people int
}

type chartRow struct {
	Top, Middle, Height int
	Label               string
	Shaded              bool
}

type chartLine struct {
	Title, Colour string
	Paths         map[look]string
	// Ranges are the floors that they may have been on while in doubt.
	Ranges string
}

// mark is an alarm, a correction or a roll call.
type mark struct {
	Class, Label, Title string
	column, Y           int
	// more counts the later marks that it also stands for.
	more int
}

// X is the mark's middle.
func (m mark) X() string { return percentOf(m.column) }

// Text gives "A2", or "A2+1" with another.
func (m mark) Text() string {
	if m.more == 0 {
		return m.Label
	}
	return fmt.Sprint(m.Label, "+", m.more)
}

// Width and Left are in pixels, from the middle.
func (m mark) Width() int { return 8 + 7*len(m.Text()) }

// Left centres the mark.
func (m mark) Left() int { return -m.Width() / 2 }

// addMark joins a mark to one of its class that it would hide.
func addMark(marks []mark, m mark) []mark {
	const nearColumns, nearPx = 45, 14
	for i, other := range marks {
		if other.Class == m.Class && m.column-other.column < nearColumns && max(m.Y-other.Y, other.Y-m.Y) < nearPx {
			marks[i].more, marks[i].Title = other.more+1, other.Title+"\n"+m.Title
			return marks
		}
	}
	return append(marks, m)
}

func newFloorChart(people []*person, colours []string, axis timeAxis) *floorChart {
	const usualPx, leastRowPx, mostRowPx, labelPx = 420, 4, 64, 14
	c := &floorChart{floors: floorsVisited(people), people: len(people)}
	rows := len(c.floors) + 1
	c.rowPx = min(max(usualPx/rows, leastRowPx), mostRowPx)
	c.Height = rows * c.rowPx
	every := (labelPx + c.rowPx - 1) / c.rowPx
	for i := range rows {
		row := chartRow{Top: i * c.rowPx, Middle: i*c.rowPx + c.rowPx/2, Height: c.rowPx, Shaded: (rows-i)%2 == 1}
		if i == rows-1 {
			row.Label = "Out"
		} else if (rows-1-i)%every == 0 {
			row.Label = strconv.Itoa(c.floors[i])
		}
		c.Rows = append(c.Rows, row)
	}
	for i, p := range people {
		c.Lines = append(c.Lines, c.line(p, i, colours[i], axis))
	}
	return c
}

// floorsVisited includes those in between, unless the plan's numbers are far apart.
func floorsVisited(people []*person) []int {
	const mostFilled = 30
	seen := map[int]bool{}
	for _, p := range people {
		for _, s := range p.stretches {
			if s.floor.Valid {
				seen[s.floor.Value] = true
			}
			if s.look() == lookDoubt {
				seen[s.low], seen[s.high] = true, true
			}
		}
	}
	var floors []int
	for _, floor := range slices.Backward(slices.Sorted(maps.Keys(seen))) {
		for n := len(floors); n > 0 && floors[n-1]-floor > 1 && floors[n-1]-floor <= mostFilled; n++ {
			floors = append(floors, floors[n-1]-1)
		}
		floors = append(floors, floor)
	}
	return floors
}

func (c *floorChart) row(floor model.Optional[int]) int {
	if !floor.Valid {
		return len(c.floors)
	}
	i, _ := slices.BinarySearchFunc(c.floors, floor.Value, func(have, want int) int { return want - have })
	return min(i, max(len(c.floors)-1, 0))
}

// y gives each person a level of their own within a row, so that those who stay together all show.
func (c *floorChart) y(floor model.Optional[int], person int) float64 {
	const mostApartPx = 5
	apart := min(0.75*float64(c.rowPx)/float64(c.people), mostApartPx)
	return math.Round(10*((float64(c.row(floor))+0.5)*float64(c.rowPx)+(float64(person)-float64(c.people-1)/2)*apart)) / 10
}

func (c *floorChart) line(p *person, index int, colour string, axis timeAxis) chartLine {
	type piece struct {
		look look
		path string
	}
	// What falls in one column is drawn once, so that a long mission makes no larger file.
	drawn, paths := map[piece]bool{}, map[look][]byte{}
	draw := func(l look, format string, arguments ...any) {
		if next := (piece{l, fmt.Sprintf(format, arguments...)}); !drawn[next] {
			drawn[next], paths[l] = true, append(paths[l], next.path...)
		}
	}
	const ranges look = "range"
	for i, s := range p.stretches {
		from, to, y := axis.column(s.FromMs), axis.column(s.ToMs), c.y(s.floor, index)
		if i > 0 && p.stretches[i-1].floor != s.floor {
			draw(lookMoving, "M%d %vV%v", from, c.y(p.stretches[i-1].floor, index), y)
		}
		draw(s.look(), "M%d %vH%d", from, y, max(to, from+1))
		if s.look() == lookDoubt && s.low < s.high {
			draw(ranges, "M%d %dH%dV%dH%[1]dz", from, c.row(model.Some(s.high))*c.rowPx, max(to, from+1), (c.row(model.Some(s.low))+1)*c.rowPx)
		}
	}
	line := chartLine{Title: p.Title(), Colour: colour, Ranges: string(paths[ranges]), Paths: map[look]string{}}
	for l, path := range paths {
		if l != ranges && l != lookOff {
			line.Paths[l] = string(path)
		}
	}
	return line
}

// bar is a piece of a person's lane.
type bar struct {
	Look  look
	Floor string
	// from and to are columns.
	from, to int
}

// X is the bar's start.
func (b bar) X() string { return percentOf(b.from) }

// Width is at least a column.
func (b bar) Width() string { return percentOf(max(b.to-b.from, 1)) }

// Top and Height leave room under a bar for the line of an outage.
func (b bar) Top() int { return map[look]int{lookOutdoors: 8, lookUnheard: 19}[b.Look] }

// Height is in pixels.
func (b bar) Height() int { return cmp.Or(map[look]int{lookOutdoors: 3, lookUnheard: 3}[b.Look], 19) }

// Middle is where its label goes.
func (b bar) Middle() string { return percentOf((b.from + b.to) / 2) }

// Room says on which pages the floor's number fits: "any", "wide" or none.
func (b bar) Room() string {
	const onPhone, onPaper = 28, 15
	switch each := (b.to - b.from) / max(len(b.Floor), 1); {
	case b.Floor == "" || each < onPaper:
		return ""
	case each < onPhone:
		return "wide"
	}
	return "any"
}

// lane returns one person's time as bars, with the gravest last so that they show however brief.
func lane(p *person, axis timeAxis) (bars []bar) {
	latest := map[bar]int{}
	add := func(b bar, period store.Period) {
		from, to := axis.column(period.FromMs), axis.column(period.ToMs)
		if i, known := latest[b]; known && bars[i].to >= from {
			bars[i].to = to
			return
		}
		latest[b] = len(bars)
		b.from, b.to = from, to
		bars = append(bars, b)
	}
	for _, s := range p.stretches {
		b := bar{Look: s.look()}
		if s.floor.Valid && b.Look != lookMoving {
			b.Floor = strconv.Itoa(s.floor.Value)
		}
		if b.Look == lookDoubt || b.Look == lookUnseen {
			b.Floor += "?"
		}
		add(b, s.Period)
	}
	for _, outage := range p.outages {
		if within := overlap(outage, store.Period(axis)); lengthMs(within) > 0 {
			add(bar{Look: lookUnheard}, within)
		}
	}
	order := []look{lookOff, lookOutdoors, lookMoving, lookSure, lookDoubt, lookUnseen, lookUnheard}
	slices.SortStableFunc(bars, func(a, b bar) int { return slices.Index(order, a.Look) - slices.Index(order, b.Look) })
	return bars
}

// legendEntry says who is drawn in a colour.
type legendEntry struct{ Colour, Title string }

// coloursOf gives a small crew a colour each, and a large one a colour for each team.
func coloursOf(people []*person) (colours []string, legend []legendEntry) {
	const palette = 8
	var groups []string
	for _, p := range people {
		group := p.Team
		if len(people) <= palette {
			group = p.withDevice()
		}
		if !slices.Contains(groups, group) {
			groups = append(groups, group)
			title := strings.TrimSuffix(group, " ("+p.Device+")")
			if title == "" {
				title = "In no team"
			}
			legend = append(legend, legendEntry{fmt.Sprint("c", (len(groups)-1)%palette), title})
		}
		colours = append(colours, legend[slices.Index(groups, group)].Colour)
	}
	return colours, legend
}
