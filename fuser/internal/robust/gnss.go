package robust

import (
	"math"

	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/model"
)

const (
	// skyMemoryS is how long multipath keeps its sign for someone who is moving.
	skyMemoryS      = 20.0
	clearSkyMemoryS = 300.0
	// biasShare of a plain fix's error is the ionosphere's, and lasts for hours.
	biasShare = 0.3
	// gateSigmas is the innovation beyond which a fix is taken for a lie.
	gateSigmas = 3.0
	// A false RTK fix is followed all the way, so it gets less benefit of the doubt, unless it
	// is nearer than falseFixM: wrong ambiguities move the height by more.
	fixedGateSigmas = 1.5
	falseFixM       = 0.8
	// harmlessM is an innovation too small to be worth refusing: a gust explains it.
	harmlessM = 0.4
	// liePerM is the probability density of a lie: one fix in twenty, anywhere within 10 m.
	liePerM = 0.005
	// plainFixM parts fixes with a base station's carrier phase from the rest.
	plainFixM = 2.0
	// A plain fix that is uselessFactor times vaguer than a height from RTK adds nothing to it.
	uselessFactor = 5.0
	// indoorFactor widens the error of a fix that came through walls.
	indoorFactor = 3.0
	// A false RTK fix lasts up to about 10 s. Fixes that disagree with the filter and agree with
	// one another for longer show that the filter is wrong. Plain fixes lie for much longer.
	fixedRecoveryMs = 12_000
	plainRecoveryMs = 90_000
	// disputeGapMs without a rejected fix ends the run.
	disputeGapMs = 10_000
	// trustMs is how long a good fix protects the height from being reset by worse ones.
	trustMs = 600_000
)

// heightError is a fix's error: one part that is new each epoch, and one that lingers.
type heightError struct{ quickM, slowM float64 }

func (e heightError) totalM() float64 { return math.Hypot(e.quickM, e.slowM) }

// errorOf trusts a stated accuracy only when it is bad: receivers state their precision,
// which knows nothing of multipath.
func errorOf(fix model.Fix) heightError {
	// Satellites are all overhead, so height is half again as uncertain as position.
	statedM := fix.VAccM.Or(1.5 * fix.HAccM.Or(0))
	var slowM float64
	switch fix.Kind {
	case model.FixFixed:
		return heightError{quickM: max(statedM, 0.03)}
	case model.FixFloat:
		slowM = max(2*statedM, 0.9)
	case model.FixDGPS:
		slowM = max(2*statedM, 3)
	default:
		slowM = max(1.5*statedM, 5)
	}
	return heightError{quickM: slowM / 3, slowM: slowM}
}

// gnssGate decides which heights the bank may use, and when the bank must give in to them.
type gnssGate struct {
	hasDatum  bool
	outdoors  bool // whether any height was taken outdoors
	lastMs    int64
	lastSlowM float64
	// biasM is the part of the height's error that no amount of averaging removes.
	biasM float64
	// The best recent fix that the bank accepted.
	bestM  float64
	bestMs int64
	// A run of rejected fixes that agree with one another.
	disputing  bool
	disputeMs  int64
	disputeM   float64
	rejectedMs int64
}

// use applies a fix, taken when the sensor was sinceM lower than it is now. noiseM2 is the altimeter's.
func (g *gnssGate) use(b *bank, fix model.Fix, sinceM, noiseM2 float64, around surroundings) {
	indoors := around.indoors
	// Indoors, heights mean so little that they serve only until there is a better one.
	if fix.Kind == model.FixNone || !fix.HeightM.Valid || indoors && g.outdoors && fix.Kind != model.FixFixed {
		return
	}
	err, heightM := errorOf(fix), fix.HeightM.Value+sinceM
	if indoors && fix.Kind != model.FixFixed {
		err = heightError{err.quickM * indoorFactor, err.slowM * indoorFactor}
	}
	memoryS := skyMemoryS
	if around.rideGustM > 0 && fix.Kind.Corrected() && fix.VAccM.Or(1) < 1 {
		// Clear of the ground there is little multipath, and the error only drifts.
		err.quickM, memoryS = min(err.quickM, fix.VAccM.Value), clearSkyMemoryS
	}
	g.outdoors = g.outdoors || !indoors
	if g.isUseless(b, fix.TimeMs, err) {
		return
	}
	if err.slowM > 0 {
		g.ageSky(b, fix.TimeMs, err.slowM, memoryS)
	}

	var accepted bool
	var innovationM float64
	if g.hasDatum {
		accepted, innovationM = b.observeHeight(heightM, heightError{math.Sqrt(square(err.quickM) + noiseM2), err.slowM})
	}
	if !accepted && (!g.hasDatum || g.mustYield(fix, err, innovationM)) {
		b.resetDatum(heightM, err)
		g.hasDatum, g.bestM, g.biasM, accepted = true, math.Inf(1), math.Inf(1), true
	}
	if accepted {
		g.biasM = min(g.biasM, biasShare*err.slowM)
	}
	if accepted && (err.totalM() <= 2*g.bestM || fix.TimeMs-g.bestMs > trustMs) {
		g.bestM, g.bestMs, g.disputing = err.totalM(), fix.TimeMs, false
	}
}

