package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

const (
	// A count from 1970 is believed from 1990 to 2100, with rows at most a day apart.
	earliestMs, latestMs = 631_152_000_000, 4_102_444_800_000
	// A count from anywhere else is believed if its rows come at a barometer's rate.
	shortestStepMs, longestStepMs = 2, 60_000
)

// clock reads the time from a row.
type clock struct {
	column
	timing  field.Timing
	firstMs int64
	dates   field.Dates
	// day and fraction are the columns that hold the date and the milliseconds, if others do.
	day, fraction column
	// parts are the numbers of the columns from year, or hour, to second, where each has its own.
	parts []int
	// packed says that a time is written as digits alone: hhmmss, perhaps after yyyymmdd.
	packed    bool
	faultLine int

	// guide is a coarser clock that has the date, which is offsetMs ahead of this one.
	guide                     *clock
	offsetMs, guideMs, lastMs int64
	spread                    *spread
	// periodMs spaces the rows of a table without times.
	periodMs float64
	rows     int
}

var (
	errStill  = errors.New("the time does not advance from row to row: has a spreadsheet rounded it?")
	errNoUnit = errors.New("the time has no unit")
	errNoTime = errors.New("the row has no time")
)

// settle tells from the first rows what the column's values count.
func (c *clock) settle(t *Table, rows []row) error {
	if c.dates = (field.Dates{Zone: t.hints.Zone, Order: t.hints.DateOrder}); c.dates.Zone == nil && strings.Contains(field.Squash(c.name), "utc") {
		c.dates.Zone, _ = field.Zone("UTC")
	}
	c.packed = !c.unit.Stated() && !t.hints.TimeUnit.Stated() && t.isPacked(c.column, rows)
	var counts []float64
	var dates []row
	numbers := t.numbers
	for _, r := range rows {
		text := c.text(r.cells)
		if count, typed, ok := numbers.Parse(text); ok && !math.IsNaN(count) {
			counts, c.unit = append(counts, count), cmp.Or(c.unit, field.TimeUnits[field.Squash(typed)])
		} else if strings.ContainsAny(text, "0123456789") {
			dates = append(dates, r)
		}
	}
	if len(dates) > len(counts) {
		c.unit = field.Unit{}
		return c.settleDates(t, dates)
	}
	if len(counts) == 0 {
		c.unit = cmp.Or(t.hints.TimeUnit, c.unit, field.Seconds)
		return nil
	}
	step, typical := typicalStep(counts), median(counts)
	if step == 0 && len(counts) >= plainSampleValues && !t.plain && t.columns[colDevice].number == 0 {
		return errStill
	}
	if c.unit = cmp.Or(t.hints.TimeUnit, c.unit); !c.unit.Stated() {
		var err error
		if c.unit, err = c.timeUnit(typical, step, t.plain); err != nil {
			return err
		}
	}
	if c.unit.Convert(typical) < earliestMs {
		// A row above the first pressure may have a fix.
		first := slices.Min(append(counts, t.sampled(c.column)...))
		c.timing, c.firstMs = field.Elapsed, field.WholeMs(c.unit.Convert(first))
	}
	return nil
}

func (c *clock) settleDates(t *Table, rows []row) error {
	// The first row may be the torn end of a line.
	middle := rows[len(rows)/2]
	trial := c.dates
	if _, err := trial.Parse(c.text(middle.cells)); err == nil && trial.Dateless {
		c.day = t.dayColumn(c.number, middle.cells)
	}
	for _, r := range rows {
		c.dates.Order = cmp.Or(c.dates.Order, field.ShownOrder(c.text(r.cells)))
	}
	var fault error
	for _, r := range rows[:min(len(rows), leastValues)] {
		trial = c.dates
		firstMs, err := trial.Parse(c.text(r.cells))
		if err == nil {
			if trial.Dateless {
				c.timing, c.firstMs = field.TimeOfDay, firstMs
			}
			return nil
		}
		if fault == nil {
			fault, c.faultLine = fmt.Errorf("time %.40q %w", c.text(r.cells), err), r.line
		}
	}
	return fault
}

