package mission

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/floortime"
	"plumbline/internal/text/words"
)

// PrintList writes missions as a table for people.
func PrintList(out io.Writer, missions []Mission, zone *time.Location) error {
	zone = cmp.Or(zone, time.UTC)
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprintf(table, "MISSION\tSITE\tSTART (%s)\tLASTED\tDEVICES\n", zone)
	for _, m := range missions {
		name, start := m.Name, time.UnixMilli(m.FromMs).In(zone).Format(time.DateTime)
		if m.Incident != nil {
			name += " (incident)"
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", name, m.Site, start, words.DurationOrUnder1s(m.ToMs-m.FromMs), some(m.Devices))
	}
	return table.Flush()
}

// Print writes the summary for people.
func (s *Summary) Print(out io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s %s at site %s, from %s, for %s\n", s.Noun(), s.Name, s.Site, instantIn(s.FromMs, s.zone), words.DurationOrUnder1s(s.ToMs-s.FromMs))
	for _, device := range s.Crew {
		fmt.Fprintf(&text, "\n%s\n", device.withDevice())
		table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
		device.print(s, func(name, value string) { _, _ = fmt.Fprintf(table, "  %s\t%s\n", name, value) })
		_ = table.Flush()
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func (d *DeviceSummary) print(of *Summary, row func(name, value string)) {
	if d.Last == nil {
		row("No estimates", "only its readings were stored: export them with --what raw, and replay that")
		return
	}
	row("Last known", fmt.Sprintf("%s, at %s", place(d.Last), instantIn(d.Last.TimeMs, of.zone)))
	if ms := of.ToMs - d.Last.TimeMs; d.Last.Floor.Valid && ms > floortime.LongestPauseMs(nil) {
		row("Unseen", "from then to the end, "+words.Duration(ms))
	}
	for _, f := range d.Floors {
		row(words.FloorHeading(f.Floor), words.DurationOrUnder1s(f.SettledMs)+f.Doubts())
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

// Noun begins a title.
func (m Mission) Noun() string {
	if m.Incident != nil {
		return "Incident"
	}
	return "Mission"
}
