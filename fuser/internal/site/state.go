package site

import (
	"maps"
	"slices"

	"plumbline/fuser/internal/state"
)

// revision is raised when a saved field changes its meaning but not its name or type.
const revision = 1

// calibration is what any release can read of a saved site, so its fields never change.
type calibration struct {
	lastID  int
	offsets []savedOffset
}

type savedOffset struct {
	device            string
	gauge             int
	second            int64
	meanM, varianceM2 float64
}

type counts struct{ zones, members int }

var (
	calibrationLayout = state.LayoutOf[calibration]()
	countsLayout      = state.LayoutOf[counts]()
	zoneLayout        = state.LayoutOf[zone]()
	memberLayout      = state.LayoutOf[Member]()
)

func fingerprint(planHash uint64) uint64 {
	return (zoneLayout.Fingerprint ^ memberLayout.Fingerprint ^ planHash) + revision
}

// AppendState appends the known offsets, and then the exact state.
func (s *Site) AppendState(b []byte, planHash uint64) []byte {
	devices, c := slices.Sorted(maps.Keys(s.members)), calibration{lastID: s.lastID}
	for _, device := range devices {
		if m := s.members[device]; len(m.offset) > 0 && m.offset[0].weight > knownShare && !m.apart && !m.byWord {
			c.offsets = append(c.offsets, savedOffset{device, m.gauge, m.second, m.offset[0].meanM, m.offset[0].varianceM2})
		}
	}
	b = state.AppendFingerprint(calibrationLayout.Append(b, &c), fingerprint(planHash))
	b = countsLayout.Append(b, &counts{len(s.zones), len(devices)})
	for _, z := range s.zones {
		b = zoneLayout.Append(b, z)
	}
	for _, device := range devices {
		b = memberLayout.Append(b, s.members[device])
	}
	return b
}

// ReadState sets a new site to what AppendState wrote. Under another release or plan it keeps only the offsets.
func (s *Site) ReadState(r *state.Reader, planHash uint64) {
	var c calibration
	calibrationLayout.Read(r, &c)
	s.lastID = c.lastID
	if !r.Matches(fingerprint(planHash)) {
		for _, o := range c.offsets {
			m := s.Member(o.device)
			m.gauge, m.second, m.offset, m.left = o.gauge, o.second, measuredOffset(o.meanM, o.varianceM2), true
		}
		return
	}
	var n counts
	countsLayout.Read(r, &n)
	zones := map[int]*zone{}
	for i := 0; i < n.zones && !r.Failed(); i++ {
		z := &zone{}
		zoneLayout.Read(r, z)
		s.zones, zones[z.id] = append(s.zones, z), z
	}
	for i := 0; i < n.members && !r.Failed(); i++ {
		m := &Member{site: s}
		memberLayout.Read(r, m)
		m.zone, s.members[m.device] = zones[m.zoneID], m
	}
	for _, z := range s.zones {
		for i := range z.seats {
			if seat := &z.seats[i]; seat.device != "" {
				seat.member = s.members[seat.device]
			}
		}
	}
}
