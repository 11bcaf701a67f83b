package flightlog

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"plumbline/internal/recording/field"
)

// separatorOf finds the comma of a log as it was written, or what a spreadsheet has put in its place.
func separatorOf(line string) byte {
	if at := strings.IndexAny(line, ",;\t|"); at >= 0 {
		return line[at]
	}
	return ','
}

// split leaves out the empty cells beyond width, with which a spreadsheet fills up a row.
func split(line string, separator byte, width int) []string {
	// A stray quote leaves too few cells, which callers notice.
	cells, _ := field.Split(nil, line, separator)
	for len(cells) > width && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// ungroup takes out a spreadsheet's marks between thousands. They show in the timestamp, a large integer.
func ungroup(cells []string, timestamp string) {
	mark := strings.TrimLeft(timestamp, "0123456789")
	mark = mark[:max(strings.IndexAny(mark, "0123456789"), 0)]
	if mark == "" || strings.Count(timestamp, mark) < 2 {
		return
	}
	for i := range cells {
		cells[i] = strings.ReplaceAll(cells[i], mark, "")
	}
}

var numberSpelling = strings.NewReplacer(",", ".", "−", "-")

func columnOf(names []string, name string) int {
	return slices.IndexFunc(names, func(column string) bool { return strings.EqualFold(column, name) })
}

func textRow(names, cells []string) row {
	return func(name string) float64 {
		at := columnOf(names, name)
		if at < 0 || at >= len(cells) {
			return math.NaN()
		}
		value, err := strconv.ParseFloat(numberSpelling.Replace(cells[at]), 64)
		if err != nil {
			return math.NaN()
		}
		return value
	}
}
