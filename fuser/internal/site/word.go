package site

import (
	"fmt"
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/floorodds"
	"plumbline/fuser/model"
)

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
	var counted floorodds.Distribution
	if m.rejoin(false); m.inside && len(views) > 0 {
		counted = m.weighFloors(then, views)
	}
	if m.guessed {
		m.calibrate(unknownOffset(z.meanOffsetM))
	}
	// Someone who came by no door may number the floors better than the crew's door does.
	before, isWitness := m.offset, !m.entered && !m.suspect
	if m.basis == model.BasisAssumed {
		before = unknownOffset(z.meanOffsetM)
	}
	plausible := counted.Of(floor) > doubtfulShare
	// An earlier word is no evidence against its own correction.
	wasPlaced := m.inside && m.offset.isKnown() && m.basis != model.BasisAssumed && (plausible || !m.byWord)
	m.inside, m.basis, m.suspect, m.misfit, m.now.Where = true, model.BasisPerson, false, 0, Indoors
	var levelM, levelM2 float64
	if len(views) > 0 {
		levelM, levelM2 = views[0].project(rowOf(floor.ElevationM))
	}
	obeying := measuredOffset(heightM-levelM, min(levelM2+square(wordM), square(0.8*knownM)))
	shiftM := heightM - m.offset[0].meanM - levelM
	seconded := z.dissent.device != "" && z.dissent.device != m.device && math.Abs(z.dissent.shiftM-shiftM) < samePlaceM ||
		z.told && z.doubtsDoor() && m.answer.chances.Of(floor) > doubtfulShare
	switch {
	case !m.isLive() && len(views) == 0:
		m.inside = false
		return
	case !m.isLive():
		m.setApart(obeying)
	case !z.founded || z.assumed || wasPlaced && !plausible && (seconded || !z.hasCompany(m.device, m.second)):
		m.anchor(floor.ElevationM, heightM, square(wordM))
		z.renumber(shiftM, len(views) > 0)
		z.name(floor.Number)
		m.joinCounts(shiftM)
	case wasPlaced && plausible:
		seat, offsetM, noiseM2 := z.seatOf(m, then.second), m.offset[0].meanM, square(wordM)+m.offset[0].varianceM2
		if seat != noSeat {
			offsetM, noiseM2 = z.seats[seat].offsetM, square(wordM)
		}
		z.changeFrames(func(fs frames, airM float64) (frames, float64) {
			return fs.stood(floor.ElevationM, seat, heightM-airM-then.rateMps*lagS-offsetM, noiseM2, 1e-9)
		})
		if z.name(floor.Number); !m.byWord {
			m.joinCounts(0)
		}
	case wasPlaced:
		m.dissent(shiftM, measuredOffset(heightM-levelM, square(carryM)),
			fmt.Sprintf("floor %d is taken for this person only: the crew's barometers put them on floor %d", floor.Number, m.floor.Number))
		if isWitness {
			m.countFromWord(before)
		}
	default:
		if m.calibrate(obeying); isWitness && !m.byWord {
			m.countFromWord(before)
		}
	}
	m.floor, m.floored, m.guessed = floor, true, false
	m.answer.chances = m.answer.chances[:0].Append(floor, 1)
	if then, ok = z.momentAt(m.second - lagS); ok {
		m.answer.zeroM, m.answer.valid, m.answer.onFloor = then.zeroM, then.zeroM2 > 0, true
	}
}

// renumber follows a move of floor 0 up by shiftM.
func (z *zone) renumber(shiftM float64, moved bool) {
	z.dissent, z.visitedM, z.named = dissent{}, nil, nil
	for i := range z.doors {
		// A door that is known only from a first pass has its final height.
		if moved && z.doors[i].uses > 0 {
			z.doors[i].heightM -= shiftM
		}
	}
}

// dissent obeys a word for this member alone, though it would move floor 0 up by shiftM.
func (m *Member) dissent(shiftM float64, obeying offset, warning string) {
	m.zone.dissent = dissent{m.device, shiftM}
	m.site.warn(Warning{TimeMs: m.now.TimeMs, Device: m.device, Kind: WordContradicted, Text: warning})
	m.setApart(obeying)
}

// setApart gives a member an offset that obeys a word, and keeps the crew's.
func (m *Member) setApart(o offset) {
	m.crewOffset, m.apart, m.apartAt = m.offset, true, m.zone.anchors
	m.calibrate(o)
}

// rejoin goes back to the crew's offset, which is in doubt if the word was never settled.
func (m *Member) rejoin(inDoubt bool) {
	if !m.apart {
		return
	}
	m.dropWord()
	spreadM := math.Abs(m.offset[0].meanM - m.crewOffset[0].meanM)
	if inDoubt {
		m.crewOffset = m.crewOffset.doubted(0.5, spreadM)
	}
	m.calibrate(m.crewOffset)
	m.crewOffset, m.apart = nil, false
}
