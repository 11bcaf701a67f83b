package fuser

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
)

const (
	// Readings that stay off the track's clock this long show that the device's clock was set.
	clockStepAfter = 5 * time.Second
	// leapMs ahead of both the track and the fuser's own clock, a time is taken for corrupt.
	leapMs = 3600 * 1000
	// A mission that follows the last within handoverMs is the same walk under a new name.
	handoverMs = 60_000
)

var errUnusable = &message.Fault{Cause: causeLate, Err: errors.New("readings are repeated, too late, or hours ahead of the device's others")}

// batch is the readings of one message, all of one kind.
type batch struct {
	mission  string
	seq      model.Optional[int64]
	readings []model.Reading
	// repeated is whether the broker says that it has sent the message before.
	repeated bool
}

// order is a set_floor command, and the broker's number for it.
type order struct {
	packetID uint16
	floor    int
}

// device is one track, and what it takes to feed it from a network.
type device struct {
	id                     message.Device
	publish                publishFunc
	track                  *track.Track
	sequencer              sequencer
	everyMs, silentAfterMs int64

	mission, lastMission string
	newestMs             int64
	estimate, published  model.Estimate
	obeyed               order
	heard                time.Time
	silent               bool
	// offClockSince starts a run of messages that the track cannot use.
	offClockSince, offClockLast time.Time
}

func newDevice(id message.Device, config Config, plan *building.Plan, s *site, publish publishFunc) (*device, error) {
	d := &device{
		id: id, publish: publish, everyMs: config.EstimateEvery.Milliseconds(), silentAfterMs: config.SilentAfter.Milliseconds(),
		published: model.Estimate{TimeMs: -1},
	}
	var err error
	d.track, err = track.New(track.Config{Method: config.Method, Plan: plan, Reference: &s.reference}, d)
	d.sequencer = sequencer{wait: config.ReorderWait, out: d.track}
	return d, err
}

// Estimate implements track.Sink.
func (d *device) Estimate(estimate model.Estimate) {
	d.estimate = estimate
	last := &d.published
	if d.everyMs <= track.PeriodMs || last.TimeMs < 0 || estimate.TimeMs/d.everyMs != last.TimeMs/d.everyMs ||
		estimate.Floor != last.Floor || estimate.FloorSettled != last.FloorSettled || estimate.Indoor != last.Indoor {
		d.published = estimate
		d.publish(message.Topic{Device: d.id, Kind: message.KindEstimate}, &message.Estimate{Mission: d.mission, Estimate: estimate})
	}
}

// Event implements track.Sink.
func (d *device) Event(event model.Event) {
	d.publish(message.Topic{Device: d.id, Kind: message.KindEvent}, message.NewEvent(d.id, d.mission, event))
}

func (d *device) add(b batch, now time.Time) error {
	slices.SortStableFunc(b.readings, func(x, y model.Reading) int { return cmp.Compare(x.TimeMs(), y.TimeMs()) })
	firstMs, newestBeforeMs := b.readings[0].TimeMs(), d.newestMs
	// A cluster that loses a node pauses like this, and the connection stays up.
	if !d.heard.IsZero() && now.Sub(d.heard) > d.sequencer.wait && d.sequencer.wait > 0 {
		d.sequencer.redeliveryUntil = now.Add(redeliveryWait)
	}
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
		if b.repeated || !d.clockWasSet(now) {
			return errUnusable
		}
		d.sequencer.reset()
		d.track.StepClock(firstMs)
		d.newestMs, usable = firstMs, b
		d.sequencer.add(usable, now)
	}
	if d.silent {
		event := d.estimate.Event(model.EventDeviceBack)
		event.TimeMs, event.DurationS = firstMs, model.Some(now.Sub(d.heard).Round(time.Second).Seconds())
		// A backlog begins before the silence was declared, but the return must be the later word.
		if d.newestMs == newestBeforeMs {
			event.TimeMs = max(firstMs, d.newestMs+d.silentAfterMs+1)
		}
		d.Event(event)
	}
	d.heard, d.silent, d.offClockSince = now, false, time.Time{}
	d.newestMs = max(d.newestMs, usable.readings[len(usable.readings)-1].TimeMs())
	if len(usable.readings) < len(b.readings) {
		return errUnusable
	}
	return nil
}

func (d *device) changeMission(mission string, firstMs int64) {
	const overlapMs = 1000
	d.sequencer.drain()
	if d.mission != "" && (firstMs < d.newestMs-overlapMs || firstMs > d.newestMs+handoverMs) {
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

// obey passes over an order that the broker sends again: the wearer may have moved on since.
func (d *device) obey(o order, repeated bool) error {
	if repeated && o == d.obeyed {
		return nil
	}
	d.obeyed = o
	d.sequencer.drain()
	return d.track.SetFloor(o.floor)
}

// fallSilent dates the event from the last reading, so that its id does not depend on the clock.
func (d *device) fallSilent() {
	d.silent = true
	d.sequencer.drain()
	event := d.estimate.Event(model.EventDeviceSilent)
	event.TimeMs, event.DurationS = d.newestMs+d.silentAfterMs, model.Some(float64(d.silentAfterMs)/1000)
	d.Event(event)
}
