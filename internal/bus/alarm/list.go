package alarm

import (
	"cmp"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

// keptSettled is how many alarms stay listed that are both closed and acknowledged.
const keptSettled = 4

// List is one device's alarms, oldest first. The fuser keeps it, and publishes it retained.
// Its methods leave the old list as it was, so it may be shared.
type List []message.Alarm

// Find returns the alarm that an event opened.
func (l List) Find(id string) (message.Alarm, bool) {
	if i := slices.IndexFunc(l, func(a message.Alarm) bool { return a.ID == id }); i >= 0 {
		return l[i], true
	}
	return message.Alarm{}, false
}

// OpenMayday finds the only kind of alarm that a commander may close.
func (l List) OpenMayday(id string) (call message.Alarm, found bool) {
	call, listed := l.Find(id)
	return call, id != "" && listed && call.Kind == model.EventMayday && call.IsOpen()
}

// WithEvent closes and opens what an event does. An alarm takes over from an open one of its kind.
func (l List) WithEvent(event *message.Event, nowMs int64) List {
	if _, repeated := l.Find(event.ID); repeated {
		return l
	}
	severity := SeverityOf(event.Event)
	l = l.Closed(nowMs, func(a message.Alarm) bool {
		return Closes(event.Kind, a.Kind) || severity.IsAlarm() && a.Kind == event.Kind
	})
	if !severity.IsAlarm() {
		return l
	}
	opened := message.Alarm{Event: *event, Severity: severity.String(), OpenedMs: nowMs}
	if ruleOf(event.Kind).closedBy == nil {
		opened.ClosedMs = nowMs
	}
	return append(l, opened).trimmed()
}

// Closed closes the open alarms that are over.
func (l List) Closed(nowMs int64, over func(message.Alarm) bool) List {
	l = slices.Clone(l)
	for i, a := range l {
		if a.IsOpen() && over(a) {
			l[i].ClosedMs = max(nowMs, a.OpenedMs+1)
		}
	}
	return l
}

// WithAck acknowledges alarms. The first to acknowledge one keeps the credit.
func (l List) WithAck(ack *message.Ack, nowMs int64) List {
	l = slices.Clone(l)
	for i, a := range l {
		if !a.IsAcknowledged() && slices.Contains(ack.IDs, a.ID) {
			l[i].AcknowledgedMs, l[i].AcknowledgedBy = max(cmp.Or(ack.TimeMs, nowMs), a.OpenedMs), ack.By
		}
	}
	return l
}

// trimmed never drops an open alarm, nor the newest.
func (l List) trimmed() List {
	for {
		drop, settled := -1, 0
		for i, a := range l[:len(l)-1] {
			if a.IsOpen() {
				continue
			}
			if a.IsAcknowledged() {
				settled++
			}
			if drop < 0 || worth(a) < worth(l[drop]) {
				drop = i
			}
		}
		if drop < 0 || settled <= keptSettled && len(l) <= message.MaxAlarms {
			return l
		}
		l = slices.Delete(l, drop, drop+1)
	}
}

// worth says which closed alarm to keep: a run of gaps must not push out a silence that nobody has seen.
func worth(a message.Alarm) int {
	if a.IsAcknowledged() {
		return -1
	}
	return DangerOf(a.Event.Event)
}

// Compare orders alarms for a reader: open before closed, then by danger, then whoever has
// furthest to go to floor 0, then the oldest.
func Compare(x, y message.Alarm) int {
	floors := func(a message.Alarm) int { return max(a.Floor.Value, -a.Floor.Value) }
	return cmp.Or(
		cmp.Compare(min(x.ClosedMs, 1), min(y.ClosedMs, 1)), cmp.Compare(DangerOf(y.Event.Event), DangerOf(x.Event.Event)),
		cmp.Compare(floors(y), floors(x)), cmp.Compare(x.OpenedMs, y.OpenedMs), cmp.Compare(x.ID, y.ID))
}
