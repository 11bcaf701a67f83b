package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
)

const (
	// carryM is how the sensor's height over the floor varies: thigh pocket, hand, ear.
	carryM = 0.42
	// climbingCarryM is the same on stairs, where hands are busy and nobody kneels.
	climbingCarryM = 0.25
	// oddCarryM covers kneeling, a raised arm, a dais, and a floor that the plan has slightly wrong.
	oddCarryM = 0.8
	// unseenStepM is a pressure zone crossed too slowly for the altimeter to take it out.
	unseenStepM = 1.5

	// postureM is the least change that is a new posture: hip to chest.
	postureM = 0.28
	// postureSigmas is the innovation that is too sudden for weather.
	postureSigmas = 3.0
	// travelledM is farther than a wearer moves the sensor without going anywhere.
	travelledM = 1.5
	// leastMoveShare keeps the door open for having been wrong about the last stop.
	leastMoveShare = 0.02

	// Where people come level, counting the briefest pauses, as shares of all such moments.
	normalShare   = 0.6
	oddShare      = 0.1
	landingShare  = 0.3
	unseenShare   = 0.0005
	elsewherePerM = 0.002 // ramps, ladders and levels that are not in the plan

	// A lift does not stop at half landings, though someone running downstairs may.
	liftLandingShare = 0.05
	// Pauses on landings are short: their odds fall to lingerShare over landingRestS.
	landingRestS = 25.0
	lingerShare  = 0.12
)

// levelRow is zero, but for the elevation, when the wearer stands at that elevation.
func levelRow(elevationM float64) *kalman.Row {
	return &kalman.Row{height: 1, entry: -1, carry: -1, storey: -elevationM}
}

// planHeight returns the sensor's height in the plan's own metres, and its variance.
func (h *hypothesis) planHeight() (heightM, varianceM2 float64) {
	heightM = (h.Mean(height) - h.Mean(entry)) / (1 + h.Mean(storey))
	row := overEntryRow
	row[storey] = -heightM
	_, varianceM2 = h.Project(&row)
	return heightM, varianceM2
}

// level uses that the wearer is level. In a posture already weighed that only teaches the
// weather's drift; weighing it again would count the same evidence twice.
func (b *bank) level(noiseM2, stayS float64, byLift bool) {
	best := &b.all[0]
	expectedM, varianceM2 := best.Project(levelRow(best.levelM))
	movedM := math.Abs(expectedM - best.levelM + best.Mean(carry) - best.postureM)
	if !b.weighed || movedM > postureM+math.Sqrt(noiseM2) || varianceM2 > square(oddCarryM) {
		b.branch(noiseM2, movedM+math.Sqrt(varianceM2), byLift)
		return
	}
	beforeM := best.Mean(height)
	for i := range b.all {
		h := &b.all[i]
		row := levelRow(h.levelM)
		expectedM, varianceM2 := h.Project(row)
		// The weather creeps, so what came at once is the wearer's doing.
		if offM2 := square(expectedM - h.levelM); offM2 > square(postureSigmas)*(varianceM2+noiseM2) {
			h.Shift(carry, 0, offM2)
		}
		h.Observe(row, h.levelM, noiseM2)
		if !h.onFloor && stayS < landingRestS {
			h.weight *= math.Pow(lingerShare, seconds(holdMs)/landingRestS)
		}
	}
	b.restlessness.learn(best.Mean(height) - beforeM)
	b.normalise()
}

// branch weighs every place where the wearer may just have stopped. Hypotheses that come
// to the same place are merged, so the bank stays small.
func (b *bank) branch(noiseM2, movedM float64, byLift bool) {
	b.stoodM, _ = b.all[0].planHeight()
	parents := b.all
	b.all = b.spare[:0]
	for i := range parents {
		parent := &parents[i]
		heightM, varianceM2 := parent.planHeight()
		nearest := b.plan.Nearest(heightM)
		reachM := 3*math.Sqrt(varianceM2) + 3*unseenStepM
		// Who has not travelled is most likely still where they were.
		weightAt := func(levelM float64) float64 {
			if b.weighed && movedM < travelledM && math.Abs(levelM-parent.levelM) > carryM {
				return parent.weight * max(square(square(movedM/travelledM)), leastMoveShare)
			}
			return parent.weight
		}
		for _, floor := range b.around(nearest) {
			if math.Abs(floor.ElevationM-heightM) > reachM {
				continue
			}
			onFloor := hypothesis{Filter: parent.Filter, weight: weightAt(floor.ElevationM), floor: floor, onFloor: true}
			b.consider(onFloor, normalShare, floor.ElevationM, carryM, noiseM2)
			b.consider(onFloor, oddShare, floor.ElevationM, oddCarryM, noiseM2)
			if movedM > travelledM && math.Abs(floor.ElevationM-heightM) > unseenStepM*2/3 {
				onFloor.Shift(height, 0, square(unseenStepM))
				b.consider(onFloor, unseenShare, floor.ElevationM, carryM, noiseM2)
			}
		}

		between := hypothesis{Filter: parent.Filter}
		belowM, aboveM := b.plan.Storeys(nearest)
		landingM := nearest.ElevationM + aboveM/2
		if heightM < nearest.ElevationM {
			landingM = nearest.ElevationM - belowM/2
		}
		between.weight = weightAt(landingM)
		if byLift {
			between.weight *= liftLandingShare
		}
		b.consider(between, landingShare, landingM, climbingCarryM, noiseM2)
		// So wide a carry says nothing about the height, and the density is flat.
		between.Reset(carry, 0, 100)
		between.Observe(levelRow(landingM), landingM, noiseM2)
		between.weight, between.levelM = between.weight*elsewherePerM, landingM
		b.merge(&between)
	}
	b.spare, b.weighed = parents, true
	b.normalise()
	for i := range b.all {
		b.all[i].postureM = b.all[i].Mean(carry)
	}
	if best := &b.all[0]; best.onFloor && best.floor != b.plan.Entry() {
		b.knowsBuilding = true
	}
}

// around returns a floor and up to two on each side of it.
func (b *bank) around(middle building.Floor) []building.Floor {
	floors := append(make([]building.Floor, 0, 5), middle)
	low, high := middle, middle
	for range 2 {
		belowM, _ := b.plan.Storeys(low)
		if next := b.plan.Nearest(low.ElevationM - belowM); next != low {
			low, floors = next, append(floors, next)
		}
		_, aboveM := b.plan.Storeys(high)
		if next := b.plan.Nearest(high.ElevationM + aboveM); next != high {
			high, floors = next, append(floors, next)
		}
	}
	return floors
}

// consider adds the hypothesis that the wearer stands at an elevation, with a fresh carry.
func (b *bank) consider(h hypothesis, share, elevationM, carrySigmaM, noiseM2 float64) {
	h.levelM = elevationM
	h.Reset(carry, 0, carrySigmaM)
	h.weight *= share * h.Observe(levelRow(elevationM), elevationM, noiseM2)
	b.merge(&h)
}

func (b *bank) merge(h *hypothesis) {
	if h.weight < leastWeight*leastWeight*elsewherePerM {
		return
	}
	for i := range b.all {
		if same := &b.all[i]; same.onFloor == h.onFloor && math.Abs(same.levelM-h.levelM) < carryM {
			same.weight += h.weight
			same.Blend(&h.Filter, h.weight/same.weight)
			return
		}
	}
	b.all = append(b.all, *h)
}
