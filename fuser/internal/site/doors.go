package site

import (
	"fmt"
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
)

const (
	// sameDoorM is a phone's scatter at a door.
	sameDoorM = 20.0
	// How often someone who comes in is at the level of a known door: one at the same place, and any other.
	sameDoorShare, otherDoorShare = 0.97, 0.8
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

// found counts floors afresh from a member, who is at an elevation of the plan at a pressure height.
func (m *Member) found(elevationM, heightM, varianceM2 float64) {
	z := m.zone
	if !m.offset.isKnown() {
		// Its barometer becomes the one that the others are compared with.
		z.gauge, z.meanOffsetM, z.measured, z.marks, z.arrivals, z.datumS = m.site.newID(), 0, 0, nil, nil, 0
		m.offset, m.gauge = measuredOffset(0, 0), z.gauge
	}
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

// enter takes a member through a door. The first door is the entry floor, and others are found at their own levels.
func (m *Member) enter(p Passage) {
	z := m.zone
	now, ok := z.momentAt(m.second - lagS)
	if !ok {
		return
	}
	if m.gauge != z.gauge || m.basis == model.BasisAssumed && m.inside {
		m.offset, m.gauge = unknownOffset(z.meanOffsetM), z.gauge
	}
	// What the sensor would read now, just inside the door.
	heightM := p.HeightM*roomScale + now.buildingM
	if then, ok := z.momentAt(p.TimeMs/1000 - 1); ok {
		heightM += now.weatherM - then.weatherM
	}
	varianceM2 := square(p.SigmaM) + square(carryM)
	nearest, share := z.doorNear(m.now.Here)
	m.inside, m.apart, m.basis, m.warmedS, m.outsideS = true, false, model.BasisDoor, m.second+warmingS, 0

	alone := !z.hasCompany(m.device, m.second)
	if m.isLive() && (!z.founded || z.assumed || alone && (now.zeroM2 > square(lostM) || !m.offset.isKnown())) {
		m.found(0, heightM-nearest.heightM, varianceM2+square(doorwayM))
		m.shared = m.shared && !alone
		z.useDoor(m.now.Here, nearest.heightM)
		return
	}
	if now.zeroM2 == 0 {
		m.inside = false
		return
	}
	if m.offset.isKnown() && m.isLive() {
		z.changeFrames(func(fs frames, airM float64) (frames, float64) {
			return fs.stood(0, heightM-airM-nearest.heightM-m.offset[0].meanM,
				varianceM2+m.offset[0].varianceM2+square(doorwayM), (1-share)/share/otherDoorsM)
		})
		now, _ = z.momentAt(m.second - lagS)
	}
	overM := heightM - now.zeroM
	m.weigh(0, guess{share, overM - nearest.heightM, varianceM2 + now.zeroM2}, guess{1 - share, overM, square(otherDoorsM / 2)})
	if overM -= m.offset[0].meanM; math.Abs(overM) > samePlaceM {
		m.basis, m.shared = model.BasisCrew, true
	}
	if m.offset.isKnown() && m.isLive() {
		z.useDoor(m.now.Here, overM)
	}
}

// doorNear returns the nearest known door, or else the entry floor, and the chance of being at its level.
func (z *zone) doorNear(here Position) (nearest door, share float64) {
	for i, d := range z.doors {
		if i == 0 || here.distanceM(d.here) < here.distanceM(nearest.here) {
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
		if d := &z.doors[i]; here.distanceM(d.here) < sameDoorM && math.Abs(d.heightM-heightM) < samePlaceM {
			d.uses++
			return
		}
	}
	if len(z.doors) < mostKept {
		z.doors = append(z.doors, door{here, heightM, 1})
	}
}

// dissent is the last word that contradicted the crew, and how far it would move them.
type dissent struct {
	device string
	shiftM float64
}

// SetFloor takes a person's word for the member's floor.
func (m *Member) SetFloor(floor building.Floor) {
	// A word that the crew gives less than doubtfulShare is contradicted by it.
	const doubtfulShare, wordM = 0.01, 0.45
	z := m.zone
	if z == nil {
		return
	}
	then, ok := z.momentAt(m.second - lagS)
	if !ok {
		m.shared = false
		return
	}
	heightM, views := m.now.HeightM, z.viewsAt(then)
	wasPlaced := m.inside && m.offset.isKnown() && !m.apart && m.basis != model.BasisAssumed
	m.inside, m.basis, m.suspect, m.misfit, m.now.Where = true, model.BasisPerson, false, 0, Indoors
	var levelM, levelM2 float64
	if len(views) > 0 {
		levelM, levelM2 = views[0].project(rowOf(floor.ElevationM))
	}
	shiftM := heightM - m.offset[0].meanM - levelM
	seconded := z.dissent.device != "" && z.dissent.device != m.device && math.Abs(z.dissent.shiftM-shiftM) < samePlaceM
	switch plausible := m.answer.chances.of(floor) > doubtfulShare; {
	case !m.isLive():
		m.offset, m.apart = measuredOffset(heightM-levelM, levelM2+square(wordM)), true
	case wasPlaced && plausible:
		z.changeFrames(func(fs frames, airM float64) (frames, float64) {
			return fs.stood(floor.ElevationM, heightM-airM-m.offset[0].meanM, square(wordM)+m.offset[0].varianceM2, 1e-9)
		})
		z.named(floor.Number)
	case !z.founded || z.assumed || wasPlaced && (seconded || !z.hasCompany(m.device, m.second)):
		m.found(floor.ElevationM, heightM, square(wordM))
		z.renumber(shiftM, len(views) > 0)
		z.named(floor.Number)
	case wasPlaced:
		z.dissent = dissent{m.device, shiftM}
		m.site.warn(Warning{TimeMs: m.now.TimeMs, Device: m.device, Kind: WordContradicted,
			Text: fmt.Sprintf("floor %d is taken for this person only: the crew's barometers put them on floor %d", floor.Number, m.floor.Number)})
		m.offset, m.apart = measuredOffset(heightM-levelM, square(carryM)), true
	default:
		m.offset = measuredOffset(heightM-levelM, min(levelM2+square(wordM), square(0.8*knownM)))
	}
	m.floor = floor
	m.answer.chances = append(m.answer.chances[:0], floorChance{floor, 1})
	if then, ok = z.momentAt(m.second - lagS); ok {
		m.answer.zeroM, m.answer.valid = then.zeroM, then.zeroM2 > 0
	}
}

// renumber follows a move of floor 0 up by shiftM.
func (z *zone) renumber(shiftM float64, moved bool) {
	z.dissent, z.visited = dissent{}, nil
	for i := 0; moved && i < len(z.doors); i++ {
		z.doors[i].heightM -= shiftM
	}
}
