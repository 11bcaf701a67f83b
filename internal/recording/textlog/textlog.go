// Package textlog reads a barometer's lines of text that carry their times, as rows for a table.
package textlog

import (
	"bufio"
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"

	"plumbline/internal/device/baro"
	"plumbline/internal/recording/field"
)

// maxLineBytes is the longest line that is searched for a pressure.
const maxLineBytes = 4096

// Shape says which parts of a time most of a log's readings have.
type Shape struct {
	date, clock bool
	countName   string
	timeT       int // as in baro.TextReader
}

// Detect reports whether text starts a log whose readings have times.
func Detect(head []byte) (shape Shape, found bool) {
	const leastShare = 40
	readings, lines := sample(head, 0)
	// A "t" that starts small looks like a temperature, and a line may have one of each.
	if slices.ContainsFunc(readings, func(r baro.TextReading) bool {
		return r.Stamp.Count == "" && r.Stamp.Clock == "" && r.TemperatureC.Valid
	}) {
		for _, timeT := range []int{1, 2} {
			if tried, _ := sample(head, timeT); countsUp(tried) {
				readings, shape.timeT = tried, timeT
				break
			}
		}
	}
	most := func(part func(baro.Stamp) string) bool {
		with := slices.DeleteFunc(slices.Clone(readings), func(r baro.TextReading) bool { return part(r.Stamp) == "" })
		return len(with)*2 > len(readings)
	}
	shape.clock = most(func(s baro.Stamp) string { return s.Clock })
	shape.date = shape.clock && most(func(s baro.Stamp) string { return s.Date })
	if most(func(s baro.Stamp) string { return s.Count }) && !countsRows(readings) {
		shape.countName = strings.TrimSpace(readings[len(readings)/2].Stamp.CountName)
	}
	return shape, shape != Shape{} && len(readings)*leastShare > lines
}

// sample returns the first possible readings, and how many lines they took.
func sample(head []byte, timeT int) (readings []baro.TextReading, lines int) {
	const enough = 200
	rows := New(bufio.NewReader(bytes.NewReader(head)), Shape{timeT: timeT})
	for len(rows.ready) < enough {
		if rows.fill() != nil {
			break
		}
	}
	return slices.DeleteFunc(rows.ready, func(r baro.TextReading) bool { return r.Validate() != nil }), rows.lines.Number
}

// countsUp reports whether the readings' "t" rises as no temperature does: nearly every time,
// and to over twice its start or past boiling.
func countsUp(readings []baro.TextReading) bool {
	const leastSteps, boilingC = 4, 100
	var counts []float64
	rises := 0
	for _, r := range readings {
		count, err := strconv.ParseFloat(r.Stamp.Count, 64)
		if err != nil || strings.TrimSpace(r.Stamp.CountName) != "t" {
			continue
		}
		if len(counts) > 0 && count > counts[len(counts)-1] {
			rises++
		}
		counts = append(counts, count)
	}
	if rises == 0 || rises*10 < (len(readings)-1)*9 || counts[0] < 0 {
		return false
	}
	return slices.Max(counts) > boilingC || rises >= leastSteps && slices.Max(counts) > 2*counts[0]
}

// countsRows tells a number at the start of each line that is the reading's, and no time.
func countsRows(readings []baro.TextReading) bool {
	first, _ := strconv.Atoi(readings[0].Stamp.Count)
	last, err := strconv.Atoi(readings[len(readings)-1].Stamp.Count)
	return readings[0].Stamp.CountName == baro.UnlabelledCount && err == nil && last-first == len(readings)-1 && first < 1e9
}

// Rows gives each reading as its time, its pressure and its temperature.
type Rows struct {
	shape  Shape
	lines  field.Lines
	reader baro.TextReader
	ready  []baro.TextReading
	err    error
}

// New returns the rows of a log that has the shape.
func New(text *bufio.Reader, shape Shape) *Rows {
	return &Rows{shape: shape, lines: field.Lines{Text: text}, reader: baro.TextReader{TimeT: shape.timeT}}
}

// Names returns the header.
func (r *Rows) Names() []string {
	names := []string{"", "", "pressure (Pa)", "temperature"}
	if r.shape.clock {
		names[0] = "time"
	}
	// Two columns called "time" would be a question for the user.
	if names[1] = r.shape.countName; names[1] == names[0] && r.shape.clock {
		names[1] = baro.UnlabelledCount
	}
	return names
}

func (r *Rows) fill() error {
	use := func(reading baro.TextReading) { r.ready = append(r.ready, reading) }
	line, err := r.lines.Next()
	if err != nil {
		r.reader.Flush(use)
		return err
	}
	if len(line) > maxLineBytes || strings.HasPrefix(line, "#") {
		line = ""
	}
	r.reader.Read(field.Plain(line), use)
	return nil
}

// Next returns the next reading's cells and line, or io.EOF.
func (r *Rows) Next() (cells []string, line int, err error) {
	for len(r.ready) == 0 && r.err == nil {
		r.err = r.fill()
	}
	if len(r.ready) == 0 {
		return nil, r.lines.Number, r.err
	}
	reading := r.ready[0]
	r.ready = r.ready[1:]
	cells = []string{"", "", strconv.FormatFloat(math.Round(reading.PressurePa*1e4)/1e4, 'f', -1, 64), ""}
	switch stamp := reading.Stamp; {
	case r.shape.date && stamp.Date != "" && stamp.Clock != "":
		cells[0] = stamp.Date + " " + stamp.Clock
	case r.shape.clock && !r.shape.date:
		cells[0] = stamp.Clock
	}
	if r.shape.countName != "" {
		cells[1] = reading.Stamp.Count
	}
	if reading.TemperatureC.Valid && reading.Validate() == nil {
		cells[3] = strconv.FormatFloat(reading.TemperatureC.Value, 'f', -1, 64)
	}
	return cells, reading.Line, nil
}
