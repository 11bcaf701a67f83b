package fuser

import (
	"cmp"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/deviceclock"
)

// estimateLag is how long, beyond the wait for order, a reading may take to become an estimate.
const estimateLag = 1500 * time.Millisecond

// lapse is a time for which a device has been announced as unseen. The zero value is none.
type lapse struct {
	// Since is when it was last seen, and Raised when the event went out, dated RaisedMs by the device's clock.
	Since, Raised time.Time
	RaisedMs      int64
}

func (l *lapse) isOpen() bool { return !l.Raised.IsZero() }

// watch notices that a device's estimates have stopped: with its readings, or though some still come.
// It is part of the checkpoint.
type watch struct {
	Readings, Estimates deviceclock.Rate
	// Estimated is when the last estimate was made, or else the first reading came.
	Estimated        time.Time
	Silence, Failure lapse
	// Returned is when a silent device was heard again, with a reading of ReturnedMs. It is back once it is seen.
	Returned   time.Time
	ReturnedMs int64
	// NoticeMs dates the last of these events, so that the next is dated later.
	NoticeMs int64
	// SensorState is what the device's status says of a barometer that is not well.
	SensorState string

	silentAfter time.Duration
}

func (d *device) noteReading(timeMs int64) {
	w := &d.watch
	w.Readings.Hear(d.now)
	if d.heard = d.now; w.Estimated.IsZero() {
		w.Estimated = d.now
	}
	if w.Silence.isOpen() && w.Returned.IsZero() {
		w.Returned, w.ReturnedMs = d.now, timeMs
	}
}

func (d *device) noteEstimate() {
	w := &d.watch
	d.endSilence()
	if w.Failure.isOpen() {
		d.endLapse(&w.Failure, model.EventSensorBack, d.now, d.estimate.TimeMs)
	}
	w.Estimates.Hear(d.now)
	w.Estimated = d.now
}

// checkSeen reports whether it raised an event.
func (d *device) checkSeen(listened time.Duration) (raised bool) {
	w := &d.watch
	limit := w.Readings.OverdueAfter(w.silentAfter)
	if !w.Silence.isOpen() && min(d.now.Sub(d.heard), listened) >= limit {
		d.sequencer.drain()
		d.beginLapse(&w.Silence, model.EventDeviceSilent, d.heard, d.newestMs, limit, d.whySilent())
		return true
	}
	lag, since := d.sequencer.wait+estimateLag, w.Estimated
	if d.track.sensorFault() != "" {
		// The track has taken some seconds to be sure of that.
		limit /= 2
	}
	limit = w.Estimates.OverdueAfter(limit)
	overdue := !w.Failure.isOpen() && min(d.now.Sub(since), listened) >= limit && d.heard.Sub(since) > lag
	if w.Silence.isOpen() {
		overdue = !w.Returned.IsZero() && min(d.now.Sub(w.Returned), listened) >= w.Estimates.OverdueAfter(lag)
	}
	if !overdue {
		return false
	}
	if d.sequencer.awaitsRedelivery(d.now) {
		// That is not the barometer's fault, but the wearer is unseen all the same.
		if raised = !w.Silence.isOpen(); raised {
			d.beginLapse(&w.Silence, model.EventDeviceSilent, since, cmp.Or(d.estimate.TimeMs, d.newestMs), limit, "the broker is holding back some of its messages")
		}
		return raised
	}
	if !w.Failure.isOpen() {
		why := cmp.Or(d.track.sensorFault(), w.SensorState, "the barometer gives no usable readings")
		d.beginLapse(&w.Failure, model.EventSensorFailed, since, cmp.Or(d.estimate.TimeMs, d.newestMs), limit, why)
	}
	// Only now, so that no moment is without an alarm.
	d.endSilence()
	return true
}

func (d *device) whySilent() string {
	if other := d.timing.Clock.Other; other.AloneCount > 0 && other.Last.ArrivedMs > d.heard.Add(estimateLag).UnixMilli() {
		return "its readings are dated in the past or the future"
	}
	return ""
}

// beginLapse dates the event from the last data, so that its id does not depend on this machine's clock.
func (d *device) beginLapse(l *lapse, kind model.EventKind, since time.Time, sinceMs int64, limit time.Duration, detail string) {
	event := d.estimate.Event(kind)
	event.TimeMs, event.DurationS, event.Detail = max(sinceMs+limit.Milliseconds(), d.watch.NoticeMs+1), model.Some(limit.Seconds()), detail
	*l, d.watch.NoticeMs = lapse{since, d.now, event.TimeMs}, event.TimeMs
	d.announce(event)
}

func (d *device) endSilence() {
	if w := &d.watch; !w.Returned.IsZero() {
		d.endLapse(&w.Silence, model.EventDeviceBack, w.Returned, w.ReturnedMs)
		w.Returned, w.Estimated = time.Time{}, d.now
	}
}

// endLapse dates the event by how long the lapse lasted. A backlog fills it in, but nobody saw that at the time.
func (d *device) endLapse(l *lapse, kind model.EventKind, at time.Time, dataMs int64) {
	event := d.estimate.Event(kind)
	event.TimeMs = max(dataMs, l.RaisedMs+max(1, at.Sub(l.Raised).Milliseconds()))
	event.DurationS = model.Some(at.Sub(l.Since).Round(time.Second).Seconds())
	if *l = (lapse{}); d.watch.NoticeMs != 0 {
		d.watch.NoticeMs = max(d.watch.NoticeMs, event.TimeMs)
	}
	d.announce(event)
}
