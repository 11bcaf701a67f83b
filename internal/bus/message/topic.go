// Package message is the MQTT contract: topics and payloads. docs/messages.md describes it.
package message

import (
	"errors"
	"fmt"
	"strings"
)

const prefix = "plumb/v1/"

// DefaultMission is the mission of a message that names none.
const DefaultMission = "default"

// Kind is the last level of a topic.
type Kind string

// The kinds of message.
const (
	KindBaro      Kind = "baro"
	KindReference Kind = "reference"
	KindGNSS      Kind = "gnss"
	KindStatus    Kind = "status"
	KindEstimate  Kind = "estimate"
	KindEvent     Kind = "event"
	KindCommand   Kind = "command"
	KindPlan      Kind = "plan"
	KindLabel     Kind = "label"
	KindAck       Kind = "ack"
	KindAlarms    Kind = "alarms"
	KindIncident  Kind = "incident"
	KindTeam      Kind = "team"
	KindRollCall  Kind = "roll_call"
	KindBuilding  Kind = "building"
	KindInside    Kind = "inside"
	KindIMU       Kind = "imu"
	// KindMayday is the wearer's own call. KindAlarms is the fuser's list of all a device's alarms.
	KindMayday Kind = "alarm"
)

// FromDevice reports whether devices publish this kind. All others come from services.
func (k Kind) FromDevice() bool {
	return k == KindBaro || k == KindReference || k == KindGNSS || k == KindStatus || k == KindIMU || k == KindMayday
}

// IsNote reports whether this kind is what a commander notes, which the broker retains.
func (k Kind) IsNote() bool {
	return k == KindPlan || k == KindLabel || k == KindAck || k == KindIncident || k == KindTeam || k == KindRollCall
}

// Device names one device of one site.
type Device struct {
	Site string `json:"site"`
	Name string `json:"device"`
}

// Validate returns an error unless both names are legal.
func (d Device) Validate() error {
	if err := ValidateName("site", d.Site); err != nil {
		return err
	}
	return ValidateName("device", d.Name)
}

// Topic is plumb/v1/<site>/<device>/<kind>.
type Topic struct {
	Device
	Kind Kind
}

func (t Topic) String() string { return prefix + t.Site + "/" + t.Name + "/" + string(t.Kind) }

// ParseTopic splits and checks a topic. Its error is a *Fault.
func ParseTopic(text string) (Topic, error) {
	rest, ours := strings.CutPrefix(text, prefix)
	site, rest, _ := strings.Cut(rest, "/")
	name, kind, complete := strings.Cut(rest, "/")
	if !ours || !complete {
		return Topic{}, &Fault{BadTopic, errors.New("the topic is not " + prefix + "<site>/<device>/<kind>")}
	}
	topic := Topic{Device{site, name}, Kind(kind)}
	if err := topic.Validate(); err != nil {
		return Topic{}, &Fault{BadName, err}
	}
	switch topic.Kind {
	case KindBaro, KindReference, KindGNSS, KindStatus, KindEstimate, KindEvent, KindCommand, KindLabel, KindAck, KindAlarms, KindTeam, KindInside, KindIMU, KindMayday:
		return topic, nil
	case KindPlan, KindIncident, KindRollCall, KindBuilding:
		if right := SiteTopic(site, topic.Kind); topic != right {
			return Topic{}, &Fault{BadTopic, fmt.Errorf("the %s's topic is %s", kind, right)}
		}
		return topic, nil
	}
	return Topic{}, &Fault{BadTopic, fmt.Errorf("unknown kind %.64q", kind)}
}

// Filters returns the subscriptions to everything of some sites, or of all if none is given.
// There is one for each site, not one for each kind, because brokers keep order only within a subscription.
func Filters(sites []string) []string {
	if len(sites) == 0 {
		return []string{prefix + "#"}
	}
	filters := make([]string, len(sites))
	for i, site := range sites {
		filters[i] = prefix + site + "/#"
	}
	return filters
}

// ValidateName returns an error unless name is a legal site, device or mission; what says which.
func ValidateName(what, name string) error {
	legal := len(name) >= 1 && len(name) <= 64
	for i := 0; legal && i < len(name); i++ {
		c := name[i]
		legal = c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9' || c == '_' || c == '-'
	}
	if !legal {
		return fmt.Errorf("%s %.70q is not 1 to 64 of the characters A-Z a-z 0-9 _ -", what, name)
	}
	return nil
}
