package table

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"log/slog"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"plumbline/internal/recording/field"
)

// These say how far down the header may be.
const (
	maxTitleLines = 200
	maxTitleBytes = 64 << 10
)

const mostColumns = 2000

// Unrecognised says that a file is not a table of pressures or fixes. Among others, it can be passed over.
type Unrecognised struct{ error }

// HasHeader reports whether text starts with a table that has a time column.
func HasHeader(text []byte, hints Hints) bool {
	lines := strings.SplitN(string(text), "\n", maxTitleLines+1)
	return slices.ContainsFunc(lines[:min(len(lines), maxTitleLines)], func(line string) bool {
		l := parseHeader(line, hints.Columns)
		// A sentence of NMEA, or binary data, may have a stray T between commas.
		return l.isUsable() && !strings.HasPrefix(line, "$") && (len(hints.Columns) > 0 || !isData(l.titles)) ||
			(l.hasName("time") && !isRemark(line) || l.hasName("times")) && !isData(l.titles)
	})
}

// Claims reports whether text without a sure header is a table all the same, or must be asked about.
// Bare numbers that start with the pressure are a barometer's own lines, and are not claimed.
func Claims(text []byte, hints Hints) bool {
	t := New(bufio.NewReader(bytes.NewReader(text)), hints, field.Wanted{}, slog.New(slog.DiscardHandler))
	t.Origin.RateHz = 1
	err := t.Open()
	_, unrecognised := errors.AsType[Unrecognised](err)
	switch {
	case len(t.sample) == 0 || t.isLabelled():
		return false
	case t.HasPressure() && !slices.Contains([]field.Unit{{}, field.Pascals, field.Hectopascals}, t.columns[colPressure].unit):
		// Without its header, the unit would be lost.
		return true
	case len(t.layout.names) < 2:
		return false
	case unrecognised:
		// Names that are not understood must not be passed over as a banner.
		return t.headerText != "" && t.layout.separator != ' ' && !isRemark(t.headerText) && isData(t.sample[0].cells)
	}
	const mostBareNumbers = 3
	return err != nil || t.columns[colPressure].number != 1 || t.columns[colTime].number > 0 || len(t.sample[0].cells) > mostBareNumbers
}

var labelledValue = regexp.MustCompile(`\pL[\pL)\]"]* ?[=:] ?"?[-+]?\d+(?:[^:\d]|$)|^\pL+ ?[=:]$|^=$|^(?i:pres|temp)|(?i:(?:^|\d ?)(?:[hk]?pa|mb|mbar))$`)

// isLabelled tells lines that name their values or units, which are no table unless a header says so.
func (t *Table) isLabelled() bool {
	labelled := slices.DeleteFunc(slices.Clone(t.sample), func(r row) bool { return !slices.ContainsFunc(r.cells, labelledValue.MatchString) })
	return len(labelled)*5 > len(t.sample) && (!t.layout.has(colPressure) || strings.ContainsAny(t.headerText, "=:") && strings.ContainsAny(t.headerText, "0123456789"))
}

func isRemark(line string) bool {
	for line != "" && (line[0] == ' ' || line[0] == '\t') {
		line = line[1:]
	}
	return line == "" || line[0] == '#' || line[0] == '%'
}

// findHeader takes the last line that looks like a header before the first that holds data,
// since a title or a comment may mention the columns too.
func (t *Table) findHeader() error {
	var seen []line
	for read := 0; t.lines.Number < maxTitleLines && read < maxTitleBytes || t.layout.isUsable(); {
		next, err := t.nextLine()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		text := next.text
		if read += len(text); !t.layout.isUsable() {
			seen = append(seen, next)
		}
		found := parseHeader(text, t.hints.Columns)
		switch {
		case found.isUsable() && !isData(found.titles) && (!isRemark(text) || t.headerText == "" || isRemark(t.headerText)):
			t.layout, t.headerLine, t.headerText = found, next.number, text
		case t.layout.isUsable() && !isRemark(text):
			cells, _ := field.Split(nil, text, t.layout.separator)
			isTitle := (t.layout.separator == ' ' || isRemark(t.headerText)) && !slices.ContainsFunc(cells, startsWithDigit)
			if !t.layout.takeUnits(cells) && !isTitle && strings.Trim(text, separators) != "" {
				t.held = []line{next}
				return nil
			}
		}
	}
	if t.layout.isUsable() {
		return nil
	}
	return t.findHeaderByShape(seen)
}

