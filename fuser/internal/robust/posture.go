package robust

import (
	"math"

	"plumbline/fuser/internal/kalman"
)

const (
	// postureM is the least change that may be a new posture, and postureSigmas the same for a noisy sensor.
	postureM      = 0.2
	postureSigmas = 2.5
	// wobbleLimitM is the most that noise and gusts move a height between two measurements.
	wobbleLimitM = 0.25
	// swayM is how the sensor moves within one posture.
	swayM = 0.06
	// Past lostM of doubt, or lostS without being level, the same height proves nothing.
	lostM = 0.3
	lostS = 12.0
)

// row is zero, but for the elevation and the climb since, if the sample was taken at that elevation.
func (s sample) row(elevationM float64) kalman.Row {
	row := levelRow(elevationM)
	row[carry], row[trend], row[wave] = -1, s.agoS, s.agoS
	return row
}

// against returns how far a sample lies over a hypothesis's level and posture, and the variance of that.
func (h *hypothesis) against(s sample) (offM, varianceM2 float64) {
	row := s.row(h.levelM)
	expectedM, varianceM2 := h.Project(&row)
	return expectedM - h.levelM - s.sinceM*h.Mean(airIn), varianceM2
}

// stand applies that a sample was taken at the hypothesis's level, and returns its likelihood.
func (h *hypothesis) stand(s sample) float64 {
	row := s.row(h.levelM)
	return h.Observe(&row, h.levelM+s.sinceM*h.Mean(airIn), s.varianceM2+square(swayM))
}

// hasMoved reports whether the wearer may have left the place and posture that were weighed last.
func (b *bank) hasMoved(s stop) bool {
	offM, varianceM2 := b.all[0].against(s.sample)
	return !b.weighed || s.awayS > lostS || varianceM2 > square(lostM) ||
		math.Abs(offM) > max(postureM, postureSigmas*math.Sqrt(s.varianceM2))
}

// hold uses that the wearer kept still. That only teaches the weather: weighing the posture
// again would count the same evidence twice.
func (b *bank) hold(s sample) {
	for i := range b.all {
		b.all[i].stand(s)
	}
}

// wobbleM returns how much of the height is noise, for a wearer who is keeping still. It fades
// as the height leaves the posture, so that a movement is not held back.
func (b *bank) wobbleM() float64 {
	offM, _ := b.all[0].against(sample{})
	return offM * math.Exp(-square(square(offM/wobbleLimitM)))
}
