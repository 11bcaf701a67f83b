package mission

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

// Playback is a mission thinned for a time slider.
type Playback struct {
	Mission
	// StepMs is the resolution. A shorter selection has a finer one, down to every estimate.
	StepMs int64
	// Tracks has an entry for each of the mission's devices, in their order, and then for any that has only alarms.
	Tracks []Track
	// Plans are those that were in force, in time order. It is empty if none was stored, and
	// then neither were the names.
	Plans []DatedPlan
	// Buildings are what the site had learnt, in time order.
	Buildings []DatedBuilding
}

// Track is one device's part in a playback. Its lists are in time order.
type Track struct {
	Device string
	// Estimates are stored ones, and each holds until the next or a gap. Of each step there are
	// the least confident, and the first on its lowest and highest floor. There is also the
	// last before each silence and at the end, which is where the wearer was last known to be.
	Estimates []model.Estimate
	// Gaps are the times without data: those that a data_gap event tells of, however short,
	// and any other that takes in a whole step.
	Gaps []store.Period
	// Outages are the times when nothing arrived from the device, even if its backlog came later.
	Outages  []store.Period
	Events   []message.Event
	Alarms   []message.Alarm
	Names    []DatedName
	Carriers []DatedCarrier
}

// Load thins the one selected mission to about that many steps. A device has up to four
// estimates in a step, and most often one or two.
func Load(ctx context.Context, db store.History, selection Selection, steps int) (*Playback, error) {
	found, selection, err := find(ctx, db, selection)
	if err != nil {
		return nil, err
	}
	db = found.in(db, 0)
	spans, err := selection.spans(ctx, db, store.Estimate, store.Event, store.Alarm)
	if err != nil {
		return nil, err
	}
	noted, err := selection.noteSpans(ctx, db, store.Plan, store.Building, store.Label, store.Carrier)
	if err != nil {
		return nil, err
	}
	periods := (found.ToMs-found.FromMs-1)/int64(max(steps, 1))/track.PeriodMs + 1
	devices := slices.Clone(found.Devices)
	for _, span := range ofMeasurement(spans, store.Alarm) {
		if !slices.Contains(devices, span.Name) {
			devices = append(devices, span.Name)
		}
	}
	playback := &Playback{Mission: found, StepMs: periods * track.PeriodMs, Tracks: make([]Track, len(devices))}
	if level, exists := outlineLevel(playback.StepMs); exists {
		outlines, err := selection.spans(ctx, db, store.Outline)
		if err != nil {
			return nil, err
		}
		if len(outlines) > 0 {
			playback.StepMs = ((playback.StepMs-1)/level.StepMs + 1) * level.StepMs
		}
	}
	if playback.Plans, err = loadPlans(ctx, db, ofMeasurement(noted, store.Plan), found.FromMs); err != nil {
		return nil, err
	}
	if playback.Buildings, err = loadBuildings(ctx, db, ofMeasurement(noted, store.Building), found.FromMs, playback.StepMs); err != nil {
		return nil, err
	}
	spans = slices.Concat(spans, ofMeasurement(noted, store.Label), ofMeasurement(noted, store.Carrier))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, device := range devices {
		playback.Tracks[i].Device = device
		group.Go(func() error { return playback.Tracks[i].load(ctx, db, ofDevice(spans, device), playback.StepMs) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return playback, nil
}

// load takes the span of estimates, if there is one, before the others.
func (t *Track) load(ctx context.Context, db store.History, spans []store.Span, stepMs int64) error {
	var estimates store.Span
	if len(spans) > 0 && spans[0].Measurement == store.Estimate {
		estimates, spans = spans[0], spans[1:]
		if err := t.outline(ctx, db, estimates, stepMs); err != nil {
			return err
		}
	}
	err := newReader(db, spans, nil).merge(ctx, spans, func(p store.Point) error {
		switch p.Measurement {
		case store.Label:
			t.addName(p)
		case store.Carrier:
			t.AddCarrier(p.TimeMs, model.Carrier(p.Values[0].Text))
		case store.Alarm:
			t.Alarms = append(t.Alarms, p.AsAlarm())
		default:
			event := p.AsEvent()
			t.Events = append(t.Events, *event)
			if event.Kind == model.EventDataGap {
				t.Gaps = append(t.Gaps, store.Period{FromMs: event.TimeMs - durationMs(&event.Event), ToMs: event.TimeMs})
			}
		}
		return nil
	})
	t.Gaps, t.Outages = unite(t.Gaps), outagesOf(t.Events)
	if err != nil || len(t.Estimates) == 0 {
		return err
	}
	return t.keepLastSeen(ctx, db, estimates)
}

func (t *Track) outline(ctx context.Context, db store.History, span store.Span, stepMs int64) error {
	points, err := thin(ctx, db, span, stepMs)
	if err != nil || len(points) == 0 {
		return err
	}
	// Most tracks skip no step, and need not ask.
	longestPause := sync.OnceValues(func() (int64, error) { return longestPauseMs(ctx, db, span) })
	t.Estimates = append(t.Estimates, points[0].AsEstimate().Estimate)
	for _, next := range points[1:] {
		if lastMs := t.lastMs(); next.TimeMs/stepMs-lastMs/stepMs > 1 {
			pauseMs, err := longestPause()
			if err == nil && next.TimeMs-lastMs > pauseMs {
				err = t.catchUp(ctx, db, span.Series, next.TimeMs/stepMs*stepMs-1)
			}
			if err != nil {
				return err
			}
			if next.TimeMs-t.lastMs() > pauseMs {
				t.Gaps = append(t.Gaps, store.Period{FromMs: t.lastMs(), ToMs: next.TimeMs})
			}
		}
		t.Estimates = append(t.Estimates, next.AsEstimate().Estimate)
	}
	return t.catchUp(ctx, db, span.Series, span.ToMs)
}

func (t *Track) lastMs() int64 { return t.Estimates[len(t.Estimates)-1].TimeMs }

// catchUp adds the last estimate up to a time, unless the track has it.
func (t *Track) catchUp(ctx context.Context, db store.History, estimates store.Series, toMs int64) error {
	if t.lastMs() >= toMs {
		return nil
	}
	last, err := db.Last(ctx, store.Span{Series: estimates, Period: store.Period{FromMs: t.lastMs() + 1, ToMs: toMs}})
	if last != nil {
		t.Estimates = append(t.Estimates, last.AsEstimate().Estimate)
	}
	return err
}

// unite sorts periods, and joins those that overlap.
func unite(periods []store.Period) (united []store.Period) {
	slices.SortFunc(periods, func(a, b store.Period) int { return cmp.Compare(a.FromMs, b.FromMs) })
	for _, period := range periods {
		if n := len(united); n > 0 && period.FromMs < united[n-1].ToMs {
			united[n-1] = cover(united[n-1], period)
		} else {
			united = append(united, period)
		}
	}
	return united
}
