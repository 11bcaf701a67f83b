package fuser

import (
	"cmp"
	"errors"
	"iter"
	"math"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/air"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
)

const (
	// A batch is judged in parts where its times leap by over leapMs, so that one bad time costs one reading.
	leapMs = 60_000
	// staleMs behind the pressure, a fix or another mission's reading is old data, and not just late.
	staleMs = 10_000
	// A recording that begins within sequelMs of the last one's end, and at its pressure, goes on with its track.
	sequelMs         = 600_000
	maxAsideReadings = 2000
)

var errUnusable = &message.Fault{Cause: causeLate, Err: errors.New("readings are repeated, too late, or dated ahead of the device's others")}

// batch is the readings of one message, all of one kind.
type batch struct {
	mission  string
	seq      model.Optional[int64]
	readings []model.Reading
	// repeated is whether the broker says that it has sent the message before.
	repeated bool
	// recorded is whether the device has said that this mission is a replay or a simulation.
	recorded bool
	repaired deviceclock.Fault
}

// parts sorts the readings, and cuts them where their times leap.
func (b batch) parts() iter.Seq[batch] {
	return func(yield func(batch) bool) {
		all := b.readings
		slices.SortStableFunc(all, func(x, y model.Reading) int { return cmp.Compare(x.TimeMs(), y.TimeMs()) })
		for from, to := 0, 1; to <= len(all); to++ {
			if to == len(all) || all[to].TimeMs()-all[to-1].TimeMs() > leapMs {
				if b.readings, from = all[from:to], to; !yield(b) {
					return
				}
			}
		}
	}
}

func (b batch) sample(now time.Time) deviceclock.Sample {
	last := &b.readings[len(b.readings)-1]
	return deviceclock.Sample{
		TimeMs: last.TimeMs(), SpanMs: last.TimeMs() - b.readings[0].TimeMs(), Arrived: now, Repeated: b.repeated, PressurePa: last.Baro.PressurePa,
	}
}

// timing places a device's messages in its time. It is part of the checkpoint.
type timing struct {
	// Clock follows the pressure, or the fixes while none comes.
	Clock, FixClock deviceclock.Clock
	PressureHeard   time.Time
	PressureMission string
	// OffsetMs is the one that estimates carry.
	OffsetMs int64
	// SetBacks is how often the clock has been set back.
	SetBacks int
	// Recorded is whether the track follows a recording.
	Recorded bool
	// aside holds the batches that may turn out to be the first on a clock that was set.
	aside         []batch
	asideReadings int
}

// hear begins the work on a message.
func (d *device) hear(now time.Time) {
	d.now = now
	// A cluster that loses a node pauses like this, and the connection stays up. So does a slow
	// device before every message, which must not prolong a wait.
	if !d.heard.IsZero() && now.Sub(d.heard) > d.sequencer.wait && d.sequencer.wait > 0 && !d.sequencer.awaitsRedelivery(now) {
		d.sequencer.redeliveryUntil = now.Add(d.redeliveryWait)
	}
}

// add takes a message's readings, and returns an error if the track cannot use some.
func (d *device) add(b batch, now time.Time) (err error) {
	d.hear(now)
	d.warn(b.repaired)
	for part := range b.parts() {
		if !d.place(part) {
			err = errUnusable
		}
	}
	return err
}

// place passes a batch on if it belongs to the present.
func (d *device) place(b batch) (used bool) {
	t, sample, isFix := &d.timing, b.sample(d.now), b.readings[0].IsFix
	if d.isAnotherRecording(b) {
		d.restart()
	}
	if isFix {
		t.FixClock.Observe(sample)
		if d.now.Sub(t.PressureHeard) < dormantAfter {
			return d.placeFix(b)
		}
	} else {
		t.PressureHeard, t.PressureMission = d.now, b.mission
		d.checkSharedTimes(b)
	}
	before := t.Clock.Newest
	verdict := t.Clock.Observe(sample)
	if !b.recorded {
		d.warn(t.Clock.Fault())
	}
	if verdict == deviceclock.Past && d.mayBeInTime(b, d.newestMs-sample.TimeMs) && d.take(b) {
		return true
	}
	if verdict == deviceclock.Past || verdict == deviceclock.Ahead {
		t.setAside(b)
		return false
	}
	// A run that the clock has gone over to ends just before this batch.
	run := t.aside
	if len(run) > 0 {
		gapMs := b.readings[0].TimeMs() - run[len(run)-1].sample(d.now).TimeMs
		if gapMs <= 0 || gapMs > leapMs || verdict != deviceclock.Stepped && run[0].readings[0].TimeMs() < before.TimeMs {
			run = nil
		}
	}
	t.aside, t.asideReadings = nil, 0
	firstMs := b.readings[0].TimeMs()
	if len(run) > 0 {
		firstMs = run[0].readings[0].TimeMs()
	}
	// In a recording, a leap forward is a gap.
	if verdict == deviceclock.Stepped && (!b.recorded || t.Clock.StepMs < 0) {
		d.stepClock(min(firstMs, before.TimeMs+t.Clock.StepMs+track.PeriodMs))
	}
	// Only now, since what was still held was dated by the old clock.
	t.OffsetMs = t.Clock.OffsetToPublish(t.OffsetMs)
	for _, earlier := range run {
		d.take(earlier)
	}
	return d.take(b)
}

