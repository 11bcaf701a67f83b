// Package sim makes the raw readings of simulated walks, for the demo and for tests.
package sim

import (
	"io"
	"math"
	"math/rand/v2"

	"plumbline/fuser/model"
	"plumbline/internal/air"
	"plumbline/internal/geo"
)

// Where and when walks start.
const (
	StartMs = 1_765_000_000_000
	GroundM = 32.0
	latDeg  = 30.5283
	lonDeg  = 114.3571
)

// Leg is part of a walk, at a steady vertical speed.
type Leg struct {
	Seconds float64
	// ToM is the sensor's height over its start, at the end of the leg.
	ToM float64
	// EastM and NorthM are its place from the start, at the end of the leg.
	EastM, NorthM float64
	// Fix is what the receiver reports once a second; empty for nothing.
	Fix model.FixKind
	// ExtraPa is added to the pressure, and FixErrorM to the GNSS height.
	ExtraPa, FixErrorM float64
}

// Sensor describes the barometer and the day.
type Sensor struct {
	RateHz    float64
	NoisePa   float64
	DriftPaph float64
	Seed      uint64
}

// PaperSensor is the paper's barometer: 0.32 m between two raw readings.
var PaperSensor = Sensor{RateHz: 50, NoisePa: 2.7}

// Walk gives the readings of a route through the standard atmosphere.
type Walk struct {
	sensor Sensor
	rng    *rand.Rand
	legs   []Leg
	// Loop starts the route again at its end. It must end at the height where it began.
	Loop bool

	leg       int
	legStartS float64
	// from is the leg before.
	from         Leg
	baros, fixes int
}

// NewWalk starts a walk.
func NewWalk(sensor Sensor, legs []Leg) *Walk {
	return &Walk{sensor: sensor, legs: legs, rng: rand.New(rand.NewPCG(sensor.Seed, 0))}
}

// Next returns the next reading, or io.EOF.
func (w *Walk) Next() (model.Reading, error) {
	for {
		baroS, fixS := float64(w.baros)/w.sensor.RateHz, float64(w.fixes)
		atS := min(baroS, fixS)
		leg, heightM, ok := w.at(atS)
		if !ok {
			return model.Reading{}, io.EOF
		}
		timeMs := StartMs + int64(math.Round(atS*1000))
		if baroS < fixS {
			w.baros++
			pressurePa := air.StandardPressurePa(GroundM+heightM) + leg.ExtraPa + w.sensor.DriftPaph*atS/3600 + w.sensor.NoisePa*w.rng.NormFloat64()
			return model.Reading{Baro: model.Baro{TimeMs: timeMs, PressurePa: math.Round(pressurePa*10) / 10}}, nil
		}
		if w.fixes++; leg.Fix != "" {
			return model.Reading{IsFix: true, Fix: w.fix(timeMs, leg, heightM)}, nil
		}
	}
}

// at returns the leg of a time, with the place of that time.
func (w *Walk) at(atS float64) (leg Leg, heightM float64, ok bool) {
	for w.leg < len(w.legs) && atS >= w.legStartS+w.legs[w.leg].Seconds {
		w.legStartS, w.from = w.legStartS+w.legs[w.leg].Seconds, w.legs[w.leg]
		if w.leg++; w.Loop {
			w.leg %= len(w.legs)
		}
	}
	if w.leg == len(w.legs) {
		return leg, 0, false
	}
	leg = w.legs[w.leg]
	now := func(from, to float64) float64 { return from + (to-from)*(atS-w.legStartS)/leg.Seconds }
	leg.EastM, leg.NorthM = now(w.from.EastM, leg.EastM), now(w.from.NorthM, leg.NorthM)
	return leg, now(w.from.ToM, leg.ToM), true
}

func (w *Walk) fix(timeMs int64, leg Leg, heightM float64) model.Fix {
	fix := model.Fix{TimeMs: timeMs, Kind: leg.Fix}
	sigmaM := 3.0
	switch leg.Fix {
	case model.FixNone:
		return fix
	case model.FixFixed:
		sigmaM = 0.02
	case model.FixFloat:
		sigmaM = 0.3
	default:
	}
	at := geo.Point{LatDeg: latDeg, LonDeg: lonDeg}.Moved(leg.EastM, leg.NorthM)
	fix.LatDeg, fix.LonDeg = model.Some(at.LatDeg), model.Some(at.LonDeg)
	fix.HeightM = model.Some(math.Round((GroundM+heightM+leg.FixErrorM+sigmaM*w.rng.NormFloat64())*1000) / 1000)
	fix.HAccM, fix.VAccM = model.Some(sigmaM*0.75), model.Some(sigmaM)
	return fix
}
