package console

import (
	"cmp"
	"context"
	"slices"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/ops/retry"
	"plumbline/internal/report/mission"
	"plumbline/internal/store"
)

const eventHistory = time.Hour

// recall fills the board from the store, so that a restart does not blank the page.
func (s *server) recall(ctx context.Context) {
	backoff := retry.New(s.config.Log.With("database", s.config.Store.String()), "waiting for the database; the page shows live data only")
	for {
		past, err := s.readPast(ctx, time.Now())
		if err == nil {
			s.board.backfill(past)
			return
		}
		if backoff.Wait(ctx, err) != nil {
			return
		}
	}
}

func (s *server) readPast(ctx context.Context, now time.Time) (*board, error) {
	past := newBoard(s.config.Plan)
	addEstimate := func(id message.Device, e *message.Estimate) {
		// Missions come in any order, and the newest estimate must win.
		if d := past.devices[id]; s.serves(id.Site) && (d == nil || e.TimeMs > d.Estimate.TimeMs) {
			// Nothing says when it arrived. One dated in the future must not look fresh.
			heardMs := e.TimeMs
			if heardMs > now.UnixMilli() {
				heardMs = now.Add(-traceSpan).UnixMilli()
			}
			past.device(id).follow(e, heardMs, past.version)
		}
	}
	err := s.config.Store.Read(ctx, store.Estimate, now.Add(-traceSpan).UnixMilli(), func(p store.Point) { addEstimate(p.Device, p.AsEstimate()) })
	if err != nil {
		return nil, err
	}
	// Those who fell silent before that are the ones a commander most needs to see.
	latest, err := mission.Latest(ctx, s.config.Store, mission.Selection{Sites: s.config.Sites, FromMs: now.Add(-forgetAfter).UnixMilli()})
	if err != nil {
		return nil, err
	}
	for id, e := range latest {
		addEstimate(id, e)
	}
	err = s.config.Store.Read(ctx, store.Event, now.Add(-eventHistory).UnixMilli(), func(p store.Point) {
		if s.serves(p.Site) {
			past.log.events = append(past.log.events, newEventView(p.Device, *p.AsEvent()))
		}
	})
	slices.SortStableFunc(past.log.events, func(x, y eventView) int { return cmp.Compare(x.TimeMs, y.TimeMs) })
	return past, err
}
