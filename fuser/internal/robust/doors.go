package robust

import (
	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/internal/state"
)

const (
	// doorwayM is 6 Pa, the usual difference that wind, fans and stack effect keep across an entrance.
	doorwayM = 0.5
	// sameBuildingShare is the chance that a door near the last one is in the same building.
	sameBuildingShare = 0.9
	// neighbourPerM spreads the entrances of other buildings nearby over 10 m of height.
	neighbourPerM = 0.1
)

// enter anchors the entry floor at a door that lay sinceM of pressure height ago.
// If the building is known, the door may also be on any of its floors, or its roof.
func (b *bank) enter(d door, sinceM float64) {
	returning := b.knowsBuilding && d.nearLast && !b.entryGuessed
	b.knowsBuilding, b.weighed, b.entryGuessed = returning, false, false
	if !returning {
		b.anchor, b.regularShare = state.Anchor{}, firstRegularShare
	}
	b.replace(func(parents []hypothesis) {
		for _, h := range parents {
			if returning {
				same := h
				heightM, varianceM2 := same.planHeight()
				offM := heightM - sinceM - b.plan.Nearest(heightM-sinceM).ElevationM
				same.weight *= sameBuildingShare * kalman.Density(offM, varianceM2+square(d.sigmaM)+square(carryM))
				same.passDoorway(1)
				b.add(&same)
				h.weight *= (1 - sameBuildingShare) * neighbourPerM
			}
			h.guessIndoorAir(b.sensedAir)
			if b.plan.IsUnknown() {
				b.guessStoreys(&h)
			}
			h.anchorAt(0, d.sigmaM)
			h.AddScaled(entry, -sinceM, airOut)
			h.passDoorway(1)
			h.floor, h.onFloor, h.vague = b.plan.Entry(), true, false
			b.add(&h)
		}
	})
}

// exit gives back the building's pressure, which may differ at this door.
func (b *bank) exit() {
	for i := range b.all {
		b.all[i].passDoorway(-1)
	}
}

func (h *hypothesis) passDoorway(inwards float64) {
	if inwards > 0 {
		h.Reset(doorway, 0, doorwayM)
	} else {
		h.Shift(doorway, 0, square(doorwayM/2))
	}
	h.AddScaled(height, -inwards, doorway)
}
