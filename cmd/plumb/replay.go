package main

import (
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"plumbline/internal/replay"
)

func replayCommand() *cobra.Command {
	var config replay.Config
	var method methodFlags
	cmd := &cobra.Command{
		Use:   "replay FILE...",
		Short: "Turn recordings of one device into heights and floors, offline",
		Long: `Turn recordings of one device into heights and floors, offline.

A recording is CSV with a header such as
  time,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m
Several files are merged by time, and - is standard input.`,
		Example: `  plumb replay walk.csv --floor-height 3.5
  plumb replay walk.csv --building tower.toml --format csv > estimates.csv
  plumb replay baro.csv gnss.csv --reference lobby.csv --plot walk.png`,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if len(paths) == 0 {
				return errors.New("name a recording: plumb replay FILE")
			}
			if config.Events && config.Format == replay.Summary {
				config.Format = replay.CSV
			}
			config.Paths, config.Log = paths, slog.Default()
			if config.Method, config.Plan, err = method.load(); err != nil {
				return err
			}
			return replay.Run(cmd.Context(), config, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	method.register(flags)
	flags.StringVar((*string)(&config.Format), "format", "", "print every estimate in this `format`: csv or jsonl (default: a summary)")
	flags.BoolVar(&config.Events, "events", false, "print the events in place of the estimates")
	flags.StringVar(&config.ReferencePath, "reference", "", "recording of a stationary barometer on site, a CSV `file`")
	flags.StringVar(&config.PlotPath, "plot", "", "also draw heights and floors in this .png or .svg `file`")
	return cmd
}
