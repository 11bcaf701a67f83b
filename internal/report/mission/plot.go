package mission

import (
	"context"
	"slices"

	"plumbline/internal/report/chart"
	"plumbline/internal/store"
)

// writePlot draws one device's stored estimates over its readings.
func (e *export) writePlot(ctx context.Context) error {
	estimates, err := e.selected(ctx, store.Estimate)
	if err != nil {
		return err
	}
	if len(estimates) > 1 {
		return refuse("a plot is of one device: choose with --device among %s", some(devicesOf(estimates)))
	}
	e.Devices = []string{estimates[0].Name}
	readings, err := e.spans(ctx, e.db, measurements[Raw]...)
	if err != nil {
		return err
	}
	picture, spans := chart.Chart{Title: e.title() + ": " + e.Devices[0]}, slices.Concat(readings, estimates)
	err = newReader(e.db, spans, e.Progress).merge(ctx, spans, func(p store.Point) error {
		if p.Measurement == store.Estimate {
			picture.Estimate(p.AsEstimate().Estimate)
		} else {
			picture.Reading(new(p.AsReading()))
		}
		return nil
	})
	if err != nil {
		return err
	}
	return picture.Draw(e.out, string(e.Format))
}
