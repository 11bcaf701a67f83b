// Package floorodds holds the chance of each floor, and says it in an estimate, alike for a track and a site.
package floorodds

import (
	"math"
	"slices"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
)

const (
	// rangeChance is what floor_low to floor_high must hold.
	rangeChance = 0.9
	// runnerUpChance is the least that is worth a rescuer's attention.
	runnerUpChance = 0.05
	// entryStartChance is that of a device switched on indoors being on the entry floor.
	// It is a round figure, so other doubt only counts beside it below soundChance.
	entryStartChance, soundChance = 0.9, 0.95
)

// IfBegunOnEntry lowers a floor's chance that takes a start on the entry floor for granted.
func IfBegunOnEntry(chance float64) float64 { return entryStartChance * min(chance/soundChance, 1) }

type floorChance struct {
	floor  building.Floor
	chance float64
}

// Distribution is the chance of each floor being the nearest one, lowest floor first.
type Distribution []floorChance

// Append adds a floor above all the others.
func (d Distribution) Append(floor building.Floor, chance float64) Distribution {
	return append(d, floorChance{floor, chance})
}

// Mix adds the other's chances, times a weight.
func (d Distribution) Mix(other Distribution, weight float64) Distribution {
	i := 0
	for _, o := range other {
		for i < len(d) && d[i].floor.Number < o.floor.Number {
			i++
		}
		if i == len(d) || d[i].floor.Number != o.floor.Number {
			d = slices.Insert(d, i, floorChance{floor: o.floor})
		}
		d[i].chance += weight * o.chance
	}
	return d
}

// Raised returns the chances if everything lay higher in a plan by riseM.
func (d Distribution) Raised(plan *building.Plan, riseM float64) (raised Distribution) {
	for _, f := range d {
		raised = raised.Mix(Distribution{{plan.Nearest(f.floor.ElevationM + riseM), f.chance}}, 1)
	}
	return raised
}

// Normalise divides the chances by their total, and returns the likeliest floor. There must be one.
func (d Distribution) Normalise(total float64) building.Floor {
	best := 0
	for i := range d {
		if d[i].chance /= total; d[i].chance > d[best].chance {
			best = i
		}
	}
	return d[best].floor
}

// Of returns a floor's chance.
func (d Distribution) Of(floor building.Floor) float64 {
	for _, f := range d {
		if f.floor.Number == floor.Number {
			return f.chance
		}
	}
	return 0
}

// LikeliestBut returns the likeliest floor other than the given one, with a chance of 0 if there is none.
func (d Distribution) LikeliestBut(floor building.Floor) (rival building.Floor, chance float64) {
	for _, f := range d {
		if f.floor.Number != floor.Number && f.chance > chance {
			rival, chance = f.floor, f.chance
		}
	}
	return rival, chance
}

// Describe gives an estimate its runner-up, and the narrowest likely range that includes its floor.
func (d Distribution) Describe(estimate *model.Estimate, floor building.Floor) {
	estimate.FloorAlt = model.Optional[int]{}
	if rival, chance := d.LikeliestBut(floor); chance >= runnerUpChance {
		estimate.FloorAlt = model.Some(rival.Number)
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
