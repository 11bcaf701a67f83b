package mission

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
)

// review is what every estimate says of a mission's people during a period. The questions and the
// report are answered from it, so they agree.
type review struct {
	// Mission has the period that was asked about.
	Mission
	// bounds are the selection's own, which hold what came after the last estimate, such as a silence.
	bounds    store.Period
	selection Selection
	db        store.History
	// people are sorted by team and name.
	people []*person
}

// Who is a device, with its names and teams during the period asked about.
type Who struct {
	Device string `json:"device"`
	Name   string `json:"name,omitzero"`
	Team   string `json:"team,omitzero"`
}

// Title is what people call them.
func (w Who) Title() string { return cmp.Or(w.Name, w.Device) }

type person struct {
	Who
	// stretches follow each other without a break, from the first estimate on. Each leaves out its ToMs.
	stretches []stretch
	// last is the estimate that stood at the end of the period, and is nil if there was none yet.
	last     *message.Estimate
	outages  []store.Period
	events   []message.Event
	warnings []warning
	ground   groundTrack

	counter floortime.Counter
	latest  *message.Estimate
}

// stretch is a time in which the estimates said the same.
type stretch struct {
	store.Period
	position
}

// position is what an estimate says of the floor. Through a gap it is the last known.
type position struct {
	use       floortime.Use
	floor     model.Optional[int]
	low, high int
	// assumed floors are counted from where the device was switched on.
	doubtful, assumed bool
}

func positionOf(e *model.Estimate, use floortime.Use) position {
	p := position{use: use, floor: e.Floor}
	if floor := e.Floor.Value; e.Floor.Valid {
		p.low, p.high = min(e.FloorLow.Or(floor), floor), max(e.FloorHigh.Or(floor), floor)
		p.doubtful, p.assumed = e.FloorConfidence < message.DoubtfulBelow, e.FloorBasis == model.BasisAssumed
		if alt := e.FloorAlt.Or(floor); p.doubtful {
			p.low, p.high = min(p.low, alt), max(p.high, alt)
		}
	}
	return p
}

// warning is what the fuser said of a device's clock or name.
type warning struct {
	store.Period
	text string
}

func loadReview(ctx context.Context, db store.History, selection Selection, progress func(float64)) (*review, error) {
	// Someone who has been silent since before the period is part of the answer.
	const aroundMs = 12 * hourMs
	// An incident may be started because someone has fallen silent.
	const leadMs = hourMs
	if err := selection.validate(); err != nil {
		return nil, requestError{err}
	}
	asked, wider := selection.period(), selection
	if wider.FromMs = max(asked.FromMs-aroundMs, 0); wider.ToMs != 0 {
		wider.ToMs = asked.ToMs + aroundMs
	}
	found, wider, err := find(ctx, db, wider)
	if err != nil {
		return nil, err
	}
	r := &review{Mission: found, bounds: asked, selection: wider, db: found.in(db, leadMs)}
	if r.Period = overlap(found.Period, asked); isEmpty(r.Period) {
		return nil, fmt.Errorf("%w%s%s", ErrNotFound, selection.describe(), OutsidePeriod(ctx, db, selection))
	}
	if found.Incident != nil {
		r.bounds = overlap(asked, found.alias.Period)
	}
	spans, err := wider.spans(ctx, r.db, store.Estimate, store.Event)
	if err != nil {
		return nil, err
	}
	if err := r.addSilent(ctx, ofMeasurement(spans, store.Estimate)); err != nil {
		return nil, err
	}
	crew, err := loadCrew(ctx, r.db, wider, r.Mission)
	if err != nil {
		return nil, err
	}
	for i, who := range crew {
		p := &person{Who: who}
		if err := p.load(ctx, r.db, ofDevice(spans, who.Device), r.Period, found.ToMs); err != nil {
			return nil, err
		}
		if r.people = append(r.people, p); progress != nil {
			progress(float64(i+1) / float64(len(crew)))
		}
	}
	slices.SortStableFunc(r.people, func(a, b *person) int { return compareWho(a.Who, b.Who) })
	return r, nil
}

// addSilent adds the devices that sent nothing during an incident, and were last known indoors before it.
func (r *review) addSilent(ctx context.Context, estimates []store.Span) error {
	for _, span := range estimates {
		if slices.Contains(r.Devices, span.Name) {
			continue
		}
		last, err := r.db.Last(ctx, span)
		if err != nil {
			return err
		}
		if last != nil && last.Value("floor").Valid {
			r.Devices = append(r.Devices, span.Name)
		}
	}
	return nil
}

func compareWho(a, b Who) int {
	return cmp.Or(cmp.Compare(sortKey(a.Team), sortKey(b.Team)), cmp.Compare(sortKey(a.Title()), sortKey(b.Title())))
}

var digits = regexp.MustCompile(`\d+`)

// sortKey puts Engine 2 before Engine 10.
func sortKey(name string) string {
	return digits.ReplaceAllStringFunc(strings.ToLower(name), func(number string) string { return fmt.Sprintf("%012s", number) })
}

