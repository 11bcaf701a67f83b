// Package alarm decides which events are alarms, and how grave each is. The console, its page and
// the relay ask it, and tests in dashboards/ hold Grafana's rules and annotations to it.
package alarm

import "plumbline/fuser/model"

// Severity is how grave an event is. A greater one is graver.
type Severity int

// The severities.
const (
	// Info is routine, and no alarm.
	Info Severity = iota
	// Minor waits on the console until someone acknowledges it.
	Minor
	// Warning also calls those who are not at a console.
	Warning
	// Critical means that someone may be in danger.
	Critical
)

// String gives the name that the console's API and Grafana's labels use.
func (s Severity) String() string { return [...]string{"info", "minor", "warning", "critical"}[s] }

// MarshalText implements encoding.TextMarshaler.
func (s Severity) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// IsAlarm reports whether someone should look at the event, and say that they have.
func (s Severity) IsAlarm() bool { return s >= Minor }

// IsUrgent reports whether the event should interrupt someone who is not at a console.
func (s Severity) IsUrgent() bool { return s >= Warning }

var severities = []struct {
	kind              model.EventKind
	indoors, outdoors Severity
}{
	{model.EventFloorChange, Info, Info},
	{model.EventFloorCorrected, Info, Info},
	// Everyone who walks in at the door loses their fix.
	{model.EventFixLost, Info, Warning},
	{model.EventFixRegained, Info, Info},
	{model.EventEntered, Info, Info},
	{model.EventExited, Info, Info},
	{model.EventDeviceSilent, Critical, Critical},
	{model.EventDeviceBack, Info, Info},
	{model.EventDataGap, Minor, Minor},
}

// SeverityOf judges an event. A kind that only a newer fuser knows is Info.
func SeverityOf(event model.Event) Severity {
	for _, row := range severities {
		if row.kind != event.Kind {
			continue
		}
		if event.Indoor {
			return row.indoors
		}
		return row.outdoors
	}
	return Info
}

// Kinds returns every kind of event that this release knows, whether or not it is an alarm.
func Kinds() []model.EventKind {
	kinds := make([]model.EventKind, len(severities))
	for i, row := range severities {
		kinds[i] = row.kind
	}
	return kinds
}
