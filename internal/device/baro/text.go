package baro

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

// TextReading is a pressure from a line of text. It has no TimeMs, and may be impossible.
type TextReading struct {
	model.Baro
	// Stamp is from its own line, or from those since the reading before.
	Stamp Stamp
	// Line counts from 1.
	Line int

	pressure textPressure
	// namedC is a temperature that its label or unit shows to be one. Each of unnamed may be a clock instead.
	namedC  model.Optional[float64]
	unnamed []float64
}

// TextReader finds the pressures in lines of text, which have no checksum. Files and serial ports share it.
type TextReader struct {
	// TimeT says which "t" of a line is its time, from 1. With 0, one up to 200 is a temperature.
	TimeT int

	lines int
	// next gathers what stood on lines of its own, for the next pressure.
	next TextReading
	// names is the last line that may have been a header, and rows are bare numbers that wait for column to be chosen.
	names         []string
	rows          []bareRow
	column, width int

	// first is the kind of pressure that is read. Others wait in held, and are dropped if it comes again.
	first     textPressure
	firstSeen int
	held      []TextReading

	lastPa  float64
	doubted *TextReading
}

type bareRow struct {
	TextReading
	numbers []string
}

// Read takes the next line, without its ending. It may pass on readings of earlier lines.
func (t *TextReader) Read(text string, use func(TextReading)) {
	line := parseLine(text, t.TimeT)
	if len(line.numbers) > 0 && len(line.numbers) == len(t.names) {
		var labelled strings.Builder
		for i, name := range t.names {
			labelled.WriteString(strings.TrimSpace(name) + "=" + line.numbers[i] + "; ")
		}
		line.numbers = nil
		line.readLabelled(labelled.String(), t.TimeT)
	}
	if len(line.names) > 1 && slices.ContainsFunc(line.names, func(name string) bool {
		return pressureLabel.MatchString(strings.TrimSpace(name)) && len(strings.Fields(name)) <= 2
	}) {
		t.names = line.names
	}
	t.lines++
	t.gather(line)
	switch {
	case line.hasPressure:
		t.next.pressure = line.pressure
		t.chooseSource(t.take(), use)
	case len(line.numbers) > 0:
		t.readBare(bareRow{t.take(), line.numbers}, use)
	}
}

func (t *TextReader) gather(line textLine) {
	stamp := &t.next.Stamp
	if line.stamp.Date != "" {
		stamp.Date = line.stamp.Date
	}
	if line.stamp.Clock != "" {
		stamp.Clock = line.stamp.Clock
	}
	if line.stamp.Count != "" {
		stamp.Count, stamp.CountName = line.stamp.Count, line.stamp.CountName
	}
	if line.temperatureC.Valid {
		t.next.TemperatureC = line.temperatureC
	}
	if line.namedC.Valid {
		t.next.namedC = line.namedC
	}
	t.next.unnamed = append(t.next.unnamed, line.unnamed...)
	t.next.unnamed = t.next.unnamed[max(len(t.next.unnamed)-mostUnnamed, 0):]
}

func (t *TextReader) take() TextReading {
	reading := t.next
	reading.Line, t.next = t.lines, TextReading{}
	return reading
}

// readBare takes the first number for the pressure, unless another is a usual one. Then a few rows decide.
func (t *TextReader) readBare(row bareRow, use func(TextReading)) {
	const rowsToChoose, mostWithoutEvidence = 5, 3
	if len(row.numbers) == t.width {
		t.offerBare(row, t.column, use)
		return
	}
	if len(row.numbers) <= mostWithoutEvidence && !slices.ContainsFunc(row.numbers[1:], isUsualPressure) {
		// Once a column is chosen, a shorter row is a torn one.
		if t.width == 0 {
			t.offerBare(row, 0, use)
		}
		return
	}
	if len(t.rows) > 0 && len(t.rows[0].numbers) != len(row.numbers) {
		t.rows = nil
	}
	if t.rows = append(t.rows, row); len(t.rows) < rowsToChoose {
		return
	}
	if column, found := steadiestColumn(t.rows); found {
		t.column, t.width = column, len(row.numbers)
		for _, waiting := range t.rows {
			t.offerBare(waiting, column, use)
		}
	}
	t.rows = nil
}

