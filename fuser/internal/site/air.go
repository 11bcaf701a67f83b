package site

import (
	"math"
	"slices"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
)

// The air's part in a pressure height is the weather's, and indoors also the building's own.
const (
	// The weather's rate is about calmMps, and wanders by wanderMps in a second. Gusts add gustM.
	calmMps, wanderMps, gustM = 0.003, 0.0004, 0.02
	// A front changes the rate by frontMps at once: seldom in a calm, and soon once it has begun.
	frontMps                  = 0.045
	frontPerS, frontTurnsPerS = 1.0 / 2000, 1.0 / 200
	// A fan or a door moves the building's pressure at about rampMps, for some eight seconds.
	rampMps, rampEndsPerS = 0.35, 0.12
	// That is rare until it has happened once.
	firstRampPerS, rampPerS = 1.0 / 3000, 1.0 / 300
	// Under blownM the building is at its own pressure, and few fans give more than strongestM (60 Pa).
	blownM, strongestM = 0.8, 5.0
	// creepM2 is what the crew's changes of posture let the air's estimate wander by in a second.
	creepM2 = 0.015 * 0.015
)

// air is one account of what the air has done, with everyone's motion and the floors that follow from it.
type air struct {
	weight              float64
	weatherM, buildingM float64
	// rateMps is the weather's. While ramping, the building's pressure moves at blowMps from fromM.
	rateMps, blowMps, fromM float64
	ramping, blown          bool
	// The covariance of the level and the rate of whichever is moving, and the weather's rate's meanwhile.
	pLL, pLR, pRR, calmRR float64
	// blindS is how long nobody has been at rest, and driftM2 what the frames have yet to allow for.
	blindS, driftM2 float64
	biasM2          [maxVoters]float64

	walkers [maxVoters]walker
	frames  frames
	seenM   []float64 // the levels of past sightings, over the entry floor
}

func (a *air) levelM(indoors bool) float64 {
	if indoors {
		return a.weatherM + a.buildingM
	}
	return a.weatherM
}

// turn is a way in which the air may go on.
type turn int

const (
	goesOn turn = iota
	frontTurns
	rampStarts
	rampEnds
	turns
)

// chanceOf is told how many teams are indoors. One team that goes up or down together is no sign of the air.
func (a *air) chanceOf(t turn, teams float64) float64 {
	const frontShare, rampShare = 0.02, 0.25
	switch {
	case a.ramping && t == rampEnds:
		return rampEndsPerS * a.restOdds()
	case a.ramping && t == goesOn && math.Abs(a.buildingM) > strongestM:
		return 0.3
	case a.ramping && t == goesOn:
		return 1 - rampEndsPerS
	case a.ramping || t == rampEnds:
		return 0
	case t == goesOn:
		return 1
	case t == frontTurns && math.Abs(a.rateMps) > 5*calmMps:
		return frontTurnsPerS
	case t == frontTurns && teams < 1.5:
		return frontShare * frontPerS
	case t == frontTurns:
		return frontPerS
	case a.blown:
		return rampPerS
	}
	if teams < 1.5 {
		return rampShare * firstRampPerS
	}
	return firstRampPerS
}

// restOdds is how much likelier a ramp is to end at this pressure than at any other. What a fan
// put on it takes off again, and most fans blow in.
func (a *air) restOdds() float64 {
	const anyPerM, backShare, backM = 0.1, 0.8, 0.45
	switch {
	case math.Abs(a.buildingM) > strongestM:
		return 0.05
	case math.Abs(a.fromM) > blownM:
		return 1 - backShare + backShare*kalman.Density(a.buildingM, square(backM))/anyPerM
	case a.buildingM < 0:
		return 1.5
	}
	return 0.5
}

// take makes a turn, and predicts the next second.
func (a *air) take(t turn) {
	switch t {
	case frontTurns:
		a.pRR += square(frontMps)
	case rampStarts:
		a.ramping, a.fromM, a.calmRR, a.pLR, a.pRR = true, a.buildingM, a.pRR, 0, square(rampMps)
	case rampEnds:
		// It ended somewhere within the second.
		a.buildingM += a.blowMps / 3
		a.pLL += square(a.blowMps / 2)
		a.driftM2 += square(0.1 * (a.buildingM - a.fromM))
		a.ramping, a.blowMps, a.pLR, a.pRR = false, 0, 0, a.calmRR
		if math.Abs(a.buildingM) > blownM {
			a.blown = true
		} else {
			a.weatherM, a.buildingM = a.weatherM+a.buildingM, 0
		}
	case goesOn, turns:
	}
	a.weatherM, a.buildingM = a.weatherM+a.rateMps, a.buildingM+a.blowMps
	a.pLL += 2*a.pLR + a.pRR + square(gustM)
	a.pLR += a.pRR
	if a.pRR += square(wanderMps); a.ramping {
		a.pRR += square(0.02)
	}
}

