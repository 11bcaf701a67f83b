// Package table reads delimited text of any origin as readings. It finds the header, recognises
// the columns, and takes units from the header or, where only one is possible, from the values.
package table

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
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
	hints Hints
	log   *slog.Logger

	lines            field.Lines
	line, headerLine int
	headerText, held string
	layout           layout
	columns          [roleCount]column
	cells            []string

	// sample holds the first rows, from which the units are told, and sampleErr what ended them.
	sample    []row
	sampleErr error

	numbers field.Numbers
	dates   field.Dates
	wanted  field.Wanted
	clock   clock
	app     string
	// plain says that the columns are Plumbline's own, so that no number stands for "unknown".
	plain  bool
	warned map[string]bool

	hasFixes, hasAccel bool
	record             field.Record // kept here so that passing it on allocates nothing
	fault              error        // the first in the current row
}

type row struct {
	cells   []string
	line    int
	unended bool
}

// New returns a table that has read nothing yet. Call Open next.
func New(text *bufio.Reader, hints Hints, wanted field.Wanted, log *slog.Logger) *Table {
	return &Table{
		hints: hints, log: log, lines: field.Lines{Text: text}, line: 1, warned: map[string]bool{},
		numbers: field.Numbers{Decimal: hints.Decimal},
		dates:   field.Dates{Zone: hints.Zone, Order: hints.DateOrder},
		wanted:  wanted,
	}
}

// Open reads the header and the first rows. Line then says where any fault is.
func (t *Table) Open() error {
	if err := t.findHeader(); err != nil {
		return err
	}
	t.line = t.headerLine
	l := &t.layout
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
	if unknown := strings.Join(l.unknown, ","); t.plain && unknown != "" && !l.has(colDevice) {
		t.log.Warn("ignoring unknown columns", "columns", unknown)
	}
	t.hasFixes, t.hasAccel = l.hasFixes(), t.HasAccel()
	return t.settle()
}

// Line returns the line of the last row or fault.
func (t *Table) Line() int { return t.line }

// App returns the app that wrote the table, if its columns tell.
func (t *Table) App() string { return t.app }

// IsPlain reports whether the table is in Plumbline's own format.
func (t *Table) IsPlain() bool { return t.plain }

// HasPressure reports whether there is a column for it.
func (t *Table) HasPressure() bool { return t.layout.has(colPressure) }

// HasPosition reports whether there are columns for it.
func (t *Table) HasPosition() bool { return t.layout.hasPosition() }

// HasAccel reports whether there are columns for it, and it is wanted.
func (t *Table) HasAccel() bool { return t.wanted.Accel && t.layout.hasAccel() }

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
	t.cells, t.line = next.cells, next.line
	err = t.parseRow(use)
	if t.fault != nil && next.unended && !t.plain {
		return field.Skipf("the last line is cut short: %w", err)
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
		t.line = t.lines.Number
		return row{}, t.sampleErr
	}
	next, err := t.scanRow(t.cells[:0])
	if err != nil {
		t.line = t.lines.Number
	}
	return next, err
}

// scanRow passes over blank rows, comments, and the headers of files joined end to end.
func (t *Table) scanRow(cells []string) (_ row, err error) {
	for {
		line := t.held
		if t.held = ""; line == "" {
			if line, err = t.lines.Next(); err != nil {
				return row{}, err
			}
		}
		if isRemark(line) || strings.TrimPrefix(line, "\ufeff") == t.headerText {
			continue
		}
		first := t.lines.Number
		if cells, err = t.splitRow(cells[:0], line); err != nil {
			t.lines.Number = first
			return row{}, err
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if len(cells) > 0 {
			return row{cells, first, t.lines.Unended}, nil
		}
	}
}

// splitRow reads on while a quoted cell holds line breaks.
func (t *Table) splitRow(cells []string, line string) ([]string, error) {
	const mostLines = 100
	for range mostLines {
		split, open := field.Split(cells, line, t.layout.separator)
		if open == nil {
			return split, nil
		}
		more, err := t.lines.Next()
		if line += "\n" + more; err != nil || len(line) > field.MaxLineBytes {
			break
		}
	}
	return nil, field.ErrOpenQuote
}

func (t *Table) warnOnce(message string, details ...slog.Attr) {
	if !t.warned[message] {
		t.warned[message] = true
		t.log.LogAttrs(context.Background(), slog.LevelWarn, message, details...)
	}
}
