package sim

import (
	"math"

	"plumbline/fuser/model"
)

// Vertical speeds.
const (
	StairsMps = 0.35
	LiftMps   = 1.0
)

// Route builds a list of legs. The zero value starts at height 0, with no receiver.
type Route struct {
	Legs                   []Leg
	heightM, eastM, northM float64
	fix                    model.FixKind
}

// Under sets what the receiver reports from here on.
func (r *Route) Under(fix model.FixKind) *Route {
	r.fix = fix
	return r
}

// Stay keeps the height.
func (r *Route) Stay(seconds float64) *Route { return r.Add(Leg{Seconds: seconds, ToM: r.heightM}) }

// Move goes to a height at a steady speed.
func (r *Route) Move(toM, speedMps float64) *Route {
	return r.Add(Leg{Seconds: math.Abs(toM-r.heightM) / speedMps, ToM: toM})
}

// Walk goes to another place and height.
func (r *Route) Walk(eastM, northM, toM, seconds float64) *Route {
	r.eastM, r.northM = eastM, northM
	return r.Add(Leg{Seconds: seconds, ToM: toM})
}

// Add appends any leg, at the current place and under the current sky.
func (r *Route) Add(leg Leg) *Route {
	leg.Fix, leg.EastM, leg.NorthM = r.fix, r.eastM, r.northM
	r.Legs, r.heightM = append(r.Legs, leg), leg.ToM
	return r
}
