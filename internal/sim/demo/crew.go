package demo

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/sim"
)

// member is one wearer's round: in at the door, to each stop, and out again.
type member struct {
	device, callSign string
	outsideS         float64
	speedMps         float64
	stayS            float64
	// stops are storeys over the entry floor, where a half is a landing. None means staying outside.
	stops []float64
	// flies is whether the stops are made outside, in the air.
	flies bool
	// shadowed is whether the radio drops out now and then.
	shadowed bool
}

var crew = []member{
	{device: "sim-attack-1", callSign: "Attack 1", outsideS: 6, speedMps: sim.LiftMps, stayS: 12, stops: []float64{2, 5, 3, 6}},
	{device: "sim-attack-2", callSign: "Attack 2", outsideS: 5, speedMps: sim.StairsMps, stayS: 14, stops: []float64{1, 2.5, 4, 3}},
	{device: "sim-search-1", callSign: "Search 1", outsideS: 8, speedMps: sim.StairsMps, stayS: 70, stops: []float64{-1, 1}, shadowed: true},
	{device: "sim-search-2", callSign: "Search 2", outsideS: 18, speedMps: sim.LiftMps, stayS: 40, stops: []float64{4, 1}},
	{device: "sim-vent", callSign: "Vent", outsideS: 4, speedMps: sim.LiftMps, stayS: 60, stops: []float64{6, 5}},
	{device: "sim-drone", callSign: "Drone", outsideS: 12, speedMps: sim.LiftMps, stayS: 25, stops: []float64{4, 6, 2}, flies: true},
	{device: "sim-command", callSign: "Command", outsideS: 60},
}

func (m member) round(plan *building.Plan) []sim.Leg {
	const lobbyS = 8
	route := new(sim.Route).Under(model.FixFixed).Stay(m.outsideS)
	if len(m.stops) == 0 {
		return route.Legs
	}
	if !m.flies {
		route.Under(model.FixNone).Stay(lobbyS)
	}
	for _, storeys := range m.stops {
		route.Move((elevationM(plan, math.Floor(storeys))+elevationM(plan, math.Ceil(storeys)))/2, m.speedMps).Stay(m.stayS)
	}
	return route.Move(0, m.speedMps).Stay(lobbyS).Under(model.FixFloat).Stay(6).Under(model.FixFixed).Stay(15).Legs
}

// elevationM is that of the floor so many storeys from the entry, or of the last one that way.
func elevationM(plan *building.Plan, storeys float64) float64 {
	floor := plan.Entry()
	for range int(math.Abs(storeys)) {
		belowM, stepM := plan.Storeys(floor)
		if storeys < 0 {
			stepM = -belowM
		}
		floor = plan.Nearest(floor.ElevationM + stepM)
	}
	return floor.ElevationM
}
