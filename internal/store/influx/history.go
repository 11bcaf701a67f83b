package influx

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/internal/bus/message"
	"plumbline/internal/ops/wait"
	"plumbline/internal/store"
)

// everyPointHas names fields of which no point lacks all, since InfluxQL selects by field.
// Ingest's own data_gap has no indoor, and another program's event may have no id.
var everyPointHas = map[*store.Measurement][]string{
	store.Baro: {"pressure_pa"}, store.Reference: {"pressure_pa"}, store.GNSS: {"fix"}, store.IMU: {"ax_mps2"},
	store.Estimate: {"relative_m"}, store.Event: {"indoor", "id"}, store.Status: {"online"},
	store.Outline: {"relative_m"}, store.Alarm: {"open"}, store.Plan: {"json"}, store.Label: {"name"},
	store.Incident: {"name"}, store.RollCall: {"missing"}, store.Team: {"name"}, store.Building: {"json"}, store.Carrier: {"name"},
}

// Spans implements store.History.
func (s *Store) Spans(ctx context.Context, m *store.Measurement, filter store.Filter) ([]store.Span, error) {
	within := store.Span{Series: store.Series{Measurement: m, Device: message.Device{Site: filter.Site}, Mission: filter.Mission}, Period: filter.Period}
	spans := map[store.Series]store.Span{}
	var mu sync.Mutex
	widen := func(p store.Point) {
		mu.Lock()
		defer mu.Unlock()
		span, known := spans[p.Series()]
		if !known {
			span = store.Span{Series: p.Series(), Period: store.Period{FromMs: p.TimeMs, ToMs: p.TimeMs}}
		}
		span.FromMs, span.ToMs = min(span.FromMs, p.TimeMs), max(span.ToMs, p.TimeMs)
		spans[p.Series()] = span
	}
	// A selector tells its point's time only when it stands alone.
	group, ctx := errgroup.WithContext(ctx)
	for _, field := range everyPointHas[m] {
		for _, selector := range [...]string{"first", "last"} {
			group.Go(func() error { return s.selectOfEach(ctx, within, selector+"("+identifier(field)+")", widen) })
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.Collect(maps.Values(spans)), nil
}

// selectOfEach passes on the point that a selector picks from each series, once for each part of the period.
func (s *Store) selectOfEach(ctx context.Context, within store.Span, selector string, each func(store.Point)) error {
	return inParts(within.Period, false, func(part store.Period) error {
		within.Period = part
		return s.look(ctx, fmt.Sprintf("SELECT %s %s GROUP BY *", selector, from(within)), func(found *series) error {
			of := found.tagged(within.Measurement)
			// Another program may have written it. Such a name can be neither asked for nor safely shown.
			if of.Validate() != nil || message.ValidateName("mission", of.Mission) != nil {
				return nil
			}
			return found.points(of, func(p store.Point, _ bool) { each(p) })
		})
	})
}

// Points implements store.History.
func (s *Store) Points(ctx context.Context, span store.Span, limit int) ([]store.Point, error) {
	return s.take(ctx, span, false, limit)
}

// Last implements store.History.
func (s *Store) Last(ctx context.Context, span store.Span) (*store.Point, error) {
	points, err := s.take(ctx, span, true, 1)
	if err != nil || len(points) == 0 {
		return nil, err
	}
	return &points[0], nil
}

// take returns up to limit points from one end of a span.
func (s *Store) take(ctx context.Context, span store.Span, latestFirst bool, limit int) (points []store.Point, err error) {
	// rowsPastParts are asked for where parts of points have filled an answer.
	const rowsPastParts = 1000
	order := ""
	if latestFirst {
		order = "ORDER BY time DESC "
	}
	err = inParts(span.Period, latestFirst, func(part store.Period) error {
		for asked := limit - len(points); part.FromMs <= part.ToMs; asked = max(asked, rowsPastParts) {
			got, err := s.collect(ctx, store.Span{Series: span.Series, Period: part}, fields(span.Measurement, ""), fmt.Sprint(order, "LIMIT ", asked))
			switch points = append(points, got.whole...); {
			case err == nil && len(points) >= limit:
				points = points[:limit]
				return errEnough
			case err != nil || got.rows < asked:
				return err
			case latestFirst:
				part.ToMs = got.lastRowMs - 1
			default:
				part.FromMs = got.lastRowMs + 1
			}
		}
		return nil
	})
	return points, err
}

// Outline implements store.History. Unlike min and max, bottom and top keep their point's own time.
func (s *Store) Outline(ctx context.Context, span store.Span, stepMs int64) ([]store.Point, error) {
	extremes := [...]struct{ selector, field string }{{"bottom", "floor_confidence"}, {"bottom", "floor"}, {"top", "floor"}}
	var found [len(extremes)][]store.Point
	group, ctx := errgroup.WithContext(ctx)
	for i, e := range extremes {
		group.Go(func() error {
			selected := fmt.Sprintf("%s(%s, 1) AS %[2]s, %s", e.selector, identifier(e.field), fields(span.Measurement, e.field))
			return inParts(span.Period, false, func(part store.Period) error {
				more, err := s.collect(ctx, store.Span{Series: span.Series, Period: part}, selected, fmt.Sprintf("GROUP BY time(%dms)", stepMs))
				found[i] = append(found[i], more.whole...)
				return err
			})
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	points := slices.Concat(found[:]...)
	slices.SortFunc(points, func(a, b store.Point) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	return slices.CompactFunc(points, func(a, b store.Point) bool { return a.TimeMs == b.TimeMs }), nil
}

// collected is an answer's whole points. Its rows also count the parts of points.
type collected struct {
	whole     []store.Point
	rows      int
	lastRowMs int64
}

// collect asks again if it has met a write, or else an alarm would be missing while it is rewritten.
func (s *Store) collect(ctx context.Context, span store.Span, selected, ending string) (got collected, err error) {
	const attempts, pause = 3, 20 * time.Millisecond
	for attempt := 1; ; attempt++ {
		got = collected{}
		err = s.look(ctx, "SELECT "+selected+" "+from(span)+" "+ending, func(found *series) error {
			return found.points(span.Series, func(p store.Point, whole bool) {
				if got.rows, got.lastRowMs = got.rows+1, p.TimeMs; whole {
					got.whole = append(got.whole, p)
				}
			})
		})
		if err != nil || len(got.whole) == got.rows || attempt == attempts {
			return got, err
		}
		if err := wait.Sleep(ctx, pause); err != nil {
			return got, err
		}
	}
}

// look runs a query without creating the database, as a write would.
func (s *Store) look(ctx context.Context, statement string, each func(*series) error) error {
	if !s.identified.Load() {
		if err := s.identify(ctx); err != nil {
			return err
		}
	}
	return s.query(ctx, http.MethodGet, statement, each)
}

func fields(m *store.Measurement, except string) string {
	var names []string
	for _, field := range m.Fields {
		if field.Name != except {
			names = append(names, identifier(field.Name))
		}
	}
	if isCounted(m) {
		names = append(names, identifier(countField))
	}
	return strings.Join(names, ", ")
}

var singleQuoted = strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`)

// from returns the clauses that select a span. An empty tag matches all.
func from(span store.Span) string {
	clauses := fmt.Sprintf("FROM %s WHERE time >= %dms AND time <= %dms", identifier(string(span.Measurement.Name)), span.FromMs, span.ToMs)
	for _, tag := range [...]struct{ key, value string }{
		{"site", span.Site}, {"device", span.Name}, {"mission", span.Mission}, {"kind", string(span.Kind)},
	} {
		if tag.value != "" {
			clauses += fmt.Sprintf(" AND %s = '%s'", identifier(tag.key), singleQuoted.Replace(tag.value))
		}
	}
	return clauses
}
