// Package air relates pressure to height.
package air

import "math"

// The standard atmosphere.
const (
	SeaLevelPa = 101325.0
	SeaLevelK  = 288.15
	ZeroCInK   = 273.15

	gravityMps2  = 9.80665
	lapseKPerM   = 0.0065
	gasJPerKgK   = 287.0528
	exponent     = gasJPerKgK * lapseKPerM / gravityMps2 // 0.19026
	scaleHeightM = gasJPerKgK * SeaLevelK / gravityMps2
)

// LevelPa is about 1.5 m, less than any storey: two pressures within it are of one level.
const LevelPa = 18.0

// StandardSlopeMPerPa is dH/dP in the standard atmosphere: −0.08324 at sea level.
func StandardSlopeMPerPa(pressurePa float64) float64 {
	return -scaleHeightM / SeaLevelPa * math.Pow(pressurePa/SeaLevelPa, exponent-1)
}

// StandardTemperatureK is the standard atmosphere's temperature at a pressure.
func StandardTemperatureK(pressurePa float64) float64 {
	return SeaLevelK * math.Pow(pressurePa/SeaLevelPa, exponent)
}

// PressureHeightM is the height of a pressure in air that is at SeaLevelK throughout.
// In air at T kelvin, a difference of two of these is a true height once multiplied by T/SeaLevelK.
func PressureHeightM(pressurePa float64) float64 {
	return scaleHeightM * math.Log(SeaLevelPa/pressurePa)
}

// PressureAtPa is the inverse of PressureHeightM.
func PressureAtPa(pressureHeightM float64) float64 {
	return SeaLevelPa * math.Exp(-pressureHeightM/scaleHeightM)
}

// StandardHeightM is the height of a pressure in the standard atmosphere.
func StandardHeightM(pressurePa float64) float64 {
	return (SeaLevelK - StandardTemperatureK(pressurePa)) / lapseKPerM
}

// StandardPressurePa is the inverse of StandardHeightM.
func StandardPressurePa(heightM float64) float64 {
	return SeaLevelPa * math.Pow(1-lapseKPerM*heightM/SeaLevelK, 1/exponent)
}
