package store

import (
	"context"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

// History is the side of a database that looks back. It changes and creates nothing.
// Each call is short, so that a slow reader holds up no writer and meets no timeout.
type History interface {
	// Spans lists the series that have points within the filter, in no order, each with
	// the times of its first and last such point.
	Spans(ctx context.Context, m *Measurement, filter Filter) ([]Span, error)
	// Points returns up to limit of a span's points, from the earliest on.
	Points(ctx context.Context, span Span, limit int) ([]Point, error)
	// Last returns a span's latest point, or nil if it has none.
	Last(ctx context.Context, span Span) (*Point, error)
	// Outline thins a span of Estimate or Outline. Of each step, counted from 1970, it returns the
	// first with the least confidence, the first on the lowest floor and the first on the
	// highest, in time order and each once. A step that the database has to read in parts gives those of each part.
	Outline(ctx context.Context, span Span, stepMs int64) ([]Point, error)
}

// Period includes both its ends.
type Period struct {
	FromMs int64 `json:"from_ms"`
	ToMs   int64 `json:"to_ms"`
}

// Always holds every time that can be stored, and ends before InfluxDB's clock does.
var Always = Period{FromMs: 0, ToMs: 9_000_000_000_000}

// Filter selects series. An empty name matches all.
type Filter struct {
	Site, Mission string
	Period
}

// Series is the points of a measurement that have the same tags.
type Series struct {
	Measurement *Measurement
	message.Device
	Mission string
	Kind    model.EventKind
}

// Point returns a point of the series, with every value absent.
func (s Series) Point(timeMs int64) Point {
	return Point{
		Measurement: s.Measurement, Device: s.Device, Mission: s.Mission, Kind: s.Kind,
		TimeMs: timeMs, Values: make([]Value, len(s.Measurement.Fields)),
	}
}

// Span is a stretch of one series.
type Span struct {
	Series
	Period
}

// AsReading returns the reading that a point of Baro, Reference or GNSS was made from.
func (p Point) AsReading() model.Reading {
	v := p.Values
	if p.Measurement != GNSS {
		return model.Reading{Baro: model.Baro{TimeMs: p.TimeMs, PressurePa: v[0].Number, TemperatureC: number[float64](v[1])}}
	}
	return model.Reading{IsFix: true, Fix: model.Fix{
		TimeMs: p.TimeMs, Kind: model.FixKind(v[0].Text), LatDeg: number[float64](v[1]), LonDeg: number[float64](v[2]),
		HeightM: number[float64](v[3]), HAccM: number[float64](v[4]), VAccM: number[float64](v[5]), Sats: number[int](v[6]),
	}}
}
