package site

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
)

// sighting is an occasion on which a sensor is likelier to be at some levels than at others.
type sighting int

const (
	noSighting sighting = iota
	atTurn
	atStop
	atStay
	stillStaying
)

// posture is how far over its upright height a sensor is carried, and how often.
type posture struct{ share, meanM, sigmaM float64 }

var (
	upright     = []posture{{1, 0, 0.1}}
	anyPosture  = []posture{{0.56, 0, 0.1}, {0.34, -0.5, 0.45}, {0.1, 0.35, 0.5}}
	justArrived = []posture{{0.8, 0, 0.1}, {0.2, -0.3, 0.5}}
)

// odds says where a sighting happens: on a floor, on a half landing, or else anywhere.
type odds struct {
	floor, landing float64
	postures       []posture
	// worth is how much of it is news.
	worth float64
}

var sightingOdds = [...]odds{
	atTurn:       {0.42, 0.38, upright, 1},
	atStop:       {0.62, 0.3, justArrived, 1},
	atStay:       {0.96, 0.015, anyPosture, 1},
	stillStaying: {0.96, 0.015, anyPosture, 0.4},
}

const (
	// landingM is how truly a landing lies halfway, and unevenM how truly a floor lies where it should.
	landingM, unevenM = 0.28, 0.1
	// slipShare of sightings follow an unseen move of the air, by about slipM.
	slipShare, slipM = 0.001, 1.5
)

// level is a height at which a frame expects sightings, and its share of a floor's or a landing's.
type level struct {
	elevationM, share float64
	isFloor           bool
}

// storeyAt returns the floor under a height and the one over it, which are the same beyond
// the plan's ends, and the metres between them.
func (f *frame) storeyAt(plan *building.Plan, heightM float64) (under, over building.Floor, storeyM float64) {
	elevationM := f.elevationAt(heightM)
	under = plan.Nearest(elevationM)
	belowM, aboveM := plan.Storeys(under)
	if over = plan.Nearest(under.ElevationM + aboveM); elevationM < under.ElevationM {
		under, over, aboveM = plan.Nearest(under.ElevationM-belowM), under, belowM
	}
	return under, over, max(f.heightOf(under.ElevationM+aboveM)-f.heightOf(under.ElevationM), 1)
}

func (f *frame) heightOf(elevationM float64) float64 {
	storeys := elevationM / building.UsualStoreyM
	heightM := f.Mean(zero) + elevationM*f.Mean(scale)
	switch {
	case storeys >= 1:
		return heightM + f.Mean(lobby)
	case storeys >= 0:
		return heightM + storeys*f.Mean(lobby)
	}
	return heightM + storeys*f.Mean(basement)
}

// levelsNear appends the floors and landings of the storey that holds a height, and the next floor beyond.
func (f *frame) levelsNear(levels []level, plan *building.Plan, heightM float64) (near []level, storeyM float64) {
	under, over, storeyM := f.storeyAt(plan, heightM)
	if levels = append(levels, level{under.ElevationM, 1, true}); under == over {
		return levels, storeyM
	}
	riseM := over.ElevationM - under.ElevationM
	// A flight rises by little more than 2 m, so tall storeys mostly have three.
	const twoFlightsM, threeFlightsM, mostlyThree = 4.0, 5.0, 0.7
	three := mostlyThree * min(max((storeyM-twoFlightsM)/(threeFlightsM-twoFlightsM), 0), 1)
	levels = append(levels, level{over.ElevationM, 1, true}, level{under.ElevationM + riseM/2, 1 - three, false})
	if three > 0 {
		levels = append(levels, level{under.ElevationM + riseM/3, three * 2 / 3, false}, level{over.ElevationM - riseM/3, three * 2 / 3, false})
	}
	beyond := plan.Nearest(over.ElevationM + riseM)
	if f.elevationAt(heightM) < under.ElevationM+riseM/2 {
		beyond = plan.Nearest(under.ElevationM - riseM)
	}
	if beyond != under && beyond != over {
		levels = append(levels, level{beyond.ElevationM, 1, true})
	}
	return levels, storeyM
}

// likeliestLandings gives the likeliest kind of landing a whole share: a stair is the same at each climb.
func likeliestLandings(levels []level) {
	var most float64
	for _, l := range levels {
		if !l.isFloor {
			most = max(most, l.share)
		}
	}
	for i := range levels {
		if !levels[i].isFloor {
			levels[i].share /= most
		}
	}
}

// sighted appends the frames after a sighting to next. Their weights sum to how much likelier its height was than any other.
// A share under 1 is for a sighting that partners make too. A frame with few levels gains
// from foreseeing one, but only when that level is new.
func (fs frames) sighted(next frames, plan *building.Plan, o odds, seat int, heightM, noiseM2, share float64, isNew bool) frames {
	// What is odd about a level is odd at each visit, so later ones are worth less.
	const leastChild, seenWorth = 1e-5, 0.6
	if share *= o.worth; !isNew {
		share *= seenWorth
	}
	children := make(frames, 0, 8)
	for i := range fs {
		parent := &fs[i]
		children = append(children[:0], *parent)
		children[0].weight = 1 - o.floor - o.landing
		var buffer [6]level
		levels, storeyM := parent.levelsNear(buffer[:0], plan, heightM-parent.Mean(biasOf(seat)))
		if !isNew {
			storeyM = building.CommonestStoreyM
			likeliestLandings(levels)
		}
		for _, l := range levels {
			row := seenRow(l.elevationM, seat)
			meanM, varianceM2 := parent.project(row)
			consider := func(chance, offM, levelM2, slipM2 float64) {
				chance *= l.share * storeyM * kalman.NewNormal(varianceM2+slipM2+noiseM2+levelM2).Density(offM)
				if chance*parent.weight > leastFrame*leastFrame*1000 && chance > leastChild {
					child := *parent
					child.weight = chance
					child.Shift(zero, 0, slipM2)
					child.Observe(&row, meanM+offM, (noiseM2+levelM2)/o.worth)
					if !plan.IsUnknown() || child.isBuildable() {
						children = children.with(&child)
					}
				}
			}
			switch {
			case varianceM2 > square(storeyM):
				// So vague a frame expects every height alike.
				children[0].weight = 1
			case l.isFloor:
				for _, p := range o.postures {
					consider(o.floor*p.share, heightM-meanM-p.meanM, square(p.sigmaM)+square(unevenM), 0)
				}
				consider(o.floor*slipShare, heightM-meanM, square(unevenM), square(slipM))
			default:
				consider(o.landing, heightM-meanM, square(landingM), 0)
			}
		}
		var total float64
		for j := range children {
			total += children[j].weight
		}
		factor := parent.weight * math.Pow(total, share-1)
		for j := range children {
			children[j].weight *= factor
			next = next.with(&children[j])
		}
	}
	return next
}
