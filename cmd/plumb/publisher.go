package main

import (
	"errors"
	"log/slog"
	"math"

	"github.com/spf13/cobra"

	"plumbline/internal/message"
	"plumbline/internal/playback"
	"plumbline/internal/recording"
	"plumbline/publisher"
)

func publisherCommand() *cobra.Command {
	var broker brokerFlags
	var config publisher.Config
	var player playback.Player
	var path string
	var spoolMiB uint32
	cmd := &cobra.Command{
		Use:   "publisher",
		Short: "Send a device's raw readings to the broker",
		Long: `Send a device's raw readings to the broker.

The readings come from a recording. The publisher exits once the broker has acknowledged them all.`,
		Example: `  plumb publisher --site depot --device anna --replay walk.csv
  plumb publisher --site depot --device anna --replay walk.csv --speed 0 --keep-time --spool spool
  plumb publisher --site depot --device lobby --replay still.csv --reference`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			switch {
			case config.Device.Site == "" || config.Device.Name == "":
				return errors.New("say who is publishing: --site NAME and --device NAME")
			case path == "":
				return errors.New("say what to publish: --replay FILE")
			case player.Speed < 0 || math.IsNaN(player.Speed):
				return errors.New("--speed must be 0 or more")
			case spoolMiB == 0:
				return errors.New("--spool-mib must be 1 or more")
			}
			config.Log, config.SpoolBytes = slog.Default(), int64(spoolMiB)<<20
			if config.Broker, err = broker.load(); err != nil {
				return err
			}
			readings, err := recording.Open(config.Log, path)
			if err != nil {
				return err
			}
			player.Readings = readings
			config.Source, config.Origin = &player, message.SourceReplay
			return errors.Join(publisher.Run(cmd.Context(), config), readings.Close())
		},
	}
	flags := cmd.Flags()
	broker.register(flags, defaultBroker)
	flags.StringVar(&config.Device.Site, "site", "", "`name` of the site: 1 to 64 of A-Z a-z 0-9 _ -")
	flags.StringVar(&config.Device.Name, "device", "", "`name` of this device")
	flags.StringVar(&config.Mission, "mission", message.DefaultMission, "`name` of the mission")
	flags.StringVar(&path, "replay", "", "recording to publish, a CSV `file`")
	flags.Float64Var(&player.Speed, "speed", 1, "`multiple` of real time; 0 is unpaced, as a backlog is")
	flags.BoolVar(&player.KeepTime, "keep-time", false, "keep the recording's times, rather than start them now")
	flags.BoolVar(&config.Reference, "reference", false, "publish as the site's stationary barometer")
	flags.StringVar(&config.SpoolDir, "spool", "", "`directory` that keeps messages until the broker has them")
	flags.Uint32Var(&spoolMiB, "spool-mib", 256, "`size` of the spool in MiB; when it is full, the oldest messages go")
	return cmd
}