// listen corrects the predicted air by the second's votes, and returns their likelihood. All the
// votes share the air's one error, which is integrated out on a grid.
func (a *air) listen(votes []vote, forecasts *[maxVoters]forecast) float64 {
	const finestM, mostSteps = 0.06, 20
	sigmaM, expected := math.Sqrt(a.pLL), kalman.NewNormal(a.pLL)
	steps := min(max(int(3*sigmaM/finestM), 2), mostSteps)
	stepM := sigmaM * min(3/float64(steps), 1.2)
	var sum, sumM, sumM2, priorSum, priorM2 float64
	for step := -steps; step <= steps; step++ {
		errorM := float64(step) * stepM
		prior := expected.Density(errorM)
		p, logShared := prior, 0.0
		for i := range votes {
			v := &votes[i]
			heightM := v.heightM - a.levelM(v.indoors)
			if v.indoors || !a.ramping {
				heightM -= errorM
			}
			if density := forecasts[v.seat].density(heightM); v.share == 1 {
				p *= density
			} else {
				logShared += v.share * math.Log(density)
			}
		}
		if logShared != 0 {
			p *= math.Exp(logShared)
		}
		sum, sumM, sumM2 = sum+p, sumM+p*errorM, sumM2+p*errorM*errorM
		priorSum, priorM2 = priorSum+prior, priorM2+prior*errorM*errorM
	}
	errorM := sumM / sum
	kept := min(max(sumM2/sum-errorM*errorM, square(stepM)/12)/(priorM2/priorSum), 2)
	gain := a.pLR / a.pLL
	if a.ramping {
		a.buildingM, a.blowMps = a.buildingM+errorM, a.blowMps+gain*errorM
	} else {
		a.weatherM, a.rateMps = a.weatherM+errorM, a.rateMps+gain*errorM
	}
	a.pRR -= gain * a.pLR * (1 - kept)
	a.pLL, a.pLR = a.pLL*kept, a.pLR*kept
	return sum / priorSum
}

// follow moves everyone on under the corrected air, and weighs the levels at which they are seen.
func (a *air) follow(plan *building.Plan, votes []vote, predicted *[maxVoters]motion) {
	var anchors float64
	for i := range votes {
		v := &votes[i]
		w, levelM := &a.walkers[v.seat], a.levelM(v.indoors)
		w.motion = predicted[v.seat]
		found := w.step(v.heightM-levelM, v.noiseM2)
		anchors += w.motion[resting].weight
		if !v.teaches {
			continue
		}
		if a.biasM2[v.seat] += v.grownM2; v.recalibrated {
			a.frames = a.drifted(nil)
			for j := range a.frames {
				a.frames[j].Reset(biasOf(v.seat), 0, math.Sqrt(v.offsetM2))
			}
		}
		if a.ramping {
			continue
		}
		if found != noSighting {
			a.sight(plan, sightingOdds[found], w.placeM, v)
		}
		if v.turnChance > 0 {
			o := sightingOdds[atTurn]
			o.floor, o.landing = o.floor*v.turnChance, o.landing*v.turnChance
			a.sight(plan, o, v.turnM-levelM+a.rateMps*v.turnAgoS, v)
		}
	}
	if a.blindS++; anchors > 0.5 {
		a.blindS = 0
	}
	a.driftM2 += creepM2 + 2*a.blindS*square(2*calmMps+0.3*math.Abs(a.rateMps))
}

func (a *air) sight(plan *building.Plan, o odds, heightM float64, v *vote) {
	const sameLevelM, mostLevels = 0.7, 256
	heightM -= v.offsetM
	overM := heightM - a.frames[0].Mean(zero)
	isNew := math.Abs(overM) > samePlaceM && !slices.ContainsFunc(a.seenM, func(m float64) bool { return math.Abs(m-overM) < sameLevelM })
	if isNew && len(a.seenM) < mostLevels {
		a.seenM = append(slices.Clip(a.seenM), overM)
	}
	a.changeFrames(func(fs frames, _ float64) (frames, float64) {
		return gathered(nil, func(next frames) frames {
			return fs.sighted(next, plan, o, v.seat, heightM, v.noiseM2/2, v.share, isNew)
		})
	})
}

// changeFrames gives a change the frames, which it must not keep, and the air indoors. It returns new ones, and its likelihood.
func (a *air) changeFrames(change func(fs frames, airM float64) (frames, float64)) {
	r, _ := rooms.Get().(*room)
	defer rooms.Put(r)
	var likelihood float64
	r.frames = a.drifted(r.frames[:0])
	a.frames, likelihood = change(r.frames, a.levelM(true))
	a.weight *= likelihood
}

// drifted copies the frames into fs, allowing for what the air's estimate and the offsets may have wandered by.
func (a *air) drifted(fs frames) frames {
	fs = append(fs, a.frames...)
	for i := range fs {
		fs[i].Shift(zero, 0, a.driftM2)
		for seat := noSeat + 1; seat < maxVoters; seat++ {
			fs[i].Shift(biasOf(seat), 0, a.biasM2[seat])
		}
	}
	a.driftM2, a.biasM2 = 0, [maxVoters]float64{}
	return fs
}

