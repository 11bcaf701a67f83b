package fuser

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/mandown"
)

const (
	// Calls that follow each other within sameCallFor are one: firmware may repeat its message, and a wearer their press.
	sameCallFor = 30 * time.Second
	// An estimate older than freshPlace may be floors away.
	freshPlace = 5 * time.Second

	// A battery is low at lowBatteryPct, and can be so again once it has been at chargedPct.
	lowBatteryPct, chargedPct = 20, 30
)

// datedCall is a message of the alarm topic that stated its time.
type datedCall struct {
	TimeMs int64
	Raised bool
}

// receiveMayday needs no track, and does not wait behind readings that are held.
func (k *alarmKeeper) receiveMayday(in *input, call *message.Mayday) {
	id := in.topic.Device
	own, known := k.devices[id]
	open := slices.ContainsFunc(own.List, func(a message.Alarm) bool { return a.Kind == model.EventMayday && a.IsOpen() })
	dated := message.IsDated(in.payload)
	// A broker may send a message again after later ones, and a retained one with every subscription.
	// Where that is in doubt, the alarm stays open.
	sameCall := in.at.Sub(own.Called) < sameCallFor
	repeat := dated && slices.Contains(own.Calls[:], datedCall{call.TimeMs, *call.Raised}) && (in.repeated || sameCall && !*call.Raised)
	if repeat || in.retained && !own.Called.IsZero() || !known && len(k.devices) >= mostDescribed {
		return
	}
	own.Called, own.Changed = in.at, in.at
	if *call.Raised == open && (sameCall || !open) {
		k.devices[id] = own
		return
	}
	event := k.eventNow(id, call.Mission, model.EventMayday, in.at)
	if !*call.Raised {
		event.Kind, event.Detail = model.EventMaydayCancelled, ""
	}
	if dated {
		copy(own.Calls[1:], own.Calls[:])
		own.Calls[0] = datedCall{call.TimeMs, *call.Raised}
		// A time that cannot be on the readings' clock would hide the call in the record.
		if call.TimeMs <= event.TimeMs && event.TimeMs-call.TimeMs < limit.OldestBacklog.Milliseconds() {
			event.TimeMs = call.TimeMs
		}
	}
	own.dateCall(&event)
	k.devices[id] = own
	k.raise(id, event)
}

// dateCall gives each call and withdrawal a time of its own, and so an id.
func (own *deviceAlarms) dateCall(event *message.Event) {
	event.TimeMs = max(event.TimeMs, min(own.MaydayMs+1, event.TimeMs+sameCallFor.Milliseconds()))
	own.MaydayMs = event.TimeMs
}

// closeMayday ends only the call that the commander saw, so an order that comes again leaves a later one open.
func (k *alarmKeeper) closeMayday(in *input, ack *message.Ack) {
	id := in.topic.Device
	own := k.devices[id]
	call, found := own.List.OpenMayday(ack.CloseID)
	if !found {
		return
	}
	event := k.eventNow(id, call.Mission, model.EventMaydayCancelled, in.at)
	event.Detail = message.ClosedByCommander
	own.dateCall(&event)
	// A call that the device left retained must not open it again.
	own.Called = in.at
	k.devices[id] = own
	closing := message.NewEvent(id, event.Mission, event.Event)
	closing.By = ack.By
	k.publish(message.Topic{Device: id, Kind: message.KindEvent}, closing)
}

func (k *alarmKeeper) receiveBattery(in *input, status *message.Status) {
	id, pct := in.topic.Device, status.BatteryPct.Value
	own := k.devices[id]
	// A retained status may be months old.
	if !status.BatteryPct.Valid || !status.Online || in.retained || pct > lowBatteryPct && pct < chargedPct || own.BatteryLow == (pct <= lowBatteryPct) {
		return
	}
	own.BatteryLow, own.Changed = !own.BatteryLow, in.at
	if k.devices[id] = own; own.BatteryLow {
		event := k.eventNow(id, status.Mission, model.EventBatteryLow, in.at)
		event.Detail = fmt.Sprintf("%.0f%% left", pct)
		k.raise(id, event)
	}
}

// eventNow returns an event without an id, at the device's last place and dated by its clock.
func (k *alarmKeeper) eventNow(id message.Device, mission string, kind model.EventKind, now time.Time) message.Event {
	d := k.fleet.devices[id]
	if d == nil || d.published.TimeMs < 0 {
		event := model.Event{TimeMs: now.UnixMilli(), Kind: kind, Unplaced: true, Detail: "the device has given no place"}
		return message.Event{Mission: cmp.Or(mission, message.DefaultMission), Event: event}
	}
	event, age := d.estimate.Event(kind), d.timing.Clock.Age(d.estimate.TimeMs, now)
	if event.TimeMs = d.timing.Clock.DeviceMs(now); d.timing.Recorded {
		age = now.Sub(d.watch.Estimated)
		event.TimeMs = d.estimate.TimeMs + age.Milliseconds()
	}
	if age > freshPlace {
		event.Detail = mandown.OldPlace(age)
	}
	return message.Event{Mission: cmp.Or(mission, d.mission), Event: event}
}

func (k *alarmKeeper) raise(id message.Device, event message.Event) {
	k.publish(message.Topic{Device: id, Kind: message.KindEvent}, message.NewEvent(id, event.Mission, event.Event))
}

// receiveMayday spends no quota, and its results go ahead of the device's estimates that wait.
func (s *service) receiveMayday(topic message.Topic, d *mqttlink.Delivery) error {
	defer s.outflow.overtake(topic.Device)
	return s.receiveAlarmState(topic, d)
}
