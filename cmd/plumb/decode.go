package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/recording/realtime"
)

func decodeCommand() *cobra.Command {
	var files recordingFlags
	cmd := &cobra.Command{
		Use:   "decode FILE...",
		Short: "Print the samples of a capture or recording as JSON Lines",
		Long: `Print the samples of a capture or recording as JSON Lines.

The format is told by content: a receiver's UBX or NMEA, a barometer's frames or lines, or anything
that replay reads. Each line has "kind", baro or gnss, and the fields of that message. Several files
are merged by time, and - is standard input.`,
		Example: `  plumb decode receiver.ubx
  plumb decode barometer.bin --baro-rate 50 --start 2025-12-06T05:46:40Z`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				return errors.New("name a capture or recording: plumb decode FILE")
			}
			options, err := files.load()
			if err != nil {
				return err
			}
			options.PressureOptional = true
			readings, err := options.Open(paths...)
			if err != nil {
				return err
			}
			out := bufio.NewWriter(cmd.OutOrStdout())
			return errors.Join(printSamples(cmd.Context(), readings, out), out.Flush(), readings.Close())
		},
	}
	files.register(cmd.Flags())
	return cmd
}

func printSamples(ctx context.Context, readings realtime.Readings, out io.Writer) error {
	type fixLine struct {
		Kind message.Kind `json:"kind"`
		model.Fix
	}
	type baroLine struct {
		Kind   message.Kind            `json:"kind"`
		TimeMs int64                   `json:"t_ms"`
		Pa     float64                 `json:"pa"`
		TempC  model.Optional[float64] `json:"temp_c,omitzero"`
	}
	for lines := json.NewEncoder(out); ctx.Err() == nil; {
		reading, err := readings.Next()
		switch b := reading.Baro; {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
		case reading.IsFix:
			err = lines.Encode(fixLine{message.KindGNSS, reading.Fix})
		default:
			err = lines.Encode(baroLine{message.KindBaro, b.TimeMs, b.PressurePa, b.TemperatureC})
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
