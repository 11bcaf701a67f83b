package mission

import (
	"context"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
)

// Summary is a mission in figures.
type Summary struct {
	Mission
	// Crew has an entry for each of the mission's devices, in their order.
	Crew []DeviceSummary `json:"crew"`
	zone *time.Location
}

// DeviceSummary is counted from every estimate. Its times add up to the period of its estimates.
type DeviceSummary struct {
	Who
	// First and Last are nil if the fuser has given no estimate.
	First     *model.Estimate `json:"first,omitzero"`
	Last      *model.Estimate `json:"last,omitzero"`
	Estimates int             `json:"estimates"`
	// Floors are those where the wearer settled, from the top down.
	Floors []FloorTime `json:"floors"`
	// UnsettledMs is time indoors and level on no floor, as on stairs.
	UnsettledMs int64 `json:"unsettled_ms"`
	OutdoorsMs  int64 `json:"outdoors_ms"`
	MissingMs   int64 `json:"missing_ms"`
	// LowestM and HighestM are above the track's start.
	LowestM  model.Optional[float64] `json:"lowest_m,omitzero"`
	HighestM model.Optional[float64] `json:"highest_m,omitzero"`
	Events   map[model.EventKind]int `json:"events"`
}

// Summarise reads the whole of the one selected mission. It tells progress, which may be nil,
// the share that is done.
func Summarise(ctx context.Context, db store.History, selection Selection, progress func(done float64)) (*Summary, error) {
	found, selection, err := find(ctx, db, selection)
	if err != nil {
		return nil, err
	}
	db = found.in(db, 0)
	crew, err := loadCrew(ctx, db, selection, found)
	if err != nil {
		return nil, err
	}
	spans, err := selection.spans(ctx, db, store.Estimate, store.Event)
	if err != nil {
		return nil, err
	}
	summary, points := &Summary{Mission: found, Crew: []DeviceSummary{}, zone: selection.zone()}, newReader(db, spans, progress)
	for _, who := range crew {
		d := DeviceSummary{Who: who, Floors: []FloorTime{}, Events: map[model.EventKind]int{}}
		for _, span := range ofDevice(spans, who.Device) {
			if err := d.read(ctx, points, span); err != nil {
				return nil, err
			}
		}
		summary.Crew = append(summary.Crew, d)
	}
	return summary, nil
}

func (d *DeviceSummary) read(ctx context.Context, points *reader, span store.Span) error {
	if span.Measurement == store.Event {
		return points.merge(ctx, []store.Span{span}, func(p store.Point) error {
			d.Events[p.Kind]++
			return nil
		})
	}
	var counter floortime.Counter
	return points.merge(ctx, []store.Span{span}, func(p store.Point) error {
		estimate := &p.AsEstimate().Estimate
		if heldMs, use := counter.Next(estimate); d.Last == nil {
			d.First = estimate
		} else {
			d.spend(d.Last, heldMs, use)
		}
		d.Last, d.Estimates = estimate, d.Estimates+1
		d.LowestM = model.Some(min(d.LowestM.Or(estimate.RelativeM), estimate.RelativeM))
		d.HighestM = model.Some(max(d.HighestM.Or(estimate.RelativeM), estimate.RelativeM))
		return nil
	})
}

func (d *DeviceSummary) spend(at *model.Estimate, heldMs int64, use floortime.Use) {
	switch use {
	case floortime.Missing:
		d.MissingMs += heldMs
	case floortime.Outdoors:
		d.OutdoorsMs += heldMs
	case floortime.Unsettled:
		d.UnsettledMs += heldMs
	case floortime.Settled:
		d.Floors = addFloorTime(d.Floors, heldMs, positionOf(at, use))
	}
}
