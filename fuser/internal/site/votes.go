package site

import "math"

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
	// apart is how much of late it has kept away from each other seat, from 0 to 1.
	apart [maxVoters]float64
	// The frames were given the member's offset in givenS, and have refined it since.
	givenS           int64
	calibrations     int
	offsetM, grownM2 float64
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
	return z.shareVotes(z.votes[first:])
}

// shareVotes gives each team one vote, since partners set off together, and counts the teams indoors.
func (z *zone) shareVotes(votes []vote) (teams float64) {
	// Teams that meet are not one at once, nor are partners two when one takes the lift first.
	const joinS, partS = 200.0, 40.0
	for i := range votes {
		v, partners := &votes[i], 0.0
		for j := range votes {
			w, apart := &votes[j], &z.seats[v.seat].apart[votes[j].seat]
			switch {
			case !v.calibrated:
				// It may be anyone's partner.
				partners++
				continue
			case !w.calibrated:
				continue
			case w.indoors == v.indoors && math.Abs(v.heightM-v.offsetM-w.heightM+w.offsetM) < groupM:
				*apart -= *apart / joinS
			default:
				*apart += (1 - *apart) / partS
			}
			if w.indoors == v.indoors {
				partners += 1 - *apart
			}
		}
		if v.share = 1 / partners; v.indoors {
			teams += v.share
		}
	}
	return teams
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
		for i := range z.seats {
			z.seats[i].apart[weakest] = 0
		}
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
