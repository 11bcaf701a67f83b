package robust

import (
	"math"

	"plumbline/fuser/model"
)

// skyView is what one fix says about the roof overhead.
type skyView int

const (
	skyUnknown skyView = iota // no fix message yet
	skyPoor                   // no fix, or one from cell towers and Wi-Fi
	skyWeak                   // a phone gives this both in the street and in a light building
	skyOpen
)

const (
	// A phone that has lost its satellites states 48 m or more; in a street, up to 30 m.
	poorAccuracyM = 40.0
	// No phone claims better than this indoors...
	openAccuracyM = 3.0
	// ...nor a good height beside a good position.
	goodAccuracyM, goodVerticalM = 5.0, 10.0
	// A position needs four satellites.
	leastSats = 4
)

func viewOf(fix model.Fix) skyView {
	switch {
	case fix.Kind == model.FixNone || fix.HAccM.Or(0) > poorAccuracyM:
		return skyPoor
	case fix.Kind.Corrected() && fix.HAccM.Or(0) <= goodAccuracyM:
		return skyOpen
	case fix.Sats.Or(leastSats) < leastSats:
		return skyPoor
	case fix.HAccM.Or(0) < openAccuracyM:
		// A receiver that states no accuracy is no phone, and says "none" when it is indoors.
		return skyOpen
	case fix.HAccM.Value <= goodAccuracyM && fix.VAccM.Or(math.Inf(1)) <= goodVerticalM:
		return skyOpen
	}
	return skyWeak
}

// position is a place on the map, if known.
type position struct {
	latDeg, lonDeg float64
	known          bool
}

func positionOf(fix model.Fix) position {
	return position{fix.LatDeg.Value, fix.LonDeg.Value, fix.LatDeg.Valid && fix.LonDeg.Valid}
}

// distanceM is good over a few kilometres, and 0 if either position is unknown.
func (p position) distanceM(q position) float64 {
	const metresPerDeg = 111_195
	if !p.known || !q.known {
		return 0
	}
	eastDeg := math.Remainder(p.lonDeg-q.lonDeg, 360) * math.Cos(p.latDeg*math.Pi/180)
	return metresPerDeg * math.Hypot(p.latDeg-q.latDeg, eastDeg)
}
