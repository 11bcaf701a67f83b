// Package alarm decides which events open and close alarms, and how grave each is. The fuser, the
// console and the relay ask it, and tests in dashboards/ hold Grafana's rules and annotations to it.
package alarm

import (
	"slices"

	"plumbline/fuser/model"
)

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

// grade is how grave a kind of event is in one place. Of two alarms, that with more danger comes first.
type grade struct {
	severity Severity
	danger   int
}

type kinds = []model.EventKind

// rule is all that there is to know of a kind of event. An alarm that nothing closes is over as it opens.
type rule struct {
	kind              model.EventKind
	indoors, outdoors grade
	closedBy          kinds
}

var rules = []rule{
	{kind: model.EventFloorChange},
	{kind: model.EventFloorCorrected},
	// Everyone who walks in at the door loses their fix.
	{model.EventFixLost, grade{}, grade{Warning, 20}, kinds{model.EventFixRegained, model.EventEntered}},
	{kind: model.EventFixRegained},
	{kind: model.EventEntered},
	{kind: model.EventExited},
	{model.EventDeviceSilent, grade{Critical, 60}, grade{Critical, 40}, kinds{model.EventDeviceBack}},
	{kind: model.EventDeviceBack},
	{model.EventDataGap, grade{Minor, 11}, grade{Minor, 10}, nil},
	{model.EventSensorFailed, grade{Critical, 50}, grade{Critical, 30}, kinds{model.EventSensorBack}},
	{kind: model.EventSensorBack},
	{kind: model.EventPlanChanged},
	{model.EventMayday, grade{Critical, 100}, grade{Critical, 95}, kinds{model.EventMaydayCancelled}},
	{kind: model.EventMaydayCancelled},
	{model.EventFall, grade{Critical, 85}, grade{Critical, 75}, kinds{model.EventMovingAgain}},
	{model.EventNoMotion, grade{Critical, 80}, grade{Critical, 70}, kinds{model.EventMovingAgain}},
	{kind: model.EventMovingAgain},
	{model.EventOverdue, grade{Critical, 45}, grade{Critical, 25}, kinds{model.EventAccountedFor}},
	{kind: model.EventAccountedFor},
	{model.EventBatteryLow, grade{Warning, 16}, grade{Warning, 15}, nil},
}

// ruleOf gives a kind that only a newer fuser knows the zero rule, which is no alarm.
func ruleOf(kind model.EventKind) rule {
	if i := slices.IndexFunc(rules, func(r rule) bool { return r.kind == kind }); i >= 0 {
		return rules[i]
	}
	return rule{}
}

func gradeOf(event model.Event) grade {
	if event.Indoor {
		return ruleOf(event.Kind).indoors
	}
	return ruleOf(event.Kind).outdoors
}

// SeverityOf judges an event.
func SeverityOf(event model.Event) Severity { return gradeOf(event).severity }

// DangerOf orders alarms: the greater comes first. It is 0 for an event that is no alarm.
func DangerOf(event model.Event) int { return gradeOf(event).danger }

// Closes reports whether an event of one kind ends an alarm of another.
func Closes(event, opened model.EventKind) bool {
	return slices.Contains(ruleOf(opened).closedBy, event)
}

// IsAllClear reports whether a kind of event ends an urgent alarm about someone indoors.
func IsAllClear(kind model.EventKind) bool {
	return slices.ContainsFunc(rules, func(r rule) bool { return r.indoors.severity.IsUrgent() && slices.Contains(r.closedBy, kind) })
}

// ClosingKind returns the event that ends an alarm, if a new estimate shows that its cause is over.
func ClosingKind(opened model.EventKind, e *model.Estimate) (kind model.EventKind, over bool) {
	shown := map[model.EventKind]bool{
		model.EventDeviceBack: true, model.EventSensorBack: true, model.EventFixRegained: e.Fix != model.FixNone, model.EventEntered: e.Indoor,
	}
	for _, kind := range ruleOf(opened).closedBy {
		if shown[kind] {
			return kind, true
		}
	}
	return "", false
}

// Kinds returns every kind of event that this release knows, whether or not it is an alarm.
func Kinds() []model.EventKind {
	all := make(kinds, len(rules))
	for i, r := range rules {
		all[i] = r.kind
	}
	return all
}
