package mission

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"plumbline/internal/store"
)

// Asked is what an answer is about.
type Asked struct {
	Site    string `json:"site"`
	Mission string `json:"mission"`
	store.Period
	zone *time.Location
}

func (r *review) asked() Asked { return Asked{r.Site, r.Name, r.Period, r.zone()} }

// withDevice names someone so that both a commander and an engineer know who it is.
func (w Who) withDevice() string {
	if w.Name == "" {
		return w.Device
	}
	return w.Name + " (" + w.Device + ")"
}

const whoColumns = "device,name,team"

func (w Who) cells() string {
	return textCell(w.Device) + "," + textCell(w.Name) + "," + textCell(w.Team)
}

func secondsCell(ms int64) string { return string(appendSeconds(nil, ms)) }

func utcCell(timeMs int64) string { return string(appendUTC(nil, timeMs)) }

// printTable writes a heading over aligned rows, of which the first names the columns.
func printTable(out io.Writer, heading string, rows [][]string, ifNone string) error {
	if len(rows) == 1 {
		rows = [][]string{{ifNone}}
	}
	var aligned strings.Builder
	table := tabwriter.NewWriter(&aligned, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	_ = table.Flush()
	text := heading + "\n\n"
	for line := range strings.Lines(aligned.String()) {
		text += strings.TrimRight(line, " \n") + "\n"
	}
	_, err := io.WriteString(out, text)
	return err
}

// writeCSV takes cells that are already safe.
func writeCSV(out io.Writer, header string, rows [][]string) error {
	var text strings.Builder
	text.WriteString(header + "\n")
	for _, row := range rows {
		text.WriteString(strings.Join(row, ",") + "\n")
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func orDash(text string) string { return cmp.Or(text, "-") }
