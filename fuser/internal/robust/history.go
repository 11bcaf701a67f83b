package robust

import "math"

// historyMs covers the longest look back: from a door to the moment it is noticed.
const historyMs = 30_000

type point struct {
	timeMs  int64
	heightM float64
}

// history is the altimeter's recent measurements, oldest first.
type history struct {
	points  []point
	noiseM2 float64 // of one point
	rough   roughness
	// swingM2 is the noise of the present activity, of which swingPoints in a row share one error.
	swingM2, swingPoints float64
}

// lastingM2 is a point's variance, as it counts in a mean over seconds.
func (h *history) lastingM2() float64 {
	return max(h.noiseM2, h.rough.pointM2(), h.swingM2*h.swingPoints)
}

// clearSlope returns a line's slope if that stands out from the noise, and fades to 0 if not.
func (h *history) clearSlope(l line) float64 {
	if l.spanMs == 0 {
		return 0
	}
	signal := square(square(l.slopeMps) * l.spreadS2 / (9 * h.lastingM2()))
	return l.slopeMps * signal / (signal + 1)
}

func (h *history) add(p point) {
	// Old points go in bulk, which keeps the cost per point constant.
	if len(h.points) > 2 && p.timeMs-h.points[0].timeMs > historyMs*9/8 {
		old := min(len(h.points)-len(h.between(p.timeMs-historyMs, p.timeMs)), len(h.points)-2)
		h.points = h.points[:copy(h.points, h.points[old:])]
	}
	h.points = append(h.points, p)
}

// between returns the points from fromMs to toMs, both included. They are not copied.
func (h *history) between(fromMs, toMs int64) []point {
	end := len(h.points)
	for end > 0 && h.points[end-1].timeMs > toMs {
		end--
	}
	start := end
	for start > 0 && h.points[start-1].timeMs >= fromMs {
		start--
	}
	return h.points[start:end]
}

// recent returns the last spanMs of points, or the last two if the barometer is slower than that.
func (h *history) recent(spanMs int64) []point {
	if len(h.points) <= 2 {
		return h.points
	}
	newestMs := h.points[len(h.points)-1].timeMs
	if points := h.between(newestMs-spanMs, newestMs); len(points) >= 2 {
		return points
	}
	return h.points[len(h.points)-2:]
}

// heightAround returns the mean height in the two seconds before an instant, or else the nearest one.
func (h *history) heightAround(timeMs int64) float64 {
	if points := h.between(timeMs-2000, timeMs); len(points) > 0 {
		return fit(points).meanM
	}
	var nearest point
	for i, p := range h.points {
		if i == 0 || math.Abs(seconds(p.timeMs-timeMs)) < math.Abs(seconds(nearest.timeMs-timeMs)) {
			nearest = p
		}
	}
	return nearest.heightM
}

// sample is the mean of some points, seen from a later moment.
type sample struct {
	sinceM     float64 // how far the altimeter is above it
	agoS       float64
	varianceM2 float64
}

func (h *history) sampleOf(points []point, now point) (s sample) {
	share := 1 / float64(len(points))
	for _, p := range points {
		s.sinceM += (now.heightM - p.heightM) * share
		s.agoS += seconds(now.timeMs-p.timeMs) * share
	}
	s.varianceM2 = h.lastingM2() * share
	return s
}

// line is a least-squares fit.
type line struct {
	meanM    float64
	slopeMps float64
	scatterM float64 // RMS about the mean
	spanMs   int64
	spreadS2 float64 // Σ(t − t̄)²: a point's variance over this is the slope's variance
}

func fit(points []point) line {
	if len(points) == 0 {
		return line{}
	}
	var sumT, sumH, sumTT, sumTH, sumHH float64
	for _, p := range points {
		t, h := float64(p.timeMs-points[0].timeMs)*0.001, p.heightM-points[0].heightM
		sumHH += h * h
		sumT, sumH, sumTT, sumTH = sumT+t, sumH+h, sumTT+t*t, sumTH+t*h
	}
	n := float64(len(points))
	result := line{meanM: points[0].heightM + sumH/n, spanMs: points[len(points)-1].timeMs - points[0].timeMs, spreadS2: sumTT - sumT*sumT/n}
	result.scatterM = math.Sqrt(max(sumHH/n-square(sumH/n), 0))
	if result.spanMs > 0 {
		result.slopeMps = (sumTH - sumT*sumH/n) / result.spreadS2
	}
	return result
}
