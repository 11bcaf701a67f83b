package site

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
)

// The states of a frame.
const (
	zero     kalman.State = iota // the height of a sensor that is carried upright on the entry floor, m
	scale                        // metres for each metre of the plan
	lobby                        // how much taller the entry floor's storey is than the others, m
	basement                     // the same for each storey below it, m
	// The rest are the errors of the voters' offsets, m.
)

// biasOf is the state of a seat, which must not be the reference's.
func biasOf(seat int) kalman.State { return basement + kalman.State(seat) }

// frame is one account of where the floors are: a Gaussian belief, and its probability.
type frame struct {
	kalman.Filter
	weight float64
}

// rowOf gives the height of a level that the plan puts at an elevation.
func rowOf(elevationM float64) kalman.Row {
	storeys := elevationM / building.UsualStoreyM
	return kalman.Row{zero: 1, scale: elevationM, lobby: min(max(storeys, 0), 1), basement: min(storeys, 0)}
}

// seenRow is the same as a voter reads it, or as anyone does if the seat is noSeat.
func seenRow(elevationM float64, seat int) kalman.Row {
	row := rowOf(elevationM)
	if seat != noSeat {
		row[biasOf(seat)] = 1
	}
	return row
}

// elevationAt is the inverse of rowOf, at the frame's mean.
func (f *frame) elevationAt(heightM float64) float64 {
	const storeyM, leastScale = building.UsualStoreyM, 0.3
	overM := heightM - f.Mean(zero)
	if overM < 0 {
		return overM / max(f.Mean(scale)+f.Mean(basement)/storeyM, leastScale)
	}
	if elevationM := (overM - f.Mean(lobby)) / max(f.Mean(scale), leastScale); elevationM > storeyM {
		return elevationM
	}
	return overM / max(f.Mean(scale)+f.Mean(lobby)/storeyM, leastScale)
}

func (f *frame) project(row kalman.Row) (meanM, varianceM2 float64) { return f.Project(&row) }

// anchor forgets the zero, and puts it where a level of the plan lies at a height.
func (f *frame) anchor(elevationM, heightM, noiseM2 float64) {
	row := rowOf(elevationM)
	f.Reset(zero, heightM, math.Sqrt(noiseM2))
	for s := scale; s <= basement; s++ {
		f.AddScaled(zero, -row[s], s)
	}
}

func (f *frame) blend(g *frame) {
	f.weight += g.weight
	f.Blend(&g.Filter, g.weight/f.weight)
}

// resembles reports whether two frames are too alike to count floors differently.
func (f *frame) resembles(g *frame) bool {
	return math.Abs(f.Mean(scale)-g.Mean(scale)) < 0.03 && math.Abs(f.Mean(zero)-g.Mean(zero)) < 0.6 &&
		math.Abs(f.Mean(lobby)-g.Mean(lobby)) < 0.6 && math.Abs(f.Mean(basement)-g.Mean(basement)) < 0.5
}

const (
	maxFrames = 56
	// leastFrame is the share of the likeliest frame's probability below which one is forgotten.
	leastFrame = 1e-5
)

// frames are the rival accounts, likeliest first. Airs share them, so they are replaced and never changed.
type frames []frame

func (fs frames) with(f *frame) frames {
	for i := range fs {
		if fs[i].resembles(f) {
			fs[i].blend(f)
			return fs
		}
	}
	return append(fs, *f)
}

// normalised also returns what the weights summed to.
func (fs frames) normalised() (frames, float64) {
	fs, total := normalise(fs, func(f *frame) *float64 { return &f.weight }, maxFrames, leastFrame)
	return fs, total
}

// normalise puts the likeliest first, keeps at most so many, and none under a share of the
// first, and makes their weights sum to 1. It returns what they summed to before.
func normalise[T any](all []T, weight func(*T) *float64, most int, leastShare float64) (kept []T, total float64) {
	for i := 1; i < len(all); i++ {
		for j := i; j > 0 && *weight(&all[j]) > *weight(&all[j-1]); j-- {
			all[j], all[j-1] = all[j-1], all[j]
		}
	}
	count := 0
	for ; count < min(len(all), most) && *weight(&all[count]) >= leastShare**weight(&all[0]); count++ {
		total += *weight(&all[count])
	}
	for i := range count {
		*weight(&all[i]) /= total
	}
	return all[:count], total
}

