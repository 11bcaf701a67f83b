package main

import (
	"errors"

	"github.com/spf13/cobra"

	"plumbline/internal/report/replay"
)

func replayCommand() *cobra.Command {
	var config replay.Config
	var method methodFlags
	var files recordingFlags
	cmd := &cobra.Command{
		Use:   "replay FILE...",
		Short: "Turn recordings into heights and floors, offline",
		Long: `Turn recordings of one device, or with --crew of several, into heights and floors, offline.

A recording is an export of Sensor Logger or phyphox (a zip, a folder or its files),
a log of GnssLogger or GetSensorData, a receiver's or barometer's raw capture,
JSON Lines from decode or export, or any CSV with a time and a pressure, such as
  time,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m
Several files are merged by time, and - is standard input.`,
		Example: `  plumb replay stairs.zip --floor-height 3.5 --plot stairs.png
  plumb replay walk.csv --building tower.toml --format csv > estimates.csv
  plumb replay baro.csv gnss.csv --reference lobby.csv
  plumb replay anna.csv ben.csv --crew
  plumb replay logger.csv --columns time=1,pressure=Sensor2`,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if len(paths) == 0 {
				return errors.New("name a recording: plumb replay FILE")
			}
			if config.Events && config.Format == replay.Summary {
				config.Format = replay.CSV
			}
			config.Paths = paths
			if config.Files, err = files.load(); err != nil {
				return err
			}
			if config.Format == replay.Summary {
				config.Files.Progress = terminalProgress()
			}
			if config.Method, config.Plan, err = method.load(); err != nil {
				return err
			}
			return replay.Run(cmd.Context(), config, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	method.register(flags)
	registerNoMotion(flags, &config.NoMotionAfter)
	files.register(flags)
	flags.StringVar((*string)(&config.Format), "format", "", "print every estimate in this `format`: csv or jsonl (default: a summary)")
	flags.StringVar((*string)(&config.Carrier), "carrier", "", "`what` carries the device: person, vehicle or drone (default: as the recording says, or a person)")
	flags.BoolVar(&config.Crew, "crew", false, "replay several devices as one site: each file is a device, unless it has a device column")
	flags.BoolVar(&config.Hindsight, "hindsight", false, "use later readings too: start with the storeys, doors and offsets learnt by the end")
	flags.BoolVar(&config.Events, "events", false, "print the events in place of the estimates")
	flags.StringVar(&config.ReferencePath, "reference", "", "recording of a stationary barometer on site, a `file`")
	flags.StringVar(&config.PlotPath, "plot", "", "also draw heights and floors in this .png or .svg `file`")
	return cmd
}
