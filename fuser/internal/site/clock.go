package site

// clock decides how far the zone may go on. One device whose clock runs ahead must not leave the rest behind.
type clock struct {
	doneS           int64
	leader          string
	leadS, secondS  int64 // the newest seconds of the leader, and of anyone else
	leaderAloneForS int
	// offsetS is that of the members who keep the zone's time.
	offsetS int64
}

// StepClock says that the device's clock has been set.
func (m *Member) StepClock() { m.keepsTime = false }

// isAhead reports whether a report's clock is ahead of the zone's, which must then not follow it.
// Times alone cannot show that: a backlog, or two such clocks, look like time going on.
func (c *clock) isAhead(r *Report) bool { return c.doneS != 0 && r.offsetS() < c.offsetS-lagS }

// isAnother reports whether the zone is of those who share another clock than the report's.
func (c *clock) isAnother(r *Report) bool {
	apartS, offS := r.TimeMs/1000-c.doneS, r.offsetS()-c.offsetS
	return c.doneS != 0 && max(apartS, -apartS) > keptS && max(offS, -offS) > lagS
}

func (r *Report) offsetS() int64 { return r.ClockOffsetMs / 1000 }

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
