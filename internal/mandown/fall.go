package mandown

import (
	"math"

	"plumbline/fuser/model"
)

const (
	// An impact is a peak of at least leastImpactMps2, with none higher within aloneBins.
	leastImpactMps2 = 15
	aloneBins       = 15
	// It is judged on so many bins before and after it.
	beforeBins, afterBins = 40, 35

	// More than these adds no evidence. Many sensors read no more than 4 g.
	mostImpactMps2 = 39
	mostTurnRad    = 1.1
	mostDropM      = 0.7
	mostRiseM      = 0.8
	// A barometer that rises by more than garbledM, or moves so much afterwards, says nothing of a
	// fall. unknownDropM, which counts neither way, is then taken.
	garbledM     = 2
	unknownDropM = 0.3
	// scaleHeightM turns a small relative change of pressure into metres.
	scaleHeightM = 8400
)

// evidence is a constant, and then the four signs of a fall, none of which depends on the sensor's axes:
// how hard the impact was, how far gravity turned, how far the wearer dropped, and how restless they were afterwards.
type evidence [5]float64

// weights give the log odds of a fall. They are a logistic regression on staged falls, which
// TestRecordings repeats and checks, with fallAbove.
var weights = evidence{-12.02, 8.85, 2.85, 5.35, -1.81}

const fallAbove = 1.2

func (e evidence) logOdds(weights evidence) (sum float64) {
	for i := range e {
		sum += e[i] * weights[i]
	}
	return sum
}

func (d *Detector) judgeImpact(bin accelBin, emit func(model.Event)) {
	m := &d.Movement
	if e, lying, isImpact := d.measure(bin); isImpact && !m.Fallen && !d.Machine && e.logOdds(weights) > fallAbove {
		m.Fallen, m.Lying, m.MovedS = true, lying, 0
		emit(d.event(model.EventFall, (bin.Index+afterBins)*binMs))
	}
}

// measure also returns the direction of gravity after the impact.
func (d *Detector) measure(bin accelBin) (e evidence, lying vector, isImpact bool) {
	around := func(from, to int64) accelBin { return merged(between(d.Accel, bin.Index+from, bin.Index+to)) }
	if bin.Peak < leastImpactMps2 || around(-aloneBins, 0).Peak >= bin.Peak || around(0, aloneBins).Peak > bin.Peak {
		return e, lying, false
	}
	// The body is on its way for about a second before the impact, and settles in half a second.
	before, after, first, second := around(-25, -10), around(5, 20), around(10, 20), around(20, 30)
	if before.Count == 0 || first.Count == 0 || second.Count == 0 {
		return e, lying, false
	}
	// The small constants keep the logarithms from magnifying noise.
	return evidence{
		1,
		math.Log(min(bin.Peak, mostImpactMps2) / gravityMps2),
		math.Log(0.1 + min(before.Sum.angleRad(after.Sum), mostTurnRad)),
		d.dropM(bin.Index),
		math.Log(0.3 + min(first.unrestMps2(), second.unrestMps2())),
	}, after.mean(), true
}

func (d *Detector) dropM(index int64) float64 {
	level := func(from, to int64) float64 {
		return scaleHeightM * math.Log(levelPa(between(d.Pressures, index+from, index+to)))
	}
	dropM := level(5, afterBins) - level(-beforeBins, -10)
	if math.IsNaN(dropM) || dropM < -garbledM || math.Abs(level(20, afterBins)-level(5, 20)) > garbledM {
		return unknownDropM
	}
	return max(-mostRiseM, min(dropM, mostDropM))
}
