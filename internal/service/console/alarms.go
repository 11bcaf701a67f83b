package console

import (
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
)

// takeEvent judges an event as the fuser does. Its list of alarms follows, and has the last word.
func (b *board) takeEvent(id message.Device, event message.Event, arrivedMs int64) {
	view := newEventView(id, event)
	if b.log.add(view, b.version) {
		b.setAlarms(id, b.alarms[id].WithEvent(&view.Event, arrivedMs), arrivedMs)
	}
}

// setAlarms adds the acknowledgements that the fuser has yet to hear of.
func (b *board) setAlarms(id message.Device, list alarm.List, nowMs int64) {
	if list = list.WithAck(new(b.log.acks[id]), nowMs); slices.Equal(list, b.alarms[id]) {
		return
	}
	b.log.reconcile(id, list, b.version)
	if b.alarms[id], b.alarmsVersion = list, b.version; len(list) == 0 {
		delete(b.alarms, id)
	}
}

func (b *board) isOpenMayday(id message.Device, alarmID string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	_, found := b.alarms[id].OpenMayday(alarmID)
	return found
}

// placeUnseen puts someone whom this console has never seen where their open alarm last knew them
// to be, so that they are in the head count.
func (b *board) placeUnseen(id message.Device) {
	if d := b.devices[id]; len(b.alarms[id]) == 0 || d != nil && d.Estimate != nil {
		return
	}
	a := slices.MinFunc(b.alarms[id], alarm.Compare)
	// The page draws whoever has no floor outdoors.
	if !a.IsOpen() || alarm.SeverityOf(a.Event.Event) < alarm.Critical || a.HasUnknownFloor() {
		return
	}
	d, unseenMs := b.device(id), int64(a.DurationS.Value*1000)
	d.FromAlarm, d.HeardMs, d.MeasuredMs = true, a.OpenedMs-unseenMs, a.OpenedMs-unseenMs
	d.Estimate = &message.Estimate{Mission: a.Mission, Estimate: model.Estimate{
		TimeMs: max(a.TimeMs-unseenMs, 0), Floor: a.Floor, FloorLow: a.FloorLow, FloorHigh: a.FloorHigh, FloorBasis: a.FloorBasis, SiteM: a.SiteM,
		FloorSettled: a.Floor.Valid, FloorConfidence: a.FloorConfidence.Value, Indoor: a.Indoor, Fix: model.FixNone,
	}}
	b.place(d)
}

// alarmViews lists the alarms that are open or unacknowledged, the most dangerous first.
func (b *board) alarmViews() []eventView {
	type owned struct {
		id message.Device
		*message.Alarm
	}
	var all []owned
	for id, list := range b.alarms {
		for i := range list {
			if a := &list[i]; a.IsOpen() || !a.IsAcknowledged() {
				all = append(all, owned{id, a})
			}
		}
	}
	slices.SortFunc(all, func(x, y owned) int { return alarm.Compare(*x.Alarm, *y.Alarm) })
	views := make([]eventView, len(all))
	for i, a := range all {
		views[i] = newAlarmView(a.id, *a.Alarm)
	}
	return views
}

func newAlarmView(id message.Device, a message.Alarm) eventView {
	view := newEventView(id, a.Event)
	view.Alert, view.Open, view.OpenedMs, view.ClosedMs = true, a.IsOpen(), a.OpenedMs, a.ClosedMs
	view.Acknowledged, view.AcknowledgedMs, view.AcknowledgedBy = a.IsAcknowledged(), a.AcknowledgedMs, a.AcknowledgedBy
	return view
}

// reconcile brings a device's events into line with its alarms, and adds those that were missed.
func (l *eventLog) reconcile(id message.Device, list alarm.List, version int64) {
	logged := map[string]bool{}
	for _, e := range l.byDevice[id] {
		if !e.Alert {
			continue
		}
		next := *e
		if a, listed := list.Find(e.ID); listed {
			next, logged[e.ID] = newAlarmView(id, a), true
		} else {
			next.Open = false
		}
		if next.version = e.version; next != *e {
			*e, e.version = next, version
		}
	}
	for _, a := range list {
		if !logged[a.ID] {
			l.add(newAlarmView(id, a), version)
		}
	}
}
