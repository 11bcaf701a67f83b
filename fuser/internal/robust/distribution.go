package robust

import (
	"plumbline/fuser/building"
	"plumbline/fuser/internal/floorodds"
	"plumbline/fuser/internal/kalman"
)

// A distribution is cut off where tailChance is left, or mostFloors from its middle.
const (
	tailChance = 0.002
	mostFloors = 50
)

// chanceUnder is the chance that the wearer is below an elevation of the plan.
func (b *bank) chanceUnder(elevationM float64, staying bool) (chance float64) {
	var room [kalman.Size]kalman.Term
	row := levelRow(elevationM)
	terms := row.Terms(room[:0])
	for i := range b.all {
		switch h := &b.all[i]; {
		case !staying || !h.onFloor:
			overM, varianceM2 := h.ProjectTerms(terms)
			chance += h.weight * kalman.NewNormal(varianceM2+square(carryM)+square(b.doubtM)).Below(elevationM-overM)
		case h.floor.ElevationM < elevationM:
			chance += h.weight
		}
	}
	return chance
}

// distribute fills d with the floors that have a chance, and those from there to the given one.
func (b *bank) distribute(d floorodds.Distribution, floor building.Floor, staying bool) floorodds.Distribution {
	heightM, _ := b.all[0].planHeight()
	if nearest := b.plan.Nearest(heightM); max(nearest.Number-floor.Number, floor.Number-nearest.Number) > mostFloors/2 {
		// The given floor is too far behind to be reached.
		floor = nearest
	}
	// passed keeps what the way down has worked out, for the way up.
	under, passed := 0.0, make([]float64, 0, mostFloors)
	for range mostFloors {
		next := b.next(floor, -1)
		if under = 0; next != floor {
			under = b.chanceUnder((floor.ElevationM+next.ElevationM)/2, staying)
		}
		if under < tailChance {
			break
		}
		floor, passed = next, append(passed, under)
	}
	for d = d[:0]; len(d) == 0 || len(d) < 2*mostFloors && under < 1-tailChance; {
		next, upTo := b.next(floor, 1), 1.0
		if last := len(passed) - 1; last >= 0 {
			upTo, passed = passed[last], passed[:last]
		} else if next != floor {
			upTo = b.chanceUnder((floor.ElevationM+next.ElevationM)/2, staying)
		}
		d, floor, under = d.Append(floor, min(max(upTo-under, 0), 1)), next, upTo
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
