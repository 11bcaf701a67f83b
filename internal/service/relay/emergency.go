package relay

import (
	"encoding/xml"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

const (
	// An emergency is repeated for the clients that join later, and is stale only long after the relay has gone.
	emergencyEvery, emergencyLasts = 5 * time.Second, 10 * time.Minute

	cotEmergencyType, cotCancelType = "b-a-o-tbl", "b-a-o-can"
)

// cotEmergency is as ATAK's own emergency button writes it.
type cotEmergency struct {
	Type     string `xml:"type,attr,omitempty"`
	Cancel   bool   `xml:"cancel,attr,omitempty"`
	Callsign string `xml:",chardata"`
}

type cotLink struct {
	UID      string `xml:"uid,attr"`
	Type     string `xml:"type,attr"`
	Relation string `xml:"relation,attr"`
}

// lastAlarm returns the newest alarm of a kind. No older one is open.
func (p person) lastAlarm(kind model.EventKind) (message.Alarm, bool) {
	for _, a := range slices.Backward(p.alarms) {
		if a.Kind == kind {
			return a, true
		}
	}
	return message.Alarm{}, false
}

func (p person) hasOpen(kind model.EventKind) bool {
	a, found := p.lastAlarm(kind)
	return found && a.IsOpen()
}

// emergencies is what one TAK connection has been told of maydays.
type emergencies map[message.Device]toldEmergency

type toldEmergency struct {
	id   string
	open bool
	at   time.Time
}

// due returns the events to send now. A recent withdrawal is sent too, since an earlier connection may have had the call.
func (told emergencies) due(people []person, config TAK, now time.Time) (events [][]byte) {
	for _, p := range people {
		a, found := p.lastAlarm(model.EventMayday)
		last, open := told[p.device], found && a.IsOpen()
		switch {
		case open && (!last.open || last.id != a.ID || now.Sub(last.at) >= emergencyEvery):
		case !open && last.open:
		case !open && found && last.id != a.ID && now.Sub(time.UnixMilli(a.ClosedMs)) < emergencyLasts:
		default:
			continue
		}
		told[p.device] = toldEmergency{a.ID, open, now}
		events = append(events, emergency(p, a, open, config, now))
	}
	return events
}

// emergency is sent also for someone who cannot be put on a map: TAK then shows the alert at 0°, 0°.
func emergency(p person, call message.Alarm, open bool, config TAK, now time.Time) []byte {
	event, located := marker(p, config, 0)
	event.Remarks = p.describe(call.Event.Event)
	if !p.measured.IsZero() && now.Sub(p.measured) < emergencyEvery {
		event.Remarks += " Now: " + p.place() + "."
	}
	switch e := p.estimate; {
	case !located:
		event.Remarks += " The position is unknown."
	case e.Indoor || e.Fix == model.FixNone || !e.LatDeg.Valid:
		event.Remarks += " The position on the map is only approximate."
	}
	event.Link, event.Emergency = &cotLink{event.UID, event.Type, "p-p"}, &cotEmergency{Type: "911 Alert", Callsign: p.name()}
	event.UID, event.Type, event.Contact.Callsign = event.UID+"-9-1-1", cotEmergencyType, p.name()+"-Alert"
	event.Time, event.Start, event.Stale = cotTime(now), cotTime(now), cotTime(now.Add(emergencyLasts))
	if !open {
		event.Type, event.Emergency, event.Remarks = cotCancelType, &cotEmergency{Cancel: true, Callsign: p.name()}, "The mayday is over."
	}
	return event.encode()
}

func (event *cotEvent) encode() []byte {
	// Marshalling fails only on a type that XML cannot hold.
	data, _ := xml.Marshal(event)
	return append([]byte(xml.Header), data...)
}