// loadCrew returns a mission's devices in their order. One that changed hands has each name: "Kim, then Ana".
func loadCrew(ctx context.Context, db store.History, selection Selection, m Mission) (crew []Who, err error) {
	selection.FromMs, selection.ToMs = max(selection.FromMs-store.NoteLifeMs, 0), m.ToMs
	spans, err := selection.spans(ctx, db, store.Label, store.Team)
	if err != nil {
		return nil, err
	}
	for _, device := range m.Devices {
		texts := map[*store.Measurement][]string{}
		err := newReader(db, nil, nil).merge(ctx, ofDevice(spans, device), func(p store.Point) error {
			if p.TimeMs <= m.FromMs {
				delete(texts, p.Measurement)
			}
			if text := p.Values[0].Text; text != "" {
				texts[p.Measurement] = slices.Compact(append(texts[p.Measurement], text))
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		crew = append(crew, Who{device, strings.Join(texts[store.Label], ", then "), strings.Join(texts[store.Team], ", then ")})
	}
	return crew, nil
}

// load takes the device's spans of estimates and events, and the end of the whole mission.
func (p *person) load(ctx context.Context, db store.History, spans []store.Span, period store.Period, endMs int64) error {
	err := newReader(db, nil, nil).merge(ctx, ofMeasurement(spans, store.Event), func(point store.Point) error {
		p.events = append(p.events, *point.AsEvent())
		return nil
	})
	p.outages = outagesOf(p.events)
	estimates := ofMeasurement(spans, store.Estimate)
	if err != nil || len(estimates) == 0 {
		return err
	}
	span, err := spanAround(ctx, db, estimates[0], period)
	if err != nil {
		return err
	}
	err = newReader(db, nil, nil).merge(ctx, []store.Span{span}, func(point store.Point) error {
		p.follow(point.AsEstimate(), period)
		return nil
	})
	if p.latest != nil && p.latest.TimeMs <= period.ToMs {
		// The last estimate holds to the end, or else the device was unseen from then on.
		p.follow(&message.Estimate{Estimate: model.Estimate{TimeMs: endMs + 1}}, period)
	}
	return err
}

// spanAround cuts a span down to a period and the estimates on either side, which tell whether it begins or ends in a gap.
func spanAround(ctx context.Context, db store.History, span store.Span, period store.Period) (store.Span, error) {
	// What counts as a gap depends on the pauses before it.
	const rhythmMs = 120_000
	if span.FromMs < period.FromMs {
		before, err := db.Last(ctx, store.Span{Series: span.Series, Period: store.Period{FromMs: span.FromMs, ToMs: period.FromMs}})
		if err != nil {
			return span, err
		}
		if before != nil {
			span.FromMs = max(span.FromMs, before.TimeMs-rhythmMs)
		}
	}
	if span.ToMs > period.ToMs {
		after, err := db.Points(ctx, store.Span{Series: span.Series, Period: store.Period{FromMs: period.ToMs + 1, ToMs: span.ToMs}}, 1)
		if err != nil {
			return span, err
		}
		if len(after) > 0 {
			span.ToMs = after[0].TimeMs
		}
	}
	return span, nil
}

// follow accounts for the time that the estimate before this one stood.
func (p *person) follow(next *message.Estimate, period store.Period) {
	_, use := p.counter.Next(&next.Estimate)
	held := p.latest
	if p.latest = next; held == nil || held.TimeMs > period.ToMs || next.TimeMs <= period.FromMs {
		return
	}
	p.last = held
	now := stretch{overlap(store.Period{FromMs: held.TimeMs, ToMs: next.TimeMs}, period), positionOf(&held.Estimate, use)}
	if n := len(p.stretches); n > 0 && p.stretches[n-1].position == now.position {
		p.stretches[n-1].ToMs = now.ToMs
	} else {
		p.stretches = append(p.stretches, now)
	}
	if n := len(p.warnings); n > 0 && held.Warning != "" && p.warnings[n-1].ToMs == now.FromMs {
		// Its figures change while it lasts.
		p.warnings[n-1].ToMs = now.ToMs
	} else if held.Warning != "" {
		p.warnings = append(p.warnings, warning{now.Period, held.Warning})
	}
	p.ground.add(&held.Estimate, use == floortime.Missing)
}

// unheardMs is how much of a period lay in the person's outages.
func (p *person) unheardMs(period store.Period) (ms int64) {
	for _, outage := range p.outages {
		ms += lengthMs(overlap(outage, period))
	}
	return ms
}

func (r *review) zone() *time.Location { return r.selection.zone() }

func overlap(a, b store.Period) store.Period {
	return store.Period{FromMs: max(a.FromMs, b.FromMs), ToMs: min(a.ToMs, b.ToMs)}
}

func isEmpty(p store.Period) bool { return p.FromMs > p.ToMs }

func lengthMs(p store.Period) int64 { return max(p.ToMs-p.FromMs, 0) }

func holds(p store.Period, timeMs int64) bool { return p.FromMs <= timeMs && timeMs <= p.ToMs }