// isData reports whether cells are a row of values: a name seldom starts with a digit.
func isData(cells []string) bool {
	values := 0
	for _, cell := range cells {
		if startsWithDigit(cell) {
			values++
		}
	}
	return values > 0 && values*4 >= len(cells)
}

// findHeaderByShape is for names that say too little. The separator is the one that gives the most
// rows of one width, and the header is the line above the first, if that is as wide.
func (t *Table) findHeaderByShape(seen []line) error {
	var separator byte
	var width, most, first int
	for _, candidate := range []byte(separators) {
		rows, firsts := map[int]int{}, map[int]int{}
		for i, l := range seen {
			cells, err := field.Split(nil, stampAsCell(l.text, candidate), candidate)
			if n := len(cells); err == nil && n >= 2 && n <= mostColumns && slices.ContainsFunc(cells, startsWithDigit) && !isRemark(l.text) {
				if rows[n]++; rows[n] == 1 {
					firsts[n] = i
				}
				// A later separator must do much better, since it may lie within cells.
				if rows[n] > most && (separator == candidate || rows[n] > 2*most) {
					separator, width, most, first = candidate, n, rows[n], firsts[n]
				}
			}
		}
	}
	if most == 0 {
		return t.findSingleColumn(seen)
	}
	t.held, t.headerLine = seen[first:], seen[first].number
	var header layout
	for _, l := range slices.Backward(seen[:first]) {
		names, err := splitHeader(strings.TrimLeft(l.text, "#% \ufeff"), separator)
		if err != nil || isData(names) || len(names) > mostColumns || len(names) < width && (separator != ' ' || len(names) < 2 || len(names) < width-1) {
			continue
		}
		// Between spaces, a date and its time have one name.
		if len(names) < width {
			names = slices.Insert(names, 0, "date")
		}
		// The line above the data may be one of units.
		if found := newLayout(separator, names, t.hints.Columns); header.names == nil || found.named() > header.named() && !isRemark(l.text) {
			found.takeUnits(header.titles)
			header, t.headerLine, t.headerText = found, l.number, l.text
		}
	}
	if t.layout = header; header.names == nil || separator == ' ' && len(header.names) > width {
		t.layout, t.headerText = t.headerless(separator, width), ""
	}
	return nil
}

// findSingleColumn is for text in which no line has two values.
func (t *Table) findSingleColumn(seen []line) error {
	seen = slices.DeleteFunc(seen, func(l line) bool { return strings.TrimSpace(l.text) == "" })
	if t.line = 1; len(seen) == 0 {
		return Unrecognised{errors.New("the file is empty")}
	}
	t.held, t.headerLine, t.headerText = seen[1:], seen[0].number, seen[0].text
	if t.layout = parseHeader(t.headerText, t.hints.Columns); t.layout.names == nil {
		t.layout = newLayout('\t', []string{t.headerText}, t.hints.Columns)
	}
	return nil
}

// named counts the roles that have a column.
func (l *layout) named() (roles int) {
	for r := range roleCount {
		if l.has(r) {
			roles++
		}
	}
	return roles
}

func startsWithDigit(cell string) bool {
	cell = strings.TrimLeft(cell, "+-.")
	return cell != "" && cell[0] >= '0' && cell[0] <= '9'
}

// headerless lays out a file whose first row is data, and whose later rows may be longer.
func (t *Table) headerless(separator byte, width int) layout {
	const spareColumns = 64
	names := make([]string, width+spareColumns)
	for i := range names {
		names[i] = "column " + strconv.Itoa(i+1)
	}
	return newLayout(separator, names, t.hints.Columns)
}