func isUsualPressure(number string) bool {
	const lowestPa, highestPa = 70_000, 110_000
	pa := newTextPressure(number, "", false).pa
	return pa > lowestPa && pa < highestPa
}

// steadiestColumn returns the possible pressure that moves least. A clock moves more, and a setting not at all.
func steadiestColumn(rows []bareRow) (best int, found bool) {
	const stillCountsAsPa, mostPaPerRow = 40, 50
	leastPa := mostPaPerRow * float64(len(rows))
	for column, first := range rows[0].numbers {
		movedPa, last := 0.0, newTextPressure(first, "", false)
		for _, row := range rows {
			next := newTextPressure(row.numbers[column], "", false)
			movedPa, last = movedPa+math.Abs(next.pa-last.pa), next
		}
		if movedPa == 0 {
			movedPa = stillCountsAsPa * float64(len(rows))
		}
		if movedPa < leastPa && (isUsualPressure(first) || column == 0 && last.isPossible()) {
			best, leastPa, found = column, movedPa, true
		}
	}
	return best, found
}

func (t *TextReader) offerBare(row bareRow, column int, use func(TextReading)) {
	if row.numbers[column] == "nan" {
		return
	}
	row.pressure = newTextPressure(row.numbers[column], "", false)
	if column == 0 && len(row.numbers) > 1 {
		if celsius, err := strconv.ParseFloat(row.numbers[1], 64); err == nil && !math.IsNaN(celsius) {
			row.TemperatureC, row.unnamed = model.Some(celsius), []float64{celsius}
		}
	}
	t.chooseSource(row.TextReading, use)
}

// chooseSource keeps one pressure where each reading has several: in two units, or from two sensors.
func (t *TextReader) chooseSource(reading TextReading, use func(TextReading)) {
	const mostPerReading = 4
	switch p := reading.pressure; {
	case !p.isPossible():
		t.confirm(reading, use)
	case t.firstSeen == 0 || p.source == t.first.source:
		t.first, t.firstSeen, t.held = p, t.firstSeen+1, nil
		t.confirm(reading, use)
	case t.firstSeen == 1 && p.refines(t.first) && t.first.stepPa > 10:
		// This reading has been given in the coarse unit, and the next will be in the fine one.
		t.first, t.held = p, nil
	default:
		if t.held = append(t.held, reading); len(t.held) > mostPerReading {
			held := t.held
			t.held, t.firstSeen = nil, 0
			for _, reading := range held {
				t.chooseSource(reading, use)
			}
		}
	}
}

// confirm holds back a value without a unit until a neighbour agrees: the tail of "100829" reads as 829 hPa.
func (t *TextReader) confirm(reading TextReading, use func(TextReading)) {
	const agreePa = 2000
	reading.PressurePa = reading.pressure.pa
	if t.doubted != nil && math.Abs(reading.PressurePa-t.doubted.PressurePa) < agreePa {
		t.lastPa = t.doubted.PressurePa
		use(*t.doubted)
	}
	t.doubted = nil
	if reading.pressure.guessed && math.Abs(reading.PressurePa-t.lastPa) >= agreePa {
		t.doubted = &reading
		return
	}
	t.lastPa = reading.PressurePa
	use(reading)
}

// Flush ends the text.
func (t *TextReader) Flush(use func(TextReading)) {
	// These were too few to choose a column by.
	for _, row := range t.rows {
		if t.width == 0 && isUsualPressure(row.numbers[0]) && !slices.ContainsFunc(row.numbers[1:], func(n string) bool { return len(n) > 4 && isUsualPressure(n) }) {
			t.offerBare(row, 0, use)
		}
	}
	for _, reading := range t.held {
		if t.firstSeen == 1 {
			t.confirm(reading, use)
		}
	}
	if t.doubted != nil && t.lastPa == 0 {
		use(*t.doubted)
	}
	t.rows, t.held, t.doubted = nil, nil, nil
}
