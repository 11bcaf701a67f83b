package robust

import (
	"math"

	"plumbline/fuser/building"
)

const (
	// carryM is how the sensor's height over the floor varies: thigh pocket, hand, ear.
	carryM = 0.42
	// Most of the time it is at one usual height, the wearer's own, which is what pins the
	// weather down. Other postures are more often lower, since the floor is farther than the ear.
	usualCarryM             = 0.08
	otherCarryM, otherMeanM = 0.5, -0.12
	// Odd ones are a raised arm, a dais, and a floor that the plan has slightly wrong.
	oddCarryM  = 0.8
	lyingMeanM = -1.2
	// A device may be switched on in any of them.
	startCarryM = 0.48
	// landingCarryM is mostly the landing's own: two flights are seldom quite equal.
	landingCarryM = 0.33

	// travelledM is farther than a wearer moves the sensor without going anywhere, and flightS is
	// the time between two stops that a flight of stairs takes.
	travelledM = 1.5
	flightS    = 9.0
	// leastMoveShare keeps the door open for having been wrong about the last stop.
	leastMoveShare = 0.02
	// The odds that the posture is still the same: for someone who was level all along, which is to
	// say within stillS, and after a movement such as a bow.
	stillOdds, stillS = 10.0, 2.5
	returnOdds        = 2.0

	// Where people come level, counting the briefest pauses, relative to one another.
	usualShare    = 0.3
	otherShare    = 0.3
	oddShare      = 0.1
	lyingShare    = 0.12
	landingShare  = 0.3
	elsewherePerM = 0.05 // mid-flight, ladders and levels that are not in the plan

	// A sensor that had a fault may come to rest on another value. The odds for that, and
	// against the wearer having moved, are even for a fault of shiftedM within shiftedS.
	shiftedM, shiftedS = 1.8, 60.0

	// Stops off a floor are short: half are over in landingRestS, and lingerShare go on for minutes.
	landingRestS = 12.0
	lingerShare  = 0.01
)

// stop is a moment at which the wearer is found level in a new place or posture.
type stop struct {
	sample
	awayS float64 // since the wearer was last level
}

// branch weighs every place where the wearer may just have stopped. Hypotheses that come
// to the same place are merged, so the bank stays small.
func (b *bank) branch(s stop) {
	b.stoodM, _ = b.all[0].planHeight()
	b.replace(func(parents []hypothesis) {
		for i := range parents {
			parent := &parents[i]
			offM, varianceM2 := parent.against(s.sample)
			movedM := math.Abs(offM) + math.Sqrt(varianceM2)
			if b.weighed {
				same, odds := *parent, returnOdds
				if s.awayS < stillS {
					odds = stillOdds
				}
				same.weight *= odds * same.stand(s.sample)
				b.merge(&same)
			}
			if b.faultM > 0 {
				same := *parent
				same.Shift(height, 0, square(b.faultM))
				same.weight *= square(square(b.faultM/shiftedM)) * shiftedS / max(s.awayS, flightS) * same.stand(s.sample)
				b.merge(&same)
			}
			b.spread(parent, s, movedM)
		}
	})
	b.weighed = true
	if best := &b.all[0]; best.onFloor && best.floor != b.plan.Entry() || best.vague {
		b.knowsBuilding = true
	}
}

