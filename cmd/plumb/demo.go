package main

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"

	"github.com/spf13/cobra"

	"plumbline/fuser/track"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/sim/demo"
)

func demoCommand() *cobra.Command {
	var flags serveFlags
	var crewOnly bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run serve, with a simulated crew to watch",
		Long: `Run serve, with a simulated crew to watch.

The crew publishes raw 50 Hz pressure and RTK fixes over MQTT, as real devices do. It enters by
two doors, and one device is switched on upstairs. Unless you give a building, nobody has a plan,
and the console draws the floors as they are learnt. If a default port is taken, a free one is used.`,
		Example: `  plumb demo
  plumb demo --method paper --floor-height 4.2`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			given := cmd.Flags().Changed
			if !given("listen") {
				flags.console.address = orFreePort(flags.console.address)
			}
			if !given("mqtt-listen") && !given("broker") {
				flags.embedded.address = orFreePort(flags.embedded.address)
			}
			if flags.database.dataDir == "" && !crewOnly {
				if flags.database.dataDir, err = os.MkdirTemp("", "plumb-demo-"); err != nil {
					return err
				}
				defer func() { err = errors.Join(err, os.RemoveAll(flags.database.dataDir)) }()
			}
			config, err := flags.load()
			if err != nil {
				return err
			}
			walked := config.Fuser.Plan
			if walked.IsUnknown() {
				if walked, err = demo.Plan(); err != nil {
					return err
				}
			}
			if config.Fuser.Method == track.Paper {
				// It learns no floors.
				config.Fuser.Plan = walked
			}
			site := "demo"
			if len(config.Fuser.Sites) > 0 {
				site = config.Fuser.Sites[0]
			}
			config.Crew = func(ctx context.Context, broker mqttlink.Endpoint) error {
				return demo.Run(ctx, broker, site, walked, slog.With("service", "simulated-crew"))
			}
			if !crewOnly {
				return flags.run(cmd, config)
			}
			if config.Broker == nil {
				return errors.New("--crew-only needs the --broker of the services that it joins")
			}
			if err := demo.AnnouncePlan(cmd.Context(), *config.Broker, site, config.Fuser.Plan); err != nil || cmd.Context().Err() != nil {
				return err
			}
			return config.Crew(cmd.Context(), *config.Broker)
		},
	}
	flags.register(cmd.Flags(), "", " (default: a temporary one)")
	cmd.Flags().BoolVar(&crewOnly, "crew-only", false, "run only the crew, for services that run elsewhere; this sets or removes the plan of its site")
	return cmd
}

func orFreePort(address string) string {
	if probe, err := net.Listen("tcp", address); err == nil && probe.Close() == nil {
		return address
	}
	return "127.0.0.1:0"
}
