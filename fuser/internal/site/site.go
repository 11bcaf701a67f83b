// Package site holds what the tracks of one site have in common: the air, each barometer's
// offset, floor 0 and the storeys. docs/method.md gives its model.
//
// Tracks report pressure heights. A zone, which is one building, works out rival accounts of the
// air from a few voters' motion, and under each air rival frames of floors from their stops. Every
// member then reads its floor from those, through its own offset.
package site

import (
	"math"
	"slices"

	"plumbline/fuser/building"
	"plumbline/internal/geo"
)

const (
	// Doors more than buildingM apart belong to different buildings, and people more than
	// weatherM apart do not share their weather.
	buildingM, weatherM = 150.0, 1000.0
	// A zone that has had nobody for idleS is forgotten, if it has no building or there are over maxZones.
	idleS, maxZones = 600, 64
	// Offsets are kept for at most maxMembers devices that have no track.
	maxMembers = 10_000
)

// WarningKind says what a Warning is about.
type WarningKind string

// The kinds of warning.
const (
	WordContradicted WarningKind = "word_contradicted"
	ReferenceDropped WarningKind = "reference_dropped"
	DeviceSuspect    WarningKind = "device_suspect"
)

// Warning is something that the site has decided not to believe.
type Warning struct {
	TimeMs int64
	Device string // empty for the reference
	Kind   WarningKind
	Text   string
}

// Site is not safe for concurrent use.
type Site struct {
	plan     *building.Plan
	zones    []*zone
	members  map[string]*Member
	warnings []Warning
	lastID   int
}

// New returns a site that knows nothing but the plan.
func New(plan *building.Plan) *Site { return &Site{plan: plan, members: map[string]*Member{}} }

// Member returns a device's member, which is new unless the site has met the device.
func (s *Site) Member(device string) *Member {
	m := s.members[device]
	if m == nil {
		s.forgetOldest()
		m = &Member{site: s, device: device}
		s.members[device] = m
	}
	return m
}

func (s *Site) forgetOldest() {
	if len(s.members) < maxMembers {
		return
	}
	var oldest *Member
	for _, m := range s.members {
		if m.left && (oldest == nil || m.second < oldest.second || m.second == oldest.second && m.device < oldest.device) {
			oldest = m
		}
	}
	if oldest != nil {
		delete(s.members, oldest.device)
	}
}

// Leave says that a device's track has ended. Its offset is kept.
func (s *Site) Leave(device string) {
	if m := s.members[device]; m != nil {
		m.Restart()
		m.left = true
	}
}

// TakeWarnings returns the warnings since the last call.
func (s *Site) TakeWarnings() (warnings []Warning) {
	warnings, s.warnings = s.warnings, nil
	return warnings
}

func (s *Site) warn(w Warning) {
	if len(s.warnings) < mostKept {
		s.warnings = append(s.warnings, w)
	}
}

func (s *Site) newID() int {
	s.lastID++
	return s.lastID
}

// SetPlan keeps the air, the offsets and the level of the entry floor, and learns the storeys afresh.
func (s *Site) SetPlan(plan *building.Plan) {
	s.plan = plan
	for _, z := range s.zones {
		if z.foreknown = nil; !z.founded {
			continue
		}
		z.named = nil
		z.changeFrames(func(fs frames, _ float64) (frames, float64) {
			zeroM, zeroM2 := fs.project(rowOf(0))
			return firstFrames(plan).changed(func(f *frame) { f.anchor(0, zeroM, zeroM2+square(carryM)) }), 1
		})
		for i := range z.seats {
			z.seats[i].givenS = 0
		}
		z.forgetOutlooks()
	}
	for _, m := range s.members {
		m.floored, m.answer.valid = false, false
	}
}

// NewBuilding forgets the doors and the storeys. Whoever is indoors is placed again by their own track's count.
func (s *Site) NewBuilding() {
	s.zones = nil
	for _, m := range s.members {
		heights := m.correction
		m.Restart()
		m.correction = correction{relativeM: heights.relativeM, heightM: heights.heightM}
	}
}

