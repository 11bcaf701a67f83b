package ingest

import (
	"context"

	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	"plumbline/internal/store/sqlite"
)

// Store is a database from OpenSQLite or OpenInflux. Close it once Run has returned.
type Store = store.Store

// InfluxConfig has the URL and Bucket of an InfluxDB, and where it needs them the Org, Token and TLS.
// On 1.x the bucket is the database, and the token is "user:password".
type InfluxConfig = influx.Config

// OpenSQLite opens the embedded store in a directory, and creates or upgrades it as needed.
func OpenSQLite(ctx context.Context, dir string) (Store, error) {
	db, err := sqlite.Open(ctx, dir)
	if err != nil {
		return nil, err
	}
	return db, nil
}

// OpenInflux checks the configuration. The server need not be up yet: Run waits for it.
func OpenInflux(config InfluxConfig) (Store, error) {
	db, err := influx.New(config)
	if err != nil {
		return nil, err
	}
	return db, nil
}
