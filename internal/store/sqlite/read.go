package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"plumbline/internal/store"
)

// cell scans a column into a store.Value.
type cell store.Value

func (c *cell) Scan(source any) error {
	switch source := source.(type) {
	case int64:
		*c = cell{Valid: true, Number: float64(source)}
	case float64:
		*c = cell{Valid: true, Number: source}
	case string:
		*c = cell{Valid: true, Text: source}
	}
	return nil
}

// Read implements store.Store.
func (s *Store) Read(ctx context.Context, m *store.Measurement, fromMs int64, each func(store.Point)) error {
	spans, err := s.Spans(ctx, m, store.Filter{Period: store.Period{FromMs: fromMs, ToMs: store.Always.ToMs}})
	for _, span := range spans {
		if err := s.scan(ctx, span, "ORDER BY t_ms", each); err != nil {
			return err
		}
	}
	return err
}

// Spans implements store.History. It costs two look-ups for each series, however long that is.
func (s *Store) Spans(ctx context.Context, m *store.Measurement, filter store.Filter) (spans []store.Span, err error) {
	if columns, err := s.selectList(ctx, m); columns == "" {
		return nil, err
	}
	within := fmt.Sprintf("FROM %s WHERE series = s.id AND t_ms BETWEEN ?3 AND ?4", m.Name)
	rows, err := s.db.QueryContext(ctx, `
		SELECT site, device, mission, kind, (SELECT min(t_ms) `+within+`) AS first_ms, (SELECT max(t_ms) `+within+`)
		FROM series s WHERE ?1 IN ('', site) AND ?2 IN ('', mission) AND first_ms NOT NULL ORDER BY id`,
		filter.Site, filter.Mission, filter.FromMs, filter.ToMs)
	err = s.eachRow(rows, err, func() error {
		span := store.Span{Series: store.Series{Measurement: m}}
		err := rows.Scan(&span.Site, &span.Name, &span.Mission, &span.Kind, &span.FromMs, &span.ToMs)
		spans = append(spans, span)
		return err
	})
	if err != nil {
		return nil, err
	}
	return spans, nil
}

// Points implements store.History.
func (s *Store) Points(ctx context.Context, span store.Span, limit int) (points []store.Point, err error) {
	err = s.scan(ctx, span, fmt.Sprint("ORDER BY t_ms LIMIT ", limit), func(p store.Point) { points = append(points, p) })
	return points, err
}

// Last implements store.History.
func (s *Store) Last(ctx context.Context, span store.Span) (last *store.Point, err error) {
	err = s.scan(ctx, span, "ORDER BY t_ms DESC LIMIT 1", func(p store.Point) { last = &p })
	return last, err
}

// ofSeries matches the rows of the series whose tags are the first four parameters.
const ofSeries = "series = (SELECT id FROM series WHERE site = ?1 AND device = ?2 AND mission = ?3 AND kind = ?4)"

// Outline implements store.History. It goes from step to step along the primary key, where
// GROUP BY would sort every row.
func (s *Store) Outline(ctx context.Context, span store.Span, stepMs int64) (points []store.Point, err error) {
	columns, err := s.selectList(ctx, span.Measurement)
	if columns == "" {
		return nil, err
	}
	rowsOf := fmt.Sprintf("FROM %s WHERE %s", span.Measurement.Name, ofSeries)
	inStep := rowsOf + " AND t_ms BETWEEN from_ms AND min(?6, from_ms / ?7 * ?7 + ?7 - 1)"
	first := func(field, extreme string) string {
		return fmt.Sprintf("SELECT (SELECT t_ms FROM (SELECT t_ms, %s(%s) AS found %s) WHERE found NOT NULL) FROM step", extreme, field, inStep)
	}
	rows, err := s.db.QueryContext(ctx, `
		WITH RECURSIVE step (from_ms) AS (
			SELECT ?5
			UNION ALL
			SELECT (SELECT min(t_ms) `+rowsOf+` AND t_ms BETWEEN from_ms / ?7 * ?7 + ?7 AND ?6)
			FROM step WHERE from_ms NOT NULL
		)
		SELECT t_ms, `+columns+` `+rowsOf+` AND t_ms IN (
			`+first("floor_confidence", "min")+` UNION ALL `+first("floor", "min")+` UNION ALL `+first("floor", "max")+`
		) ORDER BY t_ms`,
		span.Site, span.Name, span.Mission, string(span.Kind), span.FromMs, span.ToMs, stepMs)
	err = s.eachPoint(rows, err, span.Series, func(p store.Point) { points = append(points, p) })
	return points, err
}

func (s *Store) scan(ctx context.Context, span store.Span, order string, each func(store.Point)) error {
	columns, err := s.selectList(ctx, span.Measurement)
	if columns == "" {
		return err
	}
	rows, err := s.db.QueryContext(ctx,
		fmt.Sprintf("SELECT t_ms, %s FROM %s WHERE %s AND t_ms BETWEEN ?5 AND ?6 %s", columns, span.Measurement.Name, ofSeries, order),
		span.Site, span.Name, span.Mission, string(span.Kind), span.FromMs, span.ToMs)
	return s.eachPoint(rows, err, span.Series, each)
}

func (s *Store) eachPoint(rows *sql.Rows, err error, series store.Series, each func(store.Point)) error {
	var point store.Point
	targets := make([]any, 1+len(series.Measurement.Fields))
	targets[0] = &point.TimeMs
	return s.eachRow(rows, err, func() error {
		point = series.Point(0)
		for i := range point.Values {
			targets[1+i] = (*cell)(&point.Values[i])
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		each(point)
		return nil
	})
}

// eachRow takes both results of a query.
func (s *Store) eachRow(rows *sql.Rows, err error, scan func() error) error {
	if err != nil {
		return s.explain(err)
	}
	for err == nil && rows.Next() {
		err = scan()
	}
	return s.explain(errors.Join(err, rows.Err(), rows.Close()))
}
