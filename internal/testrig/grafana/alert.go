package grafana

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/template"
	"time"

	rig "plumbline/internal/testrig"
)

// Group is rules that are evaluated together.
type Group struct {
	Name, Folder, Interval string
	Rules                  []Rule
}

// Rule is an alert rule.
type Rule struct {
	UID, Title, Condition, For string
	Labels, Annotations        map[string]string
	DashboardUID               string `yaml:"dashboardUid"`
	PanelID                    int    `yaml:"panelId"`
	NoDataState                string `yaml:"noDataState"`
	ExecErrState               string `yaml:"execErrState"`
	MissingEvaluations         int    `yaml:"missing_series_evals_to_resolve"`
	Data                       []step
}

type step struct {
	RefID         string                   `yaml:"refId"`
	DatasourceUID string                   `yaml:"datasourceUid"`
	SecondsAgo    struct{ From, To int64 } `yaml:"relativeTimeRange"`
	Model         struct {
		RawQuery                         bool   `yaml:"rawQuery"`
		ResultFormat                     string `yaml:"resultFormat"`
		Query, Type, Expression, Reducer string
		Conditions                       []struct {
			Evaluator struct {
				Type   string
				Params []float64
			}
		}
	}
}

// capture is a step's result for one series, as templates see it.
type capture struct{ Value float64 }

func (c capture) String() string { return strconv.FormatFloat(c.Value, 'f', -1, 64) }

// instance is the data of a template.
type instance struct {
	Labels map[string]string
	Values map[string]capture
}

// Notice is an alert that starts or ends.
type Notice struct {
	TimeMs        int64
	Rule, Summary string
	Labels        map[string]string
	Resolved      bool
}

// evaluate returns an instance for each series, or none if any query has no data.
func (g *Instance) evaluate(t testing.TB, rule Rule, atMs int64) map[string]instance {
	t.Helper()
	instances := map[string]instance{}
	for _, s := range rule.Data {
		if s.DatasourceUID == "__expr__" {
			for _, i := range instances {
				s.calculate(t, i.Values)
			}
			continue
		}
		if !s.Model.RawQuery || s.Model.ResultFormat != "time_series" {
			t.Fatalf("%s: query %s is not raw, or not for a time series", rule.UID, s.RefID)
		}
		found := g.ask(t, s, atMs)
		if len(found) == 0 {
			return nil
		}
		for _, series := range found {
			// A null would be NaN, on which Grafana fires; two columns would be two series with the same labels.
			last := series.Values[len(series.Values)-1]
			if len(last) != 2 || last[1] == nil {
				t.Fatalf("%s: query %s ends in %v for %v", rule.UID, s.RefID, last, series.Tags)
			}
			key := fmt.Sprint(series.Tags)
			if instances[key].Labels == nil {
				instances[key] = instance{series.Tags, map[string]capture{}}
			}
			instances[key].Values[s.RefID] = capture{*last[1]}
		}
	}
	return instances
}

func (s step) calculate(t testing.TB, values map[string]capture) {
	t.Helper()
	input, known := values[s.Model.Expression]
	switch m := s.Model; {
	case known && m.Type == "reduce" && m.Reducer == "last":
		values[s.RefID] = input
	case known && m.Type == "threshold" && len(m.Conditions) == 1:
		values[s.RefID] = capture{}
		if e := m.Conditions[0].Evaluator; e.Type == "gt" && input.Value > e.Params[0] || e.Type == "lt" && input.Value < e.Params[0] {
			values[s.RefID] = capture{1}
		}
	default:
		t.Fatalf("unknown expression, or one without its input: %+v", s)
	}
}

func (g *Instance) fill(t testing.TB, text string, data instance) string {
	t.Helper()
	parsed, err := template.New("").Option("missingkey=error").Parse(g.Expand(t, text))
	rig.Check(t, err)
	var filled strings.Builder
	rig.Check(t, parsed.Execute(&filled, data))
	return filled.String()
}

// OnError returns what a rule sends when its query fails, and so gives no labels or values.
func (g *Instance) OnError(t testing.TB, rule Rule) Notice {
	t.Helper()
	return g.notice(t, rule, instance{Labels: map[string]string{"alertname": "DatasourceError"}}, 0)
}

func (g *Instance) notice(t testing.TB, rule Rule, i instance, atMs int64) Notice {
	t.Helper()
	n := Notice{TimeMs: atMs, Rule: rule.Title, Summary: g.fill(t, rule.Annotations["summary"], i), Labels: maps.Clone(i.Labels)}
	for name, text := range rule.Labels {
		n.Labels[name] = g.fill(t, text, i)
	}
	return n
}

// Watch evaluates every rule at its interval through a span of time, and returns what the webhook gets.
func (g *Instance) Watch(t testing.TB, fromMs, toMs int64) (notices []Notice) {
	t.Helper()
	for _, group := range g.Groups {
		interval, err := time.ParseDuration(group.Interval)
		rig.Check(t, err)
		for _, rule := range group.Rules {
			notices = append(notices, g.watch(t, rule, fromMs, toMs, interval.Milliseconds())...)
		}
	}
	return slices.DeleteFunc(notices, func(n Notice) bool {
		return n.Resolved && g.contactPoint(t, n.Labels).Receivers[0].DisableResolveMessage
	})
}

func (g *Instance) watch(t testing.TB, rule Rule, fromMs, toMs, intervalMs int64) (notices []Notice) {
	t.Helper()
	const defaultMissingEvaluations = 2
	keptMs := int64(max(rule.MissingEvaluations, defaultMissingEvaluations)) * intervalMs
	// An alert's identity is its labels. Its time here is when its condition last held.
	firing := map[string]Notice{}
	for atMs := fromMs; atMs <= toMs; atMs += intervalMs {
		instances, calm := g.evaluate(t, rule, atMs), map[string]bool{}
		for _, key := range slices.Sorted(maps.Keys(instances)) {
			i := instances[key]
			n := g.notice(t, rule, i, atMs)
			id := fmt.Sprint(n.Labels)
			if calm[id] = i.Values[rule.Condition].Value == 0; calm[id] {
				continue
			}
			if _, already := firing[id]; !already {
				notices = append(notices, n)
			}
			firing[id] = n
		}
		for id, n := range firing {
			if len(instances) == 0 && rule.NoDataState == "KeepLast" {
				n.TimeMs = atMs
				firing[id] = n
			} else if len(instances) == 0 || calm[id] || atMs-n.TimeMs >= keptMs {
				n.TimeMs, n.Resolved = atMs, true
				notices = append(notices, n)
				delete(firing, id)
			}
		}
	}
	return notices
}

func (g *Instance) contactPoint(t testing.TB, labels map[string]string) ContactPoint {
	t.Helper()
	name := g.Policies[0].Receiver
	for _, route := range g.Policies[0].Routes {
		if !slices.ContainsFunc(route.Matchers, func(m [3]string) bool { return m[1] != "=" || labels[m[0]] != m[2] }) {
			name = route.Receiver
			break
		}
	}
	return find(t, g.ContactPoints, name, func(c ContactPoint) string { return c.Name })
}