func (t *timing) setAside(b batch) {
	other := &t.Clock.Other
	if other.AloneCount == 0 || other.Last.TimeMs != b.readings[len(b.readings)-1].TimeMs() {
		return
	}
	if other.AloneCount == 1 || t.asideReadings > maxAsideReadings {
		t.aside, t.asideReadings = nil, 0
	}
	b.readings = slices.Clone(b.readings)
	t.aside, t.asideReadings = append(t.aside, b), t.asideReadings+len(b.readings)
}

// mayBeInTime reports whether an older batch may belong before readings that are still held. The sequencer knows.
func (d *device) mayBeInTime(b batch, olderMs int64) bool {
	if b.mission != d.mission || b.readings[0].IsFix {
		return olderMs < staleMs
	}
	// With nothing passed on yet, the newer time may be the bad one.
	return d.sequencer.baro.lastMs.Valid || b.seq.Valid || olderMs < leapMs
}

// placeFix holds a fix to the pressure's clock.
func (d *device) placeFix(b batch) (used bool) {
	t, timeMs := &d.timing, b.readings[0].TimeMs()
	if t.FixClock.IsApartFrom(&t.Clock) {
		d.warn(deviceclock.FixesApart)
		return false
	}
	live := timeMs == t.FixClock.Newest.TimeMs && t.FixClock.RunsBeside(&t.Clock)
	return (live || t.Clock.Allows(timeMs, d.now) && timeMs > d.sequencer.baro.lastMs.Value-staleMs) && d.take(b)
}

// take gives a batch to the sequencer, and reports whether any of it was new. Only the newest data changes the mission.
func (d *device) take(b batch) (fresh bool) {
	firstMs, lastMs := b.readings[0].TimeMs(), b.readings[len(b.readings)-1].TimeMs()
	if b.mission != d.mission && (lastMs > d.newestMs || d.mission == "") {
		if d.sequencer.count() > 0 {
			d.site.flush(d)
		}
		if d.mission == "" && b.recorded {
			d.site.startRecording(d)
		}
		d.mission = b.mission
	}
	if !d.sequencer.insert(b, d.now) {
		return false
	}
	d.site.merger.expect(d)
	d.noteReading(firstMs)
	d.newestMs = max(d.newestMs, lastMs)
	if b.mission == d.mission {
		d.timing.Recorded = b.recorded
	}
	for i := range b.readings {
		if !b.readings[i].IsFix && d.warnings.Jumps.Observe(b.readings[i].Baro) {
			d.warnings.Jumped = d.now
			if d.warnings.Jumps.AreTwoDevices() {
				d.warn(deviceclock.SharedName)
			}
		}
	}
	d.site.learnt.Stale = true
	d.sequencer.releaseEarly(d.now)
	return true
}

// stepClock keeps the floor. resumeMs is what the new clock read just after the last reading.
func (d *device) stepClock(resumeMs int64) {
	clock := &d.timing.Clock
	d.sequencer.reset()
	if clock.StepMs < 0 {
		d.timing.SetBacks++
	}
	d.stepCorrections(clock.StepMs)
	d.track.change().StepClock(resumeMs)
	d.manDown.restart()
	if clock.Doubtful {
		d.track.change().JoinLate()
	}
	d.newestMs, d.watch.NoticeMs, d.warnings.Jumps = resumeMs-1, 0, deviceclock.Jumps{}
	d.log.Info("a device's clock was set", "site", d.id.Site, "device", d.id.Name, "by", time.Duration(clock.StepMs)*time.Millisecond)
}

// isAnotherRecording reports whether someone has gone on from one replay to an unrelated one.
func (d *device) isAnotherRecording(b batch) bool {
	const overlapMs = 1000
	if !b.recorded || !d.timing.Recorded || b.repeated {
		return false
	}
	first, last := &b.readings[0], &d.corrections.Last
	if gapMs := first.TimeMs() - d.newestMs; b.mission != d.mission && (gapMs < -overlapMs || gapMs > sequelMs) {
		return true
	}
	return !first.IsFix && d.timing.PressureMission != "" && b.mission != d.timing.PressureMission &&
		first.TimeMs()-last.TimeMs > leapMs && math.Abs(first.Baro.PressurePa-last.PressurePa) > air.LevelPa
}

func (d *device) restart() {
	d.sequencer.reset()
	d.track.change().Restart()
	d.manDown.restart()
	d.timing, d.corrections, d.mission, d.newestMs, d.watch.NoticeMs = timing{}, corrections{plan: d.corrections.plan}, "", 0, 0
}

func (d *device) checkSharedTimes(b batch) {
	last := d.timing.Clock.Newest
	for i := range b.readings {
		r := &b.readings[i].Baro
		if r.TimeMs == last.TimeMs && r.PressurePa != last.PressurePa && last.PressurePa != 0 && r.TimeMs%1000 == 0 {
			d.warn(deviceclock.SharedTime)
		}
		last.TimeMs, last.PressurePa = r.TimeMs, r.PressurePa
	}
}
