package site

import (
	"cmp"
	"math"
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

// vote is what one voter says of one second.
type vote struct {
	sample
	seat  int
	habit habit
	fresh bool    // it does not follow on from the voter's last
	share float64 // under 1 for partners
	// recalibrated is set if the offset is news to the frames. Otherwise offsetM is the one that they
	// were given, and grownM2 what it may have drifted by since the last vote.
	recalibrated bool
}

type seat struct {
	device  string
	member  *Member `state:"-"`
	lastS   int64
	indoors bool
	// The frames were given the member's offset in givenS, and have refined it since.
	givenS           int64
	calibrations     int
	offsetM, grownM2 float64
}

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
	// foreknown is what a first pass learnt of the storeys.
	foreknown frames
	// visitors counts those who have been placed in the building.
	visitors int
	doors    []door
	marks    []mark
	arrivals []arrival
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
	votes     []vote `state:"-"`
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

// clock decides how far the zone may go on. One device whose clock runs ahead must not leave the rest behind.
type clock struct {
	doneS           int64
	leader          string
	leadS, secondS  int64 // the newest seconds of the leader, and of anyone else
	leaderAloneForS int
}

// hear takes a member's new second, and returns the second up to which the zone may be worked out.
func (c *clock) hear(device string, second int64) int64 {
	switch {
	case device == c.leader:
		c.leadS = second
		c.leaderAloneForS++
	case second > c.leadS:
		c.leader, c.leadS, c.secondS, c.leaderAloneForS = device, second, c.leadS, 0
	case second > c.doneS:
		c.secondS, c.leaderAloneForS = max(c.secondS, second), 0
	}
	if c.leaderAloneForS >= lagS || c.secondS == 0 {
		return c.leadS - lagS
	}
	return min(c.leadS, c.secondS+1) - lagS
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
		teams := z.gather(reference)
		z.airs.step(s.plan, z.votes, teams)
		z.reference.judge(s, z)
		z.record()
	}
}

