package main

import (
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"plumbline/ingest"
)

func ingestCommand() *cobra.Command {
	var subscriber subscriberFlags
	var database storeFlags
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
			config := ingest.Config{Log: slog.Default()}
			if config.Broker, config.Sites, err = subscriber.load(); err != nil {
				return err
			}
			if config.Store, err = database.open(cmd.Context()); err != nil {
				return err
			}
			return errors.Join(ingest.Run(cmd.Context(), config), config.Store.Close())
		},
	}
	subscriber.register(cmd.Flags(), defaultBroker)
	database.register(cmd.Flags(), "", "`directory` of the embedded store")
	return cmd
}
