package main

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"plumbline/internal/bus/message"
	"plumbline/internal/sim/load"
)

func loadCommand() *cobra.Command {
	var broker brokerFlags
	var config load.Config
	cmd := &cobra.Command{
		Use:   "load",
		Short: "Find how many devices a deployment carries, with a simulated fleet",
		Long: `Find how many devices a deployment carries, with a simulated fleet.

Each device has its own connection and sends pressure at 50 Hz. The readings are stored
and shown like any others, under the mission "load", so use a deployment that is not in service.`,
		Example: "  plumb load --devices 500 --duration 30s",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			const mostDevices = 20_000
			switch {
			case config.Devices < 1 || config.Devices > mostDevices:
				return fmt.Errorf("--devices must be from 1 to %d", mostDevices)
			case config.Watched < 0 || config.Watched > load.MostWatched:
				return fmt.Errorf("--watch must be from 1 to %d, or be left out", load.MostWatched)
			case config.Batch < load.ReadingEvery || config.Batch > time.Second || config.Batch%load.ReadingEvery != 0:
				return errors.New("--batch must be a multiple of 20ms, up to 1s")
			case config.Duration <= load.WarmUp || config.Duration > time.Hour:
				return fmt.Errorf("--duration must be over %v, and at most 1h", load.WarmUp)
			}
			if err := message.ValidateName("--load-site", config.Site); err != nil {
				return err
			}
			if config.Broker, err = broker.load(); err != nil {
				return err
			}
			config.Log = slog.Default()
			result, err := load.Run(cmd.Context(), config)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "messages   %d\nreadings   %d\nestimates  %d\n", result.Messages, result.Readings, result.Estimates)
			if len(result.Delays) == 0 {
				return fmt.Errorf("no estimates came: does a fuser serve the site %s?", config.Site)
			}
			rounded := func(share float64) time.Duration { return result.Delay(share).Round(time.Millisecond) }
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "delay      median %v, p99 %v, longest %v\n", rounded(0.5), rounded(0.99), rounded(1))
			}
			return err
		},
	}
	broker.register(cmd.Flags(), defaultBroker)
	// Not --site: a settings file that names the real site must not send the fleet there.
	cmd.Flags().StringVar(&config.Site, "load-site", "load", "`name` of the fleet's site")
	cmd.Flags().IntVar(&config.Devices, "devices", 100, "`count` of devices")
	cmd.Flags().DurationVar(&config.Duration, "duration", 30*time.Second, "`time` to send for")
	cmd.Flags().DurationVar(&config.Batch, "batch", 200*time.Millisecond, "`time` that each pressure message covers")
	cmd.Flags().BoolVar(&config.Fixes, "fixes", true, "also send a fix a second from each device")
	cmd.Flags().IntVar(&config.Watched, "watch", 0, "time the estimates of only this `count` of devices, since listening to all is itself a load (default all)")
	return cmd
}
