package console

import (
	"slices"

	"plumbline/fuser/building"
	"plumbline/internal/bus/message"
)

// spareFloors are drawn on beyond a learnt building's ends, for whoever gets there before it is learnt.
const spareFloors = 40

// learntPlan returns the floors that a crew has learnt, to place people by. It is nil if the plan
// is a real one, or the floors make no building. The page's floorsOf goes beyond the ends in the same way.
func learntPlan(plan *building.Plan, learnt message.Building) *building.Plan {
	if !plan.IsAssumed() || len(learnt.Floors) == 0 {
		return nil
	}
	var floors []building.Floor
	for _, floor := range learnt.Floors {
		floors = append(floors, building.Floor{Number: floor.Number, ElevationM: floor.ElevationM})
	}
	listed, err := building.Listed(plan.Entry().Number, floors)
	if err != nil {
		return nil
	}
	floors = listed.Floors()
	bottom, top, ends := floors[0], floors[len(floors)-1], listed
	if len(floors) == 1 {
		ends = plan
	}
	belowM, _ := ends.Storeys(bottom)
	_, aboveM := ends.Storeys(top)
	for i := 1; i <= spareFloors; i++ {
		floors = append(floors,
			building.Floor{Number: bottom.Number - i, ElevationM: bottom.ElevationM - float64(i)*belowM},
			building.Floor{Number: top.Number + i, ElevationM: top.ElevationM + float64(i)*aboveM})
	}
	extended, _ := building.Listed(plan.Entry().Number, floors)
	return extended
}

// learntBuildings is the board's part that holds what each site has learnt.
type learntBuildings struct {
	buildings map[string]message.Building
	// buildingsVersion is that of the last change in them.
	buildingsVersion int64
	// learntPlans has a site's learntPlan, once it has been asked for.
	learntPlans map[string]*building.Plan
}

func newLearntBuildings() learntBuildings {
	return learntBuildings{map[string]message.Building{}, 1, map[string]*building.Plan{}}
}

func (b *board) setBuilding(site string, learnt message.Building) {
	// The page relies on the order.
	slices.SortFunc(learnt.Floors, func(x, y message.LearntFloor) int { return x.Number - y.Number })
	if b.buildings[site], b.buildingsVersion = learnt, b.version; learnt.IsEmpty() {
		delete(b.buildings, site)
	}
	b.replan(func(other string) bool { return other == site })
}

// drawnPlan returns the floors that the page draws for a site.
func (b *board) drawnPlan(site string) *building.Plan {
	learnt, known := b.learntPlans[site]
	if !known {
		learnt = learntPlan(b.plans.Of(site), b.buildings[site])
		b.learntPlans[site] = learnt
	}
	if learnt != nil {
		return learnt
	}
	return b.plans.Of(site)
}
