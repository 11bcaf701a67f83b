// Package sqlite is the embedded store.
package sqlite

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	codes "modernc.org/sqlite/lib"

	"plumbline/internal/store"
)

// FileName is the database within its directory.
const FileName = "plumb.db"

// A commit is on disk before a message is acknowledged, and readers do not block the writer. A new database
// has small pages, since the writer keeps several for each device in memory.
const options = "_pragma=busy_timeout(10000)&_pragma=page_size(2048)&_journal_mode=WAL&_pragma=synchronous(FULL)&_txlock=immediate"

const readOptions = "mode=ro&_pragma=busy_timeout(10000)"

// Store implements store.Store.
type Store struct {
	path string
	// db is for reading and for rare work.
	db     *sql.DB
	writer writer
	// current is whether the schema has been seen to be the latest.
	current atomic.Bool
	// stopExpiring is nil without KeepFor.
	stopExpiring func()
}

// Open opens the database in a directory, and creates or upgrades it as needed.
func Open(ctx context.Context, dir string) (*Store, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	return open(ctx, dir, options, migrate)
}

// ErrNoStore says that a directory has no database.
var ErrNoStore = errors.New("there is no store")

// OpenToRead opens a database that exists, beside any process that writes it. Write fails.
func OpenToRead(ctx context.Context, dir string) (*Store, error) {
	path := filepath.Join(dir, FileName)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w in %s: it has no %s", ErrNoStore, dir, FileName)
	} else if err != nil {
		return nil, err
	}
	s, err := open(ctx, dir, readOptions, checkKnown)
	// A reader must be able to create the log's index. Without a log there is no writer, and no need.
	if c := code(err) & 0xff; c == codes.SQLITE_READONLY || c == codes.SQLITE_CANTOPEN {
		if _, noLog := os.Stat(path + "-wal"); errors.Is(noLog, fs.ErrNotExist) {
			return open(ctx, dir, readOptions+"&immutable=1", checkKnown)
		}
	}
	return s, err
}

func open(ctx context.Context, dir, options string, prepare func(context.Context, *sql.DB) error) (*Store, error) {
	path, err := filepath.Abs(filepath.Join(dir, FileName))
	if err != nil {
		return nil, err
	}
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: options}
	s := &Store{path: path}
	if s.db, err = sql.Open("sqlite", address.String()); err != nil {
		return nil, err
	}
	s.writer.connect = func() (driver.Conn, error) { return s.db.Driver().Open(address.String() + writerOptions) }
	if err := prepare(ctx, s.db); err != nil {
		return nil, errors.Join(s.explain(err), s.db.Close())
	}
	return s, nil
}

func (s *Store) String() string { return s.path }

// BatchPoints implements store.Store. A commit rewrites a page for every series in it, so larger is cheaper.
func (*Store) BatchPoints() int { return 50_000 }

// WritesAtOnce implements store.Store.
func (*Store) WritesAtOnce() int { return 1 }

// Close implements store.Store.
func (s *Store) Close() error {
	if s.stopExpiring != nil {
		s.stopExpiring()
	}
	return errors.Join(s.writer.close(), s.db.Close())
}

// CopyTo writes the database as it is at one instant, without its free pages, to a file that is
// empty or missing. Writers go on meanwhile.
func (s *Store) CopyTo(ctx context.Context, path string) error {
	// An absolute name cannot be taken for a URI.
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	if _, err = s.db.ExecContext(ctx, "VACUUM INTO ?", path); cannotWrite(err) {
		return explain(path, err)
	}
	return s.explain(err)
}

func columnNames(m *store.Measurement) string {
	names := make([]string, len(m.Fields))
	for i, field := range m.Fields {
		names[i] = quoted(field.Name)
	}
	return strings.Join(names, ", ")
}

// quoted lets a column have the name of a keyword. Unlike "name", it is never taken for a text.
func quoted(column string) string { return "[" + column + "]" }
