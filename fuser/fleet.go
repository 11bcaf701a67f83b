package fuser

import (
	"cmp"
	"errors"
	"time"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/siteplan"
)

const (
	// forgetAfter is far longer than any spell out of coverage.
	forgetAfter = 24 * time.Hour

	causeCommand message.Cause = "bad_command"
	causePlan    message.Cause = "bad_plan"
	causeLate    message.Cause = "late_or_repeated"
)

type publishFunc func(message.Topic, message.Payload)

// fleet routes messages to devices. It reads no clock: the time comes with each call.
type fleet struct {
	config    Config
	publish   publishFunc
	alarms    alarmKeeper
	incidents incidentKeeper
	decoder   message.Decoder
	readings  []model.Reading // reused from message to message
	plans     *siteplan.Plans
	sites     map[string]*site
	idleSites map[string]idleSite
	devices   map[message.Device]*device
	described map[message.Device]description
	// latest is the time of the last input, and deafSince that at which the broker was lost, or zero.
	latest, deafSince time.Time
	// listening is since when the broker has been reachable. Silence before that proves nothing.
	listening time.Time
	// Until redeliveryUntil, a new device's first message may still come again.
	redeliveryUntil time.Time
	// Until doubtUntil, a device that seems new may be one whose track was lost.
	doubtUntil time.Time
	doubtAnew  bool
}

func newFleet(config Config, publish publishFunc) (*fleet, error) {
	f := &fleet{
		config: config, plans: siteplan.New(config.Plan, "the plan"),
		sites: map[string]*site{}, idleSites: map[string]idleSite{},
		devices: map[message.Device]*device{}, described: map[message.Device]description{},
	}
	f.alarms = alarmKeeper{f, publish, map[message.Device]deviceAlarms{}}
	f.incidents = incidentKeeper{f, map[string]siteIncident{}, map[message.Device]stay{}}
	f.publish = f.incidents.publish
	// A bad method or plan shows now, and not at the first reading.
	_, err := track.New(track.Config{Method: config.Method, Plan: config.Plan}, nil)
	return f, err
}

// Doubt implements journal.State.
func (f *fleet) Doubt() {
	f.doubtAnew = true
	for _, d := range f.devices {
		d.track.change().JoinLate()
	}
}

// receive returns the decoded payload, if there is one, and why any of it was refused.
func (f *fleet) receive(in *input) (message.Payload, error) {
	resumed := f.hear(in.at)
	// A broker that sends one message again may be holding back others, of any device.
	if in.repeated && in.at.Add(redeliveryWait(f.config.Broker)).Sub(f.redeliveryUntil) > time.Second {
		f.awaitRedelivery(in.at)
	}
	payload, err := f.decoder.Decode(in.topic, in.payload, in.at)
	f.alarms.receive(in, payload)
	f.incidents.receive(in, payload)
	err = cmp.Or(err, f.route(in, payload))
	if s := f.sites[in.topic.Site]; s != nil && payload != nil {
		// While the disk is full or the broker slow, messages come and no sweep releases them.
		if resumed && s.release(in.at) {
			s.learnt.Stale = true
		}
		f.takeWarnings(s)
	}
	return payload, err
}

func (f *fleet) route(in *input, payload message.Payload) (err error) {
	id, now := in.topic.Device, in.at
	b := batch{repeated: in.repeated, repaired: deviceclock.Repair(payload, now)}
	switch payload := payload.(type) {
	case *message.Baro:
		f.readings = f.readings[:0]
		for _, reading := range payload.Readings {
			if ahead := f.config.Limits.CheckTime(reading.TimeMs, now); ahead != nil {
				err = cmp.Or(err, ahead)
			} else {
				f.readings = append(f.readings, model.Reading{Baro: reading})
			}
		}
		if len(f.readings) == 0 {
			return err
		}
		b.mission, b.seq, b.readings = payload.Mission, payload.Seq, f.readings
		if in.topic.Kind == message.KindReference {
			return cmp.Or(f.addReference(f.site(id.Site), id.Name, b, now), err)
		}
		f.site(id.Site).addWitness(id.Name, b.readings)
		return cmp.Or(err, f.add(id, b, now))
	case *message.GNSS:
		if err := f.config.Limits.CheckTime(payload.TimeMs, now); err != nil {
			return err
		}
		f.readings = append(f.readings[:0], model.Reading{IsFix: true, Fix: payload.Fix})
		b.mission, b.seq, b.readings = payload.Mission, payload.Seq, f.readings
		return f.add(id, b, now)
	case *message.IMU:
		return f.addIMU(id, payload, now)
	case *message.Status:
		return f.describe(id, payload)
	case *message.Command:
		err = errors.New("no readings have come from this device")
		if d := f.devices[id]; d != nil {
			d.now = now
			err = d.obey(order{in.packetID, payload.SetFloor.Value}, payload.By, f.timeOf(payload, d), in.repeated)
		}
		if err != nil {
			return &message.Fault{Cause: causeCommand, Err: err}
		}
	case *message.Building:
		f.hearBuilding(id.Site, payload)
	case *message.Plan:
		if err := f.setPlan(id.Site, payload.TOML); err != nil {
			return &message.Fault{Cause: causePlan, Err: err}
		}
	}
	return nil
}

