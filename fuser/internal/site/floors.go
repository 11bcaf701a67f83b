package site

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/floorodds"
	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/model"
)

const (
	// The odds at which the reported floor gives way to another, on the move and at rest.
	movingOdds, restingOdds = 2.5, 1.3
	// anyCarryM is how the sensor's height over the floor varies when nothing is known of the posture.
	anyCarryM = 0.42
)

// answer is what the site says of a member until the next second.
type answer struct {
	valid   bool
	zeroM   float64
	chances floorodds.Distribution
	// It is on a floor if it is level, and has been seen to rest.
	onFloor, rested bool
}

// weighFloors gives each floor its chance, over the rival frames and the guesses of the offset.
// It returns the chances in the frames' own numbering.
func (m *Member) weighFloors(then moment, views frames) floorodds.Distribution {
	const slowMps, leastShare, mostFloors = 0.12, 5e-4, 12
	plan, w, ownSeat := m.site.plan, &m.walker, m.zone.seatOf(m, then.second)
	heightM, floorShare, weighed, held := m.now.HeightM, 0.0, false, false
	placeM := w.heightM() + then.levelM(true) + (then.rateMps+then.blowMps)*(lagS-0.5)
	stayed := w.placed && w.motion[resting].weight+w.motion[swerving].weight > 0.5 && m.second-m.walkedS <= 2*lagS
	switch leftM := math.Abs(heightM - placeM); {
	case stayed && leftM > samePlaceM && leftM < strongestM:
		// Until the air of this second is known, the change may be everyone's. The floor is held, in doubt.
		held = true
	case stayed && leftM <= samePlaceM:
		heightM = placeM
		floorShare, weighed = sightingOdds[atStop].floor, m.offset.isKnown()
		if w.weighedS > 0 {
			floorShare = sightingOdds[atStay].floor
		}
	case math.Abs(m.now.SpeedMps) < slowMps:
		floorShare = sightingOdds[atStop].floor
	}
	all, total, onFloor := m.answer.chances[:0], 0.0, 0.0
	room, postures := make(floorodds.Distribution, 0, 2*mostFloors+4), make([]kalman.Normal, 0, 4)
	if floorShare > 0 {
		postures = postures[:len(anyPosture)]
	}
	for i := range views {
		view := &views[i]
		for j, g := range m.offset {
			weight := view.weight * g.weight
			if weight < leastShare*views[0].weight*m.offset[0].weight {
				break
			}
			atM, seat := heightM-g.meanM, noSeat
			if j == 0 && ownSeat != noSeat {
				atM, seat, g.varianceM2 = heightM-m.zone.seats[ownSeat].offsetM-view.Mean(biasOf(ownSeat)), ownSeat, 0
			}
			_, _, storeyM := view.storeyAt(plan, atM)
			varianceM2 := view.seenM2(view.elevationAt(atM), seat) + (g.varianceM2 + square(m.now.DoubtM))
			reachM := min(3*math.Sqrt(varianceM2+square(anyCarryM))+anyCarryM, mostFloors*storeyM)
			near, sum, on, under := room, 0.0, 0.0, 0.0
			anyCarry := kalman.NewNormal(varianceM2 + square(anyCarryM))
			for k := range postures {
				postures[k] = kalman.NewNormal(varianceM2 + square(anyPosture[k].sigmaM) + square(unevenM))
			}
			for floor := plan.Nearest(view.elevationAt(atM - reachM)); len(near) < cap(near); {
				_, aboveM := plan.Storeys(floor)
				next := plan.Nearest(floor.ElevationM + aboveM)
				floorM, halfM := view.heightOf(floor.ElevationM), view.heightOf(floor.ElevationM+aboveM/2)
				upTo, last := 1.0, next.Number == floor.Number || halfM > atM+reachM
				if !last {
					upTo = anyCarry.Below(halfM - atM)
				}
				var standing float64
				for k := range postures {
					p := &anyPosture[k]
					standing += floorShare * p.share * storeyM * postures[k].Density(atM-floorM-p.meanM)
				}
				chance := standing + (1-floorShare)*(upTo-under)
				near, sum, on, under, floor = near.Append(floor, chance), sum+chance, on+standing, upTo, next
				if last {
					break
				}
			}
			// A stop that the frames have weighed must not count twice.
			if weighed {
				weight /= sum
			}
			all, total, onFloor = all.Mix(near, weight), total+weight*sum, onFloor+weight*on
		}
	}
	best, odds := all.Normalise(total), movingOdds
	if floorShare > 0 {
		odds = restingOdds
	}
	if !m.floored || !held && all.Of(best) >= odds*all.Of(m.floor) {
		m.floor, m.floored = best, true
	}
	counted := all
	if m.zone.doubtsDoor() && !m.byWord {
		all = m.zone.withDoorDoubt(plan, &views[0], counted)
	}
	m.answer = answer{valid: true, zeroM: then.zeroM, chances: all, onFloor: onFloor > total/2, rested: stayed && !held && w.restedS >= restS}
	return counted
}

