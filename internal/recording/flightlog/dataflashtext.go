package flightlog

import (
	"bufio"
	"regexp"
	"slices"
	"strings"

	"plumbline/internal/recording/field"
	"plumbline/internal/text/textfile"
)

// dataFlashTextFormat is the start of a FMT line.
var dataFlashTextFormat = regexp.MustCompile(`(?m)^[ "]*FMT[ "]*[,;\t|][ "]*\d+[ "]*[,;\t|][ "]*\d+[ "]*[,;\t|]`)

// dataFlashText reads the .log that Mission Planner makes of a binary one. Its numbers are already scaled.
type dataFlashText struct {
	position
	arduPilot
	lines   field.Lines
	columns map[string][]string
}

func newDataFlashText(data *bufio.Reader) *dataFlashText {
	return &dataFlashText{lines: field.Lines{Text: textfile.Decode(data)}, columns: map[string][]string{}}
}

func (d *dataFlashText) next() (sample, error) { return d.nextSample(d.message) }

func (d *dataFlashText) message() (arduPilotMessage, error) {
	// FMT, type, length, name, letters, and then the columns.
	const nameAt, columnsAt = 3, 5
	for {
		line, err := d.lines.Next()
		if d.record = d.lines.Number; err != nil {
			return arduPilotMessage{}, err
		}
		separator := separatorOf(line)
		name, _, _ := strings.Cut(line, string(separator))
		name = strings.Trim(name, ` "`)
		columns := d.columns[name]
		if columns == nil && name != "FMT" {
			continue
		}
		switch cells := split(line, separator, len(columns)+1); {
		case name == "FMT" && len(cells) > columnsAt:
			if _, wanted := arduPilotMessages[cells[nameAt]]; wanted {
				d.columns[cells[nameAt]] = split(strings.Join(cells[columnsAt:], ","), ',', 0)
			}
		case name == "PARM" && len(cells) > 1:
			// Its last cell, the default, may be empty.
			at := min(slices.Index(columns, "Name")+1, len(cells)-1)
			return arduPilotMessage{name, cells[at], textRow(columns, cells[1:])}, nil
		case columns != nil && len(cells) == len(columns)+1:
			return arduPilotMessage{name: name, row: textRow(columns, cells[1:])}, nil
		default:
			d.damaged++
		}
	}
}
