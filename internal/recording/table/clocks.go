package table

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"plumbline/internal/recording/field"
)

// trial is a clock, tried on the first rows.
type trial struct {
	clock
	// timesMs has NaN for a row without a time.
	timesMs []float64
	rising  float64
	score   float64
	err     error
}

func known(values []float64) []float64 { return slices.DeleteFunc(slices.Clone(values), math.IsNaN) }

// try scores a clock.
func (t *Table) try(c clock, rows []row) trial {
	tried := trial{clock: c}
	if tried.err = tried.settle(t, rows); tried.err != nil {
		return tried
	}
	running := tried.clock
	for _, r := range rows {
		timeMs, err := running.own(r.cells, &t.numbers)
		if tried.timesMs = append(tried.timesMs, float64(timeMs)); err != nil {
			tried.timesMs[len(tried.timesMs)-1] = math.NaN()
		}
	}
	times := known(tried.timesMs)
	tried.rising = share(steps(times), positive) * float64(len(times)) / float64(max(len(rows), 1))
	tried.score = namePoints[c.rank] + risingPoints*tried.rising
	if share(times, func(ms float64) bool { return math.Mod(ms, 1000) == 0 }) < 1 {
		tried.score += finePoints
	}
	if tried.timing == field.Dated {
		tried.score += datedPoints
	}
	return tried
}

func (a trial) runsForward() bool {
	return a.rising > 0 && share(steps(known(a.timesMs)), func(ms float64) bool { return ms >= 0 }) > 0.5
}

// keepsPace reports whether two clocks count the same time, as far as the coarser shows.
func (a trial) keepsPace(b trial) bool {
	aSteps, bSteps := steps(a.timesMs), steps(b.timesMs)
	var aMs, bMs float64
	for i := range aSteps {
		// A step back is a restart, across which they cannot agree.
		if aSteps[i] >= 0 && bSteps[i] >= 0 {
			aMs, bMs = aMs+aSteps[i], bMs+bSteps[i]
		}
	}
	tickMs := max(typicalStep(known(a.timesMs)), typicalStep(known(b.timesMs)), 1000)
	return math.Abs(aMs-bMs) <= min(tickMs+max(aMs, bMs)/10, 0.9*max(aMs, bMs))
}

// contradicts reports whether the choice between two clocks matters.
func (a trial) contradicts(b trial) bool {
	const apartMs = 60_000
	return !a.keepsPace(b) || a.timing == field.Dated && b.timing == field.Dated && len(a.timesMs) > 0 && math.Abs(a.timesMs[0]-b.timesMs[0]) > apartMs
}

// typicalStep returns the median of the steps that are not zero, or 0.
func typicalStep(values []float64) float64 {
	var sizes []float64
	for _, step := range steps(values) {
		if step != 0 {
			sizes = append(sizes, math.Abs(step))
		}
	}
	if len(sizes) == 0 {
		return 0
	}
	return median(sizes)
}

// clockCandidates lists the columns that may hold the time, the nearest to the pressure's left first:
// where each quantity has a time of its own, it stands there.
func (t *Table) clockCandidates() (clocks []clock) {
	columns := slices.Clone(t.layout.candidates[colTime])
	if len(columns) == 0 || columns[0].rank != rankMapped && !t.layout.leavesOut(colTime) {
		if parts := t.layout.clockParts(); parts != nil {
			clocks = append(clocks, clock{column: column{meaning{rank: rankUsual}, parts[len(parts)-1], "hour, minute and second"}, parts: parts})
			columns = slices.DeleteFunc(columns, func(c column) bool { return slices.Contains(parts, c.number) })
		}
		if !t.layout.leavesOut(colTime) {
			columns = slices.Concat(columns, t.layout.candidates[colDate], t.unnamed(colTime))
		}
	}
	distance := func(c column) int {
		if d := t.columns[colPressure].number - c.number; d > 0 {
			return d
		}
		return len(t.layout.names) + c.number
	}
	slices.SortStableFunc(columns, func(a, b column) int {
		if a.rank == b.rank && (a.name == b.name || a.rank == rankUnitOnly) {
			return cmp.Compare(distance(a), distance(b))
		}
		return cmp.Compare(a.rank, b.rank)
	})
	for _, c := range columns {
		clocks = append(clocks, clock{column: c})
	}
	return clocks
}

