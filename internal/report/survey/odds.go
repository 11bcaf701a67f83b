package survey

import "math"

const (
	// Few rest on a landing for longS, and few climb stairs at liftMps.
	longS   = 30
	liftMps = 0.6
)

// isDestination reports whether a visit shows that the wearer meant to be there: the walk ends
// or turns back there, waits long, or comes or goes by lift.
func (w *walk) isDestination(i int) bool {
	if i == 0 || i == len(w.visits)-1 || w.stayS(i) >= longS || w.riseM(i)*w.riseM(i+1) < 0 {
		return true
	}
	byLift := func(to int) bool {
		riseM := math.Abs(w.riseM(to))
		return riseM > highestUsualM && riseM > liftMps*(w.visits[to].fromS-w.visits[to-1].toS)
	}
	return byLift(i) || byLift(i+1)
}

// pauseOdds weighs a visit that is no destination. People pause on landings more briefly than they stay on floors.
func (w *walk) pauseOdds(i int) float64 {
	const pauseShare, usualStayS = 0.55, 20
	// A wait at the start or the end says nothing of how long a stay on a floor is.
	aroundS := max(w.stayS(i-1), w.stayS(i+1))
	if i == 1 || i == len(w.visits)-2 {
		aroundS = min(w.stayS(i-1), w.stayS(i+1))
	}
	return min(max(3*math.Log(w.stayS(i)/min(aroundS, usualStayS)/pauseShare), -1.5), 1.5)
}

// evidence is what a level's stops say of its being a floor.
type evidence struct {
	destinations, pauses int
	pauseOdds            float64
}

// floorOdds returns, for each level, the logarithm of how much likelier its stops are on a floor than on a landing.
func floorOdds(levels []evidence, entry int) []float64 {
	// Where many stops are destinations, a level that never is one grows suspect with each stop.
	destinations, stops := 0, 1
	for i, e := range levels {
		if i != entry {
			destinations, stops = destinations+e.destinations, stops+e.destinations+e.pauses
		}
	}
	const destinationOdds, mostPauseOdds = 3, 3.5
	odds := make([]float64, len(levels))
	for i, e := range levels {
		// A habit repeats, so many stops prove less than their number says.
		odds[i] = 1 + min(e.pauseOdds, mostPauseOdds) + destinationOdds*float64(e.destinations)
		if e.destinations == 0 {
			odds[i] += float64(e.pauses) * math.Log(1-float64(destinations)/float64(stops))
		}
		odds[i] = min(max(odds[i], -3), 12)
	}
	return odds
}
