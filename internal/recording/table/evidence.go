package table

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"

	"plumbline/internal/recording/field"
)

// A column's score for a quantity is the points for its name plus the points for its first values.
// The highest is read. Equal scores for columns that disagree are a question for the user.
var namePoints = [...]float64{rankMapped: 1000, rankPlain: 10, rankUsual: 8, rankLoose: 6, rankUnitOnly: 4, rankMentioned: 4, rankUnnamed: 0}

const (
	// pressurePoints are gained by values that behave as air pressure, and lost by values that cannot be.
	pressurePoints = 5
	// risingPoints go to a clock in proportion to the rows on which it advances.
	risingPoints = 200
	// finePoints are for fractions of a second, which count for more than a name and a date together.
	finePoints  = 20
	datedPoints = 9

	// leastValues are needed to take a column by its values alone.
	leastValues = 5
)

// unnamed returns the columns that no name has claimed, as candidates for a role.
func (t *Table) unnamed(r role) (columns []column) {
	for i, name := range t.layout.titles {
		claimed := slices.ContainsFunc(t.layout.candidates[:], func(found []column) bool {
			return slices.ContainsFunc(found, func(c column) bool { return c.number == i+1 })
		})
		if !claimed && i+1 != t.columns[colPressure].number {
			columns = append(columns, column{meaning{role: r, rank: rankUnnamed}, i + 1, name})
		}
	}
	return columns
}

func (t *Table) isNeutral(c column) bool { return neutralName.MatchString(t.layout.names[c.number-1]) }

func steps(values []float64) (steps []float64) {
	for i := 1; i < len(values); i++ {
		steps = append(steps, values[i]-values[i-1])
	}
	return steps
}

// share returns the part of the values that pass a test, or 1 if there are none.
func share(values []float64, test func(float64) bool) float64 {
	if len(values) == 0 {
		return 1
	}
	passed := slices.DeleteFunc(slices.Clone(values), func(value float64) bool { return !test(value) })
	return float64(len(passed)) / float64(len(values))
}

func positive(value float64) bool { return value > 0 }

// pressureColumn is a candidate, with its first values in pascals.
type pressureColumn struct {
	column
	score  float64
	pa     []float64
	stepPa float64 // the smallest that it takes
}

func (t *Table) weighPressure(c column) pressureColumn {
	p := pressureColumn{column: c, score: namePoints[c.rank], pa: t.sampled(c), stepPa: math.Inf(1)}
	if len(p.pa) == 0 {
		return p
	}
	unit := cmp.Or(t.hints.PressureUnit, c.unit)
	if !unit.Stated() {
		unit, _ = pressureUnit(median(p.pa))
		unit = cmp.Or(unit, field.InchesHg)
	}
	for i, value := range p.pa {
		p.pa[i] = unit.Convert(value)
	}
	changes := steps(p.pa)
	for _, change := range changes {
		if change != 0 {
			p.stepPa = min(p.stepPa, math.Abs(change))
		}
	}
	const slowPa, lowestUsualPa, highestUsualPa = 150, 70_000, 110_000
	typicalPa := median(p.pa)
	fits := isPressure(typicalPa)
	if c.rank >= rankMentioned {
		fits = fits && share(changes, func(change float64) bool { return math.Abs(change) < slowPa }) > 0.5
	}
	if c.rank == rankUnnamed {
		// A humidity passes for kPa, a setting never changes, and a counter always rises.
		fits = fits && len(p.pa) >= leastValues && typicalPa > lowestUsualPa && typicalPa < highestUsualPa &&
			(unit == field.Pascals || unit == field.Hectopascals || t.hints.PressureUnit.Stated()) &&
			!math.IsInf(p.stepPa, 1) && share(changes, positive) < 0.9
	}
	if p.score -= pressurePoints; fits {
		p.score += 2 * pressurePoints
	}
	return p
}

// agrees reports whether two columns hold one pressure in two units.
func (p pressureColumn) agrees(other pressureColumn) bool {
	const coarsestPa = 34 // a hundredth of an inch of mercury
	return p.unit != other.unit && len(p.pa) > 0 && len(other.pa) > 0 && math.Abs(median(p.pa)-median(other.pa)) < coarsestPa
}

func (t *Table) choosePressure() error {
	candidates := t.layout.candidates[colPressure]
	if len(candidates) == 0 && !t.hasOtherValues() && !t.layout.leavesOut(colPressure) && !t.Origin.Unasked && t.app == "" {
		candidates = slices.DeleteFunc(t.unnamed(colPressure), func(c column) bool { return !t.isNeutral(c) })
	}
	var weighed []pressureColumn
	for _, c := range candidates {
		// A sure name stays, so that the message is about its values.
		if p := t.weighPressure(c); p.score > 0 || c.rank < rankMentioned {
			weighed = append(weighed, p)
		}
	}
	if t.columns[colPressure] = (column{}); len(weighed) == 0 {
		return nil
	}
	slices.SortStableFunc(weighed, func(a, b pressureColumn) int { return cmp.Compare(b.score, a.score) })
	best := weighed[0]
	for _, rival := range weighed[1:] {
		switch {
		case rival.score < best.score:
		case !rival.agrees(best):
			return fmt.Errorf("both %q and %q may be the pressure%s: choose one, as in --columns pressure=%d", best.name, rival.name, t.inHeader(), best.number)
		case rival.stepPa < best.stepPa:
			best = rival
		}
	}
	t.columns[colPressure] = best.column
	return nil
}

// hasOtherValues reports whether the table is a recording without a pressure. Feeds have empty columns for a position.
func (t *Table) hasOtherValues() bool {
	return t.layout.isUsable() && (t.plain || !t.layout.hasPosition() ||
		slices.ContainsFunc(t.sample, func(r row) bool { return t.columns[colLat].in(r.cells) != "" }))
}

// inHeader quotes the header for a message.
func (t *Table) inHeader() string {
	if t.headerText == "" {
		return ""
	}
	return fmt.Sprintf(" in %.200q", field.Plain(t.headerText))
}

// sayColumns is the louder, the less the names had to do with the choice.
func (t *Table) sayColumns() {
	var taken []string
	for r, c := range t.columns {
		if c.number > 0 {
			taken = append(taken, roleNames[r]+"="+c.name)
		}
	}
	if t.clock.guide != nil {
		taken = append(taken, "date="+t.clock.guide.name)
	}
	columns := slog.String("columns", strings.Join(taken, ", "))
	switch weakest := max(t.columns[colTime].rank, t.columns[colPressure].rank); {
	case t.columns[colPressure].rank == rankUnnamed || weakest == rankUnnamed && t.clock.timing == field.Elapsed:
		t.log.Warn("columns are chosen by their values alone: give --columns if they are wrong", columns)
	case weakest >= rankMentioned || t.clock.guide != nil || len(t.layout.candidates[colPressure]) > 1:
		t.log.Info("reading these columns", columns)
	default:
		t.log.Debug("reading these columns", columns)
	}
}
