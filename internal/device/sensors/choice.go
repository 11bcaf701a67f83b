package sensors

import "time"

// Another sensor must be the better one for changeAfter, and a sensor counts as silent after as long.
const changeAfter = 3 * time.Second

// sensorChoice keeps to one of an autopilot's barometers or receivers, at first that of rank 0,
// since no two agree. The zero value is ready.
type sensorChoice struct {
	rank, grade int
	heard       time.Duration
	delivered   bool
	// rival has been better since rivalSince, if hasRival is set.
	rival                  int
	rivalSince, rivalHeard time.Duration
	hasRival               bool
}

// take reports whether a sample is the chosen sensor's, and whether that has just replaced another.
func (c *sensorChoice) take(rank, grade int, now time.Duration) (taken, changed bool) {
	if now-c.heard > changeAfter {
		c.grade = 0
	}
	switch {
	case grade == 0:
		return false, false
	case rank == c.rank:
	case grade <= c.grade:
		c.hasRival = c.hasRival && rank != c.rival
		return false, false
	case !c.hasRival || rank < c.rival || now-c.rivalHeard > changeAfter:
		c.rival, c.rivalSince, c.rivalHeard, c.hasRival = rank, now, now, true
		return false, false
	case rank != c.rival:
		return false, false
	case now-c.rivalSince < changeAfter:
		c.rivalHeard = now
		return false, false
	default:
		c.rank, c.hasRival, changed = rank, false, c.delivered
	}
	c.grade, c.heard, c.delivered = grade, now, true
	return true, changed
}
