package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
)

// A level that the plan puts at E is really at E·(1 + storey), plus lobby if it is upstairs.
const (
	// A plan is good to half a percent; a storey height that somebody guessed, to a twentieth.
	planStoreyError    = 0.005
	assumedStoreyError = 0.05
	// Nine storeys in ten are from 2.7 m (homes) to 4.5 m (laboratories), and the ground floor is often taller.
	usualStoreyM, storeySpreadM = 3.55, 0.55
	usualLobbyM, lobbySpreadM   = 0.4, 0.7
	// Past vagueShare of a storey of doubt, a stop says nothing about which floor it is on.
	vagueShare = 0.6
)

// guessStoreys forgets what was learnt of the storeys.
func (b *bank) guessStoreys(h *hypothesis) {
	h.Reset(lobby, 0, 0)
	switch _, planM := b.plan.Storeys(b.plan.Entry()); {
	case b.plan.IsUnknown():
		h.Reset(storey, usualStoreyM/planM-1, storeySpreadM/planM)
		h.Reset(lobby, usualLobbyM, lobbySpreadM)
	case b.plan.IsAssumed():
		h.Reset(storey, 0, assumedStoreyError)
	default:
		h.Reset(storey, 0, planStoreyError)
	}
}

// levelRow equals an elevation of the plan if the sensor is carried normally at that level.
func levelRow(elevationM float64) kalman.Row {
	return kalman.Row{height: 1, entry: -1, storey: -elevationM, lobby: -lobbyShare(elevationM)}
}

// lobbyShare is how much of the ground floor's storey lies below an elevation. Only an unknown plan has a lobby.
func lobbyShare(elevationM float64) float64 { return min(max(elevationM/building.UsualStoreyM, 0), 1) }

// planHeight returns the sensor's height in the plan's own metres, and its variance.
func (h *hypothesis) planHeight() (heightM, varianceM2 float64) {
	overM, scale := h.Mean(height)-h.Mean(entry), max(1+h.Mean(storey), 0.5)
	heightM = (overM - h.Mean(lobby)*lobbyShare(overM/max(scale+h.Mean(lobby)/building.UsualStoreyM, 0.5))) / scale
	row := levelRow(heightM)
	_, varianceM2 = h.Project(&row)
	return heightM, varianceM2 / square(scale)
}

// anchorAt counts floors afresh from the sensor's present height, which is at an elevation of the plan.
func (h *hypothesis) anchorAt(elevationM, sigmaM float64) {
	h.Reset(entry, -elevationM, sigmaM)
	h.AddScaled(entry, 1, height)
	h.AddScaled(entry, -elevationM, storey)
	h.AddScaled(entry, -lobbyShare(elevationM), lobby)
}

// isVague reports whether the floors nearby are too uncertain to be told apart.
func (b *bank) isVague(varianceM2 float64) bool {
	return b.plan.IsUnknown() && math.Sqrt(varianceM2) > vagueShare*building.UsualStoreyM
}
