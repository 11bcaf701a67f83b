package site

import (
	"math"
	"slices"

	"plumbline/fuser/model"
)

const (
	// sameDoorM is a phone's scatter at a door.
	sameDoorM = 20.0
	// How often someone who comes in is at the level of a known door: one at the same place, and any other.
	sameDoorShare, otherDoorShare = 0.94, 0.7
	// The other doors of a building are spread over otherDoorsM of height.
	otherDoorsM = 12.0
	// doorwayM is the usual difference of pressure across an entrance.
	doorwayM = 0.4
	// Past lostM of doubt about the air, the floors are counted afresh from the next door.
	lostM = 1.5
)

// door is a way in that somebody has used.
type door struct {
	here    Position
	heightM float64 // over the entry floor
	uses    int
}

// needsAnchor reports whether a member can only be placed by counting floors afresh from it.
func (z *zone) needsAnchor(m *Member, now moment) bool {
	return !z.founded || !z.hasCompany(m.device, m.second) && (now.zeroM2 > square(lostM) || !m.offset.isKnown())
}

// anchor counts floors afresh from a member, who is at an elevation of the plan at a pressure height.
func (m *Member) anchor(elevationM, heightM, varianceM2 float64) {
	z := m.zone
	if !m.offset.isKnown() {
		meanM, slipM2 := m.offset[0].meanM, m.offset[0].varianceM2
		if now, ok := z.momentAt(z.clock.doneS); ok && now.zeroM2 > 0 {
			levelM, _ := z.viewsAt(now)[0].project(rowOf(elevationM))
			meanM, slipM2 = heightM-levelM, now.zeroM2
		}
		if z.assumed {
			slipM2 = square(unknownM)
		}
		m.becomeGauge(meanM, slipM2)
	}
	if z.assumed {
		// Whoever still has a measured offset is placed by it now.
		for _, o := range m.others(func(o *Member) bool { return o.inside && o.basis == model.BasisAssumed && !o.guessed }) {
			o.basis = model.BasisCrew
		}
	}
	z.anchors++
	first := z.foreknown
	if len(first) == 0 {
		first = firstFrames(m.site.plan)
	}
	z.founded, z.assumed = true, false
	z.changeFrames(func(fs frames, airM float64) (frames, float64) {
		if len(fs) == 0 {
			fs = first
		}
		return fs.changed(func(f *frame) {
			f.anchor(elevationM, heightM-airM-m.offset[0].meanM, varianceM2+m.offset[0].varianceM2)
		}), 1
	})
}

// becomeGauge makes the member's offset exact by definition, so what was unknown of it is unknown of the others.
// They keep their offsets relative to each other, as a group.
func (m *Member) becomeGauge(meanM, slipM2 float64) {
	z := m.zone
	m.groupCalibrated(slipM2)
	z.slipM2 += slipM2
	m.calibrate(measuredOffset(meanM, 0))
	m.slipM2, z.marks, z.datumS = z.slipM2, nil, 0
}

// enter takes a member through a door. The first door is the entry floor, and others are found at their own levels.
func (m *Member) enter(p Passage) {
	z := m.zone
	now, ok := z.momentAt(m.second - lagS)
	if !ok {
		return
	}
	m.rejoin(true)
	if m.catchUp(); m.basis == model.BasisAssumed && m.inside && !m.compared {
		m.calibrate(unknownOffset(z.meanOffsetM))
	}
	// What the sensor would read now, just inside the door.
	heightM := p.HeightM*roomScale + now.buildingM
	if then, ok := z.momentAt(p.TimeMs/1000 - 1); ok {
		heightM += now.weatherM - then.weatherM
	}
	varianceM2 := square(p.SigmaM) + square(carryM)
	if p.SigmaM > carryM {
		// A phone may lose the sky under a porch, and more entrances have steps up than down.
		const stepsM = 0.25
		heightM, varianceM2 = heightM+stepsM, varianceM2+square(2*stepsM)
	}
	nearest, share := z.doorNear(m.now.Here, heightM-now.zeroM-m.offset[0].meanM, now.zeroM2 > 0 && m.offset[0].varianceM2 < square(lostM))
	m.inside, m.guessed, m.basis, m.warmedS, m.outsideS = true, false, model.BasisDoor, m.second+warmingS, 0
	m.entered, m.correction.anchors = true, 0

	// The first door counts for more than an assumed floor 0, and is all that can tie an unknown barometer to one that was named.
	isFirst := !slices.ContainsFunc(z.doors, func(d door) bool { return d.uses > 0 }) && (z.assumed || !m.offset.isKnown())
	if m.isLive() && (z.needsAnchor(m, now) || z.assumed && m.offset.isKnown() || isFirst) {
		m.dropWord()
		before, named := m.offset, []*Member(nil)
		if isFirst && (z.told || !z.assumed && z.hasCompany(m.device, m.second)) {
			named = m.others((*Member).isMeasured)
		}
		if m.anchor(0, heightM-nearest.heightM, varianceM2+square(doorwayM)); isFirst {
			z.told = len(named) > 0
		}
		m.shared = m.shared && z.hasCompany(m.device, m.second)
		if z.useDoor(m.now.Here, nearest.heightM); len(named) > 0 {
			m.countFromFirstDoor(before, named)
		}
		return
	}
	if now.zeroM2 == 0 {
		m.inside = false
		return
	}
	// One passage a second teaches all that a crowd's would.
	if m.offset.isKnown() && m.isLive() && !m.byWord && z.doorS != m.second {
		z.doorS = m.second
		z.changeFrames(func(fs frames, airM float64) (frames, float64) {
			return fs.stood(0, noSeat, heightM-airM-nearest.heightM-m.offset[0].meanM,
				varianceM2+m.offset[0].varianceM2+square(doorwayM), (1-share)/share/otherDoorsM)
		})
		now, _ = z.momentAt(m.second - lagS)
	}
	overM := heightM - now.zeroM
	m.weigh(0, guess{share, overM - nearest.heightM, varianceM2 + now.zeroM2}, guess{1 - share, overM, square(otherDoorsM / 2)})
	// That may have moved floor 0.
	now, _ = z.momentAt(m.second - lagS)
	if overM = heightM - now.zeroM - m.offset[0].meanM; math.Abs(overM) > samePlaceM {
		m.basis, m.shared = model.BasisCrew, true
	}
	if m.offset.isKnown() && m.isLive() && !m.byWord {
		z.assumed = false
		z.useDoor(m.now.Here, overM)
	}
}

// doorNear returns the nearest known door, or else the entry floor, and the chance of being at its level.
// Of doors that lie over one another, it takes the one nearest to a height, if that is known.
func (z *zone) doorNear(here Position, heightM float64, known bool) (nearest door, share float64) {
	apartM := func(d door) float64 {
		if known && here.isWithin(sameDoorM, d.here) {
			return min(math.Abs(heightM-d.heightM), sameDoorM) - sameDoorM
		}
		return here.DistanceM(d.here)
	}
	for i, d := range z.doors {
		if i == 0 || apartM(d) < apartM(nearest) {
			nearest = d
		}
	}
	if here.isWithin(sameDoorM, nearest.here) {
		return nearest, sameDoorShare
	}
	return door{}, otherDoorShare
}

func (z *zone) useDoor(here Position, heightM float64) {
	for i := range z.doors {
		if d := &z.doors[i]; here.DistanceM(d.here) < sameDoorM && math.Abs(d.heightM-heightM) < samePlaceM {
			d.uses++
			return
		}
	}
	if len(z.doors) < mostKept {
		z.doors = append(z.doors, door{here, heightM, 1})
	}
}
