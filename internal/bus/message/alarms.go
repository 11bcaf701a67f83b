package message

import (
	"cmp"
	"fmt"

	"plumbline/fuser/model"
)

// MaxAlarms is the most alarms that one message may list.
const MaxAlarms = 32

// Alarms is the payload of an alarms topic: a device's open alarms and its latest closed ones,
// oldest first. The fuser publishes it retained. An empty message decodes as the zero payload.
type Alarms struct {
	Alarms []Alarm `json:"alarms"`
}

// Alarm is the event that opened an alarm, and what has become of it. The event's time is the
// device's; the others are the servers', and are 0 until they have come.
type Alarm struct {
	Event
	Severity       string `json:"severity"`
	OpenedMs       int64  `json:"opened_ms"`
	AcknowledgedMs int64  `json:"acknowledged_ms,omitzero"`
	AcknowledgedBy string `json:"acknowledged_by,omitzero"`
	ClosedMs       int64  `json:"closed_ms,omitzero"`
}

// IsOpen reports whether the cause still lasts. Acknowledging an alarm does not close it.
func (a Alarm) IsOpen() bool { return a.ClosedMs == 0 }

// IsAcknowledged reports whether someone has said that they have seen the alarm.
func (a Alarm) IsAcknowledged() bool { return a.AcknowledgedMs != 0 }

func (list *Alarms) check(arrivalMs int64) (err error) {
	if len(list.Alarms) > MaxAlarms {
		return fmt.Errorf("alarms has %d entries, and the limit is %d", len(list.Alarms), MaxAlarms)
	}
	for i := range list.Alarms {
		a := &list.Alarms[i]
		err = cmp.Or(err, a.check(arrivalMs), checkText("severity", &a.Severity), checkText("acknowledged_by", &a.AcknowledgedBy),
			model.ValidateTime(a.OpenedMs), model.ValidateTime(a.AcknowledgedMs), model.ValidateTime(a.ClosedMs))
	}
	return err
}
