package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/state"
	"plumbline/fuser/model"
)

const (
	// switchOdds keeps the reported floor from flickering on a half landing.
	switchOdds = 2.5
	// Standing on a floor, the odds hardly waver, and less will do.
	stayingSwitchOdds = 1.2
	// nearShare of a storey from a floor is too near for a half landing, unless the odds are nearOdds for one.
	nearShare = 0.36
	nearOdds  = 10.0
	// dropM is from the ear to the knee, and the altimeter's overshoot.
	dropM = 1.8
	// runnerUpChance is the least that is worth a rescuer's attention.
	runnerUpChance = 0.05
)

// probability is the chance that a floor is the one the wearer is on, or nearest to.
func (b *bank) probability(floor building.Floor, staying bool) (chance float64) {
	belowM, aboveM := b.plan.Storeys(floor)
	for i := range b.all {
		h := &b.all[i]
		if staying && h.onFloor {
			if h.floor == floor {
				chance += h.weight
			}
			continue
		}
		heightM, varianceM2 := h.planHeight()
		offM, spreadM := floor.ElevationM-heightM, math.Sqrt(2*(varianceM2+square(carryM)+square(b.doubtM)))
		chance += h.weight * (math.Erf((offM+aboveM/2)/spreadM) - math.Erf((offM-belowM/2)/spreadM)) / 2
	}
	return min(chance, 1)
}

// chooseFloor returns the floor to report, given the one reported so far.
func (b *bank) chooseFloor(current building.Floor, staying bool) building.Floor {
	best := &b.all[0]
	rival, odds := best.floor, stayingSwitchOdds
	if !staying || !best.onFloor {
		heightM, _ := best.planHeight()
		rival, odds = b.plan.Nearest(heightM), switchOdds
		// Who has only dropped to a knee is still on the floor.
		if offM, _ := best.against(sample{}); best.onFloor && best.floor == current && math.Abs(offM) < dropM+2*b.doubtM {
			return current
		}
	}
	if rival != current && b.probability(rival, staying) >= odds*b.probability(current, staying) {
		return rival
	}
	return current
}

// runnerUp returns the likelier neighbour of a floor, if it is likely enough to name.
func (b *bank) runnerUp(floor building.Floor, staying bool) (number model.Optional[int]) {
	belowM, aboveM := b.plan.Storeys(floor)
	least := runnerUpChance
	for _, offM := range [...]float64{-belowM, aboveM} {
		if next := b.plan.Nearest(floor.ElevationM + offM); next != floor {
			if chance := b.probability(next, staying); chance >= least {
				number, least = model.Some(next.Number), chance
			}
		}
	}
	return number
}

// standsOn reports whether the last stay is on this floor: likelier there than off any floor,
// or plausibly there and too near it for a half landing.
func (b *bank) standsOn(floor building.Floor) bool {
	var on, off float64
	for i := range b.all {
		switch h := &b.all[i]; {
		case !h.onFloor:
			off += h.weight
		case h.floor == floor:
			on += h.weight
		}
	}
	belowM, aboveM := b.plan.Storeys(floor)
	offM := b.stoodM - floor.ElevationM
	return on > off || on > off/nearOdds && offM > -nearShare*belowM && offM < nearShare*aboveM
}

// correct takes a person's word for the floor.
func (b *bank) correct(floor building.Floor) {
	chosen := b.all[0]
	for i := range b.all {
		if h := &b.all[i]; h.onFloor && h.floor == floor {
			chosen = *h
		}
	}
	wasM := chosen.Mean(entry)
	chosen.Reset(carry, 0, carryM)
	chosen.Reset(entry, -floor.ElevationM, 0)
	chosen.AddScaled(entry, 1, height)
	chosen.AddScaled(entry, -1, carry)
	chosen.AddScaled(entry, -floor.ElevationM, storey)
	// Either the entry level or the height was wrong, and nothing says which.
	chosen.Shift(datum, 0, square(chosen.Mean(entry)-wasM)/2)
	chosen.weight, chosen.floor, chosen.onFloor, chosen.levelM = 1, floor, true, floor.ElevationM
	chosen.usual, chosen.inSquall, b.anchor = false, false, state.AnchorAt(floor)
	b.all, b.knowsBuilding, b.weighed, b.entryGuessed = append(b.all[:0], chosen), true, true, false
}
