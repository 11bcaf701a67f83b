package sqlite

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

// Every write touches the last page of each device's series in each table. The cache holds those
// of two thousand devices, and the long log lets a checkpoint copy each once for many writes. Both count
// pages. The log shrinks back after a long reader has made it grow.
const writerOptions = "&_pragma=cache_size(10240)&_pragma=wal_autocheckpoint(32768)&_pragma=journal_size_limit(83886080)&_pragma=temp_store(MEMORY)"

// rowsAtOnce are the sizes of the insert statements. Starting a statement costs as much as several rows.
var rowsAtOnce = [...]int{64, 8, 1}

// writer is the one connection that writes. It speaks to the driver itself, because database/sql
// would convert every value again. Its statements are short, and so are never interrupted.
type writer struct {
	connect func() (driver.Conn, error)

	mu         sync.Mutex
	closed     bool
	conn       driver.Conn // nil until it is needed, and again after a failure
	statements map[string]driver.Stmt
	inserts    map[insertKey]string
	// ids holds while version, which another connection's commit changes, stays the same.
	ids     map[seriesKey]int64
	version int64

	rows      []row
	arguments []driver.NamedValue
}

type seriesKey struct {
	message.Device
	mission string
	kind    model.EventKind
}

type insertKey struct {
	measurement *store.Measurement
	rows        int
	replace     bool
}

// row is a point of the write in progress.
type row struct {
	series int64
	*store.Point
}

// Write implements store.Store.
func (s *Store) Write(ctx context.Context, points []store.Point) error {
	var rejected store.RejectedError
	err := s.writer.transact(ctx, func() error { return s.writer.insertAll(points, &rejected) })
	if err == nil && len(rejected.Rejections) > 0 {
		return &rejected
	}
	return s.explain(err)
}

func (w *writer) transact(ctx context.Context, work func() error) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return errors.New("the store is closed")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if w.conn == nil {
		if w.conn, err = w.connect(); err != nil {
			w.conn = nil
			return err
		}
		w.statements, w.inserts, w.ids = map[string]driver.Stmt{}, map[insertKey]string{}, map[seriesKey]int64{}
	}
	if err = w.begin(); err == nil {
		err = work()
	}
	if err == nil {
		_, err = w.exec("COMMIT", nil)
	}
	if err != nil {
		// This rolls back, and forgets the ids of series that were never committed.
		_ = w.disconnect()
	}
	return err
}

func (w *writer) begin() error {
	if _, err := w.exec("BEGIN IMMEDIATE", nil); err != nil {
		return err
	}
	version, err := w.number("PRAGMA data_version", nil)
	if version.Value != w.version {
		clear(w.ids)
		w.version = version.Value
	}
	return err
}

func (w *writer) insertAll(points []store.Point, rejected *store.RejectedError) error {
	defer func() { clear(w.rows) }()
	w.rows = w.rows[:0]
	var last seriesKey
	var id int64
	for i := range points {
		p := &points[i]
		if key := (seriesKey{p.Device, p.Mission, p.Kind}); key != last || i == 0 {
			var err error
			if id, err = w.seriesID(key); err != nil {
				return err
			}
			last = key
		}
		w.rows = append(w.rows, row{id, p})
	}
	// The sort is stable, so that two points for one instant keep their order.
	slices.SortStableFunc(w.rows, func(a, b row) int { return cmp.Compare(a.Measurement.Name, b.Measurement.Name) })
	for rest := w.rows; len(rest) > 0; {
		for _, size := range rowsAtOnce {
			if size <= len(rest) && rest[size-1].Measurement == rest[0].Measurement {
				if err := w.insert(rest[:size], rejected); err != nil {
					return err
				}
				rest = rest[size:]
				break
			}
		}
	}
	return nil
}

// insert takes rows of one measurement. Most are new, and OR IGNORE needs no journal of its own.
func (w *writer) insert(rows []row, rejected *store.RejectedError) error {
	m := rows[0].Measurement
	w.arguments = w.arguments[:0]
	add := func(value driver.Value) {
		w.arguments = append(w.arguments, driver.NamedValue{Ordinal: len(w.arguments) + 1, Value: value})
	}
	for _, r := range rows {
		add(r.series)
		add(r.TimeMs)
		for i, field := range m.Fields {
			add(column(field.Type, r.Values[i]))
		}
	}
	added, err := w.exec(w.insertStatement(insertKey{m, len(rows), false}), w.arguments)
	switch {
	case err != nil || added == int64(len(rows)):
		return err
	case m.IsReading():
		return w.findClashes(rows, rejected)
	case m.IsFinal():
		return nil
	}
	_, err = w.exec(w.insertStatement(insertKey{m, len(rows), true}), w.arguments)
	return err
}

