package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"plumbline/internal/recording"
	"plumbline/internal/report/survey"
)

func surveyCommand() *cobra.Command {
	var walks survey.Survey
	var files recordingFlags
	cmd := &cobra.Command{
		Use:   "survey FILE...",
		Short: "Learn a building's floors from walks through it",
		Long: `Learn a building's floors from walks through it.

Start each walk on the entry floor or outside its door, and stand for ten seconds on each floor.
A walk is any recording that replay reads, and a folder may hold many.
The plan goes to standard output, for --building, and the evidence to standard error.`,
		Example: `  plumb survey walks/ --entry-floor 1 > hall.toml
  plumb survey up.zip down.zip --floor-height 4.2 > hall.toml`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			const coldestC, hottestC, farthestFloor, tallestM = -50, 60, 1000, 100
			switch {
			case len(paths) == 0:
				return errors.New("name the walks: plumb survey FILE")
			case cmd.Flags().Changed("floor-height") && !(walks.StoreyM >= survey.LeastStoreyM && walks.StoreyM <= tallestM):
				return fmt.Errorf("--floor-height must be from %d to %d m", survey.LeastStoreyM, tallestM)
			case !(walks.AirC >= coldestC && walks.AirC <= hottestC):
				return fmt.Errorf("--air-temperature must be from %d to %d °C", coldestC, hottestC)
			case walks.EntryFloor < -farthestFloor || walks.EntryFloor > farthestFloor:
				return fmt.Errorf("--entry-floor must be from -%d to %d", farthestFloor, farthestFloor)
			}
			options, err := files.load()
			if err != nil {
				return err
			}
			options.Progress = terminalProgress()
			if err := options.EachWalk(paths, func(name string, readings recording.Readings) error {
				walks.Add(name, readings)
				return cmd.Context().Err()
			}); err != nil {
				return err
			}
			result, err := walks.Solve()
			if err != nil {
				return err
			}
			_, err = io.WriteString(cmd.OutOrStdout(), result.TOML())
			cmd.PrintErr(result.Report())
			return err
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&walks.EntryFloor, "entry-floor", 0, "`number` of the floor on which the walks come in")
	flags.Float64Var(&walks.StoreyM, "floor-height", 0, "the usual storey's height in `metres`, if known: it settles the count of floors, and gives σ_d")
	flags.Float64Var(&walks.AirC, "air-temperature", 20, "temperature of the air in the stairs and lifts, in `degrees` Celsius")
	files.register(flags)
	return cmd
}
