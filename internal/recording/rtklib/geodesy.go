package rtklib

import (
	"math"
	"time"
)

// The WGS 84 ellipsoid.
const (
	radiusM       = 6378137
	flattening    = 1 / 298.257223563
	eccentricity2 = flattening * (2 - flattening)
	degree        = math.Pi / 180
)

// geodetic turns metres from the Earth's centre into degrees and a height above the ellipsoid.
func geodetic(xyz [3]float64) (latDeg, lonDeg, heightM float64) {
	fromAxisM, z, normalM := math.Hypot(xyz[0], xyz[1]), xyz[2], 0.0
	for range 8 {
		sin := z / math.Hypot(fromAxisM, z)
		normalM = radiusM / math.Sqrt(1-eccentricity2*sin*sin)
		z = xyz[2] + normalM*eccentricity2*sin
	}
	return math.Atan2(z, fromAxisM) / degree, math.Atan2(xyz[1], xyz[0]) / degree, math.Hypot(fromAxisM, z) - normalM
}

// localAxes returns east, north and up at a place.
func localAxes(latDeg, lonDeg float64) [3][3]float64 {
	sinLat, cosLat := math.Sincos(latDeg * degree)
	sinLon, cosLon := math.Sincos(lonDeg * degree)
	return [3][3]float64{{-sinLon, cosLon, 0}, {-sinLat * cosLon, -sinLat * sinLon, cosLat}, {cosLat * cosLon, cosLat * sinLon, sinLat}}
}

// fromBase returns the point that lies east, north and up of a latitude, longitude and height.
func fromBase(base, enuM [3]float64) (xyz [3]float64) {
	axes := localAxes(base[0], base[1])
	sinLat := axes[2][2]
	normalM := radiusM / math.Sqrt(1-eccentricity2*sinLat*sinLat)
	for i := range xyz {
		xyz[i] = axes[0][i]*enuM[0] + axes[1][i]*enuM[1] + axes[2][i]*(normalM+base[2]+enuM[2])
	}
	xyz[2] -= normalM * eccentricity2 * sinLat
	return xyz
}

// gpsEpochMs is the start of GPS week 0.
const gpsEpochMs = 315_964_800_000

// leapMs returns how far GPS time was ahead of UTC, from 1999 on.
func leapMs(gpsMs int64) int64 {
	seconds := int64(13)
	for _, since := range [][2]int{{2006, 1}, {2009, 1}, {2012, 7}, {2015, 7}, {2017, 1}} {
		if gpsMs-(seconds+1)*1000 >= time.Date(since[0], time.Month(since[1]), 1, 0, 0, 0, 0, time.UTC).UnixMilli() {
			seconds++
		}
	}
	return seconds * 1000
}
