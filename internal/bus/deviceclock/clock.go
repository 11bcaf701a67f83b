// Package deviceclock is the one model of a device's time. From a message's own time and its
// arrival it tells live data from a backlog, a clock that was set, an unset clock, a wrong unit
// and a single bad time. It reads no clock itself.
//
// The fields of its types are exported only for the fuser's checkpoint, which goes by their names.
//
// Live data keeps a steady delay, a backlog comes faster than it was taken, and setting a clock does not
// change the pressure. So one time over 5 s ahead is a bad time, and two in a row are a clock that was
// set. So is a jump back that keeps the pace of real time for 2 s while nothing newer comes, unless it
// goes into an outage or to another pressure: that is taken for a slow backlog for 30 s.
package deviceclock

import (
	"cmp"
	"math"
	"slices"
	"time"

	"plumbline/internal/air"
)

const (
	// toleranceMs is what delays on the way may explain.
	toleranceMs = 5000
	// A run of times is live while its delay stays within jitterMs: it has the pace of real time.
	jitterMs = 700
	// A live run replaces the present after stepAfterMs, or after doubtfulAfterMs if it looks like a backlog.
	stepAfterMs, doubtfulAfterMs = 2000, 30_000
	stepMessages                 = 3
	// steadyMs of live data show how far the clock is off.
	steadyMs = 8000
	// Times before unsetBeforeMs, the year 2001, count from a boot or from a chip's default date.
	unsetBeforeMs = 978_307_200_000
	// oldestBacklogMs is more than a device or a broker holds back.
	oldestBacklogMs = 48 * hourMs
	hourMs          = 3600 * 1000
	maxOutages      = 16
	// longestIntervalMs keeps an outage from passing for the pace of a slow device.
	longestIntervalMs = 30_000
	// Setting a clock moves nobody: the pressure stays within air.LevelPa, and what a climb adds.
	climbPaPerS = 24.0
)

// Verdict says where a message lies in its device's time.
type Verdict int

// The verdicts.
const (
	// Present is the newest data so far. It may still be old: see Clock.Age.
	Present Verdict = iota
	// Past is a repeat or a backlog. It is stored, and must not change what is shown as the present.
	Past
	// Ahead is a time that cannot have come yet. It is a bad one, unless the next message goes on from it.
	Ahead
	// Stepped is the present, on a clock that has been set. Earlier times do not compare with it.
	Stepped
)

// Sample is one message.
type Sample struct {
	// TimeMs is the newest time in it, and SpanMs how much older the oldest is.
	TimeMs, SpanMs int64
	Arrived        time.Time
	// Repeated is whether the broker says that it has sent the message before.
	Repeated bool
	// PressurePa is 0 if the message has none.
	PressurePa float64
}

// Mark is a sample that is remembered.
type Mark struct {
	TimeMs, ArrivedMs int64
	PressurePa        float64
}

func (m Mark) delayMs() int64 { return m.ArrivedMs - m.TimeMs }

func (m Mark) keepsPaceWith(first Mark) bool { return abs(m.delayMs()-first.delayMs()) <= jitterMs }

func (m Mark) isLevelWith(before Mark) bool {
	return m.PressurePa == 0 || before.PressurePa == 0 ||
		math.Abs(m.PressurePa-before.PressurePa) <= air.LevelPa+climbPaPerS*float64(m.ArrivedMs-before.ArrivedMs)/1000
}

// Run is a row of messages that follow each other, but not the present.
type Run struct {
	First, Last Mark
	// Alone is the first since the present last spoke, and AloneCount how many there have been.
	Alone      Mark
	AloneCount int
	// Moved is whether the run began at another pressure than the present ended on.
	Moved bool
}

// Outage is a stretch of the device's time from which nothing has come, and a backlog still may.
type Outage struct{ FromMs, ToMs int64 }

