package mission

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/internal/store"
)

// shadowedSuffix names a mission whose own name an incident at its site has taken.
const shadowedSuffix = "-mission"

func shadowedName(mission string) string { return fmt.Sprintf("%.56s%s", mission, shadowedSuffix) }

// storedIncidents returns every incident of the selected sites, without devices. Of those at a site
// that have one name, it keeps the last that the selected period touches.
func storedIncidents(ctx context.Context, db store.History, selection Selection) (incidents []Mission, err error) {
	spans, err := Selection{Sites: selection.Sites}.spans(ctx, db, store.Incident)
	if err != nil {
		return nil, err
	}
	for _, span := range spans {
		var ofSite []Mission
		err := newReader(db, nil, nil).merge(ctx, []store.Span{span}, func(p store.Point) error {
			incident := p.AsIncident()
			// One that was never closed ends with the next.
			if n := len(ofSite); n > 0 && ofSite[n-1].Incident.IsOpen() {
				ofSite[n-1].alias.ToMs = incident.StartedMs - 1
			}
			period := store.Period{FromMs: incident.StartedMs, ToMs: cmp.Or(incident.ClosedMs, store.Always.ToMs)}
			ofSite = append(ofSite, Mission{Site: p.Site, Name: incident.Name, Incident: &incident, alias: &alias{Period: period}})
			return nil
		})
		if err != nil {
			return nil, err
		}
		at := map[string]int{}
		for _, incident := range ofSite {
			if i, taken := at[incident.Name]; !taken {
				at[incident.Name], incidents = len(incidents), append(incidents, incident)
			} else if !isEmpty(overlap(incident.alias.Period, selection.period())) {
				incidents[i] = incident
			}
		}
	}
	return incidents, nil
}

// selectIncidents keeps those that a selection asks for, and gives them their devices and periods within it.
func selectIncidents(ctx context.Context, db store.History, incidents []Mission, selection Selection) ([]Mission, error) {
	const atOnce = 4
	incidents = slices.DeleteFunc(slices.Clone(incidents), func(m Mission) bool {
		return selection.Mission != "" && m.Name != selection.Mission || isEmpty(overlap(m.alias.Period, selection.period()))
	})
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i := range incidents {
		group.Go(func() error {
			m := &incidents[i]
			m.Period = overlap(m.alias.Period, selection.period())
			within := Selection{Sites: []string{m.Site}, Devices: selection.Devices, FromMs: m.FromMs, ToMs: m.ToMs}
			spans, err := within.spans(ctx, db, store.Estimate, store.Baro, store.GNSS)
			m.Devices = append([]string{}, devicesOf(spans)...)
			if m.alias.ToMs == store.Always.ToMs {
				// It runs until now, so that the time for which someone has been unseen counts.
				endMs := time.Now().UnixMilli()
				for _, span := range spans {
					endMs = max(endMs, span.ToMs)
				}
				m.ToMs = min(m.ToMs, endMs)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(incidents, func(m Mission) bool { return isEmpty(m.Period) || len(selection.Devices) > 0 && len(m.Devices) == 0 }), nil
}

// alias says what a name stands for, where that is not the mission of that name.
type alias struct {
	// mission is empty for all of the site's.
	mission string
	store.Period
}

// in returns the store in which the name selects what it stands for, from leadMs before its start.
func (m Mission) in(db store.History, leadMs int64) store.History {
	if m.alias == nil {
		return db
	}
	return &aliasedHistory{db: db, name: m.Name, alias: *m.alias, leadMs: leadMs, missions: map[string][]string{}}
}

// aliasedHistory shows each device's series of several missions as one, so that all that reads a
// mission also reads an incident. Points keep their own mission's name.
type aliasedHistory struct {
	db     store.History
	name   string
	alias  alias
	leadMs int64

	mu sync.Mutex
	// missions are those of each device that Spans has come across.
	missions map[string][]string
}

func (h *aliasedHistory) clip(m *store.Measurement, period store.Period) store.Period {
	within := h.alias.Period
	if within.FromMs -= h.leadMs; m.IsNote() {
		within.FromMs -= store.NoteLifeMs
	}
	return overlap(within, period)
}

// Spans implements store.History.
func (h *aliasedHistory) Spans(ctx context.Context, m *store.Measurement, filter store.Filter) (joined []store.Span, err error) {
	if filter.Mission != h.name {
		return h.db.Spans(ctx, m, filter)
	}
	if filter.Mission, filter.Period = h.alias.mission, h.clip(m, filter.Period); isEmpty(filter.Period) {
		return nil, nil
	}
	spans, err := h.db.Spans(ctx, m, filter)
	h.mu.Lock()
	defer h.mu.Unlock()
	at := map[store.Series]int{}
	for _, span := range spans {
		if !slices.Contains(h.missions[span.Name], span.Mission) {
			h.missions[span.Name] = append(h.missions[span.Name], span.Mission)
		}
		span.Mission = h.name
		if i, known := at[span.Series]; known {
			joined[i].Period = cover(joined[i].Period, span.Period)
		} else {
			at[span.Series], joined = len(joined), append(joined, span)
		}
	}
	return joined, err
}

// gather reads each of the series that a span stands for, and returns their points in time order.
func (h *aliasedHistory) gather(span store.Span, read func(store.Span) ([]store.Point, error)) (points []store.Point, err error) {
	if span.Mission != h.name {
		return read(span)
	}
	if span.Period = h.clip(span.Measurement, span.Period); isEmpty(span.Period) {
		return nil, nil
	}
	h.mu.Lock()
	missions := h.missions[span.Name]
	h.mu.Unlock()
	for _, span.Mission = range missions {
		more, err := read(span)
		if err != nil {
			return nil, err
		}
		points = append(points, more...)
	}
	slices.SortStableFunc(points, func(a, b store.Point) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	return points, nil
}

// Points implements store.History.
func (h *aliasedHistory) Points(ctx context.Context, span store.Span, limit int) ([]store.Point, error) {
	points, err := h.gather(span, func(part store.Span) ([]store.Point, error) { return h.db.Points(ctx, part, limit) })
	return points[:min(limit, len(points))], err
}

// Last implements store.History.
func (h *aliasedHistory) Last(ctx context.Context, span store.Span) (*store.Point, error) {
	points, err := h.gather(span, func(part store.Span) ([]store.Point, error) {
		last, err := h.db.Last(ctx, part)
		if last == nil {
			return nil, err
		}
		return []store.Point{*last}, err
	})
	if len(points) == 0 {
		return nil, err
	}
	return &points[len(points)-1], err
}

// Outline implements store.History.
func (h *aliasedHistory) Outline(ctx context.Context, span store.Span, stepMs int64) ([]store.Point, error) {
	return h.gather(span, func(part store.Span) ([]store.Point, error) { return h.db.Outline(ctx, part, stepMs) })
}