var packedTime = regexp.MustCompile(`^((?:19|20)\d\d[01]\d[0-3]\d)?([0-2]?\d)([0-5]\d)([0-5]\d(?:\.\d+)?)$`)

// isPacked tells hhmmss from a count: it has a date, or it leaps from 59 to 100 and never lies between.
func (t *Table) isPacked(c column, rows []row) bool {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !startsWithDigit(c.in(r.cells)) })
	if len(rows) < leastValues || slices.ContainsFunc(rows, func(r row) bool { return !packedTime.MatchString(c.in(r.cells)) }) {
		return false
	}
	const leap = 40
	counts := t.sampled(c)
	return len(counts) > 0 && (counts[0] > 1e13 || typicalStep(counts) < leap && (t.layout.has(colDate) || slices.Max(counts)-slices.Min(counts) > 200))
}

// dayColumn returns the column of dates nearest to one with times of day, if there is any.
func (t *Table) dayColumn(number int, cells []string) (day column) {
	if t.layout.leavesOut(colDate) {
		return day
	}
	distance := func(c column) int { return max(2*(number-c.number), 2*(c.number-number)+1) }
	for _, c := range slices.Concat(t.layout.candidates[colDate], t.unnamed(colDate)) {
		dates := field.Dates{}
		_, err := dates.Parse(c.in(cells) + " 0:00:00")
		isDate := c.rank < rankMentioned || c.in(cells) != "" && !dates.Dateless && (err == nil || errors.Is(err, field.ErrDateOrder))
		if isDate && c.number != number && (day.number == 0 || cmp.Or(cmp.Compare(c.rank, day.rank), cmp.Compare(distance(c), distance(day))) < 0) {
			day = c
		}
	}
	return day
}

// timeUnit tells the unit of a count from its size or, failing that, from its steps.
func (c *clock) timeUnit(typical, step float64, plain bool) (field.Unit, error) {
	units := []field.Unit{field.Seconds, field.Milliseconds, field.Microseconds, field.Nanoseconds}
	stepMs := func(unit field.Unit) float64 {
		return unit.Convert(step) - unit.Convert(0)
	}
	isDate := func(unit field.Unit) bool {
		return unit.Convert(typical) >= earliestMs && unit.Convert(typical) <= latestMs && stepMs(unit) <= field.DayMs/24
	}
	if i := slices.IndexFunc(units, isDate); i >= 0 {
		return units[i], nil
	}
	if isDate(field.SheetDays) && step > 0 && stepMs(field.Seconds) < shortestStepMs {
		return field.SheetDays, nil
	}
	if name := field.Squash(c.name); plain && name == "time" || strings.HasPrefix(name, "seconds") || step == 0 {
		return field.Seconds, nil
	}
	units = slices.DeleteFunc(units, func(u field.Unit) bool { return stepMs(u) < shortestStepMs || stepMs(u) > longestStepMs })
	if len(units) == 1 {
		return units[0], nil
	}
	return field.Unit{}, fmt.Errorf("%w, and the steps of %.6g in %.40q do not settle it: give --time-unit s, ms, us or ns", errNoUnit, step, c.name)
}

func (c *clock) text(cells []string) string {
	text := c.in(cells)
	if c.packed {
		if whole, _, _ := strings.Cut(text, "."); len(whole) == len("hmmss") {
			text = "0" + text
		}
		text = strings.TrimLeft(packedTime.ReplaceAllString(text, "$1 $2:$3:$4"), " ")
	}
	if c.parts != nil {
		text = ""
		marks := "-- ::"[6-len(c.parts):]
		for i, number := range c.parts {
			text += (&column{number: number}).in(cells) + marks[i:min(i+1, len(marks))]
		}
		if len(c.parts) == 6 && strings.IndexByte(text, '-') == 2 {
			text = "20" + text
		}
	}
	if c.day.number > 0 {
		return c.day.in(cells) + " " + text
	}
	return text
}

