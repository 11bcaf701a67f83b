package site

import (
	"math"
	"slices"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/model"
)

const (
	// carryM is how much higher one person carries a sensor than another.
	carryM = 0.25
	// People within besideM outdoors mostly stand on one level, and otherwise within groundM of it.
	besideM, besideShare, groundM = 15.0, 0.97, 2.0
	// A member is compared with its neighbours once it has been outdoors for settleS.
	settleS = 8
	// It marks where it stands every markS.
	markS = 4
	// A person who could be anywhere is somewhere in a building of buildingTallM.
	buildingTallM = 40.0
	// Partners leave and arrive within partnersS of one another.
	partnersS = 8
	// mostKept bounds each list of what members have lately done.
	mostKept = 32
)

// mark is where a calibrated member stands outdoors, less the weather.
type mark struct {
	presence
	here                Position
	heightM, varianceM2 float64
}

func (m *Member) isBeside(k mark) bool {
	return k.device != m.device && math.Abs(float64(m.second-k.second)) <= 2*markS && m.now.Here.isWithin(besideM, k.here)
}

// evidence is of the offset of a barometer that reads a height beside the mark.
func (k mark) evidence(heightM float64) []guess {
	return []guess{{besideShare, heightM - k.heightM, k.varianceM2 + square(carryM)}, {1 - besideShare, heightM - k.heightM, square(groundM)}}
}

// arrival is a calibrated member's last stop indoors, less the air.
type arrival struct {
	presence
	leftS, seenS    int64
	heightM, riseM  float64
	guessed, byWord bool
}

// kept puts an item in place of the same device's, or else of the oldest.
func kept[T any](list []T, item T, who func(T) presence) []T {
	if i := slices.IndexFunc(list, func(old T) bool { return who(old).device == who(item).device }); i >= 0 {
		list[i] = item
		return list
	}
	if len(list) == mostKept {
		list = slices.Delete(list, 0, 1)
	}
	return append(list, item)
}

// weigh takes evidence of the member's offset.
func (m *Member) weigh(flat float64, evidence ...guess) {
	if m.byWord {
		m.weighDoor(flat, evidence)
		return
	}
	known := m.offset.isKnown()
	if m.calibrate(m.offset.weighed(flat, evidence...)); !known && m.offset.isKnown() && m.isLive() {
		z := m.zone
		z.measured++
		z.meanOffsetM += math.Max(math.Min(m.offset[0].meanM-z.meanOffsetM, 3*unknownM), -3*unknownM) / (z.measured + 1)
	}
}

// standOutside compares barometers that stand together, or that both have centimetre fixes.
func (m *Member) standOutside(then moment) {
	// A false centimetre fix lasts less than falseFixS.
	const datumLastsS, falseFixS = 120, 16
	if m.outsideS++; m.outsideS < settleS || m.outsideS%markS != 0 {
		return
	}
	z, heightM := m.zone, m.now.HeightM-then.weatherM-then.rateMps*lagS
	if fixedM := m.now.FixedM; fixedM.Valid && m.outsideS%falseFixS == settleS && z.datumS != 0 && m.second-z.datumS < datumLastsS &&
		(m.byWord || m.offset[0].weight < 0.999 || m.offset[0].varianceM2 > square(2*carryM)) {
		const falseFixPerM = 0.001
		m.weigh(falseFixPerM, guess{1, heightM - fixedM.Value + z.datumM, square(carryM)})
		m.compared = true
	}
	var evidence []guess
	for _, other := range z.marks {
		if !m.compared && m.isBeside(other) {
			evidence = append(evidence, other.evidence(heightM)...)
		}
	}
	if len(evidence) > 0 {
		m.weigh(0, evidence...)
		m.compared = true
	}
	if !m.offset.isKnown() && m.isLive() && m.outsideS > settleS {
		m.groupOutside(heightM)
	}
	if !m.offset.isKnown() || !m.isLive() || m.byWord {
		return
	}
	heightM -= m.offset[0].meanM
	z.marks = kept(z.marks, mark{presence{m.device, m.second}, m.now.Here, heightM, m.offset[0].varianceM2}, func(k mark) presence { return k.presence })
	if m.now.FixedM.Valid {
		z.datumM, z.datumS = m.now.FixedM.Value-heightM, m.second
	}
}

// hasMarks reports whether anyone calibrated has lately stood outdoors.
func (z *zone) hasMarks(second int64) bool {
	return slices.ContainsFunc(z.marks, func(k mark) bool { return second-k.second < idleS })
}

