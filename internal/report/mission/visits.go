package mission

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
	"plumbline/internal/text/words"
)

// Presence says how far someone can be said to have been on a floor.
type Presence string

// The presences.
const (
	// PresenceOn is level on it.
	PresenceOn Presence = "on"
	// PresenceLastKnown is without data, having last been there.
	PresenceLastKnown Presence = "last_known"
	// PresencePossible is likelier on another floor, with this one in the range.
	PresencePossible Presence = "possible"
	// PresencePassing is nearest to it and never level, as on stairs.
	PresencePassing Presence = "passing"
	// PresenceUnseen is without data, and somewhere in the building.
	PresenceUnseen Presence = "unseen"
)

var presenceOrder = []Presence{PresenceOn, PresenceLastKnown, PresencePossible, PresencePassing, PresenceUnseen}

// Visits answers who was on a floor.
type Visits struct {
	Asked
	Floor int `json:"floor"`
	// Visits are in the order of the presences, and then of time. They are cut to the period.
	Visits []Visit `json:"visits"`
}

// Visit is an unbroken time that someone was on a floor, or may have been.
type Visit struct {
	Who
	Presence Presence `json:"presence"`
	store.Period
	// SettledMs leaves out the stairs at either end. DoubtfulMs and AssumedMs are parts of it.
	SettledMs  int64 `json:"settled_ms"`
	DoubtfulMs int64 `json:"doubtful_ms"`
	AssumedMs  int64 `json:"assumed_ms"`
	// UnheardMs is the part whose readings came only later.
	UnheardMs int64 `json:"unheard_ms"`
	// Remarks put the doubts into words.
	Remarks string `json:"remarks,omitzero"`
}

// WhoWasOn reads the one selected mission, and tells progress, which may be nil, the share that is done.
func WhoWasOn(ctx context.Context, db store.History, selection Selection, floor int, progress func(done float64)) (*Visits, error) {
	r, err := loadReview(ctx, db, selection, progress)
	if err != nil {
		return nil, err
	}
	answer := &Visits{Asked: r.asked(), Floor: floor, Visits: []Visit{}}
	for _, p := range r.people {
		answer.Visits = append(answer.Visits, p.visits(floor, r.Period)...)
	}
	slices.SortStableFunc(answer.Visits, func(a, b Visit) int {
		return cmp.Or(slices.Index(presenceOrder, a.Presence)-slices.Index(presenceOrder, b.Presence), cmp.Compare(a.FromMs, b.FromMs))
	})
	return answer, nil
}

// presenceOn judges one of the person's stretches. It is empty where they were known to be elsewhere.
func (p *person) presenceOn(floor, i int) Presence {
	s := p.stretches[i]
	switch there := s.floor.Valid && s.floor.Value == floor; {
	case s.use == floortime.Missing && there:
		return PresenceLastKnown
	case s.use == floortime.Missing && (s.floor.Valid || p.isIndoorsAfter(i)):
		return PresenceUnseen
	case there:
		return PresenceOn
	case s.floor.Valid && s.low <= floor && floor <= s.high:
		return PresencePossible
	}
	return ""
}

func (p *person) isIndoorsAfter(i int) bool {
	if i+1 < len(p.stretches) {
		return p.stretches[i+1].floor.Valid
	}
	return p.latest.Floor.Valid
}

func (p *person) visits(floor int, period store.Period) (visits []Visit) {
	// On any stairs the range takes in the next floor for a moment.
	const briefMs = 5000
	for from, to := 0, 0; from < len(p.stretches); from = to {
		presence := p.presenceOn(floor, from)
		for to < len(p.stretches) && p.presenceOn(floor, to) == presence {
			to++
		}
		run := p.stretches[from:to]
		v := Visit{Who: p.Who, Presence: presence, Period: cover(run[0].Period, run[len(run)-1].Period)}
		settled := slices.DeleteFunc(slices.Clone(run), func(s stretch) bool { return s.use != floortime.Settled })
		switch level := len(settled) > 0; {
		case presence == "", presence == PresencePossible && !level && lengthMs(v.Period) < min(briefMs, lengthMs(period)):
			continue
		case presence == PresenceOn && !level:
			v.Presence = PresencePassing
		}
		if run[0].use != floortime.Missing {
			v.UnheardMs = p.unheardMs(v.Period)
		}
		v.describe(run, settled)
		visits = append(visits, v)
	}
	return visits
}

