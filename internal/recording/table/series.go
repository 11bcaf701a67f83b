package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"plumbline/internal/recording/field"
)

// Home Assistant, InfluxDB and others write one value a row, beside the name of its series.
var (
	seriesNames = []string{"field", "entityid", "statisticid", "variable", "parameter", "metric", "quantity", "sensor", "sensorname", "sensortype", "topic", "key", "measurement", "type", "name"}
	valueNames  = []string{"value", "state"}
)

// seriesColumns returns where the name and the value are, from 0, or -1.
func (l *layout) seriesColumns() (name, value int) {
	find := func(names []string) int {
		for _, name := range names {
			if i := slices.Index(l.names, name); i >= 0 {
				return i
			}
		}
		return -1
	}
	return find(seriesNames), find(valueNames)
}

func (l *layout) isSeries() bool {
	name, value := l.seriesColumns()
	return name >= 0 && value >= 0 && l.has(colTime) && !l.hasFixes() &&
		(!l.has(colPressure) || l.candidates[colPressure][0].number == value+1)
}

// series picks the rows of the pressure out of a table with one value a row.
type series struct {
	t      *Table
	header layout
	// asked is the series that the user named, and anyName says that they named the column of values instead.
	asked   Mapping
	anyName bool
	chosen  string
	passed  []string
}

// openSeries turns the table into one of times, pressures and devices.
func (t *Table) openSeries() error {
	s := &series{t: t, header: t.layout, anyName: t.layout.has(colPressure)}
	mapped := t.layout.mapped
	for _, m := range t.hints.Columns {
		if m.as.role == colPressure && !s.anyName {
			s.asked, mapped = m, append(mapped, m)
		}
	}
	first, err := s.next(nil)
	for err == nil && first.fault != nil {
		first, err = s.next(nil)
	}
	if errors.Is(err, io.EOF) {
		return Unrecognised{fmt.Errorf("no pressure among the series %.200q%s: name it with --columns pressure=NAME", s.passed, t.inHeader())}
	}
	if err != nil {
		return err
	}
	named, _ := meaningOf(s.chosen)
	if named.role != colPressure {
		named = meaning{}
	}
	unitColumn := column{number: 1 + slices.IndexFunc(s.header.names, func(name string) bool { return strings.HasPrefix(name, "unit") })}
	unit := cmp.Or(s.asked.as.unit, field.PressureUnits[field.Squash(unitColumn.in(t.cells))], named.unit)
	t.layout = newLayout(0, []string{s.header.candidates[colTime][0].name, "pressure", "device"}, nil)
	t.layout.candidates[colPressure][0] = column{meaning{role: colPressure, rank: rankMentioned, unit: unit}, 2, s.chosen}
	t.layout.mapped, t.rows, t.sample = mapped, s.next, []row{first}
	return nil
}

func (s *series) next([]string) (row, error) {
	t := s.t
	for {
		r, err := t.scanRow(t.cells[:0], s.header.separator)
		if err != nil || r.fault != nil {
			return r, err
		}
		t.cells = r.cells
		// InfluxDB starts again where its tables differ in their columns.
		if slices.Contains(r.cells, "_value") {
			if again := newLayout(s.header.separator, r.cells, t.hints.Columns); again.isSeries() {
				s.header = again
			}
			continue
		}
		nameAt, valueAt := s.header.seriesColumns()
		cell := func(i int) string { return (&column{number: i + 1}).in(r.cells) }
		if wanted, err := s.admit(cell(nameAt)); err != nil {
			t.line = r.line
			return r, err
		} else if !wanted {
			continue
		}
		var tags []string
		for i, name := range s.header.names {
			if name == "device" || name == "deviceid" || s.header.names[nameAt] == "field" && i > nameAt && i != valueAt && !strings.HasPrefix(s.header.titles[i], "_") && cell(i) != "" {
				tags = append(tags, cell(i))
			}
		}
		r.cells = []string{s.header.candidates[colTime][0].in(r.cells), cell(valueAt), strings.Join(tags, "/")}
		return r, nil
	}
}

func (s *series) admit(name string) (bool, error) {
	const mostRemembered = 50
	if name == s.chosen || slices.Contains(s.passed, name) {
		return name == s.chosen && name != "", nil
	}
	named, isKnown := meaningOf(name)
	wanted := isKnown && named.role == colPressure || s.anyName && s.chosen == ""
	if s.asked.name != "" {
		wanted = field.Squash(name) == s.asked.name
	}
	switch {
	case wanted && s.chosen != "":
		return false, fmt.Errorf("both %.64q and %.64q may be the pressure: choose one, as in --columns pressure=%.64s", s.chosen, name, name)
	case wanted:
		s.chosen = name
	case len(s.passed) < mostRemembered:
		s.passed = append(s.passed, name)
	}
	return wanted, nil
}
