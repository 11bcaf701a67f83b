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

// split leaves out the empty cells with which a spreadsheet fills up a row.
func split(line string, separator byte) []string {
	// A stray quote leaves too few cells, which callers notice.
	cells, _ := field.Split(nil, line, separator)
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

var numberSpelling = strings.NewReplacer(",", ".", "−", "-")

func textRow(names, cells []string) row {
	return func(name string) float64 {
		at := slices.IndexFunc(names, func(column string) bool { return strings.EqualFold(column, name) })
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
