package site

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/model"
)

const (
	// roomScale turns a pressure height into metres of air at 20 °C.
	roomScale = 293.15 / 288.15
	// leastNoiseM2 is the sway of a worn sensor over a second.
	leastNoiseM2 = 0.07 * 0.07
	// A sensor that gives one value for frozenS cannot show that the air is still.
	frozenS = 6
	// Nor can one that may be out by swingM.
	swingM = 0.5
)

// Whereabouts is what a track has made of the sky.
type Whereabouts int

// The whereabouts.
const (
	Undecided Whereabouts = iota
	Outdoors
	Indoors
)

// Report is what a track knows at one estimate. Heights are pressure heights.
type Report struct {
	TimeMs int64
	// ClockOffsetMs is the true time less the device's, as far as that is known.
	ClockOffsetMs int64
	// RunningS is how long ago the track began.
	RunningS int64
	// ReadingM is the newest measurement, and NoiseM2 its variance. HeightM and SpeedMps are smoothed.
	ReadingM, NoiseM2, HeightM, SpeedMps float64
	// DoubtM is how far a swinging or faulty sensor may be out.
	DoubtM float64
	Where  Whereabouts
	// Here is the last good position, and FixedM the ellipsoidal height of a centimetre fix that is fresh.
	Here   Position
	FixedM model.Optional[float64]
	// Own is the track's own count of floors, which places a member that the site saw come through no door.
	Own Count
	// Door and Turn are a door and a stair turn that have just been found, if their TimeMs is not 0.
	Door, Turn Passage
}

// Count is where a track on its own puts its wearer.
type Count struct {
	SiteM float64
	// Floor is set if the wearer stands on it, and the track is sure.
	Floor model.Optional[int]
	Basis model.FloorBasis
	// Trust is the chance that the track has followed its wearer from where its count began.
	Trust float64
}

// Passage is a past moment at a door or a stair turn.
type Passage struct {
	TimeMs          int64
	HeightM, SigmaM float64
	Chance          float64 // that it was a turn
}

// sample is a member's second.
type sample struct {
	second           int64
	heightM, noiseM2 float64
	indoors, sound   bool
	// sheltered is set if it is known to be indoors, and calibrated if its height compares with others'.
	sheltered, calibrated bool
	// teaches is set if its offset is known, so that its stops show where the floors are.
	teaches                    bool
	calibrations               int
	offsetM, offsetM2, grownM2 float64
	// A stair turn that was found in this second.
	turnM, turnAgoS, turnChance float64
}

// Member is one device of a site. It outlives its track, as the barometer's offset.
type Member struct {
	site   *Site `state:"-"`
	zone   *zone `state:"-"`
	device string
	zoneID int

	offset offset
	// calibrations counts the news of the offset that the frames do not bring, and grownM2 sums its drift.
	calibrations int
	grownM2      float64
	gauge        int
	slipM2       float64 // how much of the zone's the offset allows for
	second       int64   // of the last report
	left         bool    // it has no track
	outing
}

// outing is what a member forgets between missions.
type outing struct {
	samples [keptS]sample
	// The sums of the present second.
	sum          sample
	count        float64
	swingsUntilS int64
	sameS        int
	warmedS      int64 // when its temperature will have settled

	// It has been out of step with its zone for strayS, and was behindS behind it.
	strayS   int
	behindS  int64
	mistimed bool
	// keepsTime is set once its clock is known not to be ahead of its zone's.
	keepsTime bool

	walker   walker
	walkedS  int64
	leftS    int64   // when it was last at its place
	fromM    float64 // the height of that place
	outsideS int
	trip     arrival // its last stop, until that has been compared with the others
	compared bool    // with those who stood beside it outdoors
	group    group
	inside   bool // it has been given a level in this building
	// guessed is set while its offset rests on its having been switched on at the entry floor.
	guessed   bool
	guessedAt int  // the zone's anchors then
	floored   bool // floor has been chosen
	counted   bool // among the zone's visitors
	basis     model.FloorBasis
	shared    bool // the site knows more of its floor than its track does
	// crewOffset is what the crew makes of its offset while it is apart.
	crewOffset offset
	apartAt    int  // the zone's anchors then
	apart      bool // a person's word puts it elsewhere than the crew does
	// byWord is set while it is counted from a word, and others from a door.
	byWord     bool
	entered    bool // by a door
	misfit     float64
	suspect    bool
	now        Report
	correction correction
	answer     answer
	floor      building.Floor
}

