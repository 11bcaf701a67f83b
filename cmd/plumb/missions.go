package main

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"plumbline/internal/report/mission"
	"plumbline/internal/store"
)

func missionsCommand() *cobra.Command {
	var history historyFlags
	var format string
	cmd := &cobra.Command{
		Use:   "missions [MISSION]",
		Short: "List the stored missions, or summarise one",
		Long: `List the stored missions, the latest first, or summarise one: for each device the last
known floor, the time on each floor, gaps and events.

It only reads, and works while serve runs.`,
		Example: `  plumb missions
  plumb missions drill-7
  plumb missions --from 7d --format json --influx-url http://localhost:8086`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if format != "text" && format != "json" {
				return fmt.Errorf("--format %q is neither text nor json", format)
			}
			return history.with(cmd.Context(), args, func(db store.History, selection mission.Selection) error {
				if selection.Mission == "" {
					return listMissions(cmd, db, selection, format == "json")
				}
				bar := newProgress("summarising")
				summary, err := mission.Summarise(cmd.Context(), db, selection, bar.show)
				switch bar.clear(); {
				case err != nil:
					return err
				case format == "json":
					return printHistoryJSON(cmd.OutOrStdout(), summary)
				}
				return summary.Print(cmd.OutOrStdout())
			})
		},
	}
	history.register(cmd.Flags())
	cmd.Flags().StringVar(&format, "format", "text", "`format` to print: text or json")
	return cmd
}

func listMissions(cmd *cobra.Command, db store.History, selection mission.Selection, asJSON bool) error {
	missions, err := mission.List(cmd.Context(), db, selection)
	switch {
	case err != nil:
		return err
	case asJSON:
		return printHistoryJSON(cmd.OutOrStdout(), missions)
	case len(missions) == 0:
		cmd.PrintErrf("No missions found in %v%s\n", db, mission.OutsidePeriod(cmd.Context(), db, selection))
		return nil
	}
	return mission.PrintList(cmd.OutOrStdout(), missions)
}

func printHistoryJSON[T []mission.Mission | *mission.Summary](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
