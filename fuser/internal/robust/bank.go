package robust

import (
	"math"
	"sync"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/internal/state"
)

// The states of each filter in the bank.
const (
	height  kalman.State = iota // of the sensor over the track's start, m
	trend                       // of the pressure height with the weather, over hours, m/s
	wave                        // the same over minutes, m/s
	gust                        // what the wind adds to the pressure height, m
	airOut                      // true metres per metre of pressure height, outdoors
	airIn                       // the same indoors
	entry                       // height of a sensor carried normally on the entry floor, m
	carry                       // how much higher than normally the sensor is carried now, m
	doorway                     // what the building's own pressure adds to the height, m
	storey                      // relative error of the plan's elevations
	lobby                       // how much taller the entry floor's storey is than the others, m
	datum                       // ellipsoidal height of the track's start, m
	sky                         // slow error of the GNSS height, in standard deviations
)

var ellipsoidalRow = kalman.Row{height: 1, datum: 1}

const (
	// airM2pm lets the air's temperature change by 1 K over a 100 m climb.
	airM2pm = 0.0035 * 0.0035 / 100
	// slackM is the play within which a climb may be noise or fidgeting.
	slackM = 0.8
	// blindM2ps is the unseen vertical movement when there is no barometer.
	blindM2ps = 1.0
)

// hypothesis is one account of where the wearer has been, and the filter that follows from it.
type hypothesis struct {
	kalman.Filter
	weight  float64
	floor   building.Floor // of the last stay, if onFloor
	onFloor bool
	vague   bool    // it was on a floor, but the storeys are too uncertain to say which
	usual   bool    // the sensor was carried at its usual height then
	levelM  float64 // the elevation that carry is counted from
}

// bank keeps the competing hypotheses, likeliest first. Their weights sum to 1.
type bank struct {
	plan   *building.Plan `state:"-"`
	all    []hypothesis
	anchor state.Anchor
	// knowsBuilding is set once a change of floor has proved that entry belongs to a real building.
	knowsBuilding bool
	// entryGuessed is set while nothing supports the entry level, so the next door must replace it.
	entryGuessed bool
	// weighed is whether the hypotheses describe a stay in this building yet.
	weighed bool
	// doubtM is the most that the sensor may have been out by since the last stop, and faultM a fault's part in that.
	doubtM, faultM float64
	// stoodM is the height in the plan at which the last stay was found, before any correction.
	stoodM float64
	// regularShare is how many of this building's stair turns are on a floor or halfway.
	regularShare float64
	slackM       float64
	sensedAir    float64
	airGuessed   bool
}

func (b *bank) start() {
	first := hypothesis{weight: 1, floor: b.plan.Entry(), onFloor: true}
	first.Reset(trend, 0, trendMps)
	first.Reset(wave, 0, waveMps)
	first.Reset(gust, 0, gustM)
	first.Reset(entry, 0, startCarryM)
	b.guessStoreys(&first)
	b.all = append(b.all[:0], first)
	b.regularShare = firstRegularShare
}

// surroundings is what the prediction depends on.
type surroundings struct {
	indoors, referenced bool
	rideGustM           float64 // of airflow; 0 for a person
	exposed             bool    // outdoors, with only plain fixes
}

// predict moves every hypothesis by a measured climb, and returns that climb in true metres.
func (b *bank) predict(c climb, elapsedS float64, around surroundings) float64 {
	scale := airOut
	if around.indoors {
		scale = airIn
	}
	weather := weatherOver(elapsedS, around)
	// Only real travel may teach the scale. Noise would teach that pressure changes mean
	// nothing, and shrink it towards zero (regression dilution).
	b.slackM += c.metres
	travelM := b.slackM - clamp(b.slackM, slackM)
	b.slackM -= travelM
	for i := range b.all {
		h := &b.all[i]
		h.AddScaled(height, travelM, scale)
		h.Shift(height, (c.metres-travelM)*h.Mean(scale), c.varianceM2)
		h.Shift(scale, 0, airM2pm*math.Abs(travelM))
		weather.apply(h)
	}
	return c.metres * b.mean(scale)
}

// wander is the prediction without a barometer.
func (b *bank) wander(elapsedS float64) {
	for i := range b.all {
		b.all[i].Shift(height, 0, blindM2ps*elapsedS)
	}
}

func (b *bank) mean(s kalman.State) (mean float64) {
	for i := range b.all {
		mean += b.all[i].weight * b.all[i].Mean(s)
	}
	return mean
}

// project returns the mean of the hypotheses that agree with the likeliest: a rival a floor away
// must not draw the height between floors. The variance is the whole mixture's about that mean.
func (b *bank) project(row *kalman.Row) (mean, variance float64) {
	var room [kalman.Size]kalman.Term
	terms := row.Terms(room[:0])
	var best, agreeing, agreeingOff, off float64
	for i := range b.all {
		h := &b.all[i]
		m, v := h.ProjectTerms(terms)
		if i == 0 {
			best = m
		}
		if m -= best; math.Abs(m) < sameFrameM {
			agreeing, agreeingOff = agreeing+h.weight, agreeingOff+h.weight*m
		}
		off, variance = off+h.weight*m, variance+h.weight*(v+m*m)
	}
	shift := agreeingOff / agreeing
	return best + shift, max(variance-2*shift*off+shift*shift, 0)
}

const (
	maxHypotheses = 12
	// mostBranches bounds the bank while it branches.
	mostBranches = 16
	// sameFrameM is how far two hypotheses may differ and still give the same floors.
	sameFrameM = 1.2
	// leastWeight is the probability below which a hypothesis is forgotten.
	leastWeight = 1e-4
)

// branchRoom is lent to a bank while it branches, so that it keeps room only for the few hypotheses that survive.
var branchRoom = sync.Pool{New: func() any { return new([mostBranches]hypothesis) }}

// replace has addChildren add the successors of the present hypotheses.
func (b *bank) replace(addChildren func(parents []hypothesis)) {
	room, _ := branchRoom.Get().(*[mostBranches]hypothesis)
	defer branchRoom.Put(room)
	parents := b.all
	b.all = room[:0]
	addChildren(parents)
	b.normalise()
	b.all = append(parents[:0], b.all...)
}

// normalise puts the likeliest first, forgets the unlikely, and makes the weights sum to 1.
func (b *bank) normalise() {
	for i := 1; i < len(b.all); i++ {
		for j := i; j > 0 && b.all[j].weight > b.all[j-1].weight; j-- {
			b.all[j], b.all[j-1] = b.all[j-1], b.all[j]
		}
	}
	kept, total := 0, 0.0
	for kept < min(len(b.all), maxHypotheses) && b.all[kept].weight >= leastWeight*b.all[0].weight {
		total += b.all[kept].weight
		kept++
	}
	b.all = b.all[:kept]
	for i := range b.all {
		b.all[i].weight /= total
	}
}
