package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"plumbline/internal/testrig/grafana"
)

func checkAlerts(t *testing.T, g *grafana.Instance) {
	// Watching goes on until long after the last estimate has left every rule's range.
	notices := g.Watch(t, sceneMs(0), sceneMs(sceneEndS+200))
	byRule := map[string][]string{}
	for _, n := range notices {
		text := n.Labels["site"] + "/" + n.Labels["device"]
		switch {
		case n.Rule == "Floor change":
			text += " " + n.Labels["from_floor"] + ">" + n.Labels["floor"]
			want := fmt.Sprintf("%s at %s went from floor %s to floor %s (", n.Labels["device"], n.Labels["site"], n.Labels["from_floor"], n.Labels["floor"])
			ending := "% sure)"
			if n.Labels["device"] == "hopper" {
				ending = "50% sure), and may be on 0 to 2. This is a guess, counted from where the device was switched on"
			}
			if !strings.HasPrefix(n.Summary, want) || !strings.HasSuffix(n.Summary, ending) {
				t.Errorf("%s is announced as %q", text, n.Summary)
			}
		case n.Rule != "Fix lost indoors":
			text += fmt.Sprint(" at ", (n.TimeMs-sceneMs(0))/1000)
		}
		if !strings.Contains(n.Summary, n.Labels["site"]) || !strings.Contains(n.Summary, n.Labels["device"]) {
			t.Errorf("%q does not say who", n.Summary)
		}
		if n.Resolved {
			text += " resolved"
		}
		byRule[n.Rule] = append(byRule[n.Rule], text)
	}
	want := map[string][]string{
		"Floor change": {
			"depot/anna -1>0", "depot/anna 0>2", "depot/anna 2>-1", "depot/anna-2 0>2", "depot/cara 0>-1",
			"road/hopper 0>1", "road/hopper 0>1", "road/hopper 1>0", "road/hopper 1>0", "yard/anna 0>1",
		},
		"Fix lost indoors":  {"depot/anna", "depot/anna-2", "depot/cara", "tower/eve", "yard/anna"},
		"Fix lost outdoors": {"road/engine at 40"},
		"RTK lost outdoors": {"depot/drone at 70"},
		// An alarm is dated from the last reading.
		"Device silent": {"tower/eve at 40"},
		"Sensor failed": {"road/hopper at 90"},
		"Mayday":        {"tower/caller at 70"}, "Fall": {"tower/caller at 70"}, "No motion": {"tower/caller at 70"},
		"Overdue": {"tower/caller at 70"}, "Battery low": {"tower/caller at 70"},
		// At the end all stop at once, but on the road nobody is indoors.
		"Estimates stopped": {"depot/ at 140", "tower/ at 50", "yard/ at 140"},
	}
	wantTexts(t, "the rules that fire", slices.Sorted(maps.Keys(byRule)), slices.Sorted(maps.Keys(want))...)
	for rule, texts := range want {
		wantTexts(t, rule, slices.Sorted(slices.Values(byRule[rule])), texts...)
	}
}

func TestGrafanaSaysWhenItCannotReadTheDatabase(t *testing.T) {
	t.Parallel()
	g := grafana.Provision(t, nil)
	for _, rule := range g.Groups[0].Rules {
		if n := g.OnError(t, rule); n.Summary != fmt.Sprintf("Grafana cannot read InfluxDB, so nobody is being watched for %q", rule.Title) {
			t.Errorf("%s says: %s", rule.UID, n.Summary)
		}
	}
}

func TestGrafanaRunsTheRulesForEventsFirst(t *testing.T) {
	t.Parallel()
	rules := grafana.Provision(t, nil).Groups[0].Rules
	slices.SortFunc(rules, func(a, b grafana.Rule) int { return strings.Compare(a.UID, b.UID) })
	wantTexts(t, "the order", []string{rules[0].Title, rules[1].Title, rules[2].Title}, "Floor change", "Fix lost outdoors", "Fix lost indoors")
	for _, rule := range rules[3:] {
		if rule.Labels["severity"] == "critical" && strings.Contains(rule.Data[0].Model.Query, "$timeFilter") {
			t.Errorf("%s runs late in the interval, and would not see what came since its start", rule.UID)
		}
	}
}
