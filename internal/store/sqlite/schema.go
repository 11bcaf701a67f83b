package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"plumbline/internal/store"
)

// migrations[n] takes a database from version n to n+1. A released entry never changes.
var migrations = []string{`
CREATE TABLE series (
	id INTEGER PRIMARY KEY, site TEXT NOT NULL, device TEXT NOT NULL, mission TEXT NOT NULL, kind TEXT NOT NULL,
	UNIQUE (site, device, mission, kind)
) STRICT;
CREATE TABLE baro (
	series INTEGER, t_ms INTEGER, pressure_pa REAL, temperature_c REAL,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE reference (
	series INTEGER, t_ms INTEGER, pressure_pa REAL, temperature_c REAL,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE gnss (
	series INTEGER, t_ms INTEGER, fix TEXT, lat REAL, lon REAL, height_m REAL,
	h_acc_m REAL, v_acc_m REAL, sats INTEGER, seq INTEGER,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE estimate (
	series INTEGER, t_ms INTEGER, height_m REAL, sigma_m REAL, relative_m REAL,
	floor INTEGER, floor_settled INTEGER, floor_confidence REAL,
	indoor INTEGER, fix TEXT, speed_mps REAL, lat REAL, lon REAL,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE event (
	series INTEGER, t_ms INTEGER, id TEXT, floor INTEGER, floor_confidence REAL,
	indoor INTEGER, from_floor INTEGER, duration_s REAL,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE status (
	series INTEGER, t_ms INTEGER, online INTEGER, source TEXT, sensors_baro TEXT, sensors_gnss TEXT,
	corrections_age_s REAL, spool_depth INTEGER, spool_dropped INTEGER,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
`, `
ALTER TABLE estimate ADD floor_alt INTEGER;
ALTER TABLE estimate ADD floor_low INTEGER;
ALTER TABLE estimate ADD floor_high INTEGER;
ALTER TABLE estimate ADD floor_basis TEXT;
ALTER TABLE estimate ADD site_m REAL;
ALTER TABLE estimate ADD warning TEXT;
ALTER TABLE event ADD floor_low INTEGER;
ALTER TABLE event ADD floor_high INTEGER;
ALTER TABLE event ADD floor_basis TEXT;
ALTER TABLE event ADD site_m REAL;
ALTER TABLE event ADD detail TEXT;
ALTER TABLE event ADD [by] TEXT;
ALTER TABLE event ADD set_floor INTEGER;
ALTER TABLE event ADD set_at_ms INTEGER;
ALTER TABLE status ADD carrier TEXT;
ALTER TABLE status ADD clock TEXT;
ALTER TABLE status ADD battery_pct REAL;
CREATE TABLE imu (series INTEGER, t_ms INTEGER, ax_mps2 REAL, ay_mps2 REAL, az_mps2 REAL, PRIMARY KEY (series, t_ms)) STRICT, WITHOUT ROWID;
CREATE TABLE outline (
	series INTEGER, t_ms INTEGER, height_m REAL, sigma_m REAL, relative_m REAL,
	floor INTEGER, floor_settled INTEGER, floor_confidence REAL,
	indoor INTEGER, fix TEXT, speed_mps REAL, lat REAL, lon REAL,
	floor_alt INTEGER, floor_low INTEGER, floor_high INTEGER, floor_basis TEXT, site_m REAL, warning TEXT,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE alarm (
	series INTEGER, t_ms INTEGER, id TEXT, severity TEXT, danger INTEGER, open INTEGER,
	opened_ms INTEGER, acknowledged_ms INTEGER, [by] TEXT, closed_ms INTEGER, floor INTEGER, indoor INTEGER, detail TEXT,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE plan (series INTEGER, t_ms INTEGER, json TEXT, PRIMARY KEY (series, t_ms)) STRICT, WITHOUT ROWID;
CREATE TABLE incident (
	series INTEGER, t_ms INTEGER, name TEXT, started_by TEXT, new_building INTEGER, inside_limit_s INTEGER, roll_call_every_s INTEGER,
	closed_ms INTEGER, closed_by TEXT, left_inside TEXT,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE roll_call (
	series INTEGER, t_ms INTEGER, missing INTEGER, started_ms INTEGER, answered_ms INTEGER, [by] TEXT, name TEXT, team TEXT,
	indoor INTEGER, floor INTEGER, floor_confidence REAL,
	PRIMARY KEY (series, t_ms)
) STRICT, WITHOUT ROWID;
CREATE TABLE building (series INTEGER, t_ms INTEGER, json TEXT, PRIMARY KEY (series, t_ms)) STRICT, WITHOUT ROWID;
CREATE TABLE carrier (series INTEGER, t_ms INTEGER, name TEXT, PRIMARY KEY (series, t_ms)) STRICT, WITHOUT ROWID;
CREATE TABLE team (series INTEGER, t_ms INTEGER, name TEXT, PRIMARY KEY (series, t_ms)) STRICT, WITHOUT ROWID;
CREATE TABLE label (series INTEGER, t_ms INTEGER, name TEXT, PRIMARY KEY (series, t_ms)) STRICT, WITHOUT ROWID;
`}

func migrate(ctx context.Context, db *sql.DB) error {
	return inTransaction(ctx, db, func(tx *sql.Tx) error {
		var version int
		if err := tx.QueryRowContext(ctx, "PRAGMA user_version").Scan(&version); err != nil {
			return err
		}
		if version < 0 || version > len(migrations) {
			return unknownVersion(version)
		}
		for ; version < len(migrations); version++ {
			if _, err := tx.ExecContext(ctx, fmt.Sprintf("%s PRAGMA user_version = %d", migrations[version], version+1)); err != nil {
				return err
			}
		}
		return nil
	})
}

// checkKnown is for readers, which cannot migrate.
func checkKnown(ctx context.Context, db *sql.DB) error {
	var version int
	switch err := db.QueryRowContext(ctx, "PRAGMA user_version").Scan(&version); {
	case err != nil:
		return err
	case version == 0:
		return fmt.Errorf("%w in this file", ErrNoStore)
	case version < 0 || version > len(migrations):
		return unknownVersion(version)
	}
	return nil
}

// selectList returns what to select for a measurement's fields, or "" if it has no table. A reader
// may have an older schema, in which the later fields are absent, until a writer migrates it.
func (s *Store) selectList(ctx context.Context, m *store.Measurement) (string, error) {
	if s.current.Load() {
		return columnNames(m), nil
	}
	var version int
	var columns sql.NullString
	err := s.db.QueryRowContext(ctx, "SELECT user_version, (SELECT group_concat(name) FROM pragma_table_info(?)) FROM pragma_user_version",
		string(m.Name)).Scan(&version, &columns)
	if err != nil || !columns.Valid {
		return "", s.explain(err)
	}
	s.current.Store(version >= len(migrations))
	present, list := strings.Split(columns.String, ","), make([]string, len(m.Fields))
	for i, field := range m.Fields {
		if list[i] = "NULL"; slices.Contains(present, field.Name) {
			list[i] = quoted(field.Name)
		}
	}
	return strings.Join(list, ", "), nil
}

func unknownVersion(version int) error {
	return fmt.Errorf("the schema is version %d, and this release knows up to %d: upgrade plumb", version, len(migrations))
}

func inTransaction(ctx context.Context, db *sql.DB, work func(*sql.Tx) error) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := work(tx); err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}
