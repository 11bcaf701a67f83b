package survey

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// maxLevels is more than the floors and landings of the tallest building.
const maxLevels = 400

// walk is one recording, reduced to the levels that it stopped on.
type walk struct {
	name   string
	visits []visit
	// levelsM are over the first visit's, and driftMps is the weather's share of any rise.
	levelsM  []float64
	driftMps float64
	// door is the visit at which the walk seems to come in, and entry the level that is taken to be the entry floor.
	door, entry int
}

func newWalk(name string, seconds []second) (*walk, error) {
	// The cheapest barometers in use scatter by 0.3 m.
	const noisiestM = 0.6
	if noise := noiseM(seconds); noise > noisiestM {
		return nil, fmt.Errorf("its heights scatter by %.1f m from second to second", noise)
	}
	w := &walk{name: name, visits: visitsOf(seconds)}
	// A fix that works only outdoors shows what came after leaving, and that is no floor.
	for n := len(w.visits); n > 2 && w.visits[n-1].sky == skyCertain && w.visits[n-2].sky == skyCertain; n-- {
		w.visits = w.visits[:n-1]
	}
	for len(w.visits) > 2 && w.visits[0].sky == skyCertain && w.visits[1].sky == skyCertain {
		w.visits = w.visits[1:]
	}
	if len(w.visits) < 2 {
		return nil, errors.New("it does not stop on two levels")
	}
	w.findLevels()
	if len(w.levelsM) > maxLevels {
		return nil, errors.New("it stops on more levels than a building has")
	}
	net := adjust(len(w.levelsM), 0, w.moves(true), true)
	w.levelsM, w.driftMps = net.heightsM, net.driftMps
	w.findDoor()
	w.entry = w.visits[w.door].level
	return w, nil
}

// findLevels tries the weather at several rates, and keeps the one under which the walk best
// comes back to levels that it has been on.
func (w *walk) findLevels() {
	// The fastest is 3 hPa an hour, which only a storm reaches.
	const fastest = 6
	best, bestCost := 0.0, math.Inf(1)
	for rate := -fastest; rate <= fastest; rate++ {
		if cost := w.follow(float64(rate)*weatherMps) + math.Abs(float64(rate)); cost < bestCost {
			best, bestCost = float64(rate)*weatherMps, cost
		}
	}
	w.follow(best)
}

// follow goes from visit to visit, and returns the cost of the misses. A level that is met again
// corrects the running height, so that errors do not add up over a long walk.
func (w *walk) follow(driftMps float64) (cost float64) {
	const closureM = 3 * carryM
	w.levelsM = []float64{0}
	counts := []float64{1}
	hereM := 0.0
	for i := 1; i < len(w.visits) && len(w.levelsM) <= maxLevels; i++ {
		hereM += w.riseM(i) - driftMps*(w.visits[i].arrive.timeS-w.visits[i-1].leave.timeS)
		level := nearest(w.levelsM, hereM)
		offM := hereM - w.levelsM[level]
		missM := min(math.Abs(offM), sameLevelM)
		// A walk does not end half a storey from where it began.
		if i == len(w.visits)-1 && math.Abs(hereM) < lowestStoreyM {
			missM = math.Abs(hereM)
		}
		if cost += missM * missM / (2 * closureM * closureM); math.Abs(offM) < sameLevelM {
			counts[level]++
			w.levelsM[level] += offM / (2 * counts[level])
			// Some of the miss is how the sensor is held, which the next move will undo.
			hereM -= offM / 2
		} else {
			level, w.levelsM, counts = len(w.levelsM), append(w.levelsM, hereM), append(counts, 1)
		}
		w.visits[i].level = level
	}
	return cost
}

func nearest(heightsM []float64, toM float64) (index int) {
	for i, heightM := range heightsM {
		if math.Abs(heightM-toM) < math.Abs(heightsM[index]-toM) {
			index = i
		}
	}
	return index
}

// riseM is the measured rise to a visit from the one before.
func (w *walk) riseM(visit int) float64 {
	return w.visits[visit].arrive.heightM - w.visits[visit-1].leave.heightM
}

// moves are between the walk's own levels, less the drift. Stays tell only of the drift.
func (w *walk) moves(withStays bool) (moves []move) {
	add := func(from, to *visit, a, b mark) {
		lastedS := b.timeS - a.timeS
		moves = append(moves, move{from.level, to.level, b.heightM - a.heightM - w.driftMps*lastedS, lastedS})
	}
	for i := range w.visits {
		v := &w.visits[i]
		if i > 0 {
			add(&w.visits[i-1], v, w.visits[i-1].leave, v.arrive)
		}
		if withStays && v.sky == skyNone && v.leave.timeS-v.arrive.timeS > edgeS {
			add(v, v, v.arrive, v.leave)
		}
	}
	return moves
}

// findDoor follows the first visits for as long as they are steps in the street.
// A walk that only ends under the sky went out, not in.
func (w *walk) findDoor() {
	for ; w.door+2 < len(w.visits); w.door++ {
		next, riseM := w.door+1, w.riseM(w.door+1)
		inStreet := w.visits[next].sky != skyNone && math.Abs(riseM) < lowestStoreyM
		// A half landing is as far from the next stop as from the last.
		if !inStreet && (w.door > 0 || !w.mayBeLobby(next) || math.Abs(w.riseM(next+1)-riseM) < sameLevelM) {
			break
		}
	}
	last := len(w.visits) - 1
	isUnderSky := func(v visit) bool { return v.sky != skyNone }
	if !slices.ContainsFunc(w.visits[:last], isUnderSky) && isUnderSky(w.visits[last]) && w.levelsM[w.visits[last].level] < 0 {
		w.door = last
	}
}

// mayBeLobby reports whether a visit is a long one, a few steps from the one before.
// A walk that later comes back to that one without passing here has shown it to be the floor.
func (w *walk) mayBeLobby(i int) bool {
	if i >= len(w.visits)-1 || w.stayS(i) < longS || math.Abs(w.riseM(i)) >= lowestStoreyM {
		return false
	}
	for j := i + 1; j < len(w.visits); j++ {
		if w.visits[j].level == w.visits[i-1].level && w.visits[j-1].level != w.visits[i].level {
			return false
		}
	}
	return true
}

func (w *walk) stayS(visit int) float64 { return max(w.visits[visit].toS-w.visits[visit].fromS, 1) }

// heightM is a level's over the entry floor.
func (w *walk) heightM(level int) float64 { return w.levelsM[level] - w.levelsM[w.entry] }

// dropApproach forgets the steps in the street before the entry floor.
func (w *walk) dropApproach() {
	first := w.entryVisit()
	if first < len(w.visits)-1 && !slices.ContainsFunc(w.visits[:first], func(v visit) bool { return math.Abs(w.heightM(v.level)) >= lowestStoreyM && v.sky == skyNone }) {
		w.visits = w.visits[first:]
	}
}