// chooseClock takes the finest clock, and the date from whichever has one.
func (t *Table) chooseClock() error {
	rows := slices.DeleteFunc(slices.Clone(t.sample), func(r row) bool {
		pressure := t.columns[colPressure]
		return r.fault != nil || pressure.number > 0 && !startsWithDigit(pressure.in(r.cells))
	})
	if len(rows) == 0 {
		rows = t.sample
	}
	var trials []trial
	var failed trial
	for _, c := range t.clockCandidates() {
		tried := t.try(c, rows)
		isCount := tried.unit.Stated() || errors.Is(tried.err, errStill) || errors.Is(tried.err, errNoUnit)
		switch {
		case c.rank == rankUnnamed && isCount && !t.mayBeClock(tried, rows, len(trials) > 0 || failed.err != nil):
		case tried.err == nil && (c.rank < rankMentioned && c.role == colTime || tried.runsForward()):
			trials = append(trials, tried)
		case tried.err != nil && failed.err == nil && c.role == colTime && (c.rank < rankMentioned || !errors.Is(tried.err, field.ErrNotDate)):
			failed = tried
		}
	}
	slices.SortStableFunc(trials, func(a, b trial) int { return cmp.Compare(b.score, a.score) })
	switch {
	case failed.err != nil && (len(trials) == 0 || trials[0].rank >= rankMentioned && failed.rank < rankMentioned && !errors.Is(failed.err, field.ErrNotDate) && !errors.Is(failed.err, errNoUnit)):
		t.line = cmp.Or(failed.faultLine, t.line)
		return failed.err
	case len(trials) == 0:
		return t.countRows()
	case failed.err != nil && failed.rank < trials[0].rank && failed.number != trials[0].day.number:
		t.warnOnce("a column of times cannot be used", slog.String("column", failed.name), slog.Any("cause", failed.err), slog.String("using", trials[0].name))
	}
	t.combine(trials)
	t.columns[colTime] = t.clock.column
	if step := typicalStep(known(trials[0].timesMs)); t.plain && t.clock.timing == field.Elapsed && !t.hints.TimeUnit.Stated() && t.clock.rank == rankPlain && step > longestStepMs {
		t.warnOnce("the times are read as seconds, which puts the rows minutes apart: give --time-unit ms if they are milliseconds")
	}
	return nil
}

// mayBeClock judges a count that has no name: it rises, and is no mere number of the row.
func (t *Table) mayBeClock(tried trial, rows []row, hasOther bool) bool {
	counts := t.sampled(tried.column)
	if len(counts) < min(leastValues, len(rows)) || len(counts) < 2 {
		return false
	}
	const sinceYear2001Ms = 1e12
	if tried.err == nil && tried.timing == field.Dated && tried.unit != field.SheetDays {
		return !hasOther && tried.rising > 0 && tried.unit.Convert(median(counts)) > sinceYear2001Ms
	}
	isRowNumber := share(steps(counts), func(step float64) bool { return step == 1 }) > 0.9 && counts[0] == math.Trunc(counts[0])
	return !hasOther && t.isNeutral(tried.column) && len(counts) >= leastValues && share(steps(counts), positive) > 0.9 && !isRowNumber
}

// combine makes one clock of the trials, which come best first.
func (t *Table) combine(trials []trial) {
	best := trials[0]
	// A finer column with a doubtful name must count the same time as the one with a sure name.
	if sure := slices.MinFunc(trials, func(a, b trial) int { return cmp.Compare(a.rank, b.rank) }); best.rank >= rankMentioned &&
		sure.rank < rankMentioned && sure.rising > 0 && best.contradicts(sure) {
		best = sure
	}
	// The guide is the clock that knows most of the date.
	guide := slices.MinFunc(trials, func(a, b trial) int {
		return cmp.Or(cmp.Compare(min(b.rising, 1e-9), min(a.rising, 1e-9)), cmp.Compare(a.timing, b.timing))
	})
	wholeSeconds := share(known(guide.timesMs), func(ms float64) bool { return math.Mod(ms, 1000) == 0 }) == 1
	for _, other := range trials {
		// Milliseconds may be counted within the second.
		if times := known(other.timesMs); wholeSeconds && other.unit == field.Milliseconds && len(times) > 0 && slices.Max(times) < 1000 && !slices.IsSorted(times) {
			t.clock = guide.clock
			t.clock.fraction = other.column
			return
		}
	}
	switch {
	case best.timing > guide.timing && guide.rising > 0 && best.keepsPace(guide):
		t.clock = best.clock
		t.clock.follow(guide.clock, best.timesMs, guide.timesMs)
		return
	case best.timing > guide.timing && guide.rising > 0 && guide.rank <= best.rank:
		best = guide
	}
	for _, rival := range trials {
		if rival.number != best.number && rival.rank == best.rank && rival.rising > 0 && rival.contradicts(best) {
			t.warnOnce("several columns may be the time: choose another with --columns time=NAME", slog.String("using", best.name))
		}
	}
	t.clock = best.clock
	times := known(best.timesMs)
	if tickMs := typicalStep(times); (tickMs == 1000 || tickMs == 60_000) && share(steps(times), positive) < 0.9 && len(times) >= 2*leastValues &&
		t.columns[colPressure].number > 0 && t.columns[colDevice].number == 0 {
		t.clock.spread = newSpread(times, tickMs)
		t.warnOnce("several rows share each time, so they are spaced evenly within it", slog.String("column", best.name))
	}
}

// countRows is the clock of a table that has none.
func (t *Table) countRows() error {
	if t.columns[colTime] = (column{}); t.Origin.RateHz == 0 || t.columns[colPressure].number == 0 {
		return Unrecognised{fmt.Errorf("no time column%s: name it with --columns time=NAME, or give the rows' rate with --baro-rate", t.inHeader())}
	}
	t.clock = clock{timing: field.Elapsed, periodMs: 1000 / t.Origin.RateHz}
	return nil
}
