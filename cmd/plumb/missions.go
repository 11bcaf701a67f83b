package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"plumbline/internal/report/mission"
	"plumbline/internal/store"
)

// missionsFlags say what is asked of the store.
type missionsFlags struct {
	history historyFlags
	format  string
	floor   int
	at      timeText
}

func missionsCommand() *cobra.Command {
	var f missionsFlags
	cmd := &cobra.Command{
		Use:   "missions [MISSION]",
		Short: "List the stored missions and incidents, summarise one, or ask who was where",
		Long: `List the stored missions and incidents, the latest first, or summarise one: for each device
the last known floor, the time on each floor, gaps and events. --floor says who was on a
floor, and --at where everyone was.

It only reads, and works while serve runs.`,
		Example: `  plumb missions
  plumb missions drill-7
  plumb missions drill-7 --floor 5 --from 10:02 --to 10:15 --time-zone Europe/Berlin
  plumb missions drill-7 --at 10:05
  plumb missions drill-7 --format csv > floors.csv
  plumb missions --from 7d --format json --influx-url http://localhost:8086`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !slices.Contains([]string{"text", "json", "csv"}, f.format) {
				return fmt.Errorf("--format %q is neither text nor json nor csv", f.format)
			}
			if f.at != "" && f.history.from+f.history.to != "" {
				return errors.New("--at is an instant, so leave out --from and --to")
			}
			return f.history.with(cmd.Context(), args, func(db store.History, selection mission.Selection) error { return f.answer(cmd, db, selection) })
		},
	}
	flags := cmd.Flags()
	f.history.register(flags)
	flags.IntVar(&f.floor, "floor", 0, "say who was on the floor with this `number`, from when to when")
	flags.Var(&f.at, "at", "say where everyone was at this `time`")
	flags.StringVar(&f.format, "format", "text", "`format` to print: text, json or csv, which for a summary is the time on each floor")
	return cmd
}

func (f *missionsFlags) answer(cmd *cobra.Command, db store.History, selection mission.Selection) error {
	ctx, out := cmd.Context(), cmd.OutOrStdout()
	atMs, err := mission.ReadTime(ctx, db, selection, string(f.at))
	if err != nil {
		return fmt.Errorf("--at: %w", err)
	}
	bar := newProgress("reading")
	var found answer
	switch {
	case cmd.Flags().Changed("floor"):
		if f.at != "" {
			selection.FromMs, selection.ToMs = atMs, atMs
		}
		found, err = mission.WhoWasOn(ctx, db, selection, f.floor, bar.show)
	case f.at != "":
		found, err = mission.WhereWasEveryone(ctx, db, selection, atMs)
	case f.format == "csv":
		spent, err := mission.TimeOnFloors(ctx, db, selection, bar.show)
		if bar.clear(); err != nil {
			return err
		}
		return spent.WriteCSV(out)
	case selection.Mission == "":
		return listMissions(cmd, db, selection, f.format == "json")
	default:
		summary, err := mission.Summarise(ctx, db, selection, bar.show)
		switch bar.clear(); {
		case err != nil:
			return err
		case f.format == "json":
			return printHistoryJSON(out, summary)
		}
		return summary.Print(out)
	}
	switch bar.clear(); {
	case err != nil:
		return err
	case f.format == "json":
		return printHistoryJSON(out, found)
	case f.format == "csv":
		return found.WriteCSV(out)
	}
	return found.Print(out)
}

// answer is to a question of who was where.
type answer interface {
	Print(io.Writer) error
	WriteCSV(io.Writer) error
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
	return mission.PrintList(cmd.OutOrStdout(), missions, selection.Zone)
}

func printHistoryJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
