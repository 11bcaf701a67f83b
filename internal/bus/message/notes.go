package message

import (
	"cmp"
	"fmt"

	"plumbline/fuser/model"
)

// The payloads here are what a commander notes at a console. They are published retained, so the
// broker keeps them; an empty message removes one, and decodes as the zero payload.

// MaxAckIDs is the most ids that one Ack may list.
const MaxAckIDs = 500

// SiteTopic returns a topic that concerns a whole site.
func SiteTopic(site string, kind Kind) Topic { return Topic{Device{site, "site"}, kind} }

// PlanTopic returns the topic of a site's plan.
func PlanTopic(site string) Topic { return SiteTopic(site, KindPlan) }

// Plan is the payload of a plan topic.
type Plan struct {
	// TOML is the text of a plan file. If it is empty, the site has no plan of its own.
	TOML string `json:"toml"`
}

// Label is the payload of a label topic: what people call the device's wearer.
type Label struct {
	Name string `json:"name"`
}

// Ack is the payload of an ack topic: the device's latest events that someone has acknowledged.
type Ack struct {
	IDs []string `json:"ids"`
	// By and TimeMs are those of the latest acknowledgement. Alarms has them for each alarm.
	By     string `json:"by,omitzero"`
	TimeMs int64  `json:"t_ms,omitzero"`
	// CloseID names a mayday that is also to be closed, since its wearer cannot withdraw it.
	CloseID string `json:"close_id,omitzero"`
}

// ClosedByCommander is the detail of a mayday_cancelled that an Ack has caused.
const ClosedByCommander = "closed by a commander"

// Whoever uses the plan parses it.
func (*Plan) check(int64) error { return nil }

func (l *Label) check(int64) error { return checkText("name", &l.Name) }

func (a *Ack) check(int64) error {
	if len(a.IDs) > MaxAckIDs {
		return fmt.Errorf("ids has %d entries, and the limit is %d", len(a.IDs), MaxAckIDs)
	}
	err := cmp.Or(checkText("by", &a.By), checkText("close_id", &a.CloseID), model.ValidateTime(a.TimeMs))
	for i := range a.IDs {
		err = cmp.Or(err, checkText("ids", &a.IDs[i]))
	}
	return err
}