// walkedM is the member's height, less the air and its offset.
func (m *Member) walkedM() float64 { return m.walker.heightM() - m.offset[0].meanM }

// Restart forgets all but the barometer's offset.
func (m *Member) Restart() {
	if m.zone != nil {
		m.zone.unseat(m)
		m.dropWord()
	}
	if m.rejoin(true); m.suspect {
		m.offset = nil
	}
	m.zone, m.zoneID, m.outing = nil, 0, outing{}
}

// Hear takes a track's report. The reference may be nil.
func (m *Member) Hear(r *Report, reference Reference) {
	second := r.TimeMs / 1000
	if m.zone != nil && m.zone.gone {
		m.Restart()
	}
	m.now = *r
	m.now.ReadingM, m.now.HeightM = r.ReadingM*roomScale, r.HeightM*roomScale
	isNew := second != m.second || m.zone == nil
	if isNew {
		m.closeSecond(second)
	}
	if m.zone == nil || r.Door.TimeMs != 0 || isNew && m.needsZone() {
		m.site.assign(m, r)
	}
	if m.keepsTime = m.keepsTime || !m.zone.clock.isAhead(r); isNew && m.keepsTime {
		if m.zone.advance(m.site, m.zone.clock.hear(m.device, second), reference); m.isLive() {
			m.zone.clock.offsetS = r.offsetS()
		}
	}
	m.sum.heightM, m.sum.noiseM2, m.count = m.sum.heightM+m.now.ReadingM, r.NoiseM2, m.count+1
	if r.Turn.TimeMs != 0 {
		m.sum.turnM, m.sum.turnAgoS, m.sum.turnChance = r.Turn.HeightM*roomScale, float64(r.TimeMs-r.Turn.TimeMs)/1000, r.Turn.Chance
	}
	m.sum.second, m.sum.indoors, m.sum.sound = second, r.Where != Outdoors, r.DoubtM < swingM && m.sameS < frozenS
	if r.DoubtM >= swingM {
		m.swingsUntilS = second + silentS
	}
	m.sum.teaches, m.sum.calibrations, m.sum.grownM2 = m.inside && m.offset.isKnown() && !m.apart, m.calibrations, m.grownM2
	m.sum.sheltered, m.sum.calibrated = r.Where == Indoors, m.offset[0].varianceM2 < square(knownM)
	m.sum.offsetM, m.sum.offsetM2 = m.offset[0].meanM, m.offset[0].varianceM2
	m.samples[slot(second)] = m.sum
	s := &m.samples[slot(second)]
	s.heightM, s.noiseM2 = s.heightM/m.count, max(s.noiseM2/m.count, leastNoiseM2)

	if r.Door.TimeMs != 0 {
		m.enter(r.Door)
	}
	if isNew || r.Door.TimeMs != 0 {
		m.think()
	}
}

func (m *Member) closeSecond(second int64) {
	last, before := &m.samples[slot(m.second)], &m.samples[slot(m.second-1)]
	if m.sameS++; last.heightM != before.heightM {
		m.sameS = 0
	}
	switch gapS := math.Abs(float64(second - m.second)); {
	case len(m.offset) == 0 || m.second == 0:
		m.warmedS = second + warmingS
	case gapS > silentS:
		m.calibrate(m.offset.aged(gapS))
		m.group.offset.widen(square(restartM))
		m.warmedS = second + warmingS
	case second < m.warmedS:
		m.drift(warmingM2 * gapS)
		m.group.offset.widen(warmingM2 * gapS)
	default:
		m.drift(driftM2 * gapS)
		m.group.offset.widen(driftM2 * gapS)
	}
	m.second, m.sum, m.count = second, sample{}, 0
}

// needsZone reports whether the member may belong in another zone by now. One that keeps out of step
// with its zone, and is not catching up, has a wrong clock: that zone's air is of another time.
func (m *Member) needsZone() bool {
	const strayForS, lateS = 12, 10
	behindS := m.zone.clock.doneS - m.second
	_, hasAir := m.zone.momentAt(m.second - lagS)
	if m.strayS++; m.isLive() || hasAir && behindS < lateS {
		m.strayS = 0
	}
	if m.strayS <= 1 || hasAir && behindS < m.behindS-1 {
		m.strayS, m.behindS = min(m.strayS, 1), behindS
	}
	if m.strayS > strayForS {
		m.strayS, m.mistimed = 0, true
		return true
	}
	return m.now.Where == Indoors && !m.inside || (m.now.Where == Outdoors || m.mistimed) && m.second%silentS == 0
}

