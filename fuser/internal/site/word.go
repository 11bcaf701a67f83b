package site

import (
	"fmt"
	"math"

	"plumbline/fuser/building"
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
	if m.rejoin(false); m.inside && len(views) > 0 {
		m.weighFloors(then, views)
	}
	wasPlaced := m.inside && m.offset.isKnown() && m.basis != model.BasisAssumed
	m.inside, m.basis, m.suspect, m.misfit, m.now.Where = true, model.BasisPerson, false, 0, Indoors
	var levelM, levelM2 float64
	if len(views) > 0 {
		levelM, levelM2 = views[0].project(rowOf(floor.ElevationM))
	}
	shiftM := heightM - m.offset[0].meanM - levelM
	seconded := z.dissent.device != "" && z.dissent.device != m.device && math.Abs(z.dissent.shiftM-shiftM) < samePlaceM
	switch plausible := m.answer.chances.Of(floor) > doubtfulShare; {
	case !m.isLive() && len(views) == 0:
		m.inside = false
		return
	case !m.isLive():
		m.setApart(measuredOffset(heightM-levelM, min(levelM2+square(wordM), square(0.8*knownM))))
	case wasPlaced && plausible:
		seat, offsetM, noiseM2 := z.seatOf(m, then.second), m.offset[0].meanM, square(wordM)+m.offset[0].varianceM2
		if seat != noSeat {
			offsetM, noiseM2 = z.seats[seat].offsetM, square(wordM)
		}
		z.changeFrames(func(fs frames, airM float64) (frames, float64) {
			return fs.stood(floor.ElevationM, seat, heightM-airM-then.rateMps*lagS-offsetM, noiseM2, 1e-9)
		})
		z.name(floor.Number)
	case !z.founded || z.assumed && !m.guessed || wasPlaced && (seconded || !z.hasCompany(m.device, m.second)):
		m.anchor(floor.ElevationM, heightM, square(wordM))
		z.renumber(shiftM, len(views) > 0)
		z.name(floor.Number)
	case wasPlaced:
		z.dissent = dissent{m.device, shiftM}
		m.site.warn(Warning{TimeMs: m.now.TimeMs, Device: m.device, Kind: WordContradicted,
			Text: fmt.Sprintf("floor %d is taken for this person only: the crew's barometers put them on floor %d", floor.Number, m.floor.Number)})
		m.setApart(measuredOffset(heightM-levelM, square(carryM)))
	default:
		m.calibrate(measuredOffset(heightM-levelM, min(levelM2+square(wordM), square(0.8*knownM))))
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
	for i := 0; moved && i < len(z.doors); i++ {
		z.doors[i].heightM -= shiftM
	}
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
	spreadM := math.Abs(m.offset[0].meanM - m.crewOffset[0].meanM)
	if inDoubt {
		m.crewOffset = m.crewOffset.doubted(0.5, spreadM)
	}
	m.calibrate(m.crewOffset)
	m.crewOffset, m.apart = nil, false
}
