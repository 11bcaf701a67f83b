package baro

import (
	"math"

	"plumbline/fuser/model"
)

const (
	// The first readings wait until their rate shows over learnMs, but no longer than giveUpMs.
	learnMs  = 600
	giveUpMs = 1500
	// The rate is measured over windowMs. Over less than roughMs, one near the usual is taken to be it.
	windowMs = 10_000
	roughMs  = 3000
	// Readings that come gapMs late follow a gap. Ones that come earlyMs early have a new rate.
	gapMs   = 400
	earlyMs = 250
	// Lesser errors are worked off over about settleMs, by changing the spacing by at most maxStretch.
	settleMs   = 2000
	maxStretch = 0.04
)

// mark is how many readings had come by a time.
type mark struct {
	count int
	atMs  float64
}

// Timestamper gives evenly spaced, strictly rising times to readings that arrive in bursts. It measures
// their rate, and keeps the last of each burst near its arrival. It is not safe for concurrent use.
type Timestamper struct {
	// AfterMs is the last time given. Set it to stay after an earlier run's.
	AfterMs int64

	waiting  []model.Baro
	newest   mark
	marks    []mark // since the last gap
	periodMs float64
	lastMs   float64 // AfterMs, unrounded
	doubted  bool
}

// Add takes a reading and when it arrived.
func (t *Timestamper) Add(reading model.Baro, arrivedMs float64) {
	t.waiting, t.newest = append(t.waiting, reading), mark{t.newest.count + 1, arrivedMs}
}

// Release returns the readings whose times are settled. Call it about ten times a second.
func (t *Timestamper) Release(nowMs, usualPeriodMs float64) []model.Baro {
	if len(t.waiting) == 0 {
		return nil
	}
	if t.periodMs == 0 {
		if len(t.marks) == 0 {
			t.marks = []mark{t.newest}
		}
		if first := t.marks[0]; t.newest.atMs-first.atMs < learnMs && nowMs-first.atMs < giveUpMs {
			return nil
		}
	} else if t.afterGap() && !t.doubted {
		// It may be only a delay, with the rest of the backlog still to be read.
		t.doubted = true
		return nil
	}
	return t.settle(usualPeriodMs)
}

// Flush returns all that waits, and starts afresh, as it must when the clock steps.
func (t *Timestamper) Flush(usualPeriodMs float64) (readings []model.Baro) {
	if len(t.waiting) > 0 {
		readings = t.settle(usualPeriodMs)
	}
	*t = Timestamper{AfterMs: t.AfterMs}
	return readings
}

// lateMs is how long after its even time the newest reading came.
func (t *Timestamper) lateMs() float64 {
	return t.newest.atMs - t.lastMs - float64(len(t.waiting))*t.periodMs
}

func (t *Timestamper) afterGap() bool { return t.lateMs() > max(gapMs, 0.75*t.periodMs) }

func (t *Timestamper) settle(usualPeriodMs float64) []model.Baro {
	t.doubted = false
	switch {
	case t.periodMs == 0:
		t.periodMs = usualPeriodMs
		t.measure(learnMs/2, usualPeriodMs)
		return t.stampBackwards()
	case t.afterGap():
		// One gap after another is a lower rate.
		if t.marks[len(t.marks)-1].atMs-t.marks[0].atMs < roughMs/2 {
			t.measure(0, usualPeriodMs)
		}
		t.marks = []mark{t.newest}
		return t.stampBackwards()
	case t.lateMs() < -earlyMs:
		t.marks = t.marks[max(0, len(t.marks)-3):]
		t.measure(0, usualPeriodMs)
	default:
		t.measure(learnMs, usualPeriodMs)
	}
	lateMs, leastMs := t.lateMs(), -maxStretch*t.periodMs
	if lateMs < -earlyMs {
		leastMs = -t.periodMs / 2
	}
	correctionMs := lateMs * min(1/float64(len(t.waiting)), t.periodMs/settleMs)
	return t.stamp(t.periodMs + max(leastMs, min(correctionMs, maxStretch*t.periodMs)))
}

// measure adds the newest mark, and takes the period from the marks if they span more than leastMs.
func (t *Timestamper) measure(leastMs, usualPeriodMs float64) {
	const leastMarks = 10
	for t.marks = append(t.marks, t.newest); len(t.marks) > leastMarks && t.newest.atMs-t.marks[0].atMs > windowMs; {
		t.marks = t.marks[1:]
	}
	spanMs, count := t.newest.atMs-t.marks[0].atMs, t.newest.count-t.marks[0].count
	if spanMs <= leastMs || count == 0 {
		return
	}
	t.periodMs = max(spanMs/float64(count), 1)
	if spanMs < roughMs && math.Abs(t.periodMs/usualPeriodMs-1) < 0.15 {
		t.periodMs = usualPeriodMs
	}
}

// stampBackwards counts back from the newest reading's arrival.
func (t *Timestamper) stampBackwards() []model.Baro {
	count := float64(len(t.waiting))
	stepMs := min(t.periodMs, (t.newest.atMs-float64(t.AfterMs))/count)
	t.lastMs = t.newest.atMs - count*stepMs
	return t.stamp(stepMs)
}

func (t *Timestamper) stamp(stepMs float64) []model.Baro {
	readings := t.waiting
	for i := range readings {
		t.lastMs = max(t.lastMs+stepMs, float64(t.AfterMs+1))
		t.AfterMs = int64(math.Round(t.lastMs))
		readings[i].TimeMs = t.AfterMs
	}
	t.waiting = nil
	return readings
}
