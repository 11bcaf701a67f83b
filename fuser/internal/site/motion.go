package site

import (
	"math"

	"plumbline/fuser/internal/kalman"
)

// gait is one way in which a sensor's height may change from one second to the next.
type gait int

const (
	resting  gait = iota
	climbing      // stairs or a slope, at a steady speed
	pausing       // on a landing, and about to go on at the same speed
	swerving      // a change of posture, a lift, or anything else
	gaits
)

const (
	// Stairs are taken at about stairMps, a crouch changes speed by swerveMps in a second, and a lift by liftMps.
	stairMps, swerveMps, liftMps = 0.28, 0.4, 0.55
	// Ground that is walked over outdoors mostly slopes by less than slopeMps.
	slopeMps = 0.1
	// settleM is how far a resting sensor's height creeps in a second, its own drift included.
	settleM = 0.012
	// wildPerM is the density of a reading that no gait explains.
	wildPerM = 1e-4
)

// habit is the chance, each second, that a resting sensor starts to climb or to swerve.
type habit struct{ climb, swerve, climbMps float64 }

var (
	indoorHabit    = habit{0.008, 0.032, stairMps}
	outdoorHabit   = habit{0.02, 0.02, slopeMps}
	referenceHabit = habit{0.00002, 0.0002, slopeMps}
)

// path is a Gaussian belief about height and speed, and the probability of its gait.
type path struct {
	weight, heightM, speedMps float64
	pHH, pHV, pVV             float64
}

// motion follows a sensor's height, given the air: an interacting multiple-model filter.
type motion [gaits]path

func motionAt(heightM, varianceM2 float64) motion {
	return motion{
		resting:  {weight: 0.5, heightM: heightM, pHH: varianceM2},
		swerving: {weight: 0.5, heightM: heightM, pHH: varianceM2, pVV: square(swerveMps)},
	}
}

// moved is the path a second later, having travelled for a share of that second, and with a chance.
func (p path) moved(chance, share, spreadM, changeMps float64) path {
	p.weight *= chance
	p.pVV += square(changeMps)
	p.heightM += share * p.speedMps
	p.pHH += share*(2*p.pHV+share*p.pVV) + square(spreadM)
	p.pHV += share * p.pVV
	return p
}

func (p *path) blend(q path) {
	if q.weight <= 0 {
		return
	}
	p.weight += q.weight
	share := q.weight / p.weight
	apartM, apartMps := q.heightM-p.heightM, q.speedMps-p.speedMps
	p.heightM, p.speedMps = p.heightM+share*apartM, p.speedMps+share*apartMps
	p.pHH += share * (q.pHH - p.pHH + (1-share)*apartM*apartM)
	p.pHV += share * (q.pHV - p.pHV + (1-share)*apartM*apartMps)
	p.pVV += share * (q.pVV - p.pVV + (1-share)*apartMps*apartMps)
}

// predict returns the motion a second later.
func (m *motion) predict(h habit) (next motion) {
	still := m[resting]
	still.speedMps, still.pHV, still.pVV = 0, 0, 0
	next[resting].blend(still.moved(1-h.climb-h.swerve, 0, settleM, 0))
	next[climbing].blend(still.moved(h.climb, 0.7, 0, h.climbMps))
	next[swerving].blend(still.moved(h.swerve, 1, 0, swerveMps))

	// A flight takes some nine seconds, and a landing two. Either ends anywhere within a second.
	const withinSecond = 0.29
	climb, pause, swerve := m[climbing], m[pausing], m[swerving]
	next[climbing].blend(climb.moved(0.88, 1, 0.02, 0.01))
	next[pausing].blend(climb.moved(0.11, 0.5, withinSecond*climb.speedMps, 0))
	next[swerving].blend(climb.moved(0.01, 1, 0, swerveMps))
	next[pausing].blend(pause.moved(0.35, 0, settleM, 0))
	next[climbing].blend(pause.moved(0.5, 0.5, withinSecond*pause.speedMps, 0.02))
	next[resting].blend(pause.moved(0.14, 0, settleM, 0))
	next[swerving].blend(pause.moved(0.01, 1, 0, swerveMps))
	next[swerving].blend(swerve.moved(0.55, 1, 0, liftMps))
	next[resting].blend(swerve.moved(0.42, 0.3, 0.05+withinSecond*math.Abs(swerve.speedMps), 0))
	next[climbing].blend(swerve.moved(0.03, 1, 0, 0.1))
	return next
}

// forecast is what a motion expects of a measured height.
type forecast [gaits]struct {
	weight, heightM float64
	spread          kalman.Normal
}

func (m *motion) forecast(noiseM2 float64) (f forecast) {
	for i := range m {
		f[i].weight, f[i].heightM, f[i].spread = m[i].weight, m[i].heightM, kalman.NewNormal(m[i].pHH+noiseM2)
	}
	return f
}

func (f *forecast) density(heightM float64) float64 {
	density := wildPerM
	for i := range f {
		density += f[i].weight * f[i].spread.Density(heightM-f[i].heightM)
	}
	return density
}

func (m *motion) observe(heightM, noiseM2 float64) {
	wild := path{weight: wildPerM, heightM: heightM, pHH: noiseM2, pVV: square(3 * swerveMps)}
	total := wild.weight
	for i := range m {
		p := &m[i]
		offM, varianceM2 := heightM-p.heightM, p.pHH+noiseM2
		gainH, gainV := p.pHH/varianceM2, p.pHV/varianceM2
		p.weight *= kalman.Density(offM, varianceM2)
		p.heightM, p.speedMps = p.heightM+gainH*offM, p.speedMps+gainV*offM
		p.pHH, p.pHV, p.pVV = p.pHH*(1-gainH), p.pHV*(1-gainH), max(p.pVV-gainV*p.pHV, 0)
		total += p.weight
	}
	wild.blend(m[swerving])
	m[swerving] = wild
	for i := range m {
		m[i].weight /= total
	}
}

func (m *motion) heightM() (heightM float64) {
	for i := range m {
		heightM += m[i].weight * m[i].heightM
	}
	return heightM
}

const (
	// samePlaceM is more than a crouch, and less than a flight of stairs.
	samePlaceM = 1.15
	// restS at rest is a stop. Few stay on a landing for stayS, and a stay is looked at again that often.
	restS, stayS = 3, 28
)

// walker is a motion, and the places at which it comes to rest.
type walker struct {
	motion
	restedS int // without a break
	// The place is where it last stopped, placeS ago. weighedS is how much of that has been weighed.
	placeM           float64
	placed           bool
	placeS, weighedS int
}

// step takes the next second's height into a motion that has been predicted, and reports a stop or a stay.
func (w *walker) step(heightM, noiseM2 float64) (found sighting) {
	w.observe(heightM, noiseM2)
	w.placeS++
	w.placed = w.placed && math.Abs(w.heightM()-w.placeM) < samePlaceM
	if w.restedS++; w.motion[resting].weight < 0.6 {
		w.restedS = 0
	}
	switch {
	case w.restedS < restS:
		return noSighting
	case !w.placed:
		found, w.placed, w.placeS = atStop, true, 0
	case w.placeS-w.weighedS < stayS:
		return noSighting
	case w.weighedS == 0:
		found = atStay
	default:
		found = stillStaying
	}
	w.placeM, w.weighedS = w.motion[resting].heightM, w.placeS
	return found
}

func square(x float64) float64 { return x * x }
