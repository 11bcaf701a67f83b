package fuser

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/message"
)

const (
	// Readings that stay off the track's clock this long show that the device's clock was set.
	clockStepAfter = 5 * time.Second
	// leapMs ahead of both the track and the fuser's own clock, a time is taken for corrupt.
	leapMs = 3600 * 1000
	// A mission that follows the last within handoverMs is the same walk under a new name.
	handoverMs = 60_000
)

// batch is the readings of one message, all of one kind.
type batch struct {
	mission  string
	seq      model.Optional[int64]
	readings []model.Reading
}

// device is one track, and what it takes to feed it from a network.
type device struct {
	id        message.Device
	publish   publishFunc
	track     *track.Track
	sequencer sequencer

	mission, lastMission string
	newestMs             int64
	estimate             model.Estimate
	heard                time.Time
	silent               bool
	// offClockSince starts a run of messages that the track cannot use.
	offClockSince, offClockLast time.Time
}

func newDevice(id message.Device, config Config, reference *track.Reference, publish publishFunc) (*device, error) {
	d := &device{id: id, publish: publish}
	var err error
	d.track, err = track.New(track.Config{Method: config.Method, Plan: config.Plan, Reference: reference}, d)
	d.sequencer = sequencer{wait: config.ReorderWait, out: d.track}
	return d, err
}

// Estimate implements track.Sink.
func (d *device) Estimate(estimate model.Estimate) {
	d.estimate = estimate
	d.publish(message.Topic{Device: d.id, Kind: message.KindEstimate}, &message.Estimate{Mission: d.mission, Estimate: estimate})
}

// Event implements track.Sink.
func (d *device) Event(event model.Event) {
	d.publish(message.Topic{Device: d.id, Kind: message.KindEvent}, message.NewEvent(d.id, d.mission, event))
}

func (d *device) add(b batch, now time.Time) error {
	slices.SortStableFunc(b.readings, func(x, y model.Reading) int { return cmp.Compare(x.TimeMs(), y.TimeMs()) })
	firstMs := b.readings[0].TimeMs()
	if b.mission != d.mission && (b.mission != d.lastMission || firstMs > d.newestMs) {
		d.changeMission(b.mission, firstMs)
	}
	usable := b
	if !d.heard.IsZero() {
		limitMs := max(d.newestMs, now.UnixMilli()) + leapMs
		if i := slices.IndexFunc(b.readings, func(r model.Reading) bool { return r.TimeMs() > limitMs }); i >= 0 {
			usable.readings = b.readings[:i]
		}
	}
	if !d.sequencer.add(usable, now) {
		if !d.clockWasSet(now) {
			return &message.Fault{Cause: causeLate, Err: errors.New("the readings are repeated, too late, or hours ahead of the device's others")}
		}
		d.sequencer.reset()
		d.track.StepClock(firstMs)
		d.newestMs, usable = firstMs, b
		d.sequencer.add(usable, now)
	}
	if d.silent {
		event := d.estimate.Event(model.EventDeviceBack)
		event.TimeMs, event.DurationS = firstMs, model.Some(now.Sub(d.heard).Round(time.Second).Seconds())
		d.Event(event)
	}
	d.heard, d.silent, d.offClockSince = now, false, time.Time{}
	d.newestMs = max(d.newestMs, usable.readings[len(usable.readings)-1].TimeMs())
	return nil
}

func (d *device) changeMission(mission string, firstMs int64) {
	const overlapMs = 1000
	d.sequencer.drain()
	if firstMs < d.newestMs-overlapMs || firstMs > d.newestMs+handoverMs {
		d.sequencer.reset()
		d.track.Restart()
		d.newestMs = firstMs
	}
	d.mission, d.lastMission = mission, d.mission
}

// clockWasSet takes an unusable message, and reports whether such messages have gone on
// for longer than any burst of repeats.
func (d *device) clockWasSet(now time.Time) bool {
	if d.offClockSince.IsZero() || now.Sub(d.offClockLast) > 2*clockStepAfter {
		d.offClockSince = now
	}
	d.offClockLast = now
	return now.Sub(d.offClockSince) >= clockStepAfter
}

func (d *device) setFloor(number int) error {
	d.sequencer.drain()
	return d.track.SetFloor(number)
}

// fallSilent dates the event from the last reading, so that its id does not depend on the clock.
func (d *device) fallSilent(after time.Duration) {
	if d.silent {
		return
	}
	d.silent = true
	d.sequencer.drain()
	event := d.estimate.Event(model.EventDeviceSilent)
	event.TimeMs, event.DurationS = d.newestMs+after.Milliseconds(), model.Some(after.Seconds())
	d.Event(event)
}
