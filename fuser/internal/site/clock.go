package site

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