// Hindsight returns a new site that starts with this one's storeys, doors and offsets.
func (s *Site) Hindsight() *Site {
	next := New(s.plan)
	next.lastID = s.lastID
	for _, z := range s.zones {
		if !z.founded {
			continue
		}
		again := newZone(z.id, z.gauge)
		again.centre, again.meanOffsetM, again.doors = z.centre, z.meanOffsetM, slices.Clone(z.doors)
		for _, f := range z.airs.best().frames {
			f.anchor(0, 0, 0)
			again.foreknown = again.foreknown.with(&f)
		}
		next.zones = append(next.zones, again)
		for i := range again.doors {
			again.doors[i].uses = 0
		}
	}
	for device, m := range s.members {
		if m.zone != nil {
			m.catchUp()
		}
		if m.offset.isKnown() && !m.apart && !m.byWord {
			again := next.Member(device)
			again.offset, again.gauge = measuredOffset(m.offset[0].meanM, m.offset[0].varianceM2+square(restartM)), m.gauge
		}
	}
	return next
}

// assign puts a member in the zone of its place: at a door that of the building, and otherwise the nearest.
func (s *Site) assign(m *Member, r *Report) {
	var best *zone
	leastM := weatherM
	for _, z := range s.zones {
		if m.mistimed && z.clock.doneS != 0 && (m.second <= z.clock.doneS || m.second > z.clock.doneS+keptS) || z != m.zone && z.clock.isAnother(r) {
			continue
		}
		// Of zones that are as near, it stays in its own, unless it only went there for its clock.
		if awayM := z.distanceM(r); awayM < leastM || awayM == leastM && best != nil && !m.mistimed && best != m.zone && (z == m.zone || z.visitors > best.visitors) {
			best, leastM = z, awayM
		}
	}
	if best == nil {
		best = s.addZone(m)
	}
	if !best.centre.Known {
		best.centre = r.Here
	}
	if best == m.zone {
		return
	}
	if m.zone != nil {
		m.zone.unseat(m)
		m.dropWord()
	}
	m.zone, m.zoneID, m.left, m.keepsTime = best, best.id, false, false
	m.rejoin(true)
	m.calibrations++
	m.guessed, m.entered, m.correction.anchors = false, false, 0
	m.inside, m.counted, m.shared, m.compared, m.walkedS = false, false, false, false, 0
	if len(m.offset) == 0 || m.gauge != best.gauge {
		m.offset, m.gauge, m.slipM2 = unknownOffset(best.meanOffsetM), best.gauge, best.slipM2
	}
}

// addZone starts a zone, in which the first member's barometer is the one that the others are compared with.
func (s *Site) addZone(first *Member) *zone {
	crowded := len(s.zones) > maxZones
	s.zones = slices.DeleteFunc(s.zones, func(z *zone) bool {
		z.gone = first.second+first.now.offsetS()-z.clock.doneS-z.clock.offsetS > idleS && (crowded || !z.founded) && len(z.foreknown) == 0
		return z.gone
	})
	if len(first.offset) == 0 || first.offset[0].weight < knownShare || first.offset[0].varianceM2 > square(unknownM/2) {
		first.offset, first.gauge = measuredOffset(0, 0), s.newID()
	}
	z := newZone(s.newID(), first.gauge)
	z.meanOffsetM, z.slipM2 = first.offset[0].meanM, first.slipM2
	s.zones = append(s.zones, z)
	return z
}

// Position is a place on the map, if Known.
type Position struct {
	LatDeg, LonDeg, AccuracyM float64
	Known                     bool
}

// DistanceM is 0 if either position is unknown.
func (p Position) DistanceM(q Position) float64 {
	if !p.Known || !q.Known {
		return 0
	}
	return geo.Point{LatDeg: p.LatDeg, LonDeg: p.LonDeg}.DistanceM(geo.Point{LatDeg: q.LatDeg, LonDeg: q.LonDeg})
}

func (p Position) isWithin(reachM float64, q Position) bool {
	return p.Known && q.Known && p.DistanceM(q) < reachM
}

// distanceM is to the zone's nearest door. Someone indoors is in no building but their own, and
// prefers that to open ground.
func (z *zone) distanceM(r *Report) float64 {
	awayM := r.Here.DistanceM(z.centre)
	for i, d := range z.doors {
		if doorM := r.Here.DistanceM(d.here); i == 0 || doorM < awayM {
			awayM = doorM
		}
	}
	switch isBuilding := z.founded || len(z.doors) > 0; {
	case r.Where != Indoors:
	case isBuilding && awayM > buildingM+r.Here.AccuracyM:
		return math.Inf(1)
	case !isBuilding && awayM < weatherM:
		return weatherM - 1
	}
	return awayM
}
