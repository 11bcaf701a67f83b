package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	"plumbline/internal/store/sqlite"
	"plumbline/internal/text/help"
	"plumbline/internal/text/timeparse"
)

// defaultDataDir is where serve keeps its data, and so where the commands that read it look.
const defaultDataDir = "plumb-data"

// storeFlags say which database to use.
type storeFlags struct {
	dataDir string
	influx  influx.Config
	token   secretFlags
	tls     clientTLSFlags
}

func (f *storeFlags) register(flags *pflag.FlagSet, defaultDir, dirUsage string) {
	defer help.Heading(flags, "Storage")()
	flags.StringVar(&f.dataDir, "data", defaultDir, dirUsage)
	flags.StringVar(&f.influx.URL, "influx-url", "", "`URL` of InfluxDB 1.6 or later, used in place of the embedded store")
	flags.StringVar(&f.influx.Bucket, "influx-bucket", "plumb", "`name` of the bucket, or on 1.x of the database")
	flags.StringVar(&f.influx.Org, "influx-org", "", "`name` of the organisation, on 2.x")
	f.token.register(flags, "influx-token", "InfluxDB `token`, or user:password on 1.x")
	f.tls.register(flags, "influx", "InfluxDB")
}

func (f *storeFlags) given() bool { return f.dataDir != "" || f.influx.URL != "" }

// open creates the store if there is none.
func (f *storeFlags) open(ctx context.Context) (store.Store, error) {
	if f.influx.URL == "" {
		return sqlite.Open(ctx, f.dataDir)
	}
	return f.openInflux()
}

// openToRead creates nothing.
func (f *storeFlags) openToRead(ctx context.Context) (store.Store, error) {
	if f.influx.URL != "" {
		return f.openInflux()
	}
	db, err := sqlite.OpenToRead(ctx, f.dataDir)
	if errors.Is(err, sqlite.ErrNoStore) {
		return nil, fmt.Errorf("%w (give the --data or --influx-url that serve or ingest has)", err)
	}
	return db, err
}

func (f *storeFlags) openInflux() (db store.Store, err error) {
	if f.influx.Token, err = f.token.load(); err != nil {
		return nil, err
	}
	if f.influx.TLS, err = f.tls.load(); err != nil {
		return nil, err
	}
	// The token would go out in the clear, to someone who believes that it does not.
	if f.influx.TLS != nil && !strings.HasPrefix(strings.ToLower(f.influx.URL), "https:") {
		return nil, errors.New("--influx-ca and --influx-cert need an --influx-url that starts with https://")
	}
	return influx.New(f.influx)
}

// retentionFlags are for the commands that write the store.
type retentionFlags struct{ age retentionValue }

func (f *retentionFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Storage")()
	flags.Var(&f.age, "retention", "delete what is older than this `age`, such as 90d, from the embedded store (default: keep everything)")
}

// open is storeFlags.open, and deletes old points until the store is closed.
func (f *retentionFlags) open(ctx context.Context, database *storeFlags) (store.Store, error) {
	if f.age == 0 {
		return database.open(ctx)
	}
	if database.influx.URL != "" {
		return nil, errors.New("--retention is for the embedded store: in InfluxDB, set the retention of the bucket")
	}
	db, err := sqlite.Open(ctx, database.dataDir)
	if err != nil {
		return nil, err
	}
	db.KeepFor(time.Duration(f.age), slog.Default().With("database", db.String()))
	return db, nil
}

// retentionValue is 0 for ever.
type retentionValue time.Duration

func (*retentionValue) String() string { return "" }
func (*retentionValue) Type() string   { return "age" }

func (v *retentionValue) Set(text string) error {
	age, err := timeparse.Age(text)
	// Whoever writes 6m for six months must not lose everything.
	if age > 0 && age < time.Hour {
		return errors.New("the least is 1h; m is minutes, so give months in days, as 180d")
	}
	*v = retentionValue(age)
	return err
}
