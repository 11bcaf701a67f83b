package main

import (
	"context"

	"github.com/spf13/pflag"

	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	"plumbline/internal/store/sqlite"
)

// storeFlags say which database to use.
type storeFlags struct {
	dataDir string
	influx  influx.Config
	token   secretFlags
}

func (f *storeFlags) register(flags *pflag.FlagSet, defaultDir, dirUsage string) {
	flags.StringVar(&f.dataDir, "data", defaultDir, dirUsage)
	flags.StringVar(&f.influx.URL, "influx-url", "", "`URL` of InfluxDB 1.6 or later, used in place of the embedded store")
	flags.StringVar(&f.influx.Bucket, "influx-bucket", "plumb", "`name` of the bucket, or on 1.x of the database")
	flags.StringVar(&f.influx.Org, "influx-org", "", "`name` of the organisation, on 2.x")
	f.token.register(flags, "influx-token", "InfluxDB `token`, or user:password on 1.x")
}

func (f *storeFlags) given() bool { return f.dataDir != "" || f.influx.URL != "" }

func (f *storeFlags) open(ctx context.Context) (store.Store, error) {
	if f.influx.URL == "" {
		return sqlite.Open(ctx, f.dataDir)
	}
	var err error
	if f.influx.Token, err = f.token.load(); err != nil {
		return nil, err
	}
	return influx.New(f.influx)
}
