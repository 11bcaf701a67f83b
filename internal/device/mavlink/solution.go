package mavlink

import (
	"math"

	"plumbline/fuser/model"
)

// Solution is a receiver's epoch as PX4 and ArduPilot pass it on, on a link and in their logs.
// Zero stands for a height or an accuracy that is not known.
type Solution struct {
	// FixType is MAVLink's GPS_FIX_TYPE.
	FixType               int
	LatDeg, LonDeg        float64
	SeaLevelM, EllipsoidM float64
	HAccM, VAccM          float64
	Sats                  int
}

const (
	fixType2D   = 2
	unknownSats = 255
)

// Kind counts a base station's static position, and PX4's extrapolated one, as no fix.
func (s Solution) Kind() model.FixKind {
	kinds := [...]model.FixKind{model.FixSingle, model.FixSingle, model.FixDGPS, model.FixFloat, model.FixFixed}
	if s.FixType < fixType2D || s.FixType >= fixType2D+len(kinds) || s.LatDeg == 0 && s.LonDeg == 0 {
		return model.FixNone
	}
	return kinds[s.FixType-fixType2D]
}

// Grade orders solutions: 1 without a fix, 2 with one, and 3 with RTK.
func (s Solution) Grade() int {
	switch s.Kind() {
	case model.FixNone:
		return 1
	case model.FixFloat, model.FixFixed:
		return 3
	default:
		return 2
	}
}

// Fix takes the height of sea level above the ellipsoid, for a solution that has only a height
// above sea level. Without that figure the height is left out, and lacksDatum is set.
func (s Solution) Fix(geoidM model.Optional[float64]) (fix model.Fix, lacksDatum bool) {
	fix.Kind = s.Kind()
	if s.Sats > 0 && s.Sats < unknownSats {
		fix.Sats = model.Some(s.Sats)
	}
	if fix.Kind == model.FixNone {
		return fix, false
	}
	fix.LatDeg, fix.LonDeg, fix.HAccM = model.Some(round(s.LatDeg, 1e9)), model.Some(round(s.LonDeg, 1e9)), accuracy(s.HAccM)
	switch {
	case s.FixType == fixType2D:
	// Drivers that know no height above the ellipsoid give zero, or repeat the other.
	case math.Abs(s.EllipsoidM) > 0 && math.Abs(s.EllipsoidM-s.SeaLevelM) > 0.015:
		fix.HeightM = model.Some(round(s.EllipsoidM, 1e4))
	case geoidM.Valid:
		fix.HeightM = model.Some(round(s.SeaLevelM+geoidM.Value, 1e4))
	default:
		lacksDatum = true
	}
	if fix.HeightM.Valid {
		fix.VAccM = accuracy(s.VAccM)
	}
	return fix, lacksDatum
}

// accuracy also leaves out the 2³² mm that stands for unknown.
func accuracy(metres float64) model.Optional[float64] {
	if !(metres > 0 && metres < 1e6) {
		return model.Optional[float64]{}
	}
	return model.Some(round(metres, 1e4))
}

// Pressure takes hPa or Pa, since PX4 has put each in the same fields. A temperature that cannot be real is left out.
func Pressure(hPaOrPa, temperatureC float64) model.Baro {
	const mostHPa = 2000
	if hPaOrPa < mostHPa {
		hPaOrPa *= 100
	}
	reading := model.Baro{PressurePa: round(hPaOrPa, 100), TemperatureC: model.Some(round(temperatureC, 100))}
	if reading.Validate() != nil {
		reading.TemperatureC = model.Optional[float64]{}
	}
	return reading
}

// round takes off the digits that a float32 or a change of unit has made up.
func round(value, perUnit float64) float64 { return math.Round(value*perUnit) / perUnit }
