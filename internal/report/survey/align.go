package survey

import (
	"fmt"
	"math"
	"slices"
)

const (
	// agreeM is how near two walks' heights of one level usually come.
	agreeM = 0.6
	// Costs are in levels that no other walk has seen. A walk is moved off its own door only for more than one.
	otherEntryCost = 1.5
	// Many doors have a few steps before them.
	doorstepCost = 0.5
	// quorum is how many other walks it takes to overrule one.
	quorum = 3
)

// witnesses are the heights at which all walks but one stopped.
type witnesses []float64

func othersThan(w *walk, walks []*walk) (heightsM witnesses) {
	for _, other := range walks {
		for level := range other.levelsM {
			if other != w {
				heightsM = append(heightsM, other.heightM(level))
			}
		}
	}
	slices.Sort(heightsM)
	return heightsM
}

// near counts those that agree with a height.
func (h witnesses) near(heightM float64) int {
	reachM := agreeM + scaleError*math.Abs(heightM)
	from, _ := slices.BinarySearch(h, heightM-reachM)
	to, _ := slices.BinarySearch(h, heightM+reachM)
	return to - from
}

// misfit runs from 0, for a height amid those near it, to 1 for one that nobody shares.
func (h witnesses) misfit(heightM float64) float64 {
	from, _ := slices.BinarySearch(h, heightM-sameLevelM)
	to, _ := slices.BinarySearch(h, heightM+sameLevelM)
	if from == to {
		return 1
	}
	return min(math.Pow((h[(from+to)/2]-heightM)/(agreeM+scaleError*math.Abs(heightM)), 2), 1)
}

// beyondM is how far a height lies above or below all of them.
func (h witnesses) beyondM(heightM float64) float64 {
	return max(h[0]-heightM, heightM-h[len(h)-1], 0)
}

// align decides which of each walk's levels is the entry floor. It is the one at the door, unless
// another fits the other walks much better, as for a walk that starts upstairs.
func align(walks []*walk) {
	if len(walks) < 2 {
		return
	}
	for range 2 {
		for _, w := range walks {
			others := othersThan(w, walks)
			w.entry = w.visits[w.door].level
			best := w.entryCost(w.entry, others)
			for entry := range w.levelsM {
				if cost := w.entryCost(entry, others); cost < best {
					w.entry, best = entry, cost
				}
			}
		}
	}
}

func (w *walk) entryCost(entry int, others witnesses) (cost float64) {
	var misfit, farthestM float64
	for _, levelM := range w.levelsM {
		heightM := levelM - w.levelsM[entry]
		// Buildings rise far above their door, but seldom go far below it.
		if misfit += others.misfit(heightM); heightM < 0 {
			farthestM = max(farthestM, others.beyondM(heightM))
		}
	}
	cost = misfit + max(farthestM/usualStoreyM-1, 0)
	switch door := w.visits[w.door]; {
	case entry == door.level:
		return cost
	case w.mayBeLobby(w.door+1) && entry == w.visits[w.door+1].level:
		return cost + doorstepCost
	case door.sky == skyCertain:
		return math.Inf(1)
	case door.level == w.visits[len(w.visits)-1].level:
		cost += otherEntryCost
	}
	// Equal storeys fit about as well a whole floor up or down, so only a good fit will do.
	return cost + otherEntryCost + misfit
}

// objection says why the other walks show this one to be of another building, or a faulty sensor's.
func objection(w *walk, walks []*walk) string {
	if len(walks) <= quorum {
		return ""
	}
	others := othersThan(w, walks)
	var agreed, misplaced int
	for level := range w.levelsM {
		heightM := w.heightM(level)
		switch beyondM := others.beyondM(heightM); {
		case level == w.entry:
		case beyondM > max(5*usualStoreyM, others[len(others)-1]-others[0]):
			return fmt.Sprintf("it alone reaches %+.0f m, far from all others; if that is a floor, walk to it again", heightM)
		case others.near(heightM) > 0:
			agreed++
		// A floor that only this walk visits would be a whole storey from the others' floors.
		case math.Abs(others[nearest(others, heightM)]-heightM) < lowestStoreyM && !isPause(w, level):
			misplaced++
		}
	}
	if misplaced >= 2 && misplaced >= agreed {
		return "its stops lie between the other walks' floors"
	}
	return ""
}

// isPause reports whether a walk only ever stopped on a level on its way up or down the stairs.
func isPause(w *walk, level int) bool {
	for i, v := range w.visits {
		if v.level == level && w.isDestination(i) {
			return false
		}
	}
	return true
}
