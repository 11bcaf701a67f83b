package mission

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/store/notes"
)

// DatedPlan holds from a time until the next.
type DatedPlan struct {
	FromMs int64
	// Plan is nil where the site had none of its own, and ingest was not told the fuser's.
	Plan *building.Plan
	// Own is whether it was saved for the site.
	Own bool
}

// DatedName holds from a time until the next. It is empty while the device has no name.
type DatedName struct {
	TimeMs int64  `json:"t_ms"`
	Name   string `json:"name"`
}

// DatedCarrier holds from a time until the next. Before the first, a person carries the device.
type DatedCarrier struct {
	TimeMs  int64         `json:"t_ms"`
	Carrier model.Carrier `json:"carrier"`
}

// DatedBuilding is what a site had learnt, from a time until the next.
type DatedBuilding struct {
	TimeMs   int64            `json:"t_ms"`
	Building message.Building `json:"building"`
}

// noteSpans lists some notes of the selected mission, from far enough back to have
// those in force at its start. A plan belongs to no device.
func (s Selection) noteSpans(ctx context.Context, db store.History, of ...*store.Measurement) ([]store.Span, error) {
	s.Devices, s.FromMs = nil, max(s.FromMs-store.NoteLifeMs, 0)
	return s.spans(ctx, db, of...)
}

func ofMeasurement(spans []store.Span, m *store.Measurement) []store.Span {
	return slices.DeleteFunc(slices.Clone(spans), func(span store.Span) bool { return span.Measurement != m })
}

// loadPlans returns the changes of plan, the first of which is in force at fromMs or else the earliest.
func loadPlans(ctx context.Context, db store.History, spans []store.Span, fromMs int64) (plans []DatedPlan, err error) {
	var own, fallback *building.Plan
	texts := map[string]string{}
	err = newReader(db, spans, nil).merge(ctx, spans, func(p store.Point) error {
		if texts[p.Name] == p.Values[0].Text {
			return nil
		}
		texts[p.Name] = p.Values[0].Text
		plan, err := notes.PlanOf(p)
		if err != nil {
			return fmt.Errorf("the plan stored at %s: %w", instantIn(p.TimeMs, time.UTC), err)
		}
		if p.Name == notes.OwnPlan {
			own = plan
		} else {
			fallback = plan
		}
		next := DatedPlan{FromMs: p.TimeMs, Plan: cmp.Or(own, fallback), Own: own != nil}
		if n := len(plans); n > 0 && (p.TimeMs <= fromMs || p.TimeMs == plans[n-1].FromMs) {
			plans = plans[:n-1]
		}
		if n := len(plans); n == 0 || plans[n-1].Plan != next.Plan {
			plans = append(plans, next)
		}
		return nil
	})
	return plans, err
}

// loadBuildings returns what had been learnt by fromMs, and by the end of each later step.
func loadBuildings(ctx context.Context, db store.History, spans []store.Span, fromMs, stepMs int64) (buildings []DatedBuilding, err error) {
	var kept []store.Point
	err = newReader(db, spans, nil).merge(ctx, spans, func(p store.Point) error {
		if n := len(kept); n > 0 {
			last := kept[n-1]
			if last.Values[0] == p.Values[0] {
				return nil
			}
			if p.TimeMs <= fromMs || last.TimeMs > fromMs && last.TimeMs/stepMs == p.TimeMs/stepMs {
				kept = kept[:n-1]
			}
		}
		kept = append(kept, p)
		return nil
	})
	for _, p := range kept {
		learnt, err := notes.BuildingOf(p)
		if err != nil {
			return nil, fmt.Errorf("the building stored at %s: %w", instantIn(p.TimeMs, time.UTC), err)
		}
		buildings = append(buildings, DatedBuilding{p.TimeMs, learnt})
	}
	return buildings, err
}

// AddCarrier takes them in time order, and keeps the changes.
func (t *Track) AddCarrier(timeMs int64, carrier model.Carrier) {
	if n := len(t.Carriers); n == 0 && carrier != model.CarrierPerson || n > 0 && t.Carriers[n-1].Carrier != carrier {
		t.Carriers = append(t.Carriers, DatedCarrier{timeMs, carrier})
	}
}

func (t *Track) addName(p store.Point) {
	if name, n := p.Values[0].Text, len(t.Names); n == 0 && name != "" || n > 0 && t.Names[n-1].Name != name {
		t.Names = append(t.Names, DatedName{p.TimeMs, name})
	}
}

// outagesOf pairs each silence with the return that follows it. A return says how long the device
// went unheard, which holds even where a backlog has dated it too early.
func outagesOf(events []message.Event) (outages []store.Period) {
	var heardMs model.Optional[int64]
	for _, e := range events {
		switch {
		case e.Kind == model.EventDeviceSilent:
			heardMs = model.Some(e.TimeMs - durationMs(&e.Event))
		case e.Kind == model.EventDeviceBack && heardMs.Valid:
			outages = append(outages, store.Period{FromMs: heardMs.Value, ToMs: max(e.TimeMs, heardMs.Value+durationMs(&e.Event))})
			heardMs.Valid = false
		}
	}
	return unite(outages)
}

func durationMs(e *model.Event) int64 { return int64(e.DurationS.Value*1000 + 0.5) }

// keepLastSeen adds the estimate that stayed on the commander's screen through each outage.
func (t *Track) keepLastSeen(ctx context.Context, db store.History, estimates store.Span) error {
	for _, outage := range t.Outages {
		if outage.FromMs < estimates.FromMs {
			continue
		}
		last, err := db.Last(ctx, store.Span{Series: estimates.Series, Period: store.Period{FromMs: estimates.FromMs, ToMs: outage.FromMs}})
		if err != nil {
			return err
		}
		if last == nil {
			continue
		}
		if i, kept := slices.BinarySearchFunc(t.Estimates, last.TimeMs, func(e model.Estimate, ms int64) int { return cmp.Compare(e.TimeMs, ms) }); !kept {
			t.Estimates = slices.Insert(t.Estimates, i, last.AsEstimate().Estimate)
		}
	}
	return nil
}
