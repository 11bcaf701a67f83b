package demo

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/sim"
)

// member is one wearer, who follows their team's round.
type member struct {
	device, callSign string
	team             team
	// behindS is how far they keep behind their partner.
	behindS float64
	// offsetPa is the barometer's error, which the site has to learn.
	offsetPa float64
	// onAtS is when the device is switched on, if that is after the start.
	onAtS   float64
	carrier model.Carrier
	// shadowed is whether the radio drops out now and then.
	shadowed bool
}

// team is a round: from the truck to a door, to each stop, and out again.
type team struct {
	name  string
	waitS float64
	// door is the storey by which they enter, and eastM how far that is from the main door.
	door  int
	eastM float64
	// stops are in their order. None means staying outside.
	stops []stop
}

// stop is so many storeys over the entry floor.
type stop struct {
	storeys int
	stayS   float64
	byLift  bool
}

var (
	attack = team{name: "Attack", waitS: 12, stops: []stop{{1, 14, false}, {2, 22, false}, {3, 30, false}, {5, 60, false}, {4, 45, false}, {0, 8, true}}}
	vent   = team{name: "Vent", waitS: 18, stops: []stop{{2, 34, true}, {4, 30, true}, {6, 70, false}, {5, 50, false}, {0, 8, true}}}
	search = team{name: "Search", waitS: 20, door: -1, eastM: 30, stops: []stop{{-1, 45, false}, {1, 70, false}, {3, 60, false}, {-1, 8, true}}}
	drone  = team{waitS: 18, stops: []stop{{4, 25, true}, {6, 25, true}, {2, 25, true}, {0, 8, true}}}

	crew = []member{
		{device: "sim-attack-1", callSign: "Attack 1", team: attack, offsetPa: 12},
		{device: "sim-attack-2", callSign: "Attack 2", team: attack, behindS: 3, offsetPa: -47},
		{device: "sim-vent", callSign: "Vent", team: vent, offsetPa: 64},
		{device: "sim-relief", callSign: "Relief", team: vent, behindS: 1, offsetPa: -85, onAtS: 55},
		{device: "sim-search-1", callSign: "Search 1", team: search, offsetPa: 31, shadowed: true},
		{device: "sim-search-2", callSign: "Search 2", team: search, behindS: 3, offsetPa: -20},
		{device: "sim-drone", callSign: "Drone", team: drone, offsetPa: 55, carrier: model.CarrierDrone},
		{device: "sim-command", callSign: "Command", team: team{waitS: 60}, offsetPa: -8},
	}
)

// round ends where it began, and lasts as long as the partner's.
func (m member) round(plan *building.Plan) []sim.Leg {
	const doorNorthM, walkS, lobbyS, restS = 14, 8, 12, 20
	t, route := m.team, new(sim.Route).Under(model.FixFixed).Stay(m.team.waitS+m.behindS)
	switch {
	case len(t.stops) == 0:
	case m.carrier == model.CarrierDrone:
		for _, s := range t.stops {
			route.Move(elevationM(plan, s.storeys), sim.LiftMps).Stay(s.stayS)
		}
	default:
		doorM := elevationM(plan, t.door)
		toDoorS := walkS + math.Abs(doorM)/sim.StairsMps
		route.Walk(t.eastM, doorNorthM, doorM, toDoorS).Stay(3).Under(model.FixNone).Stay(lobbyS)
		at := t.door
		for _, s := range t.stops {
			if s.byLift {
				route.Move(elevationM(plan, s.storeys), sim.LiftMps)
			} else {
				takeStairs(route, plan, at, s.storeys)
			}
			at = s.storeys
			route.Stay(s.stayS)
		}
		route.Under(model.FixFloat).Stay(6).Under(model.FixFixed).Walk(0, 0, 0, toDoorS).Stay(restS - m.behindS)
	}
	for i := range route.Legs {
		route.Legs[i].ExtraPa = m.offsetPa
	}
	return route.Legs
}

// takeStairs turns on each floor, and on a landing half way to the next.
func takeStairs(route *sim.Route, plan *building.Plan, from, to int) {
	const turnS = 2
	for at := from; at != to; {
		next := at + max(min(to-at, 1), -1)
		route.Move((elevationM(plan, at)+elevationM(plan, next))/2, sim.StairsMps).Stay(turnS).Move(elevationM(plan, next), sim.StairsMps).Stay(turnS)
		at = next
	}
}

// elevationM is that of the floor so many storeys from the entry, or of the last one that way.
func elevationM(plan *building.Plan, storeys int) float64 {
	floor := plan.Entry()
	for range max(storeys, -storeys) {
		belowM, stepM := plan.Storeys(floor)
		if storeys < 0 {
			stepM = -belowM
		}
		floor = plan.Nearest(floor.ElevationM + stepM)
	}
	return floor.ElevationM
}

// readings gives a member's rounds without end, from when the device is switched on.
func (m member) readings(plan *building.Plan, sensor sim.Sensor) *sim.Walk {
	walk := sim.NewWalk(sensor, m.round(plan))
	walk.Loop = true
	for m.onAtS > 0 {
		if r, err := walk.Next(); err != nil || r.TimeMs() >= sim.StartMs+int64(m.onAtS*1000) {
			break
		}
	}
	return walk
}
