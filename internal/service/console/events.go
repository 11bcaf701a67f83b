package console

import (
	"slices"

	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
)

const (
	// recentEvents are in the state. keptEvents are there for whoever asks about one device.
	recentEvents = 200
	keptEvents   = 5000
)

type eventView struct {
	message.Device
	message.Event
	Severity alarm.Severity `json:"severity"`
	// Alert is whether someone should look at it, and say that they have.
	Alert          bool   `json:"alert,omitzero"`
	Acknowledged   bool   `json:"acknowledged,omitzero"`
	AcknowledgedBy string `json:"acknowledged_by,omitzero"`
	// Open is whether the alarm's cause still lasts. The times are the servers'.
	Open           bool  `json:"open,omitzero"`
	OpenedMs       int64 `json:"opened_ms,omitzero"`
	AcknowledgedMs int64 `json:"acknowledged_ms,omitzero"`
	ClosedMs       int64 `json:"closed_ms,omitzero"`
	version        int64
}

func newEventView(device message.Device, event message.Event) eventView {
	if event.ID == "" {
		event.ID = message.NewEvent(device, event.Mission, event.Event).ID
	}
	severity := alarm.SeverityOf(event.Event)
	return eventView{Device: device, Event: event, Severity: severity, Alert: severity.IsAlarm()}
}

func (e *eventView) needsAttention() bool { return e.Open || e.Alert && !e.Acknowledged }

// eventLog is the events in their order of arrival, and what has been acknowledged.
type eventLog struct {
	events []*eventView
	// byDevice has the same events, so that one device's news costs no search through everyone's.
	byDevice map[message.Device][]*eventView
	// An acknowledgement is retained, so it may come before its event does.
	acks map[message.Device]message.Ack
}

func newEventLog() eventLog {
	return eventLog{byDevice: map[message.Device][]*eventView{}, acks: map[message.Device]message.Ack{}}
}

// add reports false for a repeat.
func (l *eventLog) add(event eventView, version int64) bool {
	if slices.ContainsFunc(l.byDevice[event.Device], func(e *eventView) bool { return e.TimeMs == event.TimeMs && e.ID == event.ID && e.Kind == event.Kind }) {
		return false
	}
	if ack := l.acks[event.Device]; !event.Acknowledged && slices.Contains(ack.IDs, event.ID) {
		event.Acknowledged, event.AcknowledgedBy = true, ack.By
	}
	event.version = version
	l.byDevice[event.Device] = append(l.byDevice[event.Device], &event)
	if l.events = append(l.events, &event); len(l.events) > keptEvents {
		l.remove(max(slices.IndexFunc(l.events[:keptEvents-recentEvents], func(e *eventView) bool { return !e.needsAttention() }), 0))
	}
	return true
}

func (l *eventLog) remove(index int) {
	gone := l.events[index]
	l.events = slices.Delete(l.events, index, index+1)
	own := slices.DeleteFunc(l.byDevice[gone.Device], func(e *eventView) bool { return e == gone })
	if l.byDevice[gone.Device] = own; len(own) == 0 {
		delete(l.byDevice, gone.Device)
	}
}

// prepend puts older events before all that there are.
func (l *eventLog) prepend(older []*eventView, version int64) {
	events := slices.Concat(older, l.events)
	l.events = nil
	clear(l.byDevice)
	for _, event := range events {
		l.add(*event, version)
	}
}

// merged returns a device's acknowledgements with more added, so that two consoles never undo each other's.
func (l *eventLog) merged(device message.Device, more message.Ack) message.Ack {
	ids := slices.DeleteFunc(slices.Clone(l.acks[device].IDs), func(id string) bool { return slices.Contains(more.IDs, id) })
	ids = append(ids, more.IDs...)
	return message.Ack{IDs: ids[max(0, len(ids)-message.MaxAckIDs):], By: more.By, TimeMs: more.TimeMs, CloseID: more.CloseID}
}

func (l *eventLog) acknowledge(device message.Device, ack message.Ack, version int64) {
	l.acks[device] = l.merged(device, ack)
	for _, e := range l.byDevice[device] {
		if !e.Acknowledged && slices.Contains(ack.IDs, e.ID) {
			e.Acknowledged, e.AcknowledgedBy, e.version = true, ack.By, version
		}
	}
}

// since gives the recent events that came after a version. An alert is given however old it is,
// until it is closed and acknowledged, and then once more to say so.
func (l *eventLog) since(version int64) []eventView {
	events := []eventView{}
	for i, e := range l.events {
		if e.version > version && (i >= len(l.events)-recentEvents || e.needsAttention() || (e.Alert || e.Acknowledged) && version > 0) {
			events = append(events, *e)
		}
	}
	return events
}

func (l *eventLog) of(device message.Device) []eventView {
	events, own := []eventView{}, l.byDevice[device]
	for _, e := range own[max(0, len(own)-recentEvents):] {
		events = append(events, *e)
	}
	return events
}
