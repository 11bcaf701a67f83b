// Package sqlite is the embedded store.
package sqlite

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	_ "modernc.org/sqlite" // registers the driver

	"plumbline/fuser/model"
	"plumbline/internal/message"
	"plumbline/internal/store"
)

// FileName is the database within its directory.
const FileName = "plumb.db"

// A commit is on disk before a message is acknowledged, and readers do not block the writer.
const options = "_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_txlock=immediate"

// Store implements store.Store.
type Store struct {
	path string
	db   *sql.DB
}

// Open opens the database in a directory, and creates or upgrades it as needed.
func Open(ctx context.Context, dir string) (*Store, error) {
	path, err := filepath.Abs(filepath.Join(dir, FileName))
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: options}
	db, err := sql.Open("sqlite", address.String())
	if err != nil {
		return nil, err
	}
	if err := migrate(ctx, db); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), db.Close())
	}
	return &Store{path: path, db: db}, nil
}

func (s *Store) String() string { return s.path }

// Close implements store.Store.
func (s *Store) Close() error { return s.db.Close() }

type seriesKey struct {
	message.Device
	mission string
	kind    model.EventKind
}

// Write implements store.Store.
func (s *Store) Write(ctx context.Context, points []store.Point) error {
	return inTransaction(ctx, s.db, func(tx *sql.Tx) error {
		// The transaction closes its statements.
		inserts := map[*store.Measurement]*sql.Stmt{}
		ids := map[seriesKey]int64{}
		var arguments []any
		var err error
		for _, p := range points {
			if inserts[p.Measurement] == nil {
				if inserts[p.Measurement], err = tx.PrepareContext(ctx, insertStatement(p.Measurement)); err != nil {
					return err
				}
			}
			key := seriesKey{p.Device, p.Mission, p.Kind}
			if ids[key] == 0 {
				if ids[key], err = seriesID(ctx, tx, key); err != nil {
					return err
				}
			}
			arguments = append(arguments[:0], ids[key], p.TimeMs)
			for i, field := range p.Measurement.Fields {
				arguments = append(arguments, column(field.Type, p.Values[i]))
			}
			if _, err := inserts[p.Measurement].ExecContext(ctx, arguments...); err != nil {
				return err
			}
		}
		return nil
	})
}

func seriesID(ctx context.Context, tx *sql.Tx, key seriesKey) (id int64, err error) {
	find := func(statement string) error {
		return tx.QueryRowContext(ctx, statement, key.Site, key.Name, key.mission, string(key.kind)).Scan(&id)
	}
	err = find("SELECT id FROM series WHERE site = ? AND device = ? AND mission = ? AND kind = ?")
	if errors.Is(err, sql.ErrNoRows) {
		err = find("INSERT INTO series (site, device, mission, kind) VALUES (?, ?, ?, ?) RETURNING id")
	}
	return id, err
}

func column(kind store.Type, value store.Value) driver.Value {
	switch {
	case !value.Valid:
		return nil
	case kind == store.Text:
		return value.Text
	case kind == store.Float:
		return value.Number
	}
	return int64(value.Number)
}

func columnNames(m *store.Measurement, table string) string {
	names := make([]string, len(m.Fields))
	for i, field := range m.Fields {
		names[i] = table + field.Name
	}
	return strings.Join(names, ", ")
}

func insertStatement(m *store.Measurement) string {
	return fmt.Sprintf("INSERT OR REPLACE INTO %s (series, t_ms, %s) VALUES (?, ?%s)", m.Name, columnNames(m, ""), strings.Repeat(", ?", len(m.Fields)))
}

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
func (s *Store) Read(ctx context.Context, m *store.Measurement, fromMs int64, each func(store.Point)) (err error) {
	// CROSS JOIN keeps series as the outer loop, so that the time range uses the primary key.
	rows, err := s.db.QueryContext(ctx, fmt.Sprintf(
		"SELECT s.site, s.device, s.mission, s.kind, p.t_ms, %s FROM series s CROSS JOIN %s p ON p.series = s.id WHERE p.t_ms >= ? ORDER BY s.id, p.t_ms",
		columnNames(m, "p."), m.Name), fromMs)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	for rows.Next() {
		p := store.Point{Measurement: m, Values: make([]store.Value, len(m.Fields))}
		targets := []any{&p.Site, &p.Name, &p.Mission, &p.Kind, &p.TimeMs}
		for i := range p.Values {
			targets = append(targets, (*cell)(&p.Values[i]))
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		each(p)
	}
	return rows.Err()
}
