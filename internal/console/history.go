package console

import (
	"cmp"
	"context"
	"slices"
	"time"

	"plumbline/internal/message"
	"plumbline/internal/retry"
	"plumbline/internal/store"
)

const eventHistory = time.Hour

// loadHistory fills the board from the store, so that a restart does not blank the page.
func loadHistory(ctx context.Context, config Config, live *board) {
	backoff := retry.New(config.Log.With("database", config.Store.String()), "waiting for the database; the page shows live data only")
	for {
		past, err := readPast(ctx, config, time.Now())
		if err == nil {
			live.backfill(past)
			return
		}
		if backoff.Wait(ctx, err) != nil {
			return
		}
	}
}

func readPast(ctx context.Context, config Config, now time.Time) (*board, error) {
	past := newBoard(config.Plan)
	wanted := func(p store.Point) bool { return len(config.Sites) == 0 || slices.Contains(config.Sites, p.Site) }
	err := config.Store.Read(ctx, store.Estimate, now.Add(-traceSpan).UnixMilli(), func(p store.Point) {
		// Missions come in any order, and the newest estimate must win.
		if d := past.devices[p.Device]; wanted(p) && (d == nil || p.TimeMs > d.Estimate.TimeMs) {
			// Nothing says when it arrived. One dated in the future must not look fresh.
			heardMs := p.TimeMs
			if heardMs > now.UnixMilli() {
				heardMs = now.Add(-traceSpan).UnixMilli()
			}
			past.apply(message.Topic{Device: p.Device}, p.AsEstimate(), heardMs)
		}
	})
	if err != nil {
		return nil, err
	}
	err = config.Store.Read(ctx, store.Event, now.Add(-eventHistory).UnixMilli(), func(p store.Point) {
		if wanted(p) {
			past.events = append(past.events, eventView{Device: p.Device, Event: *p.AsEvent()})
		}
	})
	slices.SortStableFunc(past.events, func(x, y eventView) int { return cmp.Compare(x.TimeMs, y.TimeMs) })
	return past, err
}