// timeOf returns when a correction was true, or zero if only its place among the readings tells.
func (f *fleet) timeOf(command *message.Command, d *device) time.Time {
	switch {
	case d.timing.Recorded:
		return time.Time{}
	case command.TimeMs.Valid:
		return time.UnixMilli(min(command.TimeMs.Value, d.now.UnixMilli()))
	case d.now.Before(f.redeliveryUntil) && !d.heard.Before(f.listening) && !d.watch.Silence.isOpen():
		// It may have waited at the broker, with the readings around it.
		return time.Time{}
	}
	return d.now
}

func (f *fleet) add(id message.Device, b batch, now time.Time) error {
	d, err := f.deviceFor(id, b.mission, now)
	if err != nil {
		return err
	}
	b.recorded = f.described[id].RecordedMission == b.mission
	return d.add(b, now)
}

// deviceFor enrols a device at its first reading.
func (f *fleet) deviceFor(id message.Device, mission string, now time.Time) (d *device, err error) {
	if d = f.devices[id]; d == nil {
		if most := f.config.Limits.MaxDevices; most > 0 && len(f.devices) >= most {
			f.forget(f.longestSilent())
		}
		if d, err = f.enrol(id); err != nil {
			return nil, err
		}
		d.sequencer.doubted, d.sequencer.redeliveryUntil = now.Before(f.doubtUntil), f.redeliveryUntil
		f.config.Log.Info("new device", "site", id.Site, "device", id.Name, "mission", mission)
		// The decoder has checked it.
		_ = d.setCarrier(f.described[id].Carrier)
	}
	return d, nil
}

func (f *fleet) enrol(id message.Device) (*device, error) {
	d, err := newDevice(id, f.config, f.plans.Of(id.Site), f.site(id.Site), f.publish)
	if err != nil {
		return nil, err
	}
	f.devices[id] = d
	d.site.add(d)
	return d, nil
}

func (f *fleet) longestSilent() (oldest *device) {
	for _, d := range f.devices {
		if oldest == nil || d.heard.Before(oldest.heard) {
			oldest = d
		}
	}
	return oldest
}

func (f *fleet) forget(d *device) {
	delete(f.devices, d.id)
	delete(f.described, d.id)
	f.incidents.forget(d.id)
	d.site.remove(d)
}

// hear notes that the broker is there. If it was not, the waits go on from where they had come:
// what was missing then is only now on its way.
func (f *fleet) hear(now time.Time) (resumed bool) {
	if resumed = !f.deafSince.IsZero(); resumed {
		for _, d := range f.devices {
			d.sequencer.postpone(f.deafSince, now)
		}
		if !f.latest.IsZero() {
			f.awaitRedelivery(now)
		}
		f.deafSince, f.listening = time.Time{}, now
		f.alarms.announceAll()
		f.incidents.announceAll()
		f.announceBuildings()
	}
	if f.doubtAnew {
		f.doubtUntil, f.doubtAnew = now.Add(forgetAfter), false
	}
	f.latest = now
	return resumed
}

func (f *fleet) awaitRedelivery(now time.Time) {
	f.redeliveryUntil = now.Add(redeliveryWait(f.config.Broker))
	for _, d := range f.devices {
		d.sequencer.redeliveryUntil = f.redeliveryUntil
	}
}

// sweep releases the readings that have waited long enough, and notices silence.
// It reports whether it changed anything.
func (f *fleet) sweep(now time.Time, connected bool) (changed bool) {
	if !connected {
		if changed = f.deafSince.IsZero(); changed {
			f.deafSince = now
		}
		return changed
	}
	changed = f.hear(now)
	changed = f.alarms.sweep(now) || changed
	listened := now.Sub(f.listening)
	for _, s := range f.sites {
		changed = f.sweepSite(s, now, listened) || changed
	}
	return f.incidents.sweep(now, listened) || changed
}

// release is the part of a sweep that cannot wait. Its cost follows the readings, and not the fleet's size.
func (f *fleet) release(now time.Time) (changed bool) {
	changed = f.hear(now)
	for _, s := range f.sites {
		if s.release(now) {
			changed, s.learnt.Stale = true, true
			f.takeWarnings(s)
		}
	}
	return changed
}

// drain releases every held reading.
func (f *fleet) drain() {
	for _, s := range f.sites {
		s.merge(f.latest, func(nextReading) bool { return true })
	}
}
