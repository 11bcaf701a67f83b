package site

import (
	"cmp"
	"slices"

	"plumbline/fuser/model"
)

// group keeps what is known of barometers relative to each other, while none is known relative to the zone's.
type group struct {
	id int // 0 for none
	// offset is what the member's barometer reads over the group's others.
	offset offset
}

// groupMark is where a member of a group stands outdoors, in that group's heights.
type groupMark struct {
	mark
	id int
}

// groupCalibrated makes a group of those whose offsets a slip is about to leave unknown.
func (m *Member) groupCalibrated(slipM2 float64) {
	id := m.site.newID()
	for _, o := range m.site.members {
		if o == m || o.zone != m.zone {
			continue
		}
		switch o.catchUp(); {
		case o.inside && o.basis == model.BasisAssumed && m.zone.assumed:
			// It is placed again, as if it had been switched on after the anchor.
			o.guessed, o.guessedAt = true, m.zone.anchors
		case o.isMeasured() && o.offset[0].varianceM2+slipM2 >= square(knownM):
			o.group = group{id, slices.Clone(o.offset)}
		}
	}
}

// groupOutside puts an uncalibrated member in the oldest group that stands beside it, or else in its own.
func (m *Member) groupOutside(heightM float64) {
	z := m.zone
	if m.group.id == 0 {
		m.group = group{m.site.newID(), measuredOffset(0, 0)}
	}
	for _, other := range z.groupMarks {
		if other.id < m.group.id && m.isBeside(other.mark) {
			m.group = group{other.id, offset(other.evidence(heightM))}
		}
	}
	own := m.group.offset[0]
	here := mark{presence{m.device, m.second}, m.now.Here, heightM - own.meanM, own.varianceM2}
	z.groupMarks = kept(z.groupMarks, groupMark{here, m.group.id}, func(k groupMark) presence { return k.presence })
}

// others returns some of the zone's other members, in a fixed order.
func (m *Member) others(wanted func(*Member) bool) (others []*Member) {
	for _, o := range m.site.members {
		if o != m && o.zone == m.zone && wanted(o) {
			others = append(others, o)
		}
	}
	slices.SortFunc(others, func(a, b *Member) int { return cmp.Compare(a.device, b.device) })
	return others
}

// isMeasured reports whether the offset is known, and rests on no assumption or disputed word.
func (m *Member) isMeasured() bool {
	return m.offset.isKnown() && !m.guessed && !m.apart && (!m.inside || m.basis != model.BasisAssumed)
}

// calibrateGroup passes the member's offset on to its group, which ends.
func (m *Member) calibrateGroup() {
	own := m.group.offset[0]
	for _, o := range m.others(func(o *Member) bool { return o.group.id == m.group.id }) {
		var evidence []guess
		for _, g := range m.offset {
			for _, h := range o.group.offset {
				evidence = append(evidence, guess{g.weight * h.weight, g.meanM - own.meanM + h.meanM, g.varianceM2 + own.varianceM2 + h.varianceM2})
			}
		}
		if o.catchUp(); !o.isMeasured() && !o.apart && !o.suspect {
			o.weigh(0, evidence...)
		}
		o.group = group{}
	}
	m.zone.groupMarks = slices.DeleteFunc(m.zone.groupMarks, func(k groupMark) bool { return k.id == m.group.id })
	m.group = group{}
}
