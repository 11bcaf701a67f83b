// Package geo measures the ground between positions. It takes the Earth for flat, which is good
// over the few kilometres of a site.
package geo

import "math"

// metresPerDeg is along a meridian, on a sphere of the Earth's mean radius.
const metresPerDeg = 111_195

// Point is a position in WGS 84.
type Point struct{ LatDeg, LonDeg float64 }

// OffsetM returns how far q lies east and north of p.
func (p Point) OffsetM(q Point) (eastM, northM float64) {
	eastDeg, northDeg := p.offsetDeg(q)
	return metresPerDeg * eastDeg, metresPerDeg * northDeg
}

// DistanceM returns how far q lies from p.
func (p Point) DistanceM(q Point) float64 { return metresPerDeg * math.Hypot(p.offsetDeg(q)) }

// Moved returns the point that lies so far east and north of p.
func (p Point) Moved(eastM, northM float64) Point {
	return Point{p.LatDeg + northM/metresPerDeg, p.LonDeg + eastM/metresPerDeg/p.parallelShare()}
}

// offsetDeg is in degrees of latitude both ways, and takes the short way round the date line.
func (p Point) offsetDeg(q Point) (eastDeg, northDeg float64) {
	return math.Remainder(q.LonDeg-p.LonDeg, 360) * p.parallelShare(), q.LatDeg - p.LatDeg
}

// parallelShare is a degree of longitude here, as a share of one of latitude.
func (p Point) parallelShare() float64 { return math.Cos(p.LatDeg * math.Pi / 180) }
