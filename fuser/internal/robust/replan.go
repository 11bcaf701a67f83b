package robust

import (
	"math"

	"plumbline/fuser/building"
)

const (
	// sameLevelM is the most that an edit may move a floor without the stay being weighed again.
	sameLevelM = 0.02
	// misledShare is how much of the height over the anchor a wrong plan may have bent.
	misledShare = 0.03
)

// SetPlan keeps the height over the anchor, and weighs the floors of the new plan.
func (e *Estimator) SetPlan(plan *building.Plan) {
	e.place.plan = plan
	if !e.started {
		e.bank.plan, e.floor = plan, plan.Entry()
		return
	}
	shiftM, kept := e.bank.replan(plan)
	if kept {
		e.floor = plan.Nearest(e.floor.ElevationM + shiftM)
		return
	}
	heightM, _ := e.bank.all[0].planHeight()
	e.floor, e.stay.resting = plan.Nearest(heightM), false
}

// replan reports what the new plan adds to every elevation, and whether the last stay's
// level is still a floor, if perhaps under another number.
func (b *bank) replan(plan *building.Plan) (shiftM float64, kept bool) {
	kept = plan.IsAssumed() == b.plan.IsAssumed() && plan.IsUnknown() == b.plan.IsUnknown()
	b.plan, shiftM = plan, b.anchor.MoveTo(plan)
	b.stoodM += shiftM
	for i := range b.all {
		h := &b.all[i]
		h.Shift(entry, -shiftM, 0)
		h.AddScaled(entry, -shiftM, storey)
		h.levelM += shiftM
		if h.onFloor {
			h.floor = plan.Nearest(h.levelM)
			h.onFloor = math.Abs(h.floor.ElevationM-h.levelM) < sameLevelM
		}
	}
	if kept && b.all[0].onFloor {
		return shiftM, true
	}
	for i := range b.all {
		h := &b.all[i]
		// The doubt goes to the entry level, so that the height does not jump when it is resolved.
		h.Shift(entry, 0, square(misledShare*(h.levelM-b.anchor.ElevationM)))
		h.AddScaled(entry, b.anchor.ElevationM, storey)
		h.AddScaled(entry, lobbyShare(b.anchor.ElevationM-shiftM), lobby)
		b.guessStoreys(h)
		h.AddScaled(entry, -b.anchor.ElevationM, storey)
		h.AddScaled(entry, -lobbyShare(b.anchor.ElevationM), lobby)
		h.onFloor, h.usual, h.vague = false, false, false
	}
	b.weighed = false
	return shiftM, false
}
