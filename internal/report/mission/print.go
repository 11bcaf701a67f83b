package mission

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/text/words"
)

// PrintList writes missions as a table for people.
func PrintList(out io.Writer, missions []Mission) error {
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprintln(table, "MISSION\tSITE\tSTART (UTC)\tLASTED\tDEVICES")
	for _, m := range missions {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", m.Name, m.Site, clock(m.FromMs), words.DurationOrUnder1s(m.ToMs-m.FromMs), some(m.Devices))
	}
	return table.Flush()
}

// Print writes the summary for people.
func (s *Summary) Print(out io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "Mission %s at site %s, from %s, for %s\n", s.Name, s.Site, instant(s.FromMs), words.DurationOrUnder1s(s.ToMs-s.FromMs))
	for _, device := range s.Crew {
		fmt.Fprintf(&text, "\n%s\n", device.Device)
		table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
		device.print(func(name, value string) { _, _ = fmt.Fprintf(table, "  %s\t%s\n", name, value) })
		_ = table.Flush()
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func (d *DeviceSummary) print(row func(name, value string)) {
	if d.Last == nil {
		row("No estimates", "only its readings were stored: export them with --what raw, and replay that")
		return
	}
	row("Last known", fmt.Sprintf("%s, at %s", place(d.Last), instant(d.Last.TimeMs)))
	for _, f := range d.Floors {
		text := words.DurationOrUnder1s(f.SettledMs)
		if f.DoubtfulMs > 0 {
			text += ", " + words.DurationOrUnder1s(f.DoubtfulMs) + " of it doubtful"
		}
		row(words.FloorHeading(f.Floor), text)
	}
	for _, spent := range [...]struct {
		name string
		ms   int64
	}{{"Unsettled", d.UnsettledMs}, {"Outdoors", d.OutdoorsMs}, {"No data", d.MissingMs}} {
		if spent.ms > 0 {
			row(spent.name, words.DurationOrUnder1s(spent.ms))
		}
	}
	row("Height", fmt.Sprintf("%+.1f to %+.1f m from the start", d.LowestM.Value, d.HighestM.Value))
	var counts []string
	for _, kind := range slices.Sorted(maps.Keys(d.Events)) {
		counts = append(counts, fmt.Sprint(d.Events[kind], " ", kind))
	}
	if len(counts) > 0 {
		row("Events", strings.Join(counts, ", "))
	}
}

func place(e *model.Estimate) string {
	if !e.Floor.Valid {
		return "outdoors"
	}
	remarks := percent(e.FloorConfidence) + doubts(new(e.Event("")))
	if e.FloorConfidence < message.DoubtfulBelow {
		remarks += ", doubtful"
	}
	if !e.FloorSettled {
		remarks += ", not settled"
	}
	return words.FloorWithNote(e.Floor.Value, remarks)
}

// doubts follows a floor's confidence: its range if that is wider than one floor, and whether it is a guess.
func doubts(at *model.Event) (text string) {
	if at.FloorLow.Valid && at.FloorHigh.Valid && at.FloorLow != at.FloorHigh {
		text = fmt.Sprintf(", %d to %d", at.FloorLow.Value, at.FloorHigh.Value)
	}
	if at.FloorBasis == model.BasisAssumed {
		text += ", assumed"
	}
	return text
}

// percent rounds down, and stops at 99%: a barometer is never certain.
func percent(confidence float64) string {
	return fmt.Sprintf("%d%%", message.Percent(confidence))
}

func clock(timeMs int64) string { return time.UnixMilli(timeMs).UTC().Format(time.DateTime) }

func instant(timeMs int64) string { return clock(timeMs) + " UTC" }
