package robust

import (
	"math"
)

// A stair turns at every floor, and mostly halfway between. The few level steps of a turn are
// too brief for a stay, but they are taken upright and at a known elevation, and so they hold
// the weather in check on a long climb.
const (
	// turnS is three or four paces.
	turnS = 1.6
	// A turn is judged with turnFlankMs on each side of its middle: most of a short flight.
	turnFlankMs = 3500
	// turnApartMs is less than the quickest flight takes.
	turnApartMs = 1500
	// turnPoints is the fewest that can show a turn.
	turnPoints = 6
	// slowestFlightMps is a tired climber's.
	slowestFlightMps = 0.14
	// turnM is how well a turn's height is found, and how truly it lies halfway.
	turnM = 0.22
	// turnOdds are those of a turn against noise on a steady climb, before the evidence, of which
	// there must be leastEvidence.
	turnOdds      = 0.2
	leastEvidence = 0.5
	// Stairs of three or four flights turn elsewhere, so the share of turns that are regular is
	// learnt, over regularMemory of them.
	firstRegularShare = 0.5
	regularMemory     = 4
)

// turn is a level moment between two flights.
type turn struct {
	point
	evidence float64 // the log of its likelihood over a steady climb's
}

// turnFinder keeps the likeliest turn of the last moments, until no better one can follow.
type turnFinder struct {
	best    turn
	waiting bool
}

func (f *turnFinder) update(timeMs int64, a *altimeter) (found turn, ok bool) {
	middleMs := timeMs - turnFlankMs
	if math.Abs(a.speedMps) > levelMps {
		if t, isTurn := turnAt(middleMs, &a.history); isTurn && (!f.waiting || t.evidence > f.best.evidence) {
			f.best, f.waiting = t, true
		}
	}
	if !f.waiting || middleMs-f.best.timeMs < turnApartMs {
		return turn{}, false
	}
	f.waiting = false
	return f.best, true
}

func turnAt(middleMs int64, h *history) (turn, bool) {
	points := h.between(middleMs-turnFlankMs, middleMs+turnFlankMs)
	if len(points) < turnPoints || math.Abs(h.clearSlope(fit(points))) < slowestFlightMps/2 {
		return turn{}, false
	}
	paused, ok := fitBend(points, middleMs, turnS)
	slowMps, fastMps := min(math.Abs(paused.beforeMps), math.Abs(paused.afterMps)), max(math.Abs(paused.beforeMps), math.Abs(paused.afterMps))
	if !ok || paused.beforeMps*paused.afterMps < 0 || slowMps < slowestFlightMps || fastMps > liftMps {
		return turn{}, false
	}
	steady, _ := fitBend(points, middleMs, 0)
	evidence := (steady.residualM2 - paused.residualM2) / (2 * h.lastingM2())
	return turn{point{middleMs, paused.levelM}, evidence}, evidence > leastEvidence
}

// bend is a least-squares fit of two slopes with a level stretch between them.
type bend struct {
	levelM, beforeMps, afterMps float64
	residualM2                  float64 // the sum of squares
}

func fitBend(points []point, middleMs int64, levelS float64) (bend, bool) {
	// Each flank has its own sums of t, t² and t·h, with t counted from the level stretch.
	var sumT, sumTT, sumTH [2]float64
	var sumH, sumHH float64
	for _, p := range points {
		t, h := seconds(p.timeMs-middleMs), p.heightM-points[0].heightM
		side := 0
		if t > 0 {
			side = 1
		}
		t -= clamp(t, levelS/2)
		sumT[side], sumTT[side], sumTH[side] = sumT[side]+t, sumTT[side]+t*t, sumTH[side]+t*h
		sumH, sumHH = sumH+h, sumHH+h*h
	}
	if sumTT[0] == 0 || sumTT[1] == 0 {
		return bend{}, false
	}
	free := float64(len(points)) - square(sumT[0])/sumTT[0] - square(sumT[1])/sumTT[1]
	if free < 1 {
		return bend{}, false
	}
	levelM := (sumH - sumT[0]*sumTH[0]/sumTT[0] - sumT[1]*sumTH[1]/sumTT[1]) / free
	before, after := (sumTH[0]-levelM*sumT[0])/sumTT[0], (sumTH[1]-levelM*sumT[1])/sumTT[1]
	return bend{levelM + points[0].heightM, before, after, sumHH - levelM*sumH - before*sumTH[0] - after*sumTH[1]}, true
}

func chanceOfTurn(evidence float64) float64 { return 1 / (1 + math.Exp(-evidence)/turnOdds) }

// passTurn applies a turn that lay sinceM of pressure height ago. Each filter becomes the blend
// of its three accounts: a floor, a half landing, or neither.
func (b *bank) passTurn(sinceM, evidence float64) {
	share, fitted := b.regularShare*chanceOfTurn(evidence), 0.0
	for i := range b.all {
		h := &b.all[i]
		heightM, varianceM2 := h.planHeight()
		if b.isVague(4 * varianceM2) {
			// Turns are twice as close together as floors.
			fitted += h.weight * share
			continue
		}
		backM := sinceM * h.Mean(airIn)
		floor, landingM := b.levelsNear(heightM - backM)
		before := h.Filter
		// Turns come twice a storey, so each of the two has half of them, and the rest spread evenly.
		total := (1 - share) / math.Abs(landingM-floor.ElevationM)
		for _, elevationM := range [...]float64{floor.ElevationM, landingM} {
			there, row := before, levelRow(elevationM)
			likelihood := share * there.Observe(&row, elevationM+backM, square(turnM))
			total += likelihood
			h.Blend(&there, likelihood/total)
		}
		total *= math.Abs(landingM - floor.ElevationM)
		fitted += h.weight * (1 - (1-share)/total)
		h.weight *= total
	}
	b.regularShare = min(max(b.regularShare+(fitted-share)/regularMemory, 0.1), 0.95)
	b.normalise()
}
