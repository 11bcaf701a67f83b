package robust

import "math"

// Over a few seconds people go up, or down, or neither. What a measurement does besides is
// noise, however smooth it looks: a pouch that is squeezed at each stride, a swinging arm,
// sunlight on the sensor. It comes and goes with the activity, so it is measured as it happens.
const (
	// swingMs holds two slow strides, and swingPoints serves a slower sensor.
	swingMs     = 6000
	swingPoints = 6
	// reachM is the RMS of real to-and-fro, such as a bow or a turn on the stairs.
	reachM = 0.25
	// swingS is how long a swing keeps its sign, and calmS how soon it is forgotten.
	swingS = 1.5
	calmS  = 2.0
)

// learnSwing takes the newest point into account, elapsedS after the last.
func (h *history) learnSwing(elapsedS float64) {
	points := h.recent(swingMs)
	if n := len(h.points); len(points) < swingPoints && n >= swingPoints && h.points[n-1].timeMs-h.points[n-swingPoints].timeMs < 3*swingMs {
		points = h.points[n-swingPoints:]
	}
	h.swingM2 *= math.Exp(-elapsedS / calmS)
	if len(points) > 2 {
		offM2 := min(offMonotoneM2(points, 1), offMonotoneM2(points, -1)) / float64(len(points)-2)
		h.swingM2 = max(h.swingM2, offM2-1.5*h.noiseM2-square(reachM))
		h.swingPoints = max(swingS*float64(len(points)-1)/seconds(points[len(points)-1].timeMs-points[0].timeMs), 1)
	}
}

// offMonotoneM2 is the sum of squares that is left by the best fit that only rises (sign 1) or
// only falls (−1). It pools adjacent violators.
func offMonotoneM2(points []point, sign float64) (sumM2 float64) {
	type pool struct{ meanM, count float64 }
	var buffer [40]pool
	pools := buffer[:0]
	for _, p := range points {
		next := pool{sign * p.heightM, 1}
		for ; len(pools) > 0 && pools[len(pools)-1].meanM > next.meanM; pools = pools[:len(pools)-1] {
			last := pools[len(pools)-1]
			share := last.count / (last.count + next.count)
			sumM2 += square(last.meanM-next.meanM) * next.count * share
			next = pool{next.meanM + share*(last.meanM-next.meanM), last.count + next.count}
		}
		pools = append(pools, next)
	}
	return sumM2
}
