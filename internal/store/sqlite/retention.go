package sqlite

import (
	"context"
	"database/sql/driver"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"plumbline/internal/ops/wait"
	"plumbline/internal/store"
)

const (
	expireEvery = 10 * time.Minute
	// expireRows are deleted in one transaction, which holds up a write for a few milliseconds.
	expireRows = 5000
)

var measurements = []*store.Measurement{
	store.Baro, store.Reference, store.GNSS, store.IMU, store.Estimate, store.Event, store.Status, store.Outline, store.Alarm, store.Plan, store.Label,
	store.Incident, store.RollCall, store.Team, store.Building, store.Carrier,
}

// KeepFor deletes, from now until Close, the points whose time is longer ago than age.
// It may be called once.
func (s *Store) KeepFor(age time.Duration, log *slog.Logger) {
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	s.stopExpiring = func() {
		cancel()
		<-stopped
	}
	go func() {
		defer close(stopped)
		for ctx.Err() == nil {
			before := time.Now().Add(-age)
			deleted, err := s.expire(ctx, before.UnixMilli())
			if deleted > 0 {
				log.Info("deleted old points", "count", deleted, "before", before.UTC().Format(time.RFC3339))
			}
			if err != nil && ctx.Err() == nil {
				log.Error("cannot delete old points", "error", err)
			}
			_ = wait.Sleep(ctx, expireEvery)
		}
	}()
}

// expire deletes the points before a time, and then the series that have none left.
// SQLite reuses the pages, so the file stops growing.
func (s *Store) expire(ctx context.Context, beforeMs int64) (deleted int64, err error) {
	var unused []string
	for _, m := range measurements {
		old := store.Period{ToMs: beforeMs - 1}
		if m.IsNote() {
			old.ToMs -= store.NoteLifeMs
		}
		spans, err := s.Spans(ctx, m, store.Filter{Period: old})
		if err != nil {
			return deleted, err
		}
		statement := fmt.Sprintf(`DELETE FROM %s WHERE %s AND t_ms <= coalesce(
			(SELECT t_ms FROM %[1]s WHERE %[2]s AND t_ms <= ?5 ORDER BY t_ms LIMIT 1 OFFSET %d), ?5)`, m.Name, ofSeries, expireRows-1)
		for _, span := range spans {
			values := append(arguments(span.Site, span.Name, span.Mission, string(span.Kind)), driver.NamedValue{Ordinal: 5, Value: span.ToMs})
			for count := int64(expireRows); count == expireRows; deleted += count {
				if count, err = s.deleteSome(ctx, statement, values); err != nil {
					return deleted, err
				}
			}
		}
		unused = append(unused, fmt.Sprintf("NOT EXISTS (SELECT 1 FROM %s p WHERE p.series = series.id)", m.Name))
	}
	return deleted, s.explain(s.writer.transact(ctx, func() error {
		clear(s.writer.ids)
		_, err := s.writer.exec("DELETE FROM series WHERE "+strings.Join(unused, " AND "), nil)
		return err
	}))
}

// deleteSome rests for as long as it has worked, so that another process that writes gets its turn.
func (s *Store) deleteSome(ctx context.Context, statement string, values []driver.NamedValue) (count int64, err error) {
	start := time.Now()
	err = s.writer.transact(ctx, func() (err error) {
		count, err = s.writer.exec(statement, values)
		return err
	})
	if err != nil {
		return 0, s.explain(err)
	}
	_ = wait.Sleep(ctx, time.Since(start))
	return count, nil
}
