package console

import (
	"cmp"
	"context"
	"slices"
	"time"

	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
	"plumbline/internal/ops/retry"
	"plumbline/internal/ops/wait"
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
			s.dateLastWills(ctx)
			return
		}
		if backoff.Wait(ctx, err) != nil {
			return
		}
	}
}

// dateLastWills looks in the store for when devices were last heard that have left only a last will.
func (s *server) dateLastWills(ctx context.Context) {
	// The pause lets the rest of what the broker retains come.
	for wait.Sleep(ctx, time.Second) == nil {
		if names := s.board.undated(); len(names) > 0 {
			latest, err := mission.Latest(ctx, s.config.Store, mission.Selection{Sites: s.config.Sites, Devices: names})
			if err != nil && ctx.Err() == nil {
				s.config.Log.Warn("cannot look up when offline devices were last heard", "error", err)
			}
			s.board.date(latest)
		}
		select {
		case <-s.undated:
		case <-ctx.Done():
		}
	}
}

func (b *board) undated() (names []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for id, d := range b.devices {
		if d.HeardMs == 0 {
			names = append(names, id.Name)
		}
	}
	return names
}

func (b *board) date(latest map[message.Device]*message.Estimate) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.version++
	for id, e := range latest {
		if d := b.devices[id]; d != nil && d.HeardMs == 0 {
			b.device(id).HeardMs = min(e.TimeMs, d.statusMs)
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
			// The store has no arrivals to judge a clock by.
			past.device(id).clock = deviceclock.Estimates{}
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
			past.log.events = append(past.log.events, new(newEventView(p.Device, *p.AsEvent())))
		}
	})
	slices.SortStableFunc(past.log.events, func(x, y *eventView) int { return cmp.Compare(x.TimeMs, y.TimeMs) })
	return past, err
}
