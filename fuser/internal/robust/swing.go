package robust

import (
	"math"
	"slices"
)

// Over a few seconds people go up, or down, or neither. What a measurement does besides is
// noise, however smooth it looks: a pouch that is squeezed at each stride, a swinging arm,
// sunlight on the sensor. It comes and goes with the activity, so it is measured as it happens.
const (
	// swingMs holds two slow strides, and swingPoints serves a slower sensor.
	swingMs     = 6000
	swingPoints = 14
	// reachM is the RMS of real to-and-fro, such as a bow, and of a sound sensor's own noise.
	reachM = 0.25
	// swingS is how long a swing keeps its sign, and calmS how soon it is forgotten.
	swingS = 2.0
	calmS  = 8.0
)

func (h *history) swingWindow() []point {
	if points := h.recent(swingMs); len(points) >= swingPoints {
		return points
	}
	points := h.recent(3 * swingMs)
	return points[max(len(points)-swingPoints, 0):]
}

// learnSwing takes the newest point into account, elapsedS after the last.
func (h *history) learnSwing(elapsedS float64) {
	points := h.swingWindow()
	h.swingM2 *= math.Exp(-elapsedS / calmS)
	if len(points) > 2 {
		offM2 := min(offMonotoneM2(points, 1), offMonotoneM2(points, -1)) / float64(len(points)-2)
		h.swingM2 = max(h.swingM2, offM2-square(reachM))
		h.swingPoints = max(swingS*float64(len(points)-1)/seconds(points[len(points)-1].timeMs-points[0].timeMs), 1)
	}
}

// steady returns a filter's height and speed while the sensor is calm. As the swing grows it
// gives way to the median of the last seconds, which is slower, but which no stride or spike moves.
func (h *history) steady(heightM, speedMps float64) (steadyM, steadyMps float64) {
	share := h.swingM2 / (h.swingM2 + square(reachM))
	if share < 0.01 {
		return heightM, speedMps
	}
	points := h.swingWindow()
	trend := fit(points)
	slopeMps := h.clearSlope(trend)
	// The median trails a climb, and is brought forward no farther than the filter has come.
	middleM := medianM(points)
	middleM += clamp(slopeMps*seconds(trend.spanMs)/2, max((heightM-middleM)*math.Copysign(1, slopeMps), 0))
	return heightM + share*(middleM-heightM), speedMps + share*(slopeMps-speedMps)
}

func medianM(points []point) float64 {
	var buffer [64]float64
	heightsM := buffer[:0]
	for _, p := range points {
		heightsM = append(heightsM, p.heightM)
	}
	slices.Sort(heightsM)
	return (heightsM[(len(points)-1)/2] + heightsM[len(points)/2]) / 2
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