// appear places a member that the site saw come through no door: where its track counts it to be,
// beside somebody, or anywhere.
func (m *Member) appear(then moment) {
	// A track that was switched on indoors is on the entry floor about half the time.
	const assumedOwnShare, countedOwnShare, companyShare = 0.55, 0.99, 0.9
	z, own := m.zone, m.now.Own
	ownShare := own.Trust * countedOwnShare
	if own.Basis == model.BasisAssumed {
		ownShare = square(own.Trust) * assumedOwnShare
	}
	elevationM, heightM, varianceM2 := 0.0, m.now.HeightM-own.SiteM, square(2*carryM)
	if floor, exists := m.site.plan.Floor(own.Floor.Value); exists && own.Floor.Valid && own.Basis != model.BasisAssumed {
		elevationM, heightM = floor.ElevationM, m.now.HeightM
	}
	if z.needsAnchor(m, then) {
		assumed := own.Basis == model.BasisAssumed && (!z.founded || z.assumed || m.offset.isKnown())
		// Anchoring on an unknown barometer costs those outside their offsets, which an assumption is not worth.
		waits := assumed && !m.offset.isKnown() && z.hasMarks(m.second)
		if m.isLive() && own.Trust > 0.5 && !waits {
			m.anchor(elevationM, heightM, varianceM2)
			z.assumed, m.inside, m.basis = assumed, true, own.Basis
			z.told = z.told && !assumed || own.Basis == model.BasisPerson
		}
		return
	}
	views := z.viewsAt(then)
	if len(views) == 0 {
		return
	}
	if m.inside, m.basis = true, model.BasisCrew; m.offset.isKnown() {
		return
	}
	levelM, levelM2 := views[0].project(rowOf(elevationM))
	evidence := []guess{{ownShare, heightM - levelM, varianceM2 + min(levelM2, square(2*carryM))}}
	company := slices.DeleteFunc(slices.Clone(z.arrivals), func(a arrival) bool { return m.second-a.seenS > silentS })
	anywhere := guess{(1 - ownShare) * (1 - companyShare), m.now.HeightM - then.zeroM - buildingTallM/4, square(buildingTallM / 2)}
	hasMoved := own.Basis == model.BasisAssumed && math.Abs(own.SiteM) > samePlaceM
	for _, a := range company {
		share, hereM := (1-ownShare)*companyShare/float64(len(company)), m.now.HeightM-then.levelM(true)-then.rateMps*lagS
		// Once either has moved, having been switched on beside that person says nothing of the height.
		if hasMoved || a.second > m.second-m.now.RunningS+partnersS {
			anywhere.weight += share
		} else {
			evidence = append(evidence, guess{share, hereM - a.heightM, varianceM2})
		}
	}
	m.weigh(0, append(evidence, anywhere)...)
	m.basis, m.guessed, m.guessedAt = own.Basis, own.Basis == model.BasisAssumed, z.anchors
}

// learnFrom corrects the offset at a stop: by whoever made the same climb, and by the floors.
func (m *Member) learnFrom(found sighting, then moment, views frames) {
	z, w := m.zone, &m.walker
	if found == atStop {
		m.trip = arrival{presence{m.device, m.second}, m.leftS, m.second, w.placeM, w.placeM - m.fromM, m.guessed, m.byWord}
		z.stops = kept(z.stops, m.trip, func(a arrival) presence { return a.presence })
	}
	if m.trip.leftS != 0 && m.second-m.trip.second >= partnersS {
		m.findPartners()
		m.trip.leftS = 0
	}
	if m.offset.isKnown() && !m.apart && m.isLive() && w.placed && (found != noSighting || m.second%partnersS == 0) {
		a := m.trip
		a.device, a.seenS, a.heightM, a.byWord = m.device, m.second, a.heightM-m.offset[0].meanM, m.byWord
		z.arrivals = kept(z.arrivals, a, func(a arrival) presence { return a.presence })
	}
	// Few ramps indoors go on for over a minute.
	const creepNatsPerS = 0.1
	if climb := w.motion[climbing]; climb.weight > 0.5 && math.Abs(climb.speedMps) < slopeMps {
		m.accuse(creepNatsPerS)
	}
	if found >= atStay {
		m.standOnFloor(found, w.placeM+then.levelM(true)+then.rateMps*lagS, views)
	}
	if heightM, stays := m.stayM(then); stays && m.answer.onFloor && w.placeS >= partnersS {
		z.visit(heightM)
	}
}

// stayM returns the height over floor 0 at which the member rests, if that can show where a floor is.
func (m *Member) stayM(then moment) (heightM float64, ok bool) {
	return m.walker.placeM + then.levelM(true) - m.offset[0].meanM - then.zeroM, m.isLive() && m.offset.isKnown() && !m.apart && m.walker.restedS >= restS
}