// isUseless picks out the plain fixes that come between better ones. Using them would end the
// slow error's memory, and the next float fix would pass for independent evidence.
func (g *gnssGate) isUseless(b *bank, timeMs int64, err heightError) bool {
	if !g.hasDatum || timeMs-g.bestMs > trustMs || err.slowM <= max(plainFixM, 2*g.bestM) {
		return false
	}
	_, knownM2 := b.project(&ellipsoidalRow)
	return err.slowM > uselessFactor*math.Sqrt(knownM2)
}

// ageSky lets the slow error move on. A change of accuracy is a change of satellites or of
// solution, and so of the error.
func (g *gnssGate) ageSky(b *bank, timeMs int64, slowM, memoryS float64) {
	keep := math.Exp(-max(seconds(timeMs-g.lastMs), 0)/memoryS) * min(slowM, g.lastSlowM) / max(slowM, g.lastSlowM)
	g.lastMs, g.lastSlowM = timeMs, slowM
	for i := range b.all {
		b.all[i].Relax(sky, keep, 1)
	}
}

// mustYield takes a rejected fix, and reports whether it is the filter that is wrong.
func (g *gnssGate) mustYield(fix model.Fix, err heightError, innovationM float64) bool {
	switch {
	case err.totalM() > 2*g.bestM && fix.TimeMs-g.bestMs <= trustMs:
		return false
	case err.totalM() < g.bestM/10 && !g.disputing && g.bestM > 1:
		// The first RTK fix after plain ones.
		return true
	case !g.disputing || fix.TimeMs-g.rejectedMs > disputeGapMs || math.Abs(innovationM-g.disputeM) > 0.5+2*err.totalM():
		g.disputing, g.disputeMs, g.disputeM = true, fix.TimeMs, innovationM
	}
	g.rejectedMs = fix.TimeMs
	if fix.Kind == model.FixFixed {
		return fix.TimeMs-g.disputeMs >= fixedRecoveryMs
	}
	return fix.TimeMs-g.disputeMs >= plainRecoveryMs
}

// observeHeight updates each hypothesis that finds the height plausible, and says whether
// the likeliest one did, and by how much the height differed from its prediction.
func (b *bank) observeHeight(heightM float64, err heightError) (accepted bool, innovationM float64) {
	row, centimetre := kalman.Row{height: 1, datum: 1, sky: err.slowM}, err.slowM == 0
	for i := range b.all {
		h := &b.all[i]
		predictedM, varianceM2 := h.Project(&row)
		offM, sigmaM := heightM-predictedM, math.Sqrt(varianceM2+square(err.quickM))
		gateM := gateSigmas * sigmaM
		if centimetre {
			gateM = min(gateM, max(falseFixM, fixedGateSigmas*sigmaM))
		}
		plausible := math.Abs(offM) < max(gateM, harmlessM)
		density := liePerM
		if plausible {
			density += h.Observe(&row, heightM, square(err.quickM))
		}
		// Only a centimetre fix can tell floors apart.
		if centimetre {
			h.weight *= density
		}
		if i == 0 {
			accepted, innovationM = plausible, offM
		}
	}
	b.normalise()
	return accepted, innovationM
}

// resetDatum makes the ellipsoidal height that of a fix, and leaves floors and relative height alone.
func (b *bank) resetDatum(heightM float64, err heightError) {
	for i := range b.all {
		h := &b.all[i]
		h.Reset(sky, 0, 1)
		h.Reset(datum, heightM, err.quickM)
		h.AddScaled(datum, -1, height)
		h.AddScaled(datum, -err.slowM, sky)
	}
}
