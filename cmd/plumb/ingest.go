package main

import (
	"cmp"
	"errors"
	"log/slog"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/ingest"
	"plumbline/internal/text/help"
)

const deadLetterName = "plumb-dead-letters.txt"

// ingestFlags are shared by ingest, serve and demo.
type ingestFlags struct{ deadLetterPath string }

func (f *ingestFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Storage")()
	flags.StringVar(&f.deadLetterPath, "dead-letter", "", "`file` for points that the database rejects (default: "+deadLetterName+", in --data or else here)")
}

// load leaves the broker, sites, store and limits to the caller.
func (f *ingestFlags) load(dataDir string) ingest.Config {
	return ingest.Config{DeadLetterPath: cmp.Or(f.deadLetterPath, filepath.Join(dataDir, deadLetterName)), Log: slog.Default()}
}

func ingestCommand() *cobra.Command {
	var subscriber subscriberFlags
	var database storeFlags
	var retention retentionFlags
	var flags ingestFlags
	var limits limitFlags
	var plan planFlags
	cmd := &cobra.Command{
		Use:   "ingest",
		Short: "Store every message on the broker, in InfluxDB or SQLite",
		Example: `  plumb ingest --influx-url http://localhost:8086 --influx-bucket plumb
  plumb ingest --influx-url http://localhost:8086 --influx-org crew --influx-token-file token.txt
  plumb ingest --data plumb-data`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if !database.given() {
				return errors.New("say where to store: --influx-url URL or --data DIR")
			}
			config := flags.load(database.dataDir)
			if config.Limits, err = limits.load(); err != nil {
				return err
			}
			if config.Plan, err = plan.load(); err != nil {
				return err
			}
			// Without these flags the fuser may still have a plan, so nothing is known of it.
			if plan.path == "" && !plan.floorHeight.Changed {
				config.Plan = nil
			}
			if config.Broker, config.Sites, err = subscriber.load(); err != nil {
				return err
			}
			if config.Store, err = retention.open(cmd.Context(), &database); err != nil {
				return err
			}
			collectGarbageAt(30)
			return errors.Join(ingest.Run(cmd.Context(), config), config.Store.Close())
		},
	}
	subscriber.register(cmd.Flags(), defaultBroker)
	database.register(cmd.Flags(), "", "`directory` of the embedded store")
	retention.register(cmd.Flags())
	flags.register(cmd.Flags())
	limits.register(cmd.Flags())
	plan.register(cmd.Flags())
	return cmd
}
