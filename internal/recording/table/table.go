// Package table reads delimited text of any origin as readings. It finds the header, recognises
// the columns, and takes units from the header or, where only one is possible, from the values.
//
// The time and the pressure are chosen by their names and first 200 values together. Without a unit, a
// pressure is in Pa, hPa or kPa, whose spans do not meet; from 26 to 32 it may be inHg, so the user is
// asked. A time that falls between 1990 and 2100 in s, ms, us or ns is Unix time, and any other counts
// from an unknown start, in the unit that puts its rows 2 ms to 60 s apart. An altitude without a position
// is the barometer's own, and is ignored.
package table

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"

	"plumbline/internal/recording/field"
)

// The apps whose tables need to be told from others.
const (
	SensorLogger = "Sensor Logger"
	Phyphox      = "phyphox"
)

// Table reads one file.
type Table struct {
	Origin Origin

	hints Hints
	log   *slog.Logger

	lines            field.Lines
	line, headerLine int
	headerText       string
	held             []line
	rows             func(cells []string) (row, error)
	layout           layout
	columns          [roleCount]column
	cells            []string

	// sample holds the first rows, from which the units are told, and sampleErr what ended them.
	sample        []row
	sampleErr     error
	sampleErrLine int

	numbers field.Numbers
	wanted  field.Wanted
	clock   clock
	app     string
	// plain says that the columns are Plumbline's own, so that no number stands for "unknown".
	plain  bool
	warned map[string]bool

	hasFixes, hasAccel bool
	accelScale         float64
	record             field.Record // kept here so that passing it on allocates nothing
	fault              error        // the first in the current row
}

// Origin is what is known of a table beside its text. Set it before Open.
type Origin struct {
	FileName string
	// Unasked says that nobody named the file, so that values alone do not make a pressure.
	Unasked bool
	// RateHz spaces the rows of a table that has no times.
	RateHz float64
}

// Rows gives a table its cells, where they do not come from delimited text.
type Rows interface {
	// Names returns the header.
	Names() []string
	// Next returns a row and its line, or io.EOF. A field.Skip costs only that row.
	Next() (cells []string, line int, err error)
}

// FromRows is New for rows that are already split.
func FromRows(rows Rows, hints Hints, wanted field.Wanted, log *slog.Logger) *Table {
	t := New(nil, hints, wanted, log)
	t.layout, t.headerLine, t.headerText = newLayout(0, rows.Names(), hints.Columns), 1, strings.Join(rows.Names(), ",")
	t.rows = func([]string) (row, error) {
		cells, line, err := rows.Next()
		if _, passing := errors.AsType[field.Skip](err); passing {
			return row{line: line, fault: err}, nil
		}
		if err != nil {
			t.line = line
		}
		return row{cells: cells, line: line}, err
	}
	return t
}

// New returns a table that has read nothing yet. Call Open next.
func New(text *bufio.Reader, hints Hints, wanted field.Wanted, log *slog.Logger) *Table {
	return &Table{
		hints: hints, log: log, lines: field.Lines{Text: text}, line: 1, warned: map[string]bool{},
		numbers: field.Numbers{Decimal: hints.Decimal},
		wanted:  wanted,
	}
}

// Open reads the header and the first rows. Line then says where any fault is.
func (t *Table) Open() error {
	l := &t.layout
	if t.rows == nil {
		if err := t.findHeader(); err != nil {
			return err
		}
		separator := l.separator
		t.rows = func(cells []string) (row, error) { return t.scanRow(cells, separator) }
		if t.line = t.headerLine; l.isSeries() {
			if err := t.openSeries(); err != nil {
				return err
			}
		}
	}
	if err := l.check(); err != nil {
		return err
	}
	for r, found := range l.candidates {
		if len(found) > 0 {
			t.columns[r] = found[0]
		}
	}
	switch {
	case l.hasName("secondselapsed") && l.isPlain(colTime):
		t.app = SensorLogger
	case l.hasName("times") && (l.hasName("xhpa") || l.hasName("direction") && l.hasName("horizontalaccuracym")):
		t.app = Phyphox
	}
	t.plain = l.isPlain(colPressure) || l.isPlain(colHeight) || l.isPlain(colHAcc) || l.isPlain(colFix) && l.isPlain(colTime) && !l.has(colPressure)
	t.hasFixes = l.hasFixes()
	if err := t.settle(); err != nil {
		// What cut the first rows short is the cause.
		if t.sampleErr != nil && !errors.Is(t.sampleErr, io.EOF) {
			t.line = t.sampleErrLine
			return t.sampleErr
		}
		return err
	}
	unknown := slices.DeleteFunc(l.unknown, func(name string) bool {
		return name == t.clock.name || t.clock.guide != nil && name == t.clock.guide.name
	})
	if t.plain && len(unknown) > 0 && !l.has(colDevice) {
		t.log.Warn("ignoring unknown columns", "columns", strings.Join(unknown, ","))
	}
	t.sayColumns()
	return nil
}

// Line returns the line of the last row or fault.
func (t *Table) Line() int { return t.line }

// App returns the app that wrote the table, if its columns tell.
func (t *Table) App() string { return t.app }

// IsPlain reports whether the table is in Plumbline's own format.
func (t *Table) IsPlain() bool { return t.plain }

// HasPressure reports whether there is a column for it.
func (t *Table) HasPressure() bool { return t.columns[colPressure].number > 0 }

// HasPosition reports whether there are columns for it.
func (t *Table) HasPosition() bool { return t.layout.hasPosition() }

// HasAccel reports whether there are columns for it, and it is wanted.
func (t *Table) HasAccel() bool { return t.hasAccel }

// Mapped returns those of the hints' mappings that found their column.
func (t *Table) Mapped() []Mapping { return t.layout.mapped }

// Timing says what the times count from, and for those without a date, which is the first.
func (t *Table) Timing() (timing field.Timing, firstMs int64) { return t.clock.timing, t.clock.firstMs }

// DoubtDatum says that the app's usual datum may not hold for this file.
func (t *Table) DoubtDatum() {
	if !t.layout.hasName("altitudeabovemeansealevel") {
		t.columns[colHeight].datum = ""
	}
}

// Read passes the next row's readings to use, or returns io.EOF.
func (t *Table) Read(use func(*field.Record) error) error {
	next, err := t.nextRow()
	if errors.Is(err, io.EOF) {
		return t.wanted.Devices.End()
	}
	if err != nil {
		return err
	}
	if t.line = next.line; next.fault != nil {
		return field.Skipf("%w", next.fault)
	}
	width := len(t.cells)
	if t.cells = next.cells; next.unended && !t.plain && len(t.cells) < width && len(t.cells) == t.columns[colPressure].number {
		return field.Skipf("the last line is cut short")
	}
	if err = t.parseRow(use); t.fault != nil {
		return field.Skipf("%w", t.fault)
	}
	return err
}

func (t *Table) nextRow() (row, error) {
	if len(t.sample) > 0 {
		next := t.sample[0]
		t.sample = t.sample[1:]
		return next, nil
	}
	if t.sampleErr != nil {
		t.line = t.sampleErrLine
		return row{}, t.sampleErr
	}
	return t.rows(t.cells[:0])
}

func (t *Table) warnOnce(message string, details ...slog.Attr) {
	if !t.warned[message] {
		t.warned[message] = true
		t.log.LogAttrs(context.Background(), slog.LevelWarn, message, details...)
	}
}
