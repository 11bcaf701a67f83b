package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"plumbline/internal/disk/wholefile"
	"plumbline/internal/report/mission"
	"plumbline/internal/store"
)

func exportCommand() *cobra.Command {
	var history historyFlags
	var request mission.Request
	var path string
	cmd := &cobra.Command{
		Use:   "export [MISSION]",
		Short: "Write a stored mission or incident as a report, CSV, JSON Lines, GPX, KML or a plot",
		Long: `Write a stored mission or incident as a report, CSV, JSON Lines, GPX, KML or a plot.

It only reads, and works while serve runs. The mission may be left out if there is only one.
Heights are above the WGS-84 ellipsoid. GPX and KML count from sea level, so they get
altitudes only with --geoid-separation.`,
		Example: `  plumb export drill-7 -o report.html --time-zone Europe/Berlin
  plumb export drill-7 -o estimates.csv
  plumb export drill-7 --what events --format jsonl
  plumb export drill-7 --geoid-separation 47.3 -o drill.kml
  plumb export drill-7 --device alpha -o alpha.png
  plumb export drill-7 --device alpha --what raw | plumb replay -`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.Format, err = exportFormat(request.Format, path); err != nil {
				return err
			}
			request.GeoidM.Valid, request.Log = cmd.Flags().Changed("geoid-separation"), slog.Default()
			// A bar would be drawn among the lines.
			if path != "-" || !isTerminal(os.Stdout) {
				bar := newProgress("exporting")
				defer bar.clear()
				request.Progress = bar.show
			}
			return history.with(cmd.Context(), args, func(db store.History, selection mission.Selection) error {
				request.Selection = selection
				write := func(out io.Writer) error { return mission.Export(cmd.Context(), db, request, out) }
				if path == "-" {
					return write(cmd.OutOrStdout())
				}
				return wholefile.Output(path, write)
			})
		},
	}
	flags := cmd.Flags()
	history.register(flags)
	flags.StringVarP(&path, "output", "o", "-", "`file` to write, which is replaced only once the export is whole; - is standard output")
	flags.StringVar((*string)(&request.Format), "format", "", "`format`: csv, jsonl, gpx, kml, png, svg or html (default: by the name of --output, else csv)")
	flags.StringVar((*string)(&request.Content), "what", string(mission.Estimates), "`content` of csv or jsonl: estimates, events, raw, reference, status, or floors for the time on each")
	flags.DurationVar(&request.Every, "every", 0, "keep one estimate in each `interval`, such as 5s, and every change of floor (default: all)")
	flags.Float64Var(&request.GeoidM.Value, "geoid-separation", 0, "height of sea level above the ellipsoid at the site, in `metres`, for GPX and KML")
	return cmd
}

func exportFormat(given mission.Format, path string) (mission.Format, error) {
	format := mission.Format(strings.ToLower(string(given)))
	if extension := strings.TrimPrefix(filepath.Ext(path), "."); format == "" && extension != "" {
		if format = mission.Format(strings.ToLower(extension)); format.MediaType() == "" {
			return "", fmt.Errorf("%s does not end in .csv, .jsonl, .gpx, .kml, .png, .svg or .html: give --format", path)
		}
	}
	if format == mission.PNG && path == "-" && isTerminal(os.Stdout) {
		return "", errors.New("a PNG cannot be shown in a terminal: give --output FILE")
	}
	return format, nil
}
