package fuser

import (
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

// shutdownWithin is how close a goodbye and the last reading lie when a device is switched off.
const shutdownWithin = 2 * time.Second

// deviceAlarms is part of the checkpoint, so its fields may not be renamed.
type deviceAlarms struct {
	List    alarm.List
	Changed time.Time
	// Inherited are the ids of open alarms that an earlier fuser raised, or left to raise. No track of this one will close them.
	Inherited []string
	// Goodbye is when the device said that it was shutting down, and SwitchedOff whether its silence was put down to that.
	Goodbye     time.Time
	SwitchedOff bool
	// Called is when the alarm topic last had a message, Calls are its latest dated ones, and MaydayMs dates the last event.
	Called     time.Time
	Calls      [8]datedCall
	MaydayMs   int64
	BatteryLow bool
}

// alarmKeeper stands between a fleet and the broker. It keeps each device's alarms from the events
// that pass, and publishes them whenever they change.
type alarmKeeper struct {
	fleet   *fleet
	next    publishFunc
	devices map[message.Device]deviceAlarms
}

// publish is the fleet's publishFunc.
func (k *alarmKeeper) publish(topic message.Topic, payload message.Payload) {
	switch payload := payload.(type) {
	case *message.Event:
		if d := k.fleet.devices[topic.Device]; d != nil {
			payload.Distinguish(d.timing.SetBacks)
		}
		if !k.excuses(topic.Device, payload) {
			k.next(topic, payload)
			k.set(topic.Device, k.devices[topic.Device].List.WithEvent(payload, k.fleet.latest.UnixMilli()))
		}
	case *message.Estimate:
		k.next(topic, payload)
		k.closeInherited(topic.Device, payload)
	default:
		k.next(topic, payload)
	}
}

func (k *alarmKeeper) set(id message.Device, list alarm.List) {
	if own := k.devices[id]; !slices.Equal(own.List, list) {
		own.List, own.Changed = list, k.fleet.latest
		k.devices[id] = own
		k.announce(id, list)
	}
}

func (k *alarmKeeper) announce(id message.Device, list alarm.List) {
	k.next(message.Topic{Device: id, Kind: message.KindAlarms}, &message.Alarms{Alarms: list})
}

// announceAll is for a broker that may have come back without its retained messages.
func (k *alarmKeeper) announceAll() {
	for id, own := range k.devices {
		if len(own.List) > 0 {
			k.announce(id, own.List)
		}
	}
}

// excuses reports whether an event is only the silence, or the return, of a device that was
// switched off outdoors. Indoors that is an alarm all the same: someone inside is unseen.
func (k *alarmKeeper) excuses(id message.Device, event *message.Event) (excused bool) {
	own, d := k.devices[id], k.fleet.devices[id]
	switch {
	case own.Goodbye.IsZero() || d == nil:
		return false
	case event.Kind == model.EventDeviceSilent:
		excused = !event.Indoor && d.heard.Sub(own.Goodbye) < shutdownWithin && !slices.ContainsFunc(own.List, message.Alarm.IsOpen)
		own.SwitchedOff = excused
	case event.Kind == model.EventDeviceBack:
		excused, own.SwitchedOff = own.SwitchedOff, false
	case event.Kind == model.EventDataGap:
		// Nothing was measured, so nothing is missing.
		gap := time.Duration(event.DurationS.Value * float64(time.Second))
		excused = !event.Indoor && k.fleet.latest.Add(-gap).Sub(own.Goodbye).Abs() < 2*shutdownWithin
	}
	k.devices[id] = own
	return excused
}

// raiseUnheard is for someone whom an earlier fuser left indoors, and who has no track here to notice
// their silence. It reports whether the alarm is new.
func (k *alarmKeeper) raiseUnheard(id message.Device, now time.Time) bool {
	if slices.ContainsFunc(k.devices[id].List, func(a message.Alarm) bool { return a.Kind == model.EventDeviceSilent && a.IsOpen() }) {
		return false
	}
	event := message.NewEvent(id, message.DefaultMission, model.Event{
		TimeMs: now.UnixMilli(), Kind: model.EventDeviceSilent, Indoor: true, DurationS: model.Some(k.fleet.config.SilentAfter.Seconds()),
		Detail: "it was indoors before the fuser started, and has not been heard since",
	})
	k.publish(message.Topic{Device: id, Kind: message.KindEvent}, event)
	own := k.devices[id]
	own.Inherited = append(own.Inherited, event.ID)
	k.devices[id] = own
	return true
}

func (k *alarmKeeper) closeInherited(id message.Device, e *message.Estimate) {
	own := k.devices[id]
	for _, alarmID := range own.Inherited {
		a, listed := own.List.Find(alarmID)
		if !listed || !a.IsOpen() {
			continue
		}
		if kind, over := alarm.ClosingKind(a.Kind, &e.Estimate); over {
			event := e.Event(kind)
			if a.DurationS.Valid {
				event.DurationS = model.Some(a.DurationS.Value + float64((k.fleet.latest.UnixMilli()-a.OpenedMs)/1000))
			}
			k.publish(message.Topic{Device: id, Kind: message.KindEvent}, message.NewEvent(id, e.Mission, event))
		}
	}
}

func (k *alarmKeeper) receive(in *input, payload message.Payload) {
	id := in.topic.Device
	own := k.devices[id]
	switch payload := payload.(type) {
	case *message.Ack:
		k.set(id, own.List.WithAck(payload, in.at.UnixMilli()))
		k.closeMayday(in, payload)
	case *message.Alarms:
		// A fuser without a state directory has only the broker to remember for it.
		if len(own.List) == 0 && len(payload.Alarms) > 0 {
			own.List, own.Changed = payload.Alarms, in.at
			for _, a := range own.List {
				own.Inherited = append(own.Inherited, a.ID)
			}
			k.devices[id] = own
		}
	case *message.Mayday:
		k.receiveMayday(in, payload)
	case *message.Status:
		if d := k.fleet.devices[id]; d != nil && isGoodbye(payload, in.payload, d.estimate.TimeMs) {
			own.Goodbye, own.Changed = in.at, in.at
			k.devices[id] = own
		}
		k.receiveBattery(in, payload)
	}
}

// isGoodbye tells a clean shutdown from a last will, which has no time or an old one. With
// readings still in its spool, a device may be anywhere.
func isGoodbye(status *message.Status, data []byte, lastEstimateMs int64) bool {
	return !status.Online && !status.Lost && status.Spool.Depth.Value == 0 && message.IsDated(data) && status.TimeMs > lastEstimateMs-shutdownWithin.Milliseconds()
}

// sweep closes and removes the alarms of devices that the fleet has forgotten, and reports whether there were any.
func (k *alarmKeeper) sweep(now time.Time) (changed bool) {
	for id, own := range k.devices {
		if now.Sub(own.Changed) < forgetAfter || k.fleet.devices[id] != nil {
			continue
		}
		if len(own.List) > 0 {
			k.set(id, own.List.Closed(now.UnixMilli(), func(message.Alarm) bool { return true }))
			k.announce(id, nil)
		}
		delete(k.devices, id)
		changed = true
	}
	return changed
}

func (k *alarmKeeper) restore(saved map[message.Device]deviceAlarms) {
	for id, own := range saved {
		if k.fleet.config.serves(id.Site) {
			k.devices[id] = own
		}
	}
}

// receiveAlarmState spends no quota: a subscription brings every device's at once, and a plan may follow them.
func (s *service) receiveAlarmState(topic message.Topic, d *mqttlink.Delivery) error {
	if (topic.Kind == message.KindAlarms || topic.Kind == message.KindInside || topic.Kind == message.KindBuilding) && !d.Retained() {
		return nil
	}
	in := input{at: d.Arrived, topic: topic, payload: d.Payload(), retained: d.Retained(), repeated: d.Repeated() && topic.Kind == message.KindMayday}
	s.noteOutage(d.Arrived)
	payload, err := s.fleet.receive(&in)
	if s.journalWriter != nil && payload != nil {
		s.journalWriter.note(&in, d.Topic())
	}
	return err
}

// outgoing retains a list of alarms, a stay indoors or a building, and removes an empty one from the broker.
func outgoing(topic message.Topic, payload message.Payload, data []byte) mqttlink.Outgoing {
	var retain, empty bool
	switch payload := payload.(type) {
	case *message.Alarms:
		retain, empty = true, len(payload.Alarms) == 0
	case *message.Building:
		retain, empty = true, payload.IsEmpty()
	case *message.Inside:
		retain, empty = true, payload.SinceMs == 0
	}
	if empty {
		data = nil
	}
	return mqttlink.Outgoing{Topic: topic.String(), Payload: data, Retain: retain}
}