// findClashes rejects the readings that differ from what their table now holds.
func (w *writer) findClashes(rows []row, rejected *store.RejectedError) error {
	m := rows[0].Measurement
	query := fmt.Sprintf("SELECT %s FROM %s WHERE series = ? AND t_ms = ?", columnNames(m), m.Name)
	columns := make([]driver.Value, len(m.Fields))
	for _, r := range rows {
		if err := w.queryRow(query, arguments(r.series, r.TimeMs), columns); err != nil {
			return err
		}
		stored := r.Series().Point(r.TimeMs)
		for i, value := range columns {
			_ = (*cell)(&stored.Values[i]).Scan(value)
		}
		if !store.SameReading(&stored, r.Point) {
			rejected.Rejections = append(rejected.Rejections, store.Rejection{Point: *r.Point, Err: store.ErrClash})
		}
	}
	return nil
}

func (w *writer) insertStatement(key insertKey) string {
	if w.inserts[key] == "" {
		conflict := "IGNORE"
		if key.replace {
			conflict = "REPLACE"
		}
		values := ", (?, ?" + strings.Repeat(", ?", len(key.measurement.Fields)) + ")"
		w.inserts[key] = fmt.Sprintf("INSERT OR %s INTO %s (series, t_ms, %s) VALUES %s",
			conflict, key.measurement.Name, columnNames(key.measurement), strings.Repeat(values, key.rows)[2:])
	}
	return w.inserts[key]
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

func (w *writer) seriesID(key seriesKey) (int64, error) {
	// Missions come and go, and their ids must not pile up.
	const mostIDs = 100_000
	if id, known := w.ids[key]; known {
		return id, nil
	}
	tags := arguments(key.Site, key.Name, key.mission, string(key.kind))
	id, err := w.number("SELECT id FROM series WHERE site = ? AND device = ? AND mission = ? AND kind = ?", tags)
	if err == nil && !id.Valid {
		id, err = w.number("INSERT INTO series (site, device, mission, kind) VALUES (?, ?, ?, ?) RETURNING id", tags)
	}
	if len(w.ids) == mostIDs {
		clear(w.ids)
	}
	w.ids[key] = id.Value
	return id.Value, err
}

func arguments[T string | int64](values ...T) []driver.NamedValue {
	named := make([]driver.NamedValue, len(values))
	for i, value := range values {
		named[i] = driver.NamedValue{Ordinal: i + 1, Value: value}
	}
	return named
}

func (w *writer) prepared(text string) (driver.Stmt, error) {
	if statement := w.statements[text]; statement != nil {
		return statement, nil
	}
	statement, err := w.conn.Prepare(text)
	if err == nil {
		w.statements[text] = statement
	}
	return statement, err
}

// exec returns the number of rows that were changed.
func (w *writer) exec(text string, arguments []driver.NamedValue) (int64, error) {
	statement, err := w.prepared(text)
	if err != nil {
		return 0, err
	}
	result, err := statement.(driver.StmtExecContext).ExecContext(context.Background(), arguments)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// number returns the one integer that a query gives, if it gives one.
func (w *writer) number(text string, arguments []driver.NamedValue) (found model.Optional[int64], err error) {
	values := make([]driver.Value, 1)
	err = w.queryRow(text, arguments, values)
	found.Value, found.Valid = values[0].(int64)
	return found, err
}

// queryRow fills values with a query's first row, if it has one.
func (w *writer) queryRow(text string, arguments []driver.NamedValue, values []driver.Value) error {
	statement, err := w.prepared(text)
	if err != nil {
		return err
	}
	rows, err := statement.(driver.StmtQueryContext).QueryContext(context.Background(), arguments)
	if err != nil {
		return err
	}
	if err = rows.Next(values); errors.Is(err, io.EOF) {
		err = nil
	}
	return errors.Join(err, rows.Close())
}

func (w *writer) close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.closed = true
	return w.disconnect()
}

func (w *writer) disconnect() error {
	if w.conn == nil {
		return nil
	}
	for _, statement := range w.statements {
		// It repeats the statement's last failure, which has been reported.
		_ = statement.Close()
	}
	err := w.conn.Close()
	w.conn = nil
	return err
}
