package mission

import (
	"cmp"
	"context"
	"slices"

	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
)

const (
	// heldPoints are shared among the series that are read side by side.
	heldPoints = 20_000
	leastPage  = 100
)

// reader streams points a page at a time, and tells how far it has come.
type reader struct {
	db store.History
	// progress gets the share of the work that is done, and may be nil.
	progress        func(done float64)
	doneMs, totalMs int64
}

// newReader takes all the spans that will be read.
func newReader(db store.History, spans []store.Span, progress func(float64)) *reader {
	r := &reader{db: db, progress: progress}
	for _, span := range spans {
		r.totalMs += span.ToMs + 1 - span.FromMs
	}
	return r
}

// cursor is a page of a series, and the span that is left after it.
type cursor struct {
	page []store.Point
	rest store.Span
	rank int
}

// merge passes on the spans' points in time order, and those of one instant in the spans' order.
// A span's end was fixed when it was listed, so a mission that is still going on does end.
func (r *reader) merge(ctx context.Context, spans []store.Span, each func(store.Point) error) error {
	pagePoints := max(heldPoints/max(len(spans), 1), leastPage)
	// The cursor with the earliest point is the last.
	var queue []*cursor
	enqueue := func(c *cursor) error {
		if len(c.page) == 0 {
			if err := r.turnPage(ctx, c, pagePoints); err != nil || len(c.page) == 0 {
				return err
			}
		}
		i, _ := slices.BinarySearchFunc(queue, c, func(a, b *cursor) int {
			return cmp.Or(cmp.Compare(b.page[0].TimeMs, a.page[0].TimeMs), cmp.Compare(b.rank, a.rank))
		})
		queue = slices.Insert(queue, i, c)
		return nil
	}
	for rank, span := range spans {
		if err := enqueue(&cursor{rest: span, rank: rank}); err != nil {
			return err
		}
	}
	for len(queue) > 0 {
		c := queue[len(queue)-1]
		if err := each(c.page[0]); err != nil {
			return err
		}
		queue, c.page = queue[:len(queue)-1], c.page[1:]
		if err := enqueue(c); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) turnPage(ctx context.Context, c *cursor, points int) (err error) {
	if c.rest.FromMs > c.rest.ToMs {
		return nil
	}
	if c.page, err = r.db.Points(ctx, c.rest, points); err != nil {
		return err
	}
	nextMs := c.rest.ToMs + 1
	if len(c.page) > 0 {
		nextMs = c.page[len(c.page)-1].TimeMs + 1
	}
	r.doneMs, c.rest.FromMs = r.doneMs+nextMs-c.rest.FromMs, nextMs
	if r.progress != nil {
		r.progress(min(float64(r.doneMs)/float64(r.totalMs), 1))
	}
	return nil
}

// longestPauseMs returns the time between two estimates beyond which there is a gap, judged by the first few.
func longestPauseMs(ctx context.Context, db store.History, estimates store.Span) (int64, error) {
	points, err := db.Points(ctx, estimates, floortime.PausesSampled+1)
	var pausesMs []int64
	for i := 1; i < len(points); i++ {
		pausesMs = append(pausesMs, points[i].TimeMs-points[i-1].TimeMs)
	}
	return floortime.LongestPauseMs(pausesMs), err
}
