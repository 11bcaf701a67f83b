package main

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	rig "plumbline/internal/testrig"
)

type alertRule struct {
	UID    string
	Labels struct{ Severity string }
	Data   []struct{ Model struct{ Query string } }
}

// rulesOnEstimates read no event. Each is given the kind of event whose severity it has outdoors.
var rulesOnEstimates = map[string]model.EventKind{
	"plumb-estimates-stopped": model.EventDeviceSilent,
	"plumb-rtk-lost-outdoors": model.EventFixLost,
}

// firesOn reads from a rule's first query whether it selects an event.
func (r alertRule) firesOn(event model.Event) bool {
	query := r.Data[0].Model.Query
	elsewhere := `"indoor" = true`
	if event.Indoor {
		elsewhere = `"indoor" = false`
	}
	return strings.Contains(query, `"kind" = '`+string(event.Kind)+`'`) && !strings.Contains(query, elsewhere)
}

func everyEvent() (events []model.Event) {
	for _, kind := range alarm.Kinds() {
		events = append(events, model.Event{Kind: kind}, model.Event{Kind: kind, Indoor: true})
	}
	return events
}

func TestRulesAgreeWithPackageAlarm(t *testing.T) {
	text, err := os.ReadFile(rig.Root("grafana", "provisioning", "alerting", "rules.yaml"))
	rig.Check(t, err)
	var file struct{ Groups []struct{ Rules []alertRule } }
	rig.Check(t, yaml.Unmarshal(text, &file))
	announced := map[model.Event]bool{}
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			events := slices.DeleteFunc(everyEvent(), func(event model.Event) bool { return !rule.firesOn(event) })
			for _, event := range events {
				announced[event] = true
			}
			if kind, listed := rulesOnEstimates[rule.UID]; listed {
				events = append(events, model.Event{Kind: kind})
			}
			if len(events) == 0 {
				t.Errorf("%s stands for no event that package alarm knows", rule.UID)
			}
			for _, event := range events {
				if want := alarm.SeverityOf(event).String(); rule.Labels.Severity != want {
					t.Errorf("%s is %q, but %s (indoor %v) is %q", rule.UID, rule.Labels.Severity, event.Kind, event.Indoor, want)
				}
			}
		}
	}
	for _, event := range everyEvent() {
		if alarm.SeverityOf(event).IsUrgent() && !announced[event] {
			t.Errorf("%s (indoor %v) is urgent, but no rule fires on it", event.Kind, event.Indoor)
		}
	}
}

func TestDashboardsMarkEveryEventAndCriticalOnesInRed(t *testing.T) {
	files, err := render()
	rig.Check(t, err)
	for name, text := range files {
		var board struct {
			Annotations struct{ List []json.RawMessage }
		}
		rig.Check(t, json.Unmarshal(text, &board))
		for _, event := range everyEvent() {
			severity := alarm.SeverityOf(event)
			i := slices.IndexFunc(board.Annotations.List, func(annotation json.RawMessage) bool {
				return regexp.MustCompile(`[(|]` + string(event.Kind) + `[|)]`).Match(annotation)
			})
			if i < 0 {
				t.Errorf("%s does not mark %s", name, event.Kind)
				continue
			}
			var annotation struct{ IconColor string }
			rig.Check(t, json.Unmarshal(board.Annotations.List[i], &annotation))
			if severity == alarm.Critical && annotation.IconColor != "red" {
				t.Errorf("%s marks %s in %s", name, event.Kind, annotation.IconColor)
			}
		}
	}
}
