package mission

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"plumbline/internal/bus/message"
	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
	"plumbline/internal/text/words"
)

// Whereabouts answers where everyone was at an instant, which is both ends of its period.
type Whereabouts struct {
	Asked
	// Crew is from the top floor down.
	Crew []Whereabout `json:"crew"`
}

// Whereabout is where one person was.
type Whereabout struct {
	Who
	// Estimate is the last up to the instant. It is nil if there was none yet.
	Estimate *message.Estimate `json:"estimate,omitzero"`
	// Unseen means that the instant lies in a gap, so that Estimate is only the last known.
	Unseen bool `json:"unseen"`
	// Unheard means that the estimate arrived only later, so that nobody saw it at the time.
	Unheard bool `json:"unheard"`
	// Place and Remarks say the same in words.
	Place   string `json:"place"`
	Remarks string `json:"remarks,omitzero"`
}

// WhereWasEveryone reads the one selected mission at a time, whatever the selection's period.
func WhereWasEveryone(ctx context.Context, db store.History, selection Selection, atMs int64) (*Whereabouts, error) {
	if atMs <= 0 {
		return nil, refuse("give the time to look at, such as 10:02")
	}
	selection.FromMs, selection.ToMs = atMs, atMs
	r, err := loadReview(ctx, db, selection, nil)
	if err != nil {
		return nil, err
	}
	answer := &Whereabouts{Asked: r.asked(), Crew: []Whereabout{}}
	for _, p := range r.people {
		answer.Crew = append(answer.Crew, p.whereabout(atMs))
	}
	height := func(w Whereabout) int {
		if w.Estimate == nil {
			return math.MinInt
		}
		return w.Estimate.Floor.Or(math.MinInt + 1)
	}
	slices.SortStableFunc(answer.Crew, func(a, b Whereabout) int { return cmp.Compare(height(b), height(a)) })
	return answer, nil
}

// whereabout takes the end of the period that was reviewed.
func (p *person) whereabout(atMs int64) Whereabout {
	w := Whereabout{Who: p.Who, Estimate: p.last, Unseen: true, Place: "no estimate yet"}
	if p.last == nil {
		return w
	}
	var remarks []string
	w.Place, w.Unseen = place(&p.last.Estimate), p.stretches[len(p.stretches)-1].use == floortime.Missing
	w.Unheard = !w.Unseen && slices.ContainsFunc(p.outages, func(o store.Period) bool { return o.FromMs < atMs && atMs < o.ToMs })
	switch {
	case w.Unseen:
		w.Place, remarks = "unseen", append(remarks, fmt.Sprintf("last known %s before: %s", words.DurationOrUnder1s(atMs-p.last.TimeMs), w.Place))
	case w.Unheard:
		remarks = append(remarks, "unheard at the time; the readings came later")
	}
	if p.last.Warning != "" {
		remarks = append(remarks, p.last.Warning)
	}
	w.Remarks = strings.Join(remarks, "; ")
	return w
}

// Print writes the answer for people.
func (a *Whereabouts) Print(out io.Writer) error {
	rows := [][]string{{"WHO", "TEAM", "WHERE", "REMARKS"}}
	for _, w := range a.Crew {
		rows = append(rows, []string{w.withDevice(), orDash(w.Team), w.Place, w.Remarks})
	}
	return printTable(out, fmt.Sprintf("%s at %s, at %s", a.Mission, a.Site, instantIn(a.FromMs, a.zone)), rows, "No device took part.")
}

// WriteCSV writes the answer for a spreadsheet.
func (a *Whereabouts) WriteCSV(out io.Writer) error {
	var rows [][]string
	for _, w := range a.Crew {
		known := ",,,,,,"
		if e := w.Estimate; e != nil {
			known = strings.Join([]string{
				utcCell(e.TimeMs), decimal(e.Floor), decimal(e.Event("").FloorConfidence), decimal(e.FloorLow), decimal(e.FloorHigh),
				textCell(string(e.FloorBasis)), strconv.FormatBool(e.FloorSettled),
			}, ",")
		}
		rows = append(rows, []string{w.cells(), utcCell(a.FromMs), strconv.FormatBool(w.Unseen), strconv.FormatBool(w.Unheard), known, textCell(w.Remarks)})
	}
	return writeCSV(out, whoColumns+",utc,unseen,unheard,estimate_utc,floor,floor_confidence,floor_low,floor_high,floor_basis,floor_settled,remarks", rows)
}