// own reads the clock's own column.
func (c *clock) own(cells []string, numbers *field.Numbers) (timeMs int64, err error) {
	text, unit := c.text(cells), c.unit
	count, typed, isCount := 0.0, "", false
	if strings.IndexByte(text, ':') < 0 {
		count, typed, isCount = numbers.Parse(text)
	}
	if typed != "" {
		unit = field.TimeUnits[field.Squash(typed)]
		isCount = unit.Stated()
	}
	switch {
	case field.Absent(text) || math.IsNaN(count):
		return 0, errNoTime
	case !isCount:
		if timeMs, err = c.dates.Parse(text); err != nil {
			return 0, fmt.Errorf("time %.40q %w", text, err)
		}
	case unit == field.SheetDays:
		timeMs = c.dates.FromWall(field.WholeMs(unit.Convert(count)))
	default:
		timeMs = field.WholeMs(cmp.Or(unit, field.Seconds).Convert(count))
	}
	if (timeMs >= 0 || c.timing != field.Elapsed && c.guide == nil) && model.ValidateTime(timeMs) != nil {
		return 0, fmt.Errorf("time %.40q is not between 1970 and 2200, in the unit of the first rows: see --time-unit", text)
	}
	return timeMs, nil
}

// follow takes the date from a guide. A guide shows a time once it has passed, so the largest lead is the truest.
func (c *clock) follow(guide clock, ownMs, guideMs []float64) {
	c.guide, c.timing, c.firstMs = &guide, guide.timing, guide.firstMs
	found := false
	for i := range ownMs {
		leadMs := guideMs[i] - ownMs[i]
		switch {
		case math.IsNaN(leadMs):
		case !found:
			found, c.offsetMs, c.guideMs, c.lastMs = true, int64(leadMs), int64(guideMs[i]), int64(ownMs[i])
		case guideMs[i] != float64(c.guideMs):
			if ownMs[i] > float64(c.lastMs) {
				c.offsetMs = max(c.offsetMs, int64(leadMs))
			}
			return
		}
	}
}

// read returns a row's time.
func (c *clock) read(cells []string, numbers *field.Numbers) (int64, error) {
	if c.periodMs > 0 {
		return field.WholeMs(float64(c.rows) * c.periodMs), nil
	}
	timeMs, err := c.own(cells, numbers)
	if err != nil {
		return 0, err
	}
	if c.fraction.number > 0 {
		ms, _, _ := numbers.Parse(c.fraction.in(cells))
		timeMs += field.WholeMs(ms)
	}
	if c.guide == nil {
		return timeMs, nil
	}
	// The guide ticked between this row and the last. That bounds the drift, and bridges a restart.
	if guideMs, err := c.guide.own(cells, numbers); err == nil && (guideMs != c.guideMs || timeMs < c.lastMs) {
		c.offsetMs = min(max(c.offsetMs, guideMs-timeMs), guideMs-timeMs+max(timeMs-c.lastMs, 0))
		c.guideMs = guideMs
	}
	c.lastMs = timeMs
	return timeMs + c.offsetMs, nil
}

func (c *clock) isZoneless() bool {
	return c.dates.Zoneless || c.guide != nil && c.guide.dates.Zoneless
}

// spread spaces the rows that share one tick of a coarse clock.
type spread struct {
	tickMs, periodMs float64
	atMs             int64
	// repeats counts the rows of this tick so far, and missed those of the first that came before the file began.
	repeats, missed int
}

func newSpread(timesMs []float64, tickMs float64) *spread {
	counts := map[float64]int{}
	most := 0
	for _, ms := range timesMs {
		counts[ms]++
		most = max(most, counts[ms])
	}
	return &spread{tickMs: tickMs, periodMs: tickMs / float64(most), atMs: -1, missed: most - counts[timesMs[0]]}
}

func (s *spread) place(timeMs int64) int64 {
	if s.repeats++; timeMs != s.atMs {
		s.atMs, s.repeats, s.missed = timeMs, s.missed, 0
	}
	// Rows beyond the usual number crowd into the end of the tick.
	usual := math.Round(s.tickMs/s.periodMs) - 1
	return timeMs + int64(min(float64(s.repeats), usual)*s.periodMs+max(float64(s.repeats)-usual, 0))
}
