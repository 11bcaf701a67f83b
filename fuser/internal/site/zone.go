package site

import (
	"cmp"
	"slices"

	"plumbline/fuser/internal/kalman"
)

const (
	// maxVoters bounds the members that the air is learnt from, which keeps the cost linear in the crew.
	maxVoters = kalman.Size - int(basement)
	// referenceSeat is the stationary barometer's, which has no part in the frames.
	referenceSeat, noSeat = 0, 0
	// lagS is how far in the past the air is worked out, so that lateness within it changes nothing.
	lagS = 3
	// keptS of samples wait for the zone, and half as many outlooks for members that are a little late.
	keptS = 8
	// A member that has said nothing for silentS gives up its seat.
	silentS = 20
	// Members within groupM of one height may be partners, who move together.
	groupM = 2.5
	// The air is kept for backlogS: each second for exactS, and before that one in thinnedS.
	backlogS, exactS, thinnedS = 4 * 3600, 300, 10
)

// moment is the likeliest air of one second.
type moment struct {
	second              int64
	weatherM, buildingM float64
	rateMps, blowMps    float64
	zeroM, zeroM2       float64 // the likeliest frame's, the air indoors included
}

func (m *moment) levelM(indoors bool) float64 {
	if indoors {
		return m.weatherM + m.buildingM
	}
	return m.weatherM
}

// outlook is the rival frames that one second gives for lagS later.
type outlook struct {
	second int64
	views  frames
}

// zone is one building and the ground around it, with its own air and floors.
type zone struct {
	id    int
	gauge int // offsets compare only within one gauge
	// slipM2 is the doubt that anchoring on unknown barometers has added to all others.
	slipM2 float64
	// meanOffsetM is over the offsets that have been measured.
	meanOffsetM, measured float64
	centre                Position
	gone                  bool // the site has forgotten it

	clock    clock
	airs     airs
	seats    [maxVoters]seat
	offeredS int64
	past     []moment
	outlooks [keptS / 2]outlook

	// founded is set once floor 0 has a level, and assumed while that is only where somebody switched on.
	founded, assumed bool
	anchors          int // how often floors have been counted afresh
	// told is set once the floors are numbered by something other than the first door: mostly a person's word.
	told bool
	// doorLevel is the height of the frames' floor 0 over the one that people mean, while they may differ.
	doorLevel offset
	// foreknown is what a first pass learnt of the storeys.
	foreknown frames
	// visitors counts those who have been placed in the building.
	visitors int
	doors    []door
	doorS    int64 // when a door last taught the frames
	marks    []mark
	// groupMarks are those of uncalibrated members.
	groupMarks []groupMark
	// arrivals are the last stops of calibrated members, and stops those of any.
	arrivals, stops []arrival
	// People have stayed at the heights visitedM over floor 0, and named these floors.
	visitedM []float64
	named    []int
	dissent  dissent
	// datum is the ellipsoidal height at which a calibrated barometer, less the weather, reads 0.
	datumM float64
	datumS int64
	// The last two members to have been indoors and placed.
	present [2]presence

	reference referenceWatch
	// Room for the work of one second.
	votes     []vote `state:"-"`
	pastViews frames `state:"-"`
}

type presence struct {
	device string
	second int64
}

func newZone(id, gauge int) *zone {
	z := &zone{id: id, gauge: gauge}
	z.airs.all = []air{{weight: 1, pRR: square(calmMps)}}
	return z
}

func (z *zone) advance(s *Site, untilS int64, reference Reference) {
	if z.clock.doneS == 0 {
		z.clock.doneS = untilS - 1
	}
	if gapS := untilS - z.clock.doneS; gapS > 2*keptS {
		z.airs.skip(float64(gapS - keptS))
		z.clock.doneS = untilS - keptS
	}
	for z.clock.doneS < untilS {
		z.clock.doneS++
		teams, most := z.gather(reference), maxAirs
		if z.visitors <= 1 && len(z.votes) <= 1 {
			most = loneAirs
		}
		z.airs.step(s.plan, z.votes, teams, most)
		z.reference.judge(s, z)
		z.record()
	}
}

// record keeps the air of the second that has been worked out.
func (z *zone) record() {
	second, best := z.clock.doneS, z.airs.best()
	now := moment{second: second, weatherM: best.weatherM, buildingM: best.buildingM, rateMps: best.rateMps, blowMps: best.blowMps}
	o := &z.outlooks[slot(second)%(keptS/2)]
	if o.second, o.views = second, o.views[:0]; z.founded {
		o.views = z.airs.views(o.views, lagS-0.5)
		now.zeroM, now.zeroM2 = o.views.project(rowOf(0))
	}
	if n := len(z.past); n > 0 && z.past[n-1].second == second {
		z.past = z.past[:n-1]
	}
	if z.past = append(z.past, now); second%exactS == 0 {
		z.past = slices.DeleteFunc(z.past, func(m moment) bool {
			return second-m.second > backlogS || second-m.second > exactS && m.second%thinnedS != 0
		})
	}
}

// forgetOutlooks drops all but the newest, once they no longer describe the building.
func (z *zone) forgetOutlooks() {
	for i := range z.outlooks {
		if o := &z.outlooks[i]; o.second != z.clock.doneS {
			o.second = 0
		}
	}
}

// momentAt returns the air of a second, if the zone was awake then.
func (z *zone) momentAt(second int64) (moment, bool) {
	i, _ := slices.BinarySearchFunc(z.past, second+1, func(m moment, s int64) int { return cmp.Compare(m.second, s) })
	if i == 0 || second-z.past[i-1].second > thinnedS {
		return moment{}, false
	}
	m := z.past[i-1]
	sinceM := m.rateMps * float64(second-m.second)
	m.weatherM, m.zeroM = m.weatherM+sinceM, m.zeroM+sinceM
	return m, true
}

// viewsAt returns the rival frames of a moment, until the next call. A backlog gets today's storeys under the air of its own time.
func (z *zone) viewsAt(then moment) frames {
	if o := &z.outlooks[slot(then.second)%(keptS/2)]; o.second == then.second {
		return o.views
	}
	if then.zeroM2 == 0 || !z.founded {
		return nil
	}
	z.pastViews = append(z.pastViews[:0], z.airs.best().frames...)
	for i := range z.pastViews {
		z.pastViews[i].anchor(0, then.zeroM, then.zeroM2)
	}
	return z.pastViews
}

// attend notes that a member is indoors and placed.
func (z *zone) attend(device string, second int64) {
	if z.present[0].device != device {
		z.present[1] = z.present[0]
	}
	z.present[0] = presence{device, second}
}

// hasCompany reports whether anyone else has lately been indoors and placed.
func (z *zone) hasCompany(device string, second int64) bool {
	return slices.ContainsFunc(z.present[:], func(p presence) bool {
		return p.device != device && p.second != 0 && second-p.second < silentS
	})
}

// changeFrames changes every air's frames.
func (z *zone) changeFrames(change func(fs frames, airM float64) (frames, float64)) {
	for i := range z.airs.all {
		z.airs.all[i].changeFrames(change)
	}
	z.airs.normalise()
	z.record()
}

// slot is a second's place in a ring of keptS.
func slot(second int64) int64 { return (second%keptS + keptS) % keptS }
