package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"plumbline/internal/recording/field"
)

// separators are tried in this order. A comma may be a decimal mark, and a space part of a name.
const separators = "\t;|, "

// column is a recognised column. The zero value is none.
type column struct {
	meaning
	number int // from 1
	name   string
}

// layout says where each quantity is in a row.
type layout struct {
	separator byte
	// names are the titles, squashed.
	titles, names []string
	// candidates holds each role's columns, the surest first.
	candidates [roleCount][]column
	unknown    []string
	mapped     []Mapping
}

func (l *layout) has(r role) bool { return len(l.candidates[r]) > 0 }

func (l *layout) hasName(squashed string) bool { return slices.Contains(l.names, squashed) }

func (l *layout) isPlain(r role) bool { return l.has(r) && l.candidates[r][0].rank == rankPlain }

func (l *layout) hasPosition() bool { return l.has(colLat) && l.has(colLon) }

func (l *layout) hasFixes() bool {
	return l.hasPosition() || l.isPlain(colFix) || l.isPlain(colLat) || l.has(colHeight) && l.candidates[colHeight][0].datum == Ellipsoid
}

// isSure reports whether a role has a name that a title or a sentence would not have by chance.
func (l *layout) isSure(r role) bool { return l.has(r) && l.candidates[r][0].rank < rankMentioned }

// leavesOut reports whether the user has said that no column has a role.
func (l *layout) leavesOut(r role) bool {
	return slices.ContainsFunc(l.mapped, func(m Mapping) bool { return m.as.role == r && m.name == "" })
}

// clockParts returns the numbers of the columns from year, or from hour, to second, if each has its own.
func (l *layout) clockParts() (numbers []int) {
	for _, spellings := range []string{"second seconds sec ss", "minute minutes min", "hour hours hr hh", "day dd", "month mon", "year yyyy yy"} {
		i := slices.IndexFunc(l.names, func(name string) bool { return slices.Contains(strings.Fields(spellings), name) })
		if i < 0 {
			break
		}
		numbers = slices.Insert(numbers, 0, i+1)
	}
	switch {
	case len(numbers) < 3:
		return nil
	case len(numbers) < 6:
		return numbers[len(numbers)-3:]
	}
	return numbers
}

// isUsable reports whether the names alone make a recording.
func (l *layout) isUsable() bool {
	return l.isSure(colTime) && (l.isSure(colPressure) || l.hasFixes() || l.hasAccel() || l.has(colSetFloor))
}

func (l *layout) hasAccel() bool { return l.has(colAx) && l.has(colAy) && l.has(colAz) }

func (l *layout) score() (score int) {
	for r := range roleCount {
		if l.isSure(r) {
			score++
		}
	}
	if l.isUsable() {
		score += int(roleCount)
	}
	return score
}

// parseHeader reads a line as a header, with whichever separator makes the most of it.
func parseHeader(line string, mappings []Mapping) layout {
	line = strings.TrimLeft(line, "#% \ufeff")
	var best layout
	for _, separator := range []byte(separators) {
		if separator == ' ' && strings.ContainsAny(line, "\t;|,") {
			break
		}
		names, err := splitHeader(line, separator)
		if err != nil || len(names) < 2 || len(names) > mostColumns {
			continue
		}
		// With spaces between the columns, any title that mentions time and pressure would pass.
		if l := newLayout(separator, names, mappings); (best.names == nil || l.score() > best.score()) && (separator != ' ' || l.isUsable()) {
			best = l
		}
	}
	return best
}

// splitHeader names the cell that the serial monitor's time has become.
func splitHeader(line string, separator byte) ([]string, error) {
	stamped := stampAsCell(line, separator)
	names, err := field.Split(nil, stamped, separator)
	if stamped != line && len(names) > 0 {
		names[0] = "serial monitor's time"
	}
	return names, err
}

func newLayout(separator byte, names []string, mappings []Mapping) layout {
	l := layout{separator: separator}
	for i, name := range names {
		l.titles, l.names = append(l.titles, field.Plain(name)), append(l.names, field.Squash(name))
		found, known := meaningOf(name)
		if known {
			l.candidates[found.role] = append(l.candidates[found.role], column{found, i + 1, field.Plain(name)})
		}
		if name != "" && (!known || found.rank == rankMentioned) {
			l.unknown = append(l.unknown, field.Plain(name))
		}
	}
	for _, mapping := range mappings {
		l.apply(mapping, names)
	}
	if !l.has(colTime) && !l.leavesOut(colTime) && l.clockParts() == nil {
		for _, date := range l.candidates[colDate] {
			date.role = colTime
			l.candidates[colTime] = append(l.candidates[colTime], date)
		}
	}
	for r := range l.candidates {
		slices.SortStableFunc(l.candidates[r], func(a, b column) int { return cmp.Compare(a.rank, b.rank) })
	}
	return l
}

// apply passes over a mapping whose column is not here: it may be meant for another file.
func (l *layout) apply(mapping Mapping, names []string) {
	r, number := mapping.as.role, mapping.number
	if mapping.name == "" {
		l.candidates[r], l.mapped = nil, append(l.mapped, mapping)
		return
	}
	if number == 0 {
		number = 1 + slices.Index(l.names, mapping.name)
	}
	if number == 0 || number > len(names) {
		return
	}
	chosen := column{mapping.as, number, field.Plain(names[number-1])}
	chosen.rank, chosen.unit = rankMapped, cmp.Or(chosen.unit, roleUnits[r][unitIn(chosen.name)])
	if own, known := meaningOf(chosen.name); known && own.role == r {
		chosen.unit, chosen.datum = cmp.Or(chosen.unit, own.unit), cmp.Or(own.datum, chosen.datum)
	}
	for other := range l.candidates {
		l.candidates[other] = slices.DeleteFunc(l.candidates[other], func(c column) bool { return c.number == number })
	}
	l.unknown = slices.DeleteFunc(l.unknown, func(name string) bool { return name == chosen.name })
	l.candidates[r], l.mapped = []column{chosen}, append(l.mapped, mapping)
}

// takeUnits reads a row of units under the header, and reports whether it was one.
func (l *layout) takeUnits(cells []string) bool {
	found := false
	for _, cell := range cells {
		if _, _, isNumber := new(field.Numbers).Parse(cell); isNumber {
			return false
		}
	}
	for r := range l.candidates {
		for i, c := range l.candidates[r] {
			if c.number > len(cells) {
				continue
			}
			if unit := roleUnits[r][field.Squash(cells[c.number-1])]; unit.Stated() {
				l.candidates[r][i].unit, found = cmp.Or(c.unit, unit), true
			}
		}
	}
	return found
}

// check refuses a header that leaves a choice between two columns.
func (l *layout) check() error {
	if l.hasName("floorconfidence") || l.hasName("relativem") && l.hasName("sigmam") {
		return Unrecognised{errors.New("these are estimates or events, not a recording")}
	}
	for r, found := range l.candidates {
		if len(found) < 2 || found[0].rank != found[1].rank {
			continue
		}
		a, b := found[0], found[1]
		switch {
		case (role(r) == colTime || role(r) == colPressure) && a.rank != rankPlain:
		case a.rank == rankPlain:
			return fmt.Errorf("column %s appears twice: choose one by its number, as in --columns %s=%d", a.name, roleNames[r], a.number)
		case role(r) == colLat || role(r) == colLon:
			return fmt.Errorf("both %q and %q may be the %s: choose one, as in --columns %s=%d", a.name, b.name, roleNames[r], roleNames[r], a.number)
		}
	}
	return nil
}
