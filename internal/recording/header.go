package recording

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

type column int

const (
	colTime column = iota
	colPressure
	colTemperature
	colLat
	colLon
	colHeight
	colFix
	colHAcc
	colVAcc
	colSats
	columnCount
)

var columnNames = [columnCount]string{
	"time", "pressure_pa", "temperature_c", "lat", "lon", "height_m", "fix", "h_acc_m", "v_acc_m", "sats",
}

// layout says where each column is in a row.
type layout struct {
	separator rune
	cells     int
	index     [columnCount]int // −1 if absent
	unknown   []string
}

var errNotHeader = errors.New("no header: expected columns such as time,pressure_pa")

// parseHeader returns errNotHeader for a line without a time column, which may be a title.
func parseHeader(line string) (layout, error) {
	for _, separator := range ",;\t|" {
		names := strings.Split(line, string(separator))
		for i, name := range names {
			names[i] = strings.ToLower(strings.Trim(name, "\"' \t\r\n\u00a0"))
		}
		if len(names) > 1 && slices.Contains(names, columnNames[colTime]) {
			return newLayout(separator, names)
		}
	}
	return layout{}, errNotHeader
}

func newLayout(separator rune, names []string) (layout, error) {
	l := layout{separator: separator, cells: len(names)}
	for c := range l.index {
		l.index[c] = -1
	}
	for i, name := range names {
		switch c := slices.Index(columnNames[:], strings.NewReplacer(" ", "_", "-", "_").Replace(name)); {
		case c >= 0 && l.index[c] >= 0:
			return l, fmt.Errorf("column %s appears twice", name)
		case c >= 0:
			l.index[c] = i
		case name != "":
			l.unknown = append(l.unknown, name)
		}
	}
	if max(l.index[colPressure], l.index[colFix], l.index[colLat], l.index[colHeight]) < 0 {
		return l, fmt.Errorf("no pressure_pa column, and none for fixes: found %.200q", strings.Join(names, ","))
	}
	return l, nil
}
