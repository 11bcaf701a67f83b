package site

import (
	"math"
	"slices"
	"sync"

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

// seenM2 is the variance of seenRow.
func (f *frame) seenM2(elevationM float64, seat int) float64 {
	storeys := elevationM / building.UsualStoreyM
	terms := []kalman.Term{{State: zero, Weight: 1}, {State: scale, Weight: elevationM}, {State: lobby, Weight: min(storeys, 1)}, {State: biasOf(seat), Weight: 1}}
	if storeys < 0 {
		terms[2] = kalman.Term{State: basement, Weight: storeys}
	}
	if seat == noSeat {
		terms = terms[:3]
	}
	_, varianceM2 := f.ProjectTerms(terms)
	return varianceM2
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

// isBuildable reports whether the storeys of an unknown plan are all high enough to stand in.
func (f *frame) isBuildable() bool {
	return f.Mean(scale)*building.UsualStoreyM+min(f.Mean(lobby), f.Mean(basement), 0) >= building.LowestStoreyM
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

// room is lent to work on frames, since each is over a kilobyte.
type room struct {
	frames frames
	order  []child
}

var rooms = sync.Pool{New: func() any { return new(room) }}

// gathered appends to kept the frames that add puts together, normalised, and returns what their weights summed to.
func gathered(kept frames, add func(next frames) frames) (_ frames, total float64) {
	r, _ := rooms.Get().(*room)
	defer rooms.Put(r)
	r.frames, r.order = add(r.frames[:0]), r.order[:0]
	for i := range r.frames {
		r.order = append(r.order, child{weight: r.frames[i].weight, index: i})
	}
	r.order, total = normalise(r.order, childWeight, maxFrames, leastFrame)
	kept = slices.Grow(kept, len(r.order))
	for _, c := range r.order {
		r.frames[c.index].weight = c.weight
		kept = append(kept, r.frames[c.index:c.index+1]...)
	}
	return kept, total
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
	fs, _ = gathered(nil, func(next frames) frames { return append(next, fs...) })
	return fs
}

// lobbyKinds are ground floors like the rest, taller, and of double height, in shares of a storey.
var lobbyKinds = [...]struct{ share, taller, spread float64 }{{0.48, 0, 0.04}, {0.44, 0.35, 0.15}, {0.08, 0.9, 0.25}}

// stood returns the frames if a sensor stood at a level of the plan, or at the density otherPerM
// anywhere else, and the density that they gave to its height.
func (fs frames) stood(elevationM float64, seat int, heightM, noiseM2, otherPerM float64) (frames, float64) {
	row := seenRow(elevationM, seat)
	return gathered(nil, func(next frames) frames {
		for _, f := range fs {
			there := f
			there.weight *= there.Observe(&row, heightM, noiseM2)
			f.weight *= otherPerM
			if next = next.with(&f); there.weight > 0 {
				next = next.with(&there)
			}
		}
		return next
	})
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
	var room [kalman.Size]kalman.Term
	terms := row.Terms(room[:0])
	meanM, _ = fs[0].ProjectTerms(terms)
	for i := range fs {
		m, m2 := fs[i].ProjectTerms(terms)
		varianceM2 += fs[i].weight * (m2 + square(m-meanM))
	}
	return meanM, varianceM2
}