// firstFrames is what is known of a building before anyone has climbed in it.
func firstFrames(plan *building.Plan) (fs frames) {
	// The air's temperature is known to 4 K, and a storey height that somebody guessed to a twentieth.
	const airError, assumedError = 0.014, 0.05
	if !plan.IsUnknown() {
		f := frame{weight: 1}
		if f.Reset(scale, 1, airError); plan.IsAssumed() {
			f.Reset(scale, 1, assumedError)
		}
		return frames{f}
	}
	const ratio = 1.05
	for storeyM := building.LowestStoreyM * ratio * ratio; storeyM < building.HighestUsualStoreyM; storeyM *= ratio {
		for _, kind := range lobbyKinds {
			f := frame{weight: kind.share * math.Exp(-building.StoreyCost(storeyM)-building.CrampedCost(storeyM, building.CrampedStoreyM))}
			f.Reset(scale, storeyM/building.UsualStoreyM, 0.6*(ratio-1)*storeyM/building.UsualStoreyM)
			f.Reset(lobby, kind.taller*storeyM, kind.spread*storeyM)
			f.Reset(basement, 0.06*storeyM, 0.13*storeyM)
			fs = append(fs, f)
		}
	}
	fs, _ = fs.normalised()
	return fs
}

// lobbyKinds are ground floors like the rest, taller, and of double height, in shares of a storey.
var lobbyKinds = [...]struct{ share, taller, spread float64 }{{0.48, 0, 0.04}, {0.44, 0.35, 0.15}, {0.08, 0.9, 0.25}}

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
	return f.Mean(zero) + elevationM*f.Mean(scale) + min(max(storeys, 0), 1)*f.Mean(lobby) + min(storeys, 0)*f.Mean(basement)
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

// sighted returns the frames after a sighting, and how much likelier its height was than any other.
// A share under 1 is for a sighting that partners make too. A frame with few levels gains
// from foreseeing one, but only when that level is new.
func (fs frames) sighted(plan *building.Plan, o odds, seat int, heightM, noiseM2, share float64, isNew bool) (frames, float64) {
	next := make(frames, 0, len(fs)+8)
	// What is odd about a level is odd at each visit, so later ones are worth less.
	const leastChild, seenWorth = 1e-5, 0.6
	if share *= o.worth; !isNew {
		share *= seenWorth
	}
	var children []frame
	for i := range fs {
		parent := &fs[i]
		anywhere := *parent
		anywhere.weight = 1 - o.floor - o.landing
		children = append(children[:0], anywhere)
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
				if chance *= l.share * storeyM * kalman.Density(offM, varianceM2+slipM2+noiseM2+levelM2); chance*parent.weight > leastFrame*leastFrame*1000 && chance > leastChild {
					child := *parent
					child.weight = chance
					child.Shift(zero, 0, slipM2)
					child.Observe(&row, meanM+offM, (noiseM2+levelM2)/o.worth)
					children = frames(children).with(&child)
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
		for j := range children {
			children[j].weight *= parent.weight * math.Pow(total, share-1)
			next = next.with(&children[j])
		}
	}
	return next.normalised()
}

// stood returns the frames if a sensor stood at a level of the plan, or at the density otherPerM
// anywhere else, and the density that they gave to its height.
func (fs frames) stood(elevationM float64, seat int, heightM, noiseM2, otherPerM float64) (frames, float64) {
	next, row := make(frames, 0, len(fs)), seenRow(elevationM, seat)
	for _, f := range fs {
		there := f
		there.weight *= there.Observe(&row, heightM, noiseM2)
		f.weight *= otherPerM
		if next = next.with(&f); there.weight > 0 {
			next = next.with(&there)
		}
	}
	return next.normalised()
}

// changed returns a copy in which each frame has been changed.
func (fs frames) changed(change func(*frame)) frames {
	next := append(frames(nil), fs...)
	for i := range next {
		change(&next[i])
	}
	return next
}

// project returns the likeliest frame's value of a row, and the variance of all about it.
func (fs frames) project(row kalman.Row) (meanM, varianceM2 float64) {
	meanM, _ = fs[0].Project(&row)
	for i := range fs {
		m, m2 := fs[i].Project(&row)
		varianceM2 += fs[i].weight * (m2 + square(m-meanM))
	}
	return meanM, varianceM2
}