// Clock follows the times of one stream of one device. The zero value has seen nothing.
type Clock struct {
	Newest Mark
	// IntervalMs lies between the last two messages of the present.
	IntervalMs int64
	// LiveSince starts the messages that have kept the pace of real time.
	LiveSince Mark
	// OffsetMs is this machine's time less the device's, if Measured.
	OffsetMs int64
	Measured bool
	Other    Run
	Outages  []Outage
	// StepMs is how far the last step moved the clock, beyond the time that passed.
	StepMs int64
	// Doubtful is whether the last step may as well have been a slow backlog.
	Doubtful bool
}

// Started reports whether the clock has seen a message.
func (c *Clock) Started() bool { return c.Newest.ArrivedMs != 0 }

// Observe judges the next message, in the order of arrival.
func (c *Clock) Observe(s Sample) Verdict {
	m := Mark{s.TimeMs, s.Arrived.UnixMilli(), s.PressurePa}
	leapMs := c.Newest.delayMs() - m.delayMs()
	gapMs := m.TimeMs - s.SpanMs - c.Newest.TimeMs
	switch {
	case !c.Started():
		c.Newest, c.LiveSince = m, m
		return Present
	case m.TimeMs <= c.Newest.TimeMs:
		if s.Repeated || -leapMs <= toleranceMs {
			return Past
		}
		return c.behind(m)
	case gapMs <= toleranceMs+2*c.usualMs():
	case c.isAhead(m.TimeMs, s.Arrived):
		return c.ahead(m, s.Repeated)
	case leapMs > toleranceMs && c.wasSetForward(m, min(leapMs, gapMs)):
		if s.Repeated {
			return Past
		}
		return c.step(m, !m.isLevelWith(c.Newest))
	}
	if min(gapMs, m.ArrivedMs-c.Newest.ArrivedMs) > stepAfterMs+2*c.usualMs() {
		// A copy is made, since a checkpoint may share the old list.
		c.Outages = append(slices.Clone(c.Outages[max(0, len(c.Outages)-maxOutages+1):]), Outage{c.Newest.TimeMs, m.TimeMs})
	}
	c.IntervalMs = max(gapMs, 0)
	c.advance(m)
	return Present
}

func (c *Clock) usualMs() int64 { return min(c.IntervalMs, longestIntervalMs) }

// isAhead reports whether a time lies beyond both this machine's clock and the device's own.
func (c *Clock) isAhead(timeMs int64, now time.Time) bool {
	return timeMs > now.UnixMilli()-min(0, c.Newest.delayMs(), c.OffsetMs)+toleranceMs+2*c.usualMs()
}

// Allows reports whether a time from another of the device's streams can have come yet by this clock.
func (c *Clock) Allows(timeMs int64, now time.Time) bool {
	if c.Measured {
		return timeMs <= c.DeviceMs(now)+toleranceMs
	}
	return timeMs-c.Newest.TimeMs <= offByMs || !c.isAhead(timeMs, now) && timeMs-c.Newest.TimeMs < hourMs
}

// wasSetForward tells a clock that was put right from a gap in a backlog.
func (c *Clock) wasSetForward(m Mark, leapMs int64) bool {
	return c.Newest.TimeMs < unsetBeforeMs && m.TimeMs >= unsetBeforeMs ||
		c.Measured && c.OffsetMs > toleranceMs && abs(m.delayMs()) <= toleranceMs ||
		leapMs > hourMs && m.isLevelWith(c.Newest)
}

func (c *Clock) ahead(m Mark, repeated bool) Verdict {
	if repeated {
		return Ahead
	}
	if c.extend(m, m.TimeMs-c.Other.Last.TimeMs < hourMs && c.Other.Last.TimeMs > c.Newest.TimeMs); c.Other.AloneCount < 2 {
		return Ahead
	}
	if !c.Other.Moved || c.Newest.delayMs()-m.delayMs() > hourMs {
		return c.step(m, c.Other.Moved)
	}
	// The wearer has moved, so time did pass: this is a gap in data that is sent faster than it was taken.
	c.advance(m)
	return Present
}

