package influx

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/internal/store"
)

const (
	// mostSeries bounds what is remembered, since missions come and go.
	mostSeries = 100_000
	// A census costs the database by all its series, and in a fleet nearly every write begins one.
	// So it serves for censusLife, and reaches back by as much.
	censusLife = time.Minute
)

// newestPoints keeps InfluxDB, which overwrites silently, from replacing a final point. One that is
// newer than all of its series is written at once; any other is first compared with what is stored.
type newestPoints struct {
	mu       sync.Mutex
	series   map[store.Series]*newest
	censuses map[*store.Measurement]*census
}

// census has the newest stored time of each series of a measurement that has a point from fromMs on.
type census struct {
	taken    time.Time
	fromMs   int64
	newestMs map[store.Series]int64
}

type newest struct {
	// timeMs is the latest that is stored or being written. Until known, it counts only this process's writes.
	timeMs int64
	known  bool
	// writes are closed as they end.
	writes []chan struct{}
}

// doubt is the part of a series in which a write may meet other points.
type doubt struct {
	store.Period
	earlierWrites []chan struct{}
	// unseen is whether the only reason is that the database has not been asked yet.
	unseen bool
}

// claim registers a write, and returns its doubts and a function to call when it has ended.
func (n *newestPoints) claim(points []store.Point) (doubts map[store.Series]*doubt, release func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.series == nil {
		n.series, n.censuses = map[store.Series]*newest{}, map[*store.Measurement]*census{}
	} else if len(n.series) > mostSeries {
		maps.DeleteFunc(n.series, func(_ store.Series, s *newest) bool { return len(s.writes) == 0 })
		clear(n.censuses)
	}
	doubts, done := map[store.Series]*doubt{}, make(chan struct{})
	var claimed []*newest
	var series store.Series
	var state *newest
	for i := range points {
		p := &points[i]
		if !p.Measurement.IsFinal() && p.Measurement != store.Alarm {
			continue
		}
		if p.Series() != series {
			if series = p.Series(); n.series[series] == nil {
				n.series[series] = &newest{timeMs: math.MinInt64}
			}
			if state = n.series[series]; !slices.Contains(state.writes, done) {
				state.writes, claimed = append(state.writes, done), append(claimed, state)
			}
		}
		if isNewest := p.TimeMs > state.timeMs; !isNewest || !state.known {
			d := doubts[series]
			if d == nil {
				d = &doubt{store.Period{FromMs: p.TimeMs, ToMs: p.TimeMs}, slices.Clone(state.writes[:len(state.writes)-1]), true}
				doubts[series] = d
			}
			d.FromMs, d.ToMs, d.unseen = min(d.FromMs, p.TimeMs), max(d.ToMs, p.TimeMs), d.unseen && isNewest
		}
		state.timeMs = max(state.timeMs, p.TimeMs)
	}
	return doubts, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		for _, state := range claimed {
			state.writes = slices.DeleteFunc(state.writes, func(write chan struct{}) bool { return write == done })
		}
		close(done)
	}
}

// lookUpNewest asks for the newest points of the series that are not known, all of a measurement
// at once, and drops the doubts that this settles.
func (s *Store) lookUpNewest(ctx context.Context, doubts map[store.Series]*doubt) error {
	unknown, fromMs := []store.Series{}, map[*store.Measurement]int64{}
	s.newest.mu.Lock()
	for series, d := range doubts {
		if !s.newest.series[series].known {
			if earliest, seen := fromMs[series.Measurement]; !seen || d.FromMs < earliest {
				fromMs[series.Measurement] = d.FromMs
			}
			unknown = append(unknown, series)
		}
	}
	s.newest.mu.Unlock()
	censuses := map[*store.Measurement]*census{}
	for m, from := range fromMs {
		var err error
		if censuses[m], err = s.censusOf(ctx, m, from); err != nil {
			return err
		}
	}
	s.newest.mu.Lock()
	defer s.newest.mu.Unlock()
	for _, series := range unknown {
		state, d := s.newest.series[series], doubts[series]
		lastMs, stored := censuses[series.Measurement].newestMs[series]
		state.timeMs, state.known = max(state.timeMs, lastMs), true
		if d.unseen && (!stored || lastMs < d.FromMs) {
			delete(doubts, series)
		}
	}
	return nil
}

