package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/floorodds"
	"plumbline/fuser/internal/state"
)

const (
	// switchOdds keeps the reported floor from flickering on a half landing.
	switchOdds = 2.5
	// nearShare of a storey from a floor is too near for a half landing, unless the odds are nearOdds for one.
	nearShare = 0.36
	nearOdds  = 10.0
	// dropM is from the ear to the ground, and the altimeter's overshoot.
	dropM = 2.4
)

// chooseFloor returns the floor to report, given the one reported so far.
func (b *bank) chooseFloor(current building.Floor, chances floorodds.Distribution, staying bool) building.Floor {
	if best := &b.all[0]; !staying || !best.onFloor && !best.vague {
		// Noise moves nobody, and who has only dropped to the ground is still on the floor.
		heightM, _ := best.planHeight()
		heldM := 2 * b.doubtM
		if best.onFloor && best.floor == current {
			heldM += dropM
		}
		if math.Abs(heightM-current.ElevationM) < heldM {
			return current
		}
	}
	if rival, chance := chances.LikeliestBut(current); chance >= switchOdds*chances.Of(current) {
		return rival
	}
	return current
}

// standsOn reports whether the last stay is on this floor: likelier there than off any floor,
// or plausibly there and too near it for a half landing.
func (b *bank) standsOn(floor building.Floor) bool {
	var on, off float64
	for i := range b.all {
		switch h := &b.all[i]; {
		case h.vague:
			on += h.weight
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
	chosen.anchorAt(floor.ElevationM, 0)
	chosen.AddScaled(entry, -1, carry)
	// Either the entry level or the height was wrong, and nothing says which.
	chosen.Shift(datum, 0, square(chosen.Mean(entry)-wasM)/2)
	chosen.weight, chosen.floor, chosen.onFloor, chosen.levelM = 1, floor, true, floor.ElevationM
	chosen.usual, chosen.vague, b.anchor = false, false, state.AnchorAt(floor)
	b.all, b.knowsBuilding, b.weighed, b.entryGuessed = append(b.all[:0], chosen), true, true, false
}