func (c *Clock) behind(m Mark) Verdict {
	c.extend(m, m.keepsPaceWith(c.Other.First))
	backlog := c.Other.Moved || m.PressurePa != 0 && c.inOutage(m.TimeMs)
	aloneMs := m.ArrivedMs - c.Other.Alone.ArrivedMs
	if c.Other.AloneCount < stepMessages || aloneMs < stepAfterMs || backlog && aloneMs < doubtfulAfterMs {
		return Past
	}
	return c.step(m, backlog)
}

func (c *Clock) inOutage(timeMs int64) bool {
	return slices.ContainsFunc(c.Outages, func(o Outage) bool { return o.FromMs < timeMs && timeMs < o.ToMs })
}

// extend adds a message to the other run, or starts a new one.
func (c *Clock) extend(m Mark, fits bool) {
	run := &c.Other
	// The longer the present has been silent, the less its pressure says.
	moved := !m.isLevelWith(c.Newest) || run.Moved && run.AloneCount > 0 && abs(m.TimeMs-run.Last.TimeMs) < offByMs
	if !fits || run.Last.ArrivedMs == 0 || m.TimeMs < run.Last.TimeMs {
		*run = Run{First: m}
	}
	if run.AloneCount == 0 {
		run.Alone, run.Moved = m, moved
	}
	if run.AloneCount == 0 || m.TimeMs > run.Last.TimeMs {
		run.AloneCount++
	}
	run.Last = m
}

func (c *Clock) advance(m Mark) {
	switch {
	case !m.keepsPaceWith(c.LiveSince):
		c.LiveSince = m
	case m.ArrivedMs-c.LiveSince.ArrivedMs >= steadyMs:
		c.OffsetMs, c.Measured = m.delayMs(), true
	}
	if c.Measured {
		// Nothing arrives before it is sent.
		c.OffsetMs = min(c.OffsetMs, m.delayMs())
	}
	m.PressurePa = cmp.Or(m.PressurePa, c.Newest.PressurePa)
	c.Newest, c.Other.AloneCount = m, 0
}

func (c *Clock) step(m Mark, doubtful bool) Verdict {
	*c = Clock{Newest: m, LiveSince: m, OffsetMs: m.delayMs(), Measured: true, StepMs: c.Newest.delayMs() - m.delayMs(), Doubtful: doubtful}
	return Stepped
}

// offsetMs takes an unmeasured clock to be right, unless no backlog could explain its times.
func (c *Clock) offsetMs() int64 {
	if c.Measured {
		return c.OffsetMs
	}
	if delayMs := c.Newest.delayMs(); delayMs < 0 || delayMs > oldestBacklogMs {
		return delayMs
	}
	return 0
}

// isKnown reports whether the stream has shown how its clock stands. Until then an old recording must not pass for live data.
func (c *Clock) isKnown() bool {
	return c.Measured || c.IntervalMs > 0 && c.Newest.TimeMs < unsetBeforeMs
}

// OffsetToPublish returns this machine's time less the device's, for an estimate. It keeps to the
// last one given, at first 0, while that is nearly right, so that estimates' times keep rising.
func (c *Clock) OffsetToPublish(lastMs int64) int64 {
	const nearMs = 2000
	switch offsetMs := c.offsetMs(); {
	case offsetMs > 0 && !c.isKnown(), abs(offsetMs) <= nearMs/2:
		return 0
	case abs(offsetMs-lastMs) > nearMs:
		return offsetMs
	}
	return lastMs
}

// DeviceMs returns what the device's clock read at a time of this machine's.
func (c *Clock) DeviceMs(at time.Time) int64 { return at.UnixMilli() - c.offsetMs() }

// Age returns how long ago the device's clock read timeMs. It is never negative.
func (c *Clock) Age(timeMs int64, now time.Time) time.Duration {
	return time.Duration(max(0, c.DeviceMs(now)-timeMs)) * time.Millisecond
}

func abs(ms int64) int64 { return max(ms, -ms) }