func (s *Store) censusOf(ctx context.Context, m *store.Measurement, fromMs int64) (*census, error) {
	s.newest.mu.Lock()
	c := s.newest.censuses[m]
	s.newest.mu.Unlock()
	if c != nil && c.fromMs <= fromMs && time.Since(c.taken) < censusLife {
		return c, nil
	}
	c = &census{time.Now(), max(fromMs-censusLife.Milliseconds(), 0), map[store.Series]int64{}}
	all := store.Span{Series: store.Series{Measurement: m}, Period: store.Period{FromMs: c.fromMs, ToMs: store.Always.ToMs}}
	err := s.selectOfEach(ctx, all, fmt.Sprintf("last(%s)", identifier(everyPointHas[m][0])), func(p store.Point) {
		c.newestMs[p.Series()] = max(c.newestMs[p.Series()], p.TimeMs)
	})
	if mustRetry(err) {
		return nil, err
	}
	if err == nil {
		s.newest.mu.Lock()
		defer s.newest.mu.Unlock()
		s.newest.censuses[m] = c
	}
	return c, nil
}

// withoutClashes returns the points that are to be written, and adds the others to rejected.
func (s *Store) withoutClashes(ctx context.Context, points []store.Point, doubts map[store.Series]*doubt, rejected *store.RejectedError) ([]store.Point, error) {
	if err := s.lookUpNewest(ctx, doubts); err != nil || len(doubts) == 0 {
		return points, err
	}
	taken := map[store.Series]map[int64]*store.Point{}
	for series, d := range doubts {
		for _, write := range d.earlierWrites {
			select {
			case <-write:
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		taken[series] = map[int64]*store.Point{}
	}
	if err := s.readBack(ctx, points, doubts, taken); err != nil {
		return nil, err
	}
	kept := make([]store.Point, 0, len(points))
	for i := range points {
		p := &points[i]
		if times := taken[p.Series()]; times != nil {
			if first := times[p.TimeMs]; first != nil && !advances(p, first) {
				if p.Measurement.IsReading() && !store.SameReading(first, p) {
					rejected.Rejections = append(rejected.Rejections, store.Rejection{Point: *p, Err: store.ErrClash})
				}
				continue
			}
			times[p.TimeMs] = p
		}
		kept = append(kept, *p)
	}
	return kept, nil
}

// advances reports whether a point is a later state of an alarm, which only ever gains fields.
// Writes overlap, so an earlier state may come after it.
func advances(p, stored *store.Point) bool {
	for i, value := range p.Values {
		if p.Measurement == store.Alarm && value.Valid && !stored.Values[i].Valid {
			return true
		}
	}
	return false
}

// readBack fills taken with the stored points near the doubtful points. It asks for each run of
// them by itself, so that one stray time does not bring a whole mission back.
func (s *Store) readBack(ctx context.Context, points []store.Point, doubts map[store.Series]*doubt, taken map[store.Series]map[int64]*store.Point) error {
	const longestPauseMs, statementsAtOnce = 60_000, 8
	times := map[store.Series][]int64{}
	for i := range points {
		p := &points[i]
		if d := doubts[p.Series()]; d != nil && p.TimeMs >= d.FromMs && p.TimeMs <= d.ToMs {
			times[p.Series()] = append(times[p.Series()], p.TimeMs)
		}
	}
	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(statementsAtOnce)
	for series, rest := range times {
		for slices.Sort(rest); len(rest) > 0; {
			n := 1
			for n < len(rest) && rest[n]-rest[n-1] <= longestPauseMs {
				n++
			}
			run := store.Span{Series: series, Period: store.Period{FromMs: rest[0], ToMs: rest[n-1]}}
			rest = rest[n:]
			group.Go(func() error {
				stored, err := s.collect(ctx, run, fields(series.Measurement, ""), "")
				if mustRetry(err) {
					return err
				}
				mu.Lock()
				defer mu.Unlock()
				for i := range stored.whole {
					taken[series][stored.whole[i].TimeMs] = &stored.whole[i]
				}
				return nil
			})
		}
	}
	return group.Wait()
}

// mustRetry tells a database that is away or busy from one that will never answer, such as to a
// login that may only write. There the points are written without the check.
func mustRetry(err error) bool {
	if refusal, answered := errors.AsType[*statusError](err); answered {
		return refusal.status == http.StatusTooManyRequests || refusal.status >= http.StatusBadGateway
	}
	_, away := errors.AsType[*url.Error](err)
	return away
}
