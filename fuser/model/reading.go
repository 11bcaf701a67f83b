// Package model holds the values that go into a track and come out of it.
//
// Times are Unix milliseconds. Heights are metres above the WGS-84 ellipsoid.
package model

import (
	"fmt"
	"math"
)

const (
	// The span of the widest common sensors: 10 km up to 2 km below sea level.
	minPressurePa = 26_000
	maxPressurePa = 126_000
	// The start of 2200. InfluxDB's clock ends in 2262.
	maxTimeMs = 7_258_118_400_000
)

// Baro is one barometer reading.
type Baro struct {
	TimeMs       int64
	PressurePa   float64
	TemperatureC Optional[float64]
}

// Validate says why the reading cannot be real, or returns nil.
func (b Baro) Validate() error {
	if err := ValidateTime(b.TimeMs); err != nil {
		return err
	}
	if err := within("pressure", Some(b.PressurePa), minPressurePa, maxPressurePa, "Pa"); err != nil {
		if b.PressurePa*100 >= minPressurePa && b.PressurePa*100 <= maxPressurePa {
			return fmt.Errorf("%w (if it is in hPa, multiply by 100)", err)
		}
		return err
	}
	return within("temperature", b.TemperatureC, -100, 200, "°C")
}

// FixKind is the quality of a GNSS solution.
type FixKind string

// The kinds of fix, from worst to best.
const (
	FixNone   FixKind = "none"
	FixSingle FixKind = "single"
	FixDGPS   FixKind = "dgps"
	FixFloat  FixKind = "float"
	FixFixed  FixKind = "fixed"
)

// Validate returns an error unless k is one of the five kinds.
func (k FixKind) Validate() error {
	switch k {
	case FixNone, FixSingle, FixDGPS, FixFloat, FixFixed:
		return nil
	}
	return fmt.Errorf("fix %.20q is not fixed, float, dgps, single or none", string(k))
}

// Corrected reports whether the solution uses corrections from a base station.
func (k FixKind) Corrected() bool { return k == FixDGPS || k == FixFloat || k == FixFixed }

// Fix is one epoch of a GNSS receiver.
type Fix struct {
	TimeMs  int64             `json:"t_ms"`
	Kind    FixKind           `json:"fix"`
	LatDeg  Optional[float64] `json:"lat,omitzero"`
	LonDeg  Optional[float64] `json:"lon,omitzero"`
	HeightM Optional[float64] `json:"height_m,omitzero"`
	HAccM   Optional[float64] `json:"h_acc_m,omitzero"`
	VAccM   Optional[float64] `json:"v_acc_m,omitzero"`
	Sats    Optional[int]     `json:"sats,omitzero"`
}

// Validate says why the fix cannot be real, or returns nil.
func (f Fix) Validate() error {
	// A receiver with no fix states an accuracy of 2³² mm.
	const worstAccuracyM = 1e7
	for _, err := range [...]error{
		ValidateTime(f.TimeMs),
		f.Kind.Validate(),
		within("lat", f.LatDeg, -90, 90, "degrees"),
		within("lon", f.LonDeg, -180, 180, "degrees"),
		within("height_m", f.HeightM, -20_000, 100_000, "m"),
		within("h_acc_m", f.HAccM, 0, worstAccuracyM, "m"),
		within("v_acc_m", f.VAccM, 0, worstAccuracyM, "m"),
		within("sats", f.Sats, 0, 255, "satellites"),
	} {
		if err != nil {
			return err
		}
	}
	return nil
}

// Reading is a Fix if IsFix is set, and a Baro otherwise.
type Reading struct {
	IsFix bool
	Baro  Baro
	Fix   Fix
}

// TimeMs returns when the reading was taken.
func (r *Reading) TimeMs() int64 {
	if r.IsFix {
		return r.Fix.TimeMs
	}
	return r.Baro.TimeMs
}

// Before gives the order in which a track wants readings: by time, and within one
// millisecond the fix first, so that the estimate for that instant includes it.
func (r *Reading) Before(other *Reading) bool {
	a, b := r.TimeMs(), other.TimeMs()
	return a < b || a == b && r.IsFix && !other.IsFix
}

// ValidateTime returns an error unless timeMs lies between 1970 and 2200.
func ValidateTime(timeMs int64) error {
	if timeMs < 0 || timeMs > maxTimeMs {
		return fmt.Errorf("time %d ms is not between the years 1970 and 2200", timeMs)
	}
	return nil
}

func within[T Number](name string, o Optional[T], low, high T, unit string) error {
	switch {
	case !o.Valid || o.Value >= low && o.Value <= high:
		return nil
	case math.IsNaN(float64(o.Value)):
		return fmt.Errorf("%s is not a number", name)
	}
	return fmt.Errorf("%s %v is impossible: outside %v to %v %s", name, o.Value, low, high, unit)
}
