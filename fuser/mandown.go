package fuser

import (
	"cmp"
	"math"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/mandown"
)

// manDown feeds a device's detector. Accelerations wait for the pressures of their time, and
// never the other way round, so they delay no estimate. It is part of the checkpoint.
type manDown struct {
	Detector mandown.Detector
	// PressureMs dates the last pressure that was passed on. WaitingSince is when that was, or else when the first accelerations came.
	PressureMs   int64
	WaitingSince time.Time
	// BehindSince is since when all accelerations have been of times that are judged already.
	BehindSince time.Time

	noMotionAfter time.Duration
}

func (m *manDown) clone() manDown {
	c := *m
	c.Detector = m.Detector.Clone()
	return c
}

// restart is for a device whose clock has been set.
func (m *manDown) restart() {
	m.Detector.Restart()
	m.PressureMs, m.BehindSince = 0, time.Time{}
}

func (m *manDown) motionAt(timeMs int64) message.Motion {
	switch state := m.Detector.StateAt(timeMs); {
	case !state.Monitored:
		return ""
	case state.Down:
		return message.MotionDown
	case state.Still:
		return message.MotionStill
	}
	return message.MotionMoving
}

func (f *fleet) addIMU(id message.Device, imu *message.IMU, now time.Time) (refusal error) {
	d, err := f.deviceFor(id, imu.Mission, now)
	if err != nil {
		return err
	}
	d.hear(now)
	m, freshMs := &d.manDown, int64(-1)
	for _, a := range f.alarms.devices[id].List {
		if a.IsOpen() {
			m.Detector.Inherit(a.Kind)
		}
	}
	for _, reading := range imu.Readings {
		if ahead := f.config.Limits.CheckTime(reading.TimeMs, now); ahead != nil {
			refusal = ahead
		} else if m.Detector.AddAccel(reading) {
			freshMs = max(freshMs, reading.TimeMs)
		}
	}
	if freshMs < 0 {
		// A repeat is soon over. What lasts is a clock that was set back, with no pressure to show it.
		if m.BehindSince = cmp.Or(m.BehindSince, now); now.Sub(m.BehindSince) > dormantAfter {
			m.restart()
		}
		return cmp.Or(refusal, error(errUnusable))
	}
	m.BehindSince, m.WaitingSince = time.Time{}, cmp.Or(m.WaitingSince, now)
	if !d.timing.Clock.Started() {
		d.mission, d.newestMs = imu.Mission, freshMs
	}
	// Readings that the track cannot place must still raise device_silent, which says why.
	if d.now.Sub(d.timing.PressureHeard) > dormantAfter/2 {
		d.noteReading(freshMs)
	}
	d.judgeMotion()
	return refusal
}

func (d *device) notePressure(reading model.Baro) {
	m := &d.manDown
	m.Detector.AddPressure(reading)
	m.PressureMs, m.WaitingSince = reading.TimeMs, d.now
	d.judgeMotion()
}

// judgeMotion reports whether there was anything to judge.
func (d *device) judgeMotion() bool {
	m := &d.manDown
	untilMs := m.PressureMs
	if d.now.Sub(m.WaitingSince) > mandown.PressureWait && len(d.sequencer.baro.pending) == 0 {
		untilMs = math.MaxInt64
	}
	return m.Detector.Judge(untilMs, m.noMotionAfter, func(event model.Event) {
		if event.FloorConfidence.Valid && d.warnings.doubtsReadings(d.now) {
			event.FloorConfidence.Value = min(event.FloorConfidence.Value, doubtedConfidence)
		}
		d.announce(event)
	})
}
