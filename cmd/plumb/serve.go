package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/service/server"
)

// serveFlags are shared by serve and demo.
type serveFlags struct {
	fuser     fuserFlags
	ingest    ingestFlags
	database  storeFlags
	retention retentionFlags
	console   consoleFlags
	embedded  mqttListenFlags
	relay     relayFlags
	phones    phonesFlags
	bridge    bridgeFlags
}

func (f *serveFlags) register(flags *pflag.FlagSet, defaultDir, dirNote string) {
	f.fuser.register(flags, "")
	f.ingest.register(flags)
	f.database.register(flags, defaultDir, "`directory` of the embedded store and broker, and of the fuser's state"+dirNote)
	f.retention.register(flags)
	f.console.register(flags)
	f.embedded.register(flags, "the embedded broker")
	f.relay.register(flags)
	f.phones.register(flags)
	f.bridge.register(flags)
}

// load opens nothing.
func (f *serveFlags) load() (config server.Config, err error) {
	config = server.Config{DataDir: f.database.dataDir, Ingest: f.ingest.load(f.database.dataDir), Log: slog.Default()}
	if config.Fuser, err = f.fuser.load(); err != nil {
		return config, err
	}
	if f.fuser.subscriber.broker.url != "" {
		config.Broker = new(config.Fuser.Broker)
	}
	if config.Relay, err = f.relay.load(); err != nil {
		return config, err
	}
	if config.Bridge, err = f.bridge.load(config.Fuser.Sites, config.Broker == nil); err != nil {
		return config, err
	}
	config.Embedded, err = f.embedded.loadEmbedded(&f.console.guard.access)
	return config, err
}

func (f *serveFlags) run(cmd *cobra.Command, config server.Config) (err error) {
	if config.Console, err = f.console.load(); err != nil {
		return err
	}
	if config.Phones, err = f.phones.load(config.Console.Phones, &f.fuser.subscriber.broker, config.Embedded.Policy); err != nil {
		return err
	}
	if err := os.MkdirAll(config.DataDir, 0o750); err != nil {
		return fmt.Errorf("--data: %w", err)
	}
	database, err := f.retention.open(cmd.Context(), &f.database)
	if err != nil {
		return err
	}
	sites, plan := config.Fuser.Sites, config.Fuser.Plan
	config.Phones.Sites, config.Relay.Sites, config.Relay.Plan = sites, sites, plan
	config.Ingest.Sites, config.Ingest.Store, config.Ingest.Limits, config.Ingest.Plan = sites, database, config.Fuser.Limits, plan
	config.Console.Sites, config.Console.Plan, config.Console.Method, config.Console.Store = sites, plan, config.Fuser.Method, database
	config.Announce = func(broker string) {
		_, _ = fmt.Fprintf(cmd.OutOrStdout(), "Console: %s\nBroker:  %s\n%s", config.Console.URL(), broker, config.Phones.Announcement())
	}
	tuneForServer()
	return errors.Join(server.Run(cmd.Context(), config), database.Close())
}

func serveCommand() *cobra.Command {
	var flags serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the broker, fuser, ingest, store and console in one process",
		Example: `  plumb serve --building depot.toml
  plumb serve --broker mqtt://localhost:1883 --influx-url http://localhost:8086`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := flags.load()
			if err != nil {
				return err
			}
			return flags.run(cmd, config)
		},
	}
	flags.register(cmd.Flags(), defaultDataDir, "")
	return cmd
}
