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

// Pacer gives evenly spaced, strictly rising times to readings that arrive in bursts. It measures
// their rate, and keeps the last of each burst near its arrival. It is not safe for concurrent use.
type Pacer struct {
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
func (p *Pacer) Add(reading model.Baro, arrivedMs float64) {
	p.waiting, p.newest = append(p.waiting, reading), mark{p.newest.count + 1, arrivedMs}
}

// Release returns the readings whose times are settled. Call it about ten times a second.
func (p *Pacer) Release(nowMs, usualPeriodMs float64) []model.Baro {
	if len(p.waiting) == 0 {
		return nil
	}
	if p.periodMs == 0 {
		if len(p.marks) == 0 {
			p.marks = []mark{p.newest}
		}
		if first := p.marks[0]; p.newest.atMs-first.atMs < learnMs && nowMs-first.atMs < giveUpMs {
			return nil
		}
	} else if p.afterGap() && !p.doubted {
		// It may be only a delay, with the rest of the backlog still to be read.
		p.doubted = true
		return nil
	}
	return p.settle(usualPeriodMs)
}

// Flush returns all that waits, and starts afresh, as it must when the clock steps.
func (p *Pacer) Flush(usualPeriodMs float64) (readings []model.Baro) {
	if len(p.waiting) > 0 {
		readings = p.settle(usualPeriodMs)
	}
	*p = Pacer{AfterMs: p.AfterMs}
	return readings
}

// lateMs is how long after its even time the newest reading came.
func (p *Pacer) lateMs() float64 {
	return p.newest.atMs - p.lastMs - float64(len(p.waiting))*p.periodMs
}

func (p *Pacer) afterGap() bool { return p.lateMs() > max(gapMs, 0.75*p.periodMs) }

func (p *Pacer) settle(usualPeriodMs float64) []model.Baro {
	p.doubted = false
	switch {
	case p.periodMs == 0:
		p.periodMs = usualPeriodMs
		p.measure(learnMs/2, usualPeriodMs)
		return p.stampBackwards()
	case p.afterGap():
		// One gap after another is a lower rate.
		if p.marks[len(p.marks)-1].atMs-p.marks[0].atMs < roughMs/2 {
			p.measure(0, usualPeriodMs)
		}
		p.marks = []mark{p.newest}
		return p.stampBackwards()
	case p.lateMs() < -earlyMs:
		p.marks = p.marks[max(0, len(p.marks)-3):]
		p.measure(0, usualPeriodMs)
	default:
		p.measure(learnMs, usualPeriodMs)
	}
	lateMs, leastMs := p.lateMs(), -maxStretch*p.periodMs
	if lateMs < -earlyMs {
		leastMs = -p.periodMs / 2
	}
	correctionMs := lateMs * min(1/float64(len(p.waiting)), p.periodMs/settleMs)
	return p.stamp(p.periodMs + max(leastMs, min(correctionMs, maxStretch*p.periodMs)))
}

// measure adds the newest mark, and takes the period from the marks if they span more than leastMs.
func (p *Pacer) measure(leastMs, usualPeriodMs float64) {
	const leastMarks = 10
	for p.marks = append(p.marks, p.newest); len(p.marks) > leastMarks && p.newest.atMs-p.marks[0].atMs > windowMs; {
		p.marks = p.marks[1:]
	}
	spanMs, count := p.newest.atMs-p.marks[0].atMs, p.newest.count-p.marks[0].count
	if spanMs <= leastMs || count == 0 {
		return
	}
	p.periodMs = max(spanMs/float64(count), 1)
	if spanMs < roughMs && math.Abs(p.periodMs/usualPeriodMs-1) < 0.15 {
		p.periodMs = usualPeriodMs
	}
}

// stampBackwards counts back from the newest reading's arrival.
func (p *Pacer) stampBackwards() []model.Baro {
	count := float64(len(p.waiting))
	stepMs := min(p.periodMs, (p.newest.atMs-float64(p.AfterMs))/count)
	p.lastMs = p.newest.atMs - count*stepMs
	return p.stamp(stepMs)
}

func (p *Pacer) stamp(stepMs float64) []model.Baro {
	readings := p.waiting
	for i := range readings {
		p.lastMs = max(p.lastMs+stepMs, float64(p.AfterMs+1))
		p.AfterMs = int64(math.Round(p.lastMs))
		readings[i].TimeMs = p.AfterMs
	}
	p.waiting = nil
	return readings
}
