package main

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"

	"github.com/spf13/cobra"

	"plumbline/internal/demo"
	"plumbline/internal/mqttlink"
)

func demoCommand() *cobra.Command {
	var flags serveFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run serve, with a simulated crew to watch",
		Long: `Run serve, with a simulated crew to watch.

The crew publishes raw 50 Hz pressure and RTK fixes over MQTT, as real devices do. It walks
through the building you give, or else a built-in one. If a default port is taken, a free one is used.`,
		Example: `  plumb demo
  plumb demo --method paper --floor-height 4.2`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			given := cmd.Flags().Changed
			if !given("listen") {
				flags.listen.address = orFreePort(flags.listen.address)
			}
			if !given("mqtt-listen") && !given("broker") {
				flags.mqttListen = orFreePort(flags.mqttListen)
			}
			if flags.database.dataDir == "" {
				if flags.database.dataDir, err = os.MkdirTemp("", "plumb-demo-"); err != nil {
					return err
				}
				defer func() { err = errors.Join(err, os.RemoveAll(flags.database.dataDir)) }()
			}
			config, err := flags.load()
			if err == nil && !given("building") && !given("floor-height") {
				config.Fuser.Plan, err = demo.Plan()
			}
			if err != nil {
				return err
			}
			site := "demo"
			if len(config.Fuser.Sites) > 0 {
				site = config.Fuser.Sites[0]
			}
			config.Crew = func(ctx context.Context, broker mqttlink.Endpoint) error {
				return demo.Run(ctx, broker, site, config.Fuser.Plan, slog.With("service", "simulated-crew"))
			}
			return flags.run(cmd, config)
		},
	}
	flags.register(cmd.Flags(), "", " (default: a temporary one)")
	return cmd
}

func orFreePort(address string) string {
	if probe, err := net.Listen("tcp", address); err == nil && probe.Close() == nil {
		return address
	}
	return "127.0.0.1:0"
}