// isLive is false for a backlog, which learns from the zone and teaches it nothing.
func (m *Member) isLive() bool {
	return m.keepsTime && m.second > m.zone.clock.doneS && m.second <= m.zone.clock.doneS+keptS
}

// think does a second's work: it follows the member's motion, learns its offset and weighs its floors.
func (m *Member) think() {
	z := m.zone
	then, ok := z.momentAt(m.second - lagS)
	if m.answer.valid = false; !ok {
		return
	}
	m.catchUp()
	if m.apart && m.apartAt != z.anchors {
		m.rejoin(false)
	}
	if m.guessed && (m.guessedAt != z.anchors || m.now.Where == Outdoors) {
		m.inside, m.guessed = false, false
		m.calibrate(unknownOffset(z.meanOffsetM))
	}
	if m.group.id != 0 && m.isMeasured() && m.isLive() {
		m.calibrateGroup()
	}
	found := m.walk(then)
	if m.isLive() && !m.suspect {
		z.offerSeat(m, m.second)
	}
	switch {
	case m.now.Where == Outdoors:
		m.inside = false
		m.rejoin(true)
		m.standOutside(then)
	case m.now.Where == Indoors && !m.inside:
		m.appear(then)
	}
	if !m.inside {
		m.floored, m.answer.zeroM = false, then.zeroM-then.buildingM
		m.answer.valid = then.zeroM2 > 0 && m.now.Where == Outdoors && m.offset.isKnown() && !z.assumed
		return
	}
	// Placing the member may have changed the frames.
	then, _ = z.momentAt(then.second)
	views, anchors := z.viewsAt(then), z.anchors
	if len(views) > 0 {
		if seat := z.seatOf(m, then.second); seat != noSeat {
			var row kalman.Row
			row[biasOf(seat)] = 1
			m.offset[0].meanM, m.offset[0].varianceM2 = views.project(row)
			m.offset[0].meanM += z.seats[seat].offsetM
		}
		if m.learnFrom(found, then, views); z.anchors != anchors {
			then, _ = z.momentAt(then.second)
			views = z.viewsAt(then)
		}
	}
	if m.offset.isKnown() && m.isLive() {
		z.attend(m.device, m.second)
	}
	if !m.counted {
		m.counted = true
		z.visitors++
	}
	m.shared = m.shared || z.doubtsDoor() || z.hasCompany(m.device, m.second) || (z.visitors > 1 || len(z.foreknown) > 0) && m.site.plan.IsAssumed()
	if len(views) == 0 {
		return
	}
	if heightM, stays := m.stayM(then); m.shared || stays && !z.hasVisited(heightM) {
		m.weighFloors(then, views)
	} else {
		// Its own track gives its floor.
		m.floored, m.answer = false, answer{valid: true, zeroM: then.zeroM, chances: m.answer.chances[:0]}
	}
}

// walk follows the member's own motion under the likeliest air.
func (m *Member) walk(then moment) sighting {
	second := m.second - lagS
	for second > m.second-keptS+1 && m.samples[slot(second)].second != second {
		second--
	}
	s := &m.samples[slot(second)]
	if s.second != second || second == m.walkedS {
		return noSighting
	}
	heightM, w := s.heightM-then.levelM(s.indoors), &m.walker
	if second-m.walkedS > lagS || second < m.walkedS {
		*w, m.leftS = walker{motion: motionAt(heightM, s.noiseM2)}, 0
	}
	if m.walkedS = second; w.placed {
		m.leftS, m.fromM = second, w.placeM
	}
	w.motion = w.predict(indoorHabit)
	return w.step(heightM, s.noiseM2)
}

// catchUp allows for the zone having been anchored on an unknown barometer.
func (m *Member) catchUp() {
	m.drift(max(m.zone.slipM2-m.slipM2, 0))
	m.slipM2 = m.zone.slipM2
}

func (m *Member) drift(varianceM2 float64) {
	m.offset.widen(varianceM2)
	m.grownM2 += varianceM2
}

func (m *Member) calibrate(o offset) {
	m.offset = o
	m.calibrations++
}
