package mission

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strconv"

	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
	"plumbline/internal/text/words"
)

// FloorTime is the time settled on a floor.
type FloorTime struct {
	Floor     int   `json:"floor"`
	SettledMs int64 `json:"settled_ms"`
	// DoubtfulMs is the part of it with a confidence below 0.8.
	DoubtfulMs int64 `json:"doubtful_ms"`
	// AssumedMs is the part in which floors were counted from where the device was switched on.
	AssumedMs int64 `json:"assumed_ms,omitzero"`
}

func (f *FloorTime) add(ms int64, at position) {
	if f.SettledMs += ms; at.doubtful {
		f.DoubtfulMs += ms
	}
	if at.assumed {
		f.AssumedMs += ms
	}
}

// Doubts follows the time in words, and is empty if there are none.
func (f FloorTime) Doubts() (text string) {
	if f.DoubtfulMs > 0 {
		text += ", " + words.DurationOrUnder1s(f.DoubtfulMs) + " of it doubtful"
	}
	if f.AssumedMs > 0 {
		text += ", " + words.DurationOrUnder1s(f.AssumedMs) + " of it assumed"
	}
	return text
}

// addFloorTime keeps floors from the top down.
func addFloorTime(floors []FloorTime, ms int64, at position) []FloorTime {
	i, visited := slices.BinarySearchFunc(floors, at.floor.Value, func(f FloorTime, floor int) int { return cmp.Compare(floor, f.Floor) })
	if !visited {
		floors = slices.Insert(floors, i, FloorTime{Floor: at.floor.Value})
	}
	floors[i].add(ms, at)
	return floors
}

// TimesSpent answers how long everyone was on each floor.
type TimesSpent struct {
	Asked
	Crew []TimeSpent `json:"crew"`
}

// TimeSpent divides one person's time, from their first estimate to the end of the period.
type TimeSpent struct {
	Who
	// InsideMs is the sum of Floors, UnsettledMs and UnseenInsideMs.
	InsideMs    int64       `json:"inside_ms"`
	Floors      []FloorTime `json:"floors"`
	UnsettledMs int64       `json:"unsettled_ms"`
	// UnseenInsideMs and UnseenOutsideMs are without data, and go by the last known place.
	UnseenInsideMs  int64 `json:"unseen_inside_ms"`
	OutdoorsMs      int64 `json:"outdoors_ms"`
	UnseenOutsideMs int64 `json:"unseen_outside_ms"`
}

// TimeOnFloors reads the one selected mission, and tells progress, which may be nil, the share that is done.
func TimeOnFloors(ctx context.Context, db store.History, selection Selection, progress func(done float64)) (*TimesSpent, error) {
	r, err := loadReview(ctx, db, selection, progress)
	if err != nil {
		return nil, err
	}
	answer := &TimesSpent{Asked: r.asked(), Crew: []TimeSpent{}}
	for _, p := range r.people {
		answer.Crew = append(answer.Crew, p.timeSpent())
	}
	return answer, nil
}

func (p *person) timeSpent() TimeSpent {
	t := TimeSpent{Who: p.Who, Floors: []FloorTime{}}
	for _, s := range p.stretches {
		ms := lengthMs(s.Period)
		if s.floor.Valid {
			t.InsideMs += ms
		}
		switch {
		case ms == 0:
		case s.use == floortime.Settled:
			t.Floors = addFloorTime(t.Floors, ms, s.position)
		case s.use == floortime.Unsettled:
			t.UnsettledMs += ms
		case s.use == floortime.Outdoors:
			t.OutdoorsMs += ms
		case s.floor.Valid:
			t.UnseenInsideMs += ms
		default:
			t.UnseenOutsideMs += ms
		}
	}
	return t
}

// WriteCSV writes a row for each person and place. A person's rows add up to their whole time.
func (a *TimesSpent) WriteCSV(out io.Writer) error {
	var rows [][]string
	for _, t := range a.Crew {
		for _, f := range t.Floors {
			rows = append(rows, []string{t.cells(), "floor", strconv.Itoa(f.Floor), secondsCell(f.SettledMs), secondsCell(f.DoubtfulMs), secondsCell(f.AssumedMs)})
		}
		for _, other := range [...]struct {
			place string
			ms    int64
		}{{"unsettled", t.UnsettledMs}, {"unseen_inside", t.UnseenInsideMs}, {"outdoors", t.OutdoorsMs}, {"unseen_outside", t.UnseenOutsideMs}} {
			if other.ms > 0 {
				rows = append(rows, []string{t.cells(), other.place, "", secondsCell(other.ms), "", ""})
			}
		}
	}
	return writeCSV(out, whoColumns+",place,floor,duration_s,doubtful_s,assumed_s", rows)
}