// Describe puts what the site knows into the estimate of the member's last report.
func (m *Member) Describe(e *model.Estimate) {
	a := &m.answer
	known := a.valid && m.inside == e.Indoor
	m.correction.apply(e, m, known && m.inside)
	if !known || !m.shared && (m.inside || m.zone.visitors == 0 || m.counted && m.zone.visitors == 1) {
		return
	}
	if e.SiteM = model.Some(m.now.HeightM - m.offset[0].meanM - a.zeroM); !m.offset.isKnown() {
		e.SiteM = model.Optional[float64]{}
	}
	// A named floor outlasts the offset, in the track's own count.
	if !m.inside || m.basis == model.BasisPerson && !m.offset.isKnown() && !m.suspect {
		return
	}
	// A track knows better how to hold a floor through a sensor's swinging.
	const possibleShare = 0.02
	if own, _ := m.site.plan.Floor(e.Floor.Value); m.second < m.swingsUntilS && a.chances.Of(own) > possibleShare {
		m.floor = own
	}
	e.Floor, e.FloorConfidence, e.FloorBasis = model.Some(m.floor.Number), min(a.chances.Of(m.floor), 1), m.basis
	// The track sees a stop sooner, unless the air is moving.
	e.FloorSettled = a.onFloor && (a.rested || e.FloorSettled)
	if m.zone.assumed && m.basis != model.BasisPerson {
		e.FloorBasis = model.BasisAssumed
	}
	if e.FloorBasis == model.BasisAssumed {
		e.FloorConfidence = floorodds.IfBegunOnEntry(e.FloorConfidence)
	}
	a.chances.Describe(e, m.floor)
}

// correction takes out of a track's heights the air that only the site could tell from a climb.
type correction struct {
	// gapM is between the site's height and the track's, when they were last known to agree.
	gapM    float64
	anchors int // the zone's count then; 0 for never
	lastMs  int64
	// relativeM is all that has been taken up, and heightM the part since the door.
	relativeM, heightM float64
}

func (c *correction) apply(e *model.Estimate, m *Member, indoors bool) {
	// The track's smoothing and the site's lag make a difference of up to slackM, which is left alone.
	const slackM, slewMps = 0.3, 0.5
	elapsedS := min(float64(m.now.TimeMs-c.lastMs)/1000, lagS)
	if c.lastMs = m.now.TimeMs; !e.Indoor {
		c.heightM, c.anchors = 0, 0
	}
	if indoors {
		gapM := m.now.HeightM - m.answer.zeroM - e.RelativeM - c.relativeM
		if c.anchors != m.zone.anchors {
			c.gapM, c.anchors = gapM, m.zone.anchors
		}
		// The two may also differ by the air's temperature.
		limitM := slackM + 0.02*math.Abs(m.now.HeightM-m.offset[0].meanM-m.answer.zeroM)
		if offM := gapM - c.gapM; m.shared && math.Abs(offM) > limitM {
			stepM := math.Copysign(min(math.Abs(offM)-limitM, slewMps*max(elapsedS, 0)), offM)
			c.relativeM, c.heightM = c.relativeM+stepM, c.heightM+stepM
		}
	}
	if e.RelativeM += c.relativeM; e.HeightM.Valid {
		e.HeightM.Value += c.heightM
	}
}

// Sure returns the floor that the member stands on, if the site has little doubt of it.
func (m *Member) Sure() (building.Floor, bool) {
	const sureShare = 0.95
	return m.floor, m.shared && m.inside && m.answer.valid && m.answer.onFloor && m.answer.rested && m.basis != model.BasisAssumed &&
		!m.zone.assumed && m.answer.chances.Of(m.floor) > sureShare
}