// findPartners takes someone who left and arrived with the member, and rose as far, to be beside it.
func (m *Member) findPartners() {
	// In a quiet building, strangers do so by chance about once in 25 climbs, and each who has just made
	// another climb adds busyShare. They end within about half a metre of one of a few floors: usedM in all.
	const leastRiseM, chanceShare, busyShare, usedM = 2.0, 0.04, 0.24, 4.0
	if math.Abs(m.trip.riseM) < leastRiseM || m.offset.isKnown() && m.offset[0].weight > 0.99 && !m.guessed && (!m.byWord || m.apart) {
		return
	}
	isMeanwhile := func(a arrival) bool {
		return a.device != m.device && math.Abs(float64(a.second-m.trip.second)) <= partnersS
	}
	isAlike := func(a arrival) bool { return math.Abs(a.riseM-m.trip.riseM) < samePlaceM }
	partners := slices.DeleteFunc(slices.Clone(m.zone.arrivals), func(a arrival) bool { return !isMeanwhile(a) || !isAlike(a) || a.byWord && m.byWord })
	if len(partners) == 0 {
		return
	}
	flat, evidence := chanceShare/usedM, make([]guess, len(partners))
	for _, a := range m.zone.stops {
		if isMeanwhile(a) && !isAlike(a) {
			flat += busyShare / usedM
		}
	}
	for i, a := range partners {
		evidence[i] = guess{1 / float64(len(partners)), m.trip.heightM - a.heightM, square(1.5 * carryM)}
	}
	byWord := m.byWord
	if m.weigh(flat, evidence...); byWord {
		return
	}
	beside := slices.IndexFunc(evidence, func(g guess) bool { return math.Abs(g.meanM-m.offset[0].meanM) < samePlaceM })
	if beside >= 0 && m.offset.isKnown() && !m.apart {
		m.suspect, m.misfit, m.guessed = false, 0, m.guessed && partners[beside].guessed
		if !m.guessed {
			m.basis, m.byWord = model.BasisCrew, partners[beside].byWord && m.zone.doubtsDoor()
		}
	}
}

// standOnFloor takes a long stay to be on a floor. A sensor that keeps staying between floors is suspect.
func (m *Member) standOnFloor(found sighting, heightM float64, views frames) {
	view, o, best := &views[0], sightingOdds[found], m.offset[0]
	if best.varianceM2 > square(knownM) {
		return
	}
	_, _, storeyM := view.storeyAt(m.site.plan, heightM-best.meanM)
	floorM, varianceM2 := view.project(rowOf(m.site.plan.Nearest(view.elevationAt(heightM - best.meanM)).ElevationM))
	var agreeing float64
	for i := range views {
		nearM := views[i].heightOf(m.site.plan.Nearest(views[i].elevationAt(floorM)).ElevationM)
		if math.Abs(nearM-floorM) < 2*carryM {
			agreeing += views[i].weight
		}
	}
	if agreeing < knownShare {
		return
	}
	flat := (1 - o.floor) / storeyM
	density := flat
	var evidence []guess
	for _, p := range o.postures {
		e := guess{o.floor * p.share, heightM - floorM - p.meanM, varianceM2 + square(p.sigmaM) + square(unevenM)}
		density += e.weight * kalman.Density(e.meanM-best.meanM, e.varianceM2+best.varianceM2)
		evidence = append(evidence, e)
	}
	// Only the likeliest guess is refined, and keeps its weight: its rivals stand on floors of their own.
	// A voter's is refined in each frame instead.
	if m.zone.seatOf(m, m.second-lagS) == noSeat {
		refined := offset{best}.weighed(flat, evidence...)[0]
		m.offset[0].meanM, m.offset[0].varianceM2 = refined.meanM, refined.varianceM2
	}
	m.accuse(-math.Log(density * storeyM))
}

// accuse adds to the evidence that the member's barometer drifts, which only the rest of a crew can show.
func (m *Member) accuse(nats float64) {
	const suspectNats = 7.0
	if !m.offset.isKnown() || !m.zone.hasCompany(m.device, m.second) {
		return
	}
	if m.misfit = max(m.misfit+nats, 0); m.misfit > suspectNats && !m.suspect {
		m.suspect = true
		m.calibrate(m.offset.doubted(0.6, building.UsualStoreyM))
		m.site.warn(Warning{TimeMs: m.now.TimeMs, Device: m.device, Kind: DeviceSuspect,
			Text: "it creeps or stays between the crew's floors: its barometer drifts, or the plan lacks a level"})
	}
}
