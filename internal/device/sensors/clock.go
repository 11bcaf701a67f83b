package sensors

import (
	"fmt"
	"math"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/gnss"
)

const (
	// A receiver's time is believed at once if it lies this near the clock's. Any other needs a
	// second epoch that follows on from it.
	aheadMs  = 2000
	behindMs = 1000
	// An epoch follows on from the last if it is later, and by no more than leapMs beyond the time that has passed.
	leapMs = 10_000
	// The clock loses time at no more than slew, so that it never runs backwards.
	slew = 0.005
	// A lead of more than slewableMs would take hours to lose, and is kept.
	slewableMs = 60_000
	// Epochs that lag the clock for lagLimit are not merely a backlog being read.
	lagLimit = 3 * time.Second
	// powerCutMs is more than a power cut can take from the end of the spool.
	powerCutMs = 3000
)

// sighting is a receiver's time, and when it arrived by the monotonic clock.
type sighting struct {
	fix model.Fix
	at  time.Duration
}

func (s *sighting) leadsTo(next sighting) bool {
	return s != nil && next.fix.TimeMs > s.fix.TimeMs && next.fix.TimeMs-s.fix.TimeMs <= (next.at-s.at).Milliseconds()+leapMs
}

// clock dates readings: it is the monotonic clock plus an offset, which comes from GNSS once there
// is a fix and from the system until then. It steps forwards, but never back.
type clock struct {
	offsetMs float64
	// leadMs is how far it is ahead of GNSS time, or else of the system's, for want of stepping back.
	leadMs    float64
	lastFixMs int64
	// tie is the last epoch believed, and doubted one that waits for a second.
	tie, doubted *sighting
	// lagging is the first of a run of epochs that came late.
	lagging *sighting
}

// newClock takes the system's time at monotonic zero, and the last time that an earlier run gave.
func newClock(systemMs, afterMs int64) *clock {
	c := &clock{offsetMs: float64(systemMs), lastFixMs: afterMs}
	if systemMs <= afterMs {
		c.offsetMs = float64(afterMs + powerCutMs)
	}
	return c
}

func (c *clock) at(monotonic time.Duration) float64 {
	return c.offsetMs + float64(monotonic)/float64(time.Millisecond)
}

// followSystem catches up with a system clock that has been set, unless GNSS knows better.
func (c *clock) followSystem(systemMs int64, now time.Duration) {
	if c.tie != nil {
		return
	}
	if c.leadMs = c.at(now) - float64(systemMs); c.leadMs < -aheadMs {
		c.offsetMs, c.leadMs = c.offsetMs-c.leadMs, 0
	}
}

// sight completes an epoch's date from the clock.
func (c *clock) sight(e *gnss.Epoch) sighting {
	const rolloverMs, yearMs = 1024 * 7 * gnss.DayMs, 365 * gnss.DayMs
	s, nowMs := sighting{e.Fix, e.Arrived}, int64(c.at(e.Arrived))
	if c.tie != nil {
		nowMs -= int64(c.leadMs)
	}
	if !e.Dated || !e.Trusted {
		s.fix.TimeMs = gnss.OnNearestDay(s.fix.TimeMs, nowMs)
	}
	// An old receiver counts weeks in ten bits, and so has a good fix 19.6 years in the past.
	if rolledMs := s.fix.TimeMs + (nowMs+yearMs-s.fix.TimeMs)/rolloverMs*rolloverMs; rolledMs > nowMs-gnss.DayMs {
		s.fix.TimeMs = rolledMs
	}
	return s
}

// start sets the clock before it has dated anything, which is the one chance to set it back.
// It still stays after an earlier run, unless that was a day ahead, and so must have been wrong.
func (c *clock) start(s sighting) {
	if s.fix.TimeMs < c.lastFixMs-gnss.DayMs {
		c.lastFixMs = 0
	}
	if s.fix.TimeMs > c.lastFixMs {
		c.offsetMs += float64(s.fix.TimeMs) - c.at(s.at)
	}
}

// date returns the fixes that an epoch settles, in strictly rising times.
func (c *clock) date(e *gnss.Epoch) []model.Fix {
	s := c.sight(e)
	errorMs := float64(s.fix.TimeMs) - c.at(s.at)
	switch doubted := c.doubted; {
	case e.Timed && c.tie.leadsTo(s) && (e.Trusted || errorMs+c.leadMs < aheadMs):
		c.follow(s)
	case !e.Timed || !e.Trusted:
		e.Fix.TimeMs = int64(c.at(e.Arrived))
		return []model.Fix{c.stamp(e.Fix, 0)}
	case errorMs >= -behindMs && errorMs <= aheadMs && s.fix.TimeMs > c.lastFixMs:
		c.retie(s)
	case doubted.leadsTo(s):
		c.retie(*doubted)
		first := c.stamp(doubted.fix, c.leadMs)
		c.follow(s)
		return []model.Fix{first, c.stamp(s.fix, c.leadMs)}
	default:
		c.doubted = &s
		return nil
	}
	return []model.Fix{c.stamp(s.fix, c.leadMs)}
}

func (c *clock) retie(s sighting) {
	errorMs := float64(s.fix.TimeMs) - c.at(s.at)
	c.tie, c.doubted, c.lagging, c.leadMs = &s, nil, nil, 0
	if errorMs < -behindMs || errorMs < 0 && s.fix.TimeMs <= c.lastFixMs {
		c.leadMs = -errorMs
	}
	c.offsetMs += max(errorMs, 0)
}

// follow keeps the clock on the epochs that come with the least delay.
func (c *clock) follow(s sighting) {
	allowedMs := slew * float64(max(0, s.at-c.tie.at).Milliseconds())
	if c.tie, c.doubted = &s, nil; c.leadMs <= slewableMs {
		lostMs := min(c.leadMs, allowedMs)
		c.leadMs, c.offsetMs = c.leadMs-lostMs, c.offsetMs-lostMs
	}
	errorMs := float64(s.fix.TimeMs) + c.leadMs - c.at(s.at)
	c.offsetMs += max(errorMs, -allowedMs)
	switch {
	case errorMs >= -behindMs:
		c.lagging = nil
	case c.lagging == nil:
		c.lagging = &s
	case s.at-c.lagging.at > lagLimit:
		c.retie(s)
	}
}

func (c *clock) stamp(fix model.Fix, leadMs float64) model.Fix {
	c.lastFixMs = max(fix.TimeMs+int64(math.Round(leadMs)), c.lastFixMs+1)
	fix.TimeMs = c.lastFixMs
	return fix
}

// state is what status says of the readings' times.
func (c *clock) state() string {
	source := "system"
	if c.tie != nil {
		source = "gnss"
	}
	if c.leadMs > behindMs {
		return fmt.Sprintf("doubtful: ahead of the %s time, so that readings stay in order", source)
	}
	return source
}