// spread adds a hypothesis's children: on the floors nearby, on the half landing, and elsewhere.
func (b *bank) spread(parent *hypothesis, s stop, movedM float64) {
	heightM, varianceM2 := parent.planHeight()
	nearest, landingM := b.levelsNear(heightM)
	child := func(levelM float64) hypothesis {
		h := hypothesis{Filter: parent.Filter, weight: parent.weight, levelM: levelM}
		// Who has gone neither far nor for long is most likely still where they were.
		if b.weighed && movedM < travelledM && math.Abs(levelM-parent.levelM) > carryM {
			h.weight *= max(square(square(movedM/travelledM*min(s.awayS/flightS, 1))), leastMoveShare)
		}
		return h
	}
	if b.isVague(varianceM2) {
		anywhere := child(heightM)
		anywhere.vague = true
		// Every height is then about as near to a floor as any other.
		b.standAnywhere(anywhere, (usualShare+otherShare+oddShare+lyingShare)/usualStoreyM, s.sample)
		return
	}
	for _, floor := range b.around(nearest) {
		if math.Abs(floor.ElevationM-heightM) > 4*math.Sqrt(varianceM2+s.varianceM2+square(oddCarryM)) {
			continue
		}
		h := child(floor.ElevationM)
		h.floor, h.onFloor, h.usual = floor, true, true
		b.consider(h, usualShare, 0, usualCarryM, s.sample)
		h.usual = false
		b.consider(h, otherShare, otherMeanM, otherCarryM, s.sample)
		b.consider(h, oddShare, 0, oddCarryM, s.sample)
		b.consider(h, lyingShare, lyingMeanM, otherCarryM, s.sample)
	}

	between := child(landingM)
	b.consider(between, landingShare, 0, landingCarryM, s.sample)
	b.standAnywhere(between, elsewherePerM, s.sample)
}

// standAnywhere adds the hypothesis that the wearer stands at no known level.
func (b *bank) standAnywhere(h hypothesis, perM float64, s sample) {
	// So wide a carry says nothing about the height, and the density is flat.
	h.Reset(carry, 0, 100)
	h.stand(s)
	h.weight *= perM
	b.merge(&h)
}

// linger makes being off a floor less likely, for another holdMs of a stay.
func (b *bank) linger(stayS float64) {
	lasting := func(stayS float64) float64 { return lingerShare + 1/(1+square(stayS/landingRestS)) }
	factor := lasting(stayS+seconds(holdMs)) / lasting(stayS)
	for i := range b.all {
		if h := &b.all[i]; !h.onFloor && !h.vague {
			h.weight *= factor
		}
	}
	b.normalise()
}

// levelsNear returns the floor nearest to a height, and the half landing on that side of it.
func (b *bank) levelsNear(heightM float64) (floor building.Floor, landingM float64) {
	floor = b.plan.Nearest(heightM)
	belowM, aboveM := b.plan.Storeys(floor)
	if heightM < floor.ElevationM {
		return floor, floor.ElevationM - belowM/2
	}
	return floor, floor.ElevationM + aboveM/2
}

// around returns a floor and up to two on each side of it.
func (b *bank) around(middle building.Floor) []building.Floor {
	floors := append(make([]building.Floor, 0, 5), middle)
	low, high := middle, middle
	for range 2 {
		if next := b.next(low, -1); next != low {
			low, floors = next, append(floors, next)
		}
		if next := b.next(high, 1); next != high {
			high, floors = next, append(floors, next)
		}
	}
	return floors
}

// consider adds the hypothesis that the wearer stands at its level, with a fresh carry.
func (b *bank) consider(h hypothesis, share, carryMeanM, carrySigmaM float64, s sample) {
	h.Reset(carry, carryMeanM, carrySigmaM)
	h.weight *= share * h.stand(s)
	b.merge(&h)
}

func (b *bank) merge(h *hypothesis) {
	const negligible = leastWeight * leastWeight * leastWeight
	if h.weight < negligible {
		return
	}
	for i := range b.all {
		if same := &b.all[i]; same.onFloor == h.onFloor && same.usual == h.usual && same.vague == h.vague && math.Abs(same.levelM-h.levelM) < carryM {
			same.weight += h.weight
			same.Blend(&h.Filter, h.weight/same.weight)
			return
		}
	}
	b.add(h)
}

func (b *bank) add(h *hypothesis) {
	if len(b.all) < mostBranches {
		b.all = append(b.all, *h)
		return
	}
	// Memory is bounded, and the least likely of so many would not be kept.
	weakest := &b.all[0]
	for i := range b.all {
		if b.all[i].weight < weakest.weight {
			weakest = &b.all[i]
		}
	}
	if h.weight > weakest.weight {
		*weakest = *h
	}
}
