package e2e

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	rig "plumbline/internal/testrig"
	"plumbline/internal/testrig/grafana"
)

func TestGrafanaFindsEverythingThatItsFilesName(t *testing.T) {
	t.Parallel()
	g := grafana.Provision(t, nil)
	if len(g.Dashboards) != 3 || len(g.Datasources) != 1 || len(g.Policies) != 1 {
		t.Fatalf("%d dashboards, %d data sources and %d policies", len(g.Dashboards), len(g.Datasources), len(g.Policies))
	}
	for _, name := range []string{"live", "review", "fleet"} {
		text := textOf(t, rig.Root("dashboards", name+".json"))
		for _, found := range regexp.MustCompile(`(?:"uid": "|"/d/)([^"?]*)`).FindAllStringSubmatch(text, -1) {
			if uid := found[1]; uid != g.Datasources[0].UID && g.Dashboards[uid] == nil {
				t.Errorf("%s.json names the uid %q, which nothing has", name, uid)
			}
		}
	}
	receivers := []string{g.Policies[0].Receiver}
	for _, route := range g.Policies[0].Routes {
		receivers = append(receivers, route.Receiver)
	}
	for _, name := range receivers {
		if !slices.ContainsFunc(g.ContactPoints, func(c grafana.ContactPoint) bool { return c.Name == name }) {
			t.Errorf("the policy sends to %q, which is no contact point", name)
		}
	}
	uids := map[string]bool{}
	for _, rule := range g.Groups[0].Rules {
		board := g.Dashboards[rule.DashboardUID]
		if board == nil || !slices.ContainsFunc(board.Panels, func(p grafana.Panel) bool { return p.ID == rule.PanelID && p.Title == "Now" }) {
			t.Errorf("%s does not link to the table of where everyone is", rule.UID)
		}
		if uids[rule.UID] || !regexp.MustCompile(`^[\w-]{1,40}$`).MatchString(rule.UID) {
			t.Errorf("Grafana would refuse the uid %q", rule.UID)
		}
		uids[rule.UID] = true
	}
}

func TestGrafanaAlertsLeaveAloneAndAtOnce(t *testing.T) {
	t.Parallel()
	g := grafana.Provision(t, nil)
	policy := g.Policies[0]
	interval, err := time.ParseDuration(policy.GroupInterval)
	if err != nil || interval <= 0 || interval > time.Second || policy.GroupWait != "0s" || !slices.Equal(policy.GroupBy, []string{"..."}) {
		t.Errorf("alerts would be held back or bundled: %+v", policy)
	}
	for _, group := range g.Groups {
		for _, rule := range group.Rules {
			// Grafana does not start on less than 10 s. An error must not pass for all being well.
			if group.Interval != "10s" || rule.For != "0s" || rule.ExecErrState != "Error" || rule.NoDataState != "OK" && rule.NoDataState != "KeepLast" {
				t.Errorf("%s: every %s, for %q, on an error %q, without data %q", rule.UID, group.Interval, rule.For, rule.ExecErrState, rule.NoDataState)
			}
		}
	}
}

func TestGrafanaMapFetchesNoTiles(t *testing.T) {
	t.Parallel()
	maps := 0
	for _, board := range grafana.Provision(t, nil).Dashboards {
		for _, panel := range board.Panels {
			if panel.Type != "geomap" {
				continue
			}
			maps++
			var options struct {
				Basemap struct {
					Type   string
					Config struct{ URL string }
				}
			}
			rig.Check(t, json.Unmarshal(panel.Options, &options))
			// Any other type, and this one with no address, falls back to a public server.
			if base := options.Basemap; base.Type != "xyz" || !strings.HasPrefix(base.Config.URL, "data:") {
				t.Errorf("%s has the base layer %+v", panel.Title, base)
			}
		}
	}
	if maps == 0 {
		t.Error("there is no map")
	}
}

func TestComposeGivesGrafanaWhatItsFilesNeed(t *testing.T) {
	t.Parallel()
	deployment := rig.Deployment(t)
	project, err := loadCompose(t, deployment)
	rig.Check(t, err)
	env := func(service string) map[string]string { return project.Services[service].Environment.ToMapping() }
	g := grafana.Provision(t, env("grafana"))

	source, ingest := g.Datasources[0], env("ingest")
	reads := []string{g.Expand(t, source.URL), g.Expand(t, source.JSONData.DBName), g.Expand(t, source.SecureJSONData.HeaderValue)}
	wantTexts(t, "what Grafana reads", reads, ingest["PLUMB_INFLUX_URL"], ingest["PLUMB_INFLUX_BUCKET"], "Token "+ingest["PLUMB_INFLUX_TOKEN"])
	for _, contact := range g.ContactPoints {
		if url := g.Expand(t, contact.Receivers[0].Settings.URL); !strings.HasPrefix(url, "http://127.0.0.1:") {
			t.Errorf("with no webhook given, alerts go to %s", url)
		}
	}

	mounted := map[string]string{}
	for _, volume := range project.Services["grafana"].Volumes {
		mounted[volume.Target] = strings.TrimPrefix(volume.Source, deployment+"/")
	}
	home := regexp.MustCompile(`(?m)^default_home_dashboard_path = (.*)/live.json$`).FindStringSubmatch(textOf(t, rig.Root("grafana/grafana.ini")))
	wantTexts(t, "the mounts", []string{mounted["/etc/grafana/grafana.ini"], mounted["/etc/grafana/provisioning"], mounted[g.Providers[0].Options.Path], mounted[home[1]]},
		"grafana/grafana.ini", "grafana/provisioning", "dashboards", "dashboards")
}