// gather collects the votes of the second that is being worked out, and counts the teams indoors.
func (z *zone) gather(reference Reference) (teams float64) {
	second := z.clock.doneS
	z.votes = z.votes[:0]
	cast := func(v vote) {
		seat := &z.seats[v.seat]
		v.fresh = second-seat.lastS > lagS || v.indoors != seat.indoors
		seat.lastS, seat.indoors = second, v.indoors
		z.votes = append(z.votes, v)
	}
	if sample, ok := z.reference.sample(reference, second); ok {
		cast(vote{sample: sample, seat: referenceSeat, habit: referenceHabit, share: 1})
	}
	first := len(z.votes)
	for i := range z.seats {
		m := z.seats[i].member
		if m == nil {
			continue
		}
		if sample := m.samples[slot(second)]; sample.second == second && sample.sound && !m.suspect {
			v, seat := vote{sample: sample, seat: i, habit: outdoorHabit}, &z.seats[i]
			if sample.sheltered {
				v.habit = indoorHabit
			}
			if v.teaches = v.teaches && z.founded; v.teaches {
				if v.recalibrated = seat.givenS == 0 || seat.calibrations != v.calibrations; v.recalibrated {
					seat.givenS, seat.calibrations, seat.offsetM = second, v.calibrations, v.offsetM
				}
				v.offsetM, v.grownM2, seat.grownM2 = seat.offsetM, max(v.grownM2-seat.grownM2, 0), v.grownM2
			}
			cast(v)
		}
	}
	members := z.votes[first:]
	for i := range members {
		v, group := &members[i], 0.0
		for j := range members {
			if w := &members[j]; w.indoors == v.indoors &&
				(!v.calibrated || w.calibrated && math.Abs(v.heightM-v.offsetM-w.heightM+w.offsetM) < groupM) {
				group++
			}
		}
		// Partners set off together, so a team has one vote. One that is not calibrated may be anyone's partner.
		if v.share = 1 / group; v.indoors {
			teams += v.share
		}
	}
	return teams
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

// viewsAt returns the rival frames of a moment. A backlog gets today's storeys under the air of its own time.
func (z *zone) viewsAt(then moment) frames {
	if o := &z.outlooks[slot(then.second)%(keptS/2)]; o.second == then.second {
		return o.views
	}
	if then.zeroM2 == 0 || !z.founded {
		return nil
	}
	return z.airs.best().frames.changed(func(f *frame) { f.anchor(0, then.zeroM, then.zeroM2) })
}

// offerSeat lets a member vote if a seat is free, or if it has more to tell than one who holds a seat.
func (z *zone) offerSeat(m *Member, second int64) {
	// A voter is worth less for each other voter at its height, and outdoors.
	worth := func(m *Member) (worth float64) {
		for i := range z.seats {
			if o := z.seats[i].member; o != nil && o != m && o.inside == m.inside && math.Abs(o.walkedM()-m.walkedM()) < groupM {
				worth--
			}
		}
		if m.inside && m.offset.isKnown() {
			worth++
		}
		return worth
	}
	weakest, least := -1, math.Inf(1)
	for i := referenceSeat + 1; i < maxVoters; i++ {
		switch holder := z.seats[i].member; {
		case holder == m:
			return
		case holder == nil || holder.suspect || second-holder.second > silentS:
			weakest, least = i, math.Inf(-1)
		}
	}
	// A full zone changes one seat at most in a second.
	if weakest < 0 && z.offeredS != second {
		z.offeredS = second
		for i := referenceSeat + 1; i < maxVoters; i++ {
			if w := worth(z.seats[i].member); w < least && w+1 < worth(m) {
				weakest, least = i, w
			}
		}
	}
	if weakest >= 0 {
		z.seats[weakest] = seat{device: m.device, member: m}
	}
}

// seatOf returns the seat of a member whose present offset the frames of a second refine, or noSeat.
func (z *zone) seatOf(m *Member, second int64) int {
	for i := range z.seats {
		if s := &z.seats[i]; s.member == m && s.calibrations == m.calibrations && s.givenS != 0 && s.givenS <= second && m.isLive() {
			return i
		}
	}
	return noSeat
}

func (z *zone) unseat(m *Member) {
	for i := range z.seats {
		if z.seats[i].member == m {
			z.seats[i] = seat{}
		}
	}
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

// changeFrames changes every air's frames. The change is given the air indoors, and returns its likelihood.
func (z *zone) changeFrames(change func(fs frames, airM float64) (frames, float64)) {
	for i := range z.airs.all {
		a := &z.airs.all[i]
		var likelihood float64
		a.frames, likelihood = change(a.drifted(), a.levelM(true))
		a.weight *= likelihood
	}
	z.airs.normalise()
	z.record()
}

// Reference gives a stationary barometer's pressure height in a second, and its variance.
type Reference interface {
	HeightIn(second int64) (heightM, varianceM2 float64, ok bool)
}

// referenceWatch drops a stationary barometer for a while if the crew shows that it has moved.
type referenceWatch struct {
	restM    float64 // where it stands under the likeliest air
	started  bool
	droppedS int64
}

func (r *referenceWatch) sample(reference Reference, second int64) (sample, bool) {
	const droppedForS = 600
	if reference == nil || r.droppedS != 0 && second-r.droppedS < droppedForS {
		return sample{}, false
	}
	heightM, noiseM2, ok := reference.HeightIn(second)
	return sample{second: second, heightM: heightM * roomScale, noiseM2: max(noiseM2, leastNoiseM2)}, ok
}

func (r *referenceWatch) judge(s *Site, z *zone) {
	const movedM, followS = 1.5, 600
	if len(z.votes) == 0 || z.votes[0].seat != referenceSeat {
		return
	}
	heightM := z.airs.best().walkers[referenceSeat].heightM()
	if !r.started || z.votes[0].fresh {
		r.restM, r.started = heightM, true
	}
	if r.restM += (heightM - r.restM) / followS; math.Abs(heightM-r.restM) > movedM && z.airs.best().weight > 0.9 {
		r.started, r.droppedS = false, z.clock.doneS
		s.warn(Warning{TimeMs: z.clock.doneS * 1000, Kind: ReferenceDropped, Text: "the reference barometer has moved or drifted, so the crew's air is used without it"})
	}
}

// slot is a second's place in a ring of keptS.
func slot(second int64) int64 { return (second%keptS + keptS) % keptS }
