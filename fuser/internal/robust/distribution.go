package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/model"
)

const (
	// rangeChance is what floor_low to floor_high must hold.
	rangeChance = 0.9
	// runnerUpChance is the least that is worth a rescuer's attention.
	runnerUpChance = 0.05
	// A distribution is cut off where tailChance is left, or mostFloors from its middle.
	tailChance = 0.002
	mostFloors = 50
)

type floorChance struct {
	floor  building.Floor
	chance float64
}

// distribution is the chance of each floor being the nearest one: adjoining floors, lowest first.
type distribution []floorChance

// chanceUnder is the chance that the wearer is below an elevation of the plan.
func (b *bank) chanceUnder(elevationM float64, staying bool) (chance float64) {
	for i := range b.all {
		switch h := &b.all[i]; {
		case !staying || !h.onFloor:
			row := levelRow(elevationM)
			overM, varianceM2 := h.Project(&row)
			chance += h.weight * kalman.Below(elevationM-overM, varianceM2+square(carryM)+square(b.doubtM))
		case h.floor.ElevationM < elevationM:
			chance += h.weight
		}
	}
	return chance
}

// distribute fills d with the floors that have a chance, and those from there to the given one.
func (b *bank) distribute(d distribution, floor building.Floor, staying bool) distribution {
	heightM, _ := b.all[0].planHeight()
	if nearest := b.plan.Nearest(heightM); max(nearest.Number-floor.Number, floor.Number-nearest.Number) > mostFloors/2 {
		// The given floor is too far behind to be reached.
		floor = nearest
	}
	var under float64
	for range mostFloors {
		next := b.next(floor, -1)
		if under = 0; next != floor {
			under = b.chanceUnder((floor.ElevationM+next.ElevationM)/2, staying)
		}
		if under < tailChance {
			break
		}
		floor = next
	}
	for d = d[:0]; len(d) == 0 || len(d) < 2*mostFloors && under < 1-tailChance; {
		next, upTo := b.next(floor, 1), 1.0
		if next != floor {
			upTo = b.chanceUnder((floor.ElevationM+next.ElevationM)/2, staying)
		}
		d, floor, under = append(d, floorChance{floor, min(max(upTo-under, 0), 1)}), next, upTo
	}
	return d
}

// next returns the floor above (sign 1) or below (−1), or the same one if there is none.
func (b *bank) next(floor building.Floor, sign float64) building.Floor {
	stepM, aboveM := b.plan.Storeys(floor)
	if sign > 0 {
		stepM = aboveM
	}
	return b.plan.Nearest(floor.ElevationM + sign*stepM)
}

func (d distribution) of(floor building.Floor) float64 {
	for _, f := range d {
		if f.floor.Number == floor.Number {
			return f.chance
		}
	}
	return 0
}

// likeliestBut returns the likeliest floor other than the given one.
func (d distribution) likeliestBut(floor building.Floor) (best floorChance) {
	for _, f := range d {
		if f.floor.Number != floor.Number && f.chance > best.chance {
			best = f
		}
	}
	return best
}

// describe gives an estimate its runner-up, and the narrowest likely range that includes its floor.
func (d distribution) describe(estimate *model.Estimate, floor building.Floor) {
	if other := d.likeliestBut(floor); other.chance >= runnerUpChance {
		estimate.FloorAlt = model.Some(other.floor.Number)
	}
	low, high, least := d[0].floor.Number, d[len(d)-1].floor.Number, math.Inf(1)
	for i := range d {
		var sum float64
		for _, f := range d[i:] {
			if sum += f.chance; sum < rangeChance {
				continue
			}
			// Of two ranges that are as wide, the likelier wins.
			if cost := float64(max(f.floor.Number, floor.Number)-min(d[i].floor.Number, floor.Number)) - sum; cost < least {
				low, high, least = d[i].floor.Number, f.floor.Number, cost
			}
			break
		}
	}
	estimate.FloorLow, estimate.FloorHigh = model.Some(min(low, floor.Number)), model.Some(max(high, floor.Number))
}