func (v *Visit) describe(run, settled []stretch) {
	var spent FloorTime
	for _, s := range settled {
		spent.add(lengthMs(s.Period), s.position)
	}
	v.SettledMs, v.DoubtfulMs, v.AssumedMs = spent.SettledMs, spent.DoubtfulMs, spent.AssumedMs
	var remarks []string
	doubtful := slices.DeleteFunc(slices.Clone(settled), func(s stretch) bool { return !s.doubtful })
	ranges := func(s stretch) (low, high int) { return s.low, s.high }
	switch first := run[0]; {
	case v.Presence == PresencePossible:
		remarks = append(remarks, "likelier "+floorsAcross(run, func(s stretch) (low, high int) { return s.floor.Value, s.floor.Value }))
	case v.Presence == PresenceUnseen && !first.floor.Valid:
		remarks = append(remarks, "no data; went indoors meanwhile")
	case first.use == floortime.Missing:
		if remarks = append(remarks, "no data; last known on "+words.Floor(first.floor.Value)); first.doubtful {
			remarks = append(remarks, "doubtful: "+floorsAcross(run[:1], ranges))
		}
	case len(doubtful) > 0 && len(doubtful) == len(settled):
		remarks = append(remarks, "doubtful throughout: "+floorsAcross(doubtful, ranges))
	case len(doubtful) > 0:
		remarks = append(remarks, words.DurationOrUnder1s(v.DoubtfulMs)+" of it doubtful: "+floorsAcross(doubtful, ranges))
	}
	if slices.ContainsFunc(run, func(s stretch) bool { return s.assumed }) {
		remarks = append(remarks, assumedRemark)
	}
	if v.UnheardMs > 0 {
		remarks = append(remarks, "unheard for "+words.DurationOrUnder1s(v.UnheardMs)+", whose readings came later")
	}
	v.Remarks = strings.Join(remarks, "; ")
}

const assumedRemark = "assumed: counted from where it was switched on"

// floorsAcross gives "floor 4 to 6".
func floorsAcross(run []stretch, of func(stretch) (low, high int)) string {
	low, high := of(run[0])
	for _, s := range run[1:] {
		l, h := of(s)
		low, high = min(low, l), max(high, h)
	}
	if low == high {
		return words.Floor(low)
	}
	return fmt.Sprintf("%s to %d", words.Floor(low), high)
}

// Print writes the answer for people.
func (a *Visits) Print(out io.Writer) error {
	was := map[Presence]string{
		PresenceOn: "there", PresenceLastKnown: "UNSEEN, last there", PresencePossible: "possibly there", PresencePassing: "passing", PresenceUnseen: "UNSEEN",
	}
	clock, rows := clockFor(a.Period, a.zone), [][]string{{"WHO", "TEAM", "WAS", "FROM", "TO", "FOR", "REMARKS"}}
	for _, v := range a.Visits {
		rows = append(rows, []string{v.withDevice(), orDash(v.Team), was[v.Presence], clock(v.FromMs), clock(v.ToMs), words.DurationOrUnder1s(lengthMs(v.Period)), v.Remarks})
	}
	heading := fmt.Sprintf("%s in %s at %s, from %s to %s", words.FloorHeading(a.Floor), a.Mission, a.Site, instantIn(a.FromMs, a.zone), instantIn(a.ToMs, a.zone))
	return printTable(out, heading, rows, "Nobody was there, and nobody indoors went unseen.")
}

// WriteCSV writes the answer for a spreadsheet.
func (a *Visits) WriteCSV(out io.Writer) error {
	var rows [][]string
	for _, v := range a.Visits {
		rows = append(rows, []string{
			v.cells(), strconv.Itoa(a.Floor), string(v.Presence), utcCell(v.FromMs), utcCell(v.ToMs), secondsCell(lengthMs(v.Period)),
			secondsCell(v.SettledMs), secondsCell(v.DoubtfulMs), secondsCell(v.AssumedMs), secondsCell(v.UnheardMs), textCell(v.Remarks),
		})
	}
	return writeCSV(out, whoColumns+",floor,presence,from_utc,to_utc,duration_s,settled_s,doubtful_s,assumed_s,unheard_s,remarks", rows)
}
