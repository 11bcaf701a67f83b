package site

import (
	"math"
	"slices"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/floorodds"
)

// Floors can be counted from a door or from a word. Until a barometer of one kind has been compared
// with one of the other, only the door's being on the entry floor joins the two counts. The frames
// take that for granted, and the zone's doorLevel keeps the chance that it is not so.

// mostDoorFloors is how far from the entry floor a way in may be.
const mostDoorFloors = 2

func (z *zone) doubtsDoor() bool { return len(z.doorLevel) > 0 }

// doubtDoor starts the zone's doorLevel. entryShare is the chance of the entry floor, and nearer floors are likelier.
func (z *zone) doubtDoor(plan *building.Plan, entryShare float64) {
	const wrongShare = 0.01
	view, entry := &z.airs.best().frames[0], plan.Entry().Number
	var others []guess
	var sum float64
	for away := -mostDoorFloors; away <= mostDoorFloors; away++ {
		if floor, exists := plan.Floor(entry + away); exists && away != 0 {
			weight := 1 / float64(away*away)
			others, sum = append(others, guess{weight, view.heightOf(floor.ElevationM) - view.heightOf(0), square(doorwayM)}), sum+weight
		}
	}
	z.doorLevel = offset{{entryShare - wrongShare, 0, square(doorwayM)}, {wrongShare, 0, square(buildingTallM / 2)}}
	for _, g := range others {
		g.weight *= (1 - entryShare) / sum
		z.doorLevel = append(z.doorLevel, g)
	}
}

// countFromFirstDoor is told of an uncalibrated member's first door, in a building whose floors are already counted.
// The member's offset has been made to put that door on the entry floor, and was the given one before.
func (m *Member) countFromFirstDoor(before offset, named []*Member) {
	for _, o := range named {
		o.byWord = true
	}
	evidence := slices.Clone(before)
	for i := range evidence {
		evidence[i].meanM = m.offset[0].meanM - evidence[i].meanM
	}
	m.zone.doubtDoor(m.site.plan, otherDoorShare)
	m.zone.doorLevel = m.zone.doorLevel.weighed(0, evidence...)
	named[0].settleDoor()
}

// countFromWord is told that a word has given the member its offset, which was the given one before.
func (m *Member) countFromWord(before offset) {
	if !m.zone.doubtsDoor() {
		if m.zone.told {
			return
		}
		// Whoever speaks now has seen the crew's floors, and left them as they were.
		const acceptedShare = 0.945
		m.zone.doubtDoor(m.site.plan, acceptedShare)
	}
	m.byWord = true
	m.weighDoor(0, before)
}

// weighDoor takes evidence of the offset of a member that is counted from a word. The word fixes
// that offset for each level of the door, so it is evidence of that level.
func (m *Member) weighDoor(flat float64, evidence []guess) {
	evidence = slices.Clone(evidence)
	for i := range evidence {
		evidence[i].meanM -= m.offset[0].meanM
		evidence[i].varianceM2 += m.offset[0].varianceM2
	}
	m.zone.doorLevel = m.zone.doorLevel.weighed(flat, evidence...)
	m.settleDoor()
}

// settleDoor joins the counts once the door's level is known. If they differ, the one that came first holds.
func (m *Member) settleDoor() {
	const settledShare = 0.95
	z, level := m.zone, m.zone.doorLevel[0]
	switch {
	case level.weight < settledShare || level.varianceM2 > square(knownM) || m.apart:
	case math.Abs(level.meanM) < samePlaceM:
		m.joinCounts(0)
	case z.told:
		z.anchors++
		z.changeFrames(func(fs frames, _ float64) (frames, float64) {
			return fs.changed(func(f *frame) { f.Shift(zero, -level.meanM, level.varianceM2) }), 1
		})
		z.renumber(-level.meanM, true)
		m.joinCounts(-level.meanM)
	default:
		own := m.offset[0]
		m.offset = measuredOffset(own.meanM+level.meanM, level.varianceM2)
		m.dissent(-level.meanM, measuredOffset(own.meanM, own.varianceM2), "the named floor is taken for this person only: the crew's barometers and door give another")
	}
}

// joinCounts makes the zone's numbering a person's, after floor 0 has been moved up by shiftM to suit it.
func (m *Member) joinCounts(shiftM float64) {
	z := m.zone
	if z.told = true; !z.doubtsDoor() {
		return
	}
	z.doorLevel = nil
	for _, o := range m.site.members {
		if o.zone != z || !o.byWord {
			continue
		}
		if o.byWord = false; !o.apart && shiftM != 0 {
			o.calibrate(measuredOffset(o.offset[0].meanM-shiftM, o.offset[0].varianceM2+square(carryM)))
		}
	}
}

// dropWord ends the member's count from a word. With the last such count, nothing is left for the door to differ from.
func (m *Member) dropWord() {
	if !m.byWord {
		return
	}
	if m.byWord = false; !m.apart {
		m.calibrate(m.offset.doubted(1-otherDoorShare, building.UsualStoreyM))
	}
	if len(m.others(func(o *Member) bool { return o.byWord })) == 0 {
		m.zone.doorLevel = nil
	}
}

// withDoorDoubt returns the chances of floors that were counted from the door, over all the floors that it may be on.
func (z *zone) withDoorDoubt(plan *building.Plan, view *frame, counted floorodds.Distribution) (all floorodds.Distribution) {
	var elsewhere float64
	for _, g := range z.doorLevel {
		floor := plan.Nearest(view.elevationAt(view.Mean(zero) + g.meanM))
		if away := floor.Number - plan.Entry().Number; away != 0 && (z.told || max(away, -away) <= mostDoorFloors) {
			all, elsewhere = all.Mix(counted.Raised(plan, floor.ElevationM), g.weight), elsewhere+g.weight
		}
	}
	// A word that comes after the door and differs from it is as often wrong as right.
	if !z.told && elsewhere > 0.5 {
		all.Normalise(2 * elsewhere)
		elsewhere = 0.5
	}
	return all.Mix(counted, max(1-elsewhere, 0))
}