func (a *air) resembles(b *air) bool {
	return a.ramping == b.ramping && math.Abs(a.levelM(true)-b.levelM(true)) < 0.2 && math.Abs(a.buildingM-b.buildingM) < 0.6 &&
		math.Abs(a.rateMps-b.rateMps) < 0.01 && math.Abs(a.blowMps-b.blowMps) < 0.1 && a.pRR < 6*b.pRR && b.pRR < 6*a.pRR
}

const (
	maxAirs = 14
	// loneAirs will do while there has been only one barometer, which cannot tell them apart.
	loneAirs = 6
	// mostAlike keeps the variants of one air, within alikeM, from crowding out its rivals.
	mostAlike, alikeM = 6, 1.0
	// leastAir is the share of the likeliest air's probability below which one is forgotten.
	leastAir = 1e-6
)

// airs are the rival accounts, likeliest first.
type airs struct {
	all []air
	// Room for the work of one second.
	children  []air                      `state:"-"`
	order     []child                    `state:"-"`
	predicted [maxAirs][maxVoters]motion `state:"-"`
}

// child stands in for a turn of one of the airs, or for a frame, which are too large to sort.
type child struct {
	weight        float64
	parent, index int
}

func childWeight(c *child) *float64 { return &c.weight }

func (as *airs) best() *air { return &as.all[0] }

// step moves on by a second, and keeps at most so many airs.
func (as *airs) step(plan *building.Plan, votes []vote, teams float64, most int) {
	as.children, as.order = as.children[:0], as.order[:0]
	var forecasts [maxVoters]forecast
	for i := range as.all {
		parent := &as.all[i]
		for j := range votes {
			v := &votes[j]
			if w := &parent.walkers[v.seat]; v.fresh {
				*w = walker{motion: motionAt(v.heightM-parent.levelM(v.indoors)-parent.rateMps, v.noiseM2)}
			}
			as.predicted[i][v.seat] = parent.walkers[v.seat].predict(v.habit)
			forecasts[v.seat] = as.predicted[i][v.seat].forecast(v.noiseM2)
		}
		for t := range turns {
			weight := parent.weight * parent.chanceOf(t, teams)
			if weight < leastAir*as.best().weight && (i > 0 || t != goesOn) {
				continue
			}
			as.children = append(as.children, *parent)
			a := &as.children[len(as.children)-1]
			a.take(t)
			as.order = append(as.order, child{weight * a.listen(votes, &forecasts), i, len(as.children) - 1})
		}
	}
	as.order, _ = normalise(as.order, childWeight, len(as.order), leastAir)
	as.all = as.all[:0]
	var parents [maxAirs]int
	for _, c := range as.order {
		if a := &as.children[c.index]; as.hasRoomFor(a, c.weight, most) {
			a.weight, parents[len(as.all)] = c.weight, c.parent
			as.all = append(as.all, *a)
		}
	}
	for i := range as.all {
		as.all[i].follow(plan, votes, &as.predicted[parents[i]])
	}
	as.normalise()
}

// hasRoomFor reports whether an air is to be kept. If one like it already is, that one gains its weight.
func (as *airs) hasRoomFor(a *air, weight float64, most int) bool {
	alike := 0
	for i := range as.all {
		kept := &as.all[i]
		if kept.resembles(a) {
			kept.weight += weight
			return false
		}
		if math.Abs(kept.levelM(true)-a.levelM(true)) < alikeM {
			alike++
		}
	}
	return alike < min(most/2, mostAlike) && len(as.all) < most
}

func (as *airs) normalise() {
	as.all, _ = normalise(as.all, func(a *air) *float64 { return &a.weight }, maxAirs, leastAir)
}

// skip moves on by seconds in which nobody said anything.
func (as *airs) skip(seconds float64) {
	const rateLastsS = 300.0
	as.all = as.all[:1]
	a := as.best()
	movedM := a.rateMps * min(seconds, rateLastsS)
	a.weatherM += movedM
	a.driftM2 += square(movedM) + square(2*calmMps*seconds) + square(a.buildingM)*min(seconds/rateLastsS, 1)
	a.weight, a.ramping, a.rateMps, a.blowMps, a.pLL, a.pLR, a.pRR = 1, false, 0, 0, 0, 0, square(calmMps+math.Abs(a.rateMps))
}

// views appends all the airs' frames as one list, in which zero includes the air indoors, aheadS from now.
func (as *airs) views(views frames, aheadS float64) frames {
	const leastView = 0.001
	least := leastView * as.best().weight * as.best().frames[0].weight
	views, _ = gathered(views, func(next frames) frames {
		for i := range as.all {
			a := &as.all[i]
			for j := 0; j < len(a.frames) && a.frames[j].weight*a.weight >= least; j++ {
				f := a.frames[j]
				f.weight *= a.weight
				f.Shift(zero, a.levelM(true)+(a.rateMps+a.blowMps)*aheadS, a.driftM2+square(a.blowMps*aheadS/2))
				next = next.with(&f)
			}
		}
		return next
	})
	return views
}
