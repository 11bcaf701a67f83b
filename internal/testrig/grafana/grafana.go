// Package grafana runs the shipped dashboards and alert rules on a real InfluxDB. Dashboards go through
// Grafana's own libraries. Its alerting has none, so alert.go models the features that the rules use.
package grafana

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"go.yaml.in/yaml/v3"

	rig "plumbline/internal/testrig"
)

// Provisioning is all the files under grafana/provisioning.
type Provisioning struct {
	APIVersion    int `yaml:"apiVersion"`
	Datasources   []Datasource
	Providers     []Provider
	Groups        []Group
	ContactPoints []ContactPoint `yaml:"contactPoints"`
	Policies      []Policy
	DeleteRules   []struct {
		OrgID int `yaml:"orgId"`
		UID   string
	} `yaml:"deleteRules"`
}

// Datasource is a connection to InfluxDB.
type Datasource struct {
	Name, UID, Type, Access, URL string
	JSONData                     struct {
		DBName       string `yaml:"dbName"`
		HTTPMode     string `yaml:"httpMode"`
		TimeInterval string `yaml:"timeInterval"`
		HeaderName   string `yaml:"httpHeaderName1"`
	} `yaml:"jsonData"`
	SecureJSONData struct {
		HeaderValue string `yaml:"httpHeaderValue1"`
	} `yaml:"secureJsonData"`
}

// Provider is a directory of dashboards.
type Provider struct {
	Name, Type, Folder string
	Options            struct{ Path string }
}

// ContactPoint is where alerts go.
type ContactPoint struct {
	Name      string
	Receivers []struct {
		UID, Type             string
		DisableResolveMessage bool `yaml:"disableResolveMessage"`
		Settings              struct {
			URL        string
			HTTPMethod string `yaml:"httpMethod"`
		}
	}
}

// Policy routes and groups alerts.
type Policy struct {
	Receiver       string
	GroupBy        []string    `yaml:"group_by"`
	GroupWait      string      `yaml:"group_wait"`
	GroupInterval  string      `yaml:"group_interval"`
	RepeatInterval string      `yaml:"repeat_interval"`
	Matchers       [][3]string `yaml:"object_matchers"`
	Routes         []Policy
}

// Instance is a freshly provisioned Grafana.
type Instance struct {
	Provisioning
	Dashboards map[string]*Dashboard
	env        map[string]string
	// asked holds the statements, as written, that have been run.
	asked map[string]bool
}

// Provision loads the shipped files under the given environment.
func Provision(t testing.TB, env map[string]string) *Instance {
	t.Helper()
	g := &Instance{Dashboards: map[string]*Dashboard{}, env: env, asked: map[string]bool{}}
	for path, text := range readAll(t, "grafana/provisioning/*/*.yaml") {
		g.APIVersion = 0
		decoder := yaml.NewDecoder(bytes.NewReader(text))
		decoder.KnownFields(true)
		if err := decoder.Decode(&g.Provisioning); err != nil || g.APIVersion != 1 {
			t.Fatalf("%s: apiVersion %d, %v", path, g.APIVersion, err)
		}
	}
	for path, text := range readAll(t, "dashboards/*.json") {
		d := Dashboard{text: text}
		if err := json.Unmarshal(text, &d); err != nil || g.Dashboards[d.UID] != nil {
			t.Fatalf("%s, with the uid %q, is broken or not the first to have it: %v", path, d.UID, err)
		}
		g.Dashboards[d.UID] = &d
	}
	return g
}

func readAll(t testing.TB, pattern string) map[string][]byte {
	t.Helper()
	paths, err := filepath.Glob(rig.Root(pattern))
	rig.Check(t, err)
	files := map[string][]byte{}
	for _, path := range paths {
		files[path], err = os.ReadFile(path)
		rig.Check(t, err)
	}
	return files
}

// Expand fills in the environment. Grafana would put nothing for a variable that is not set.
func (g *Instance) Expand(t testing.TB, text string) string {
	t.Helper()
	return os.Expand(text, func(name string) string {
		if g.env[name] == "" {
			t.Fatalf("%q needs %s, which is not in Grafana's environment", text, name)
		}
		return g.env[name]
	})
}

// Unasked lists the dashboards' statements that no test has run.
func (g *Instance) Unasked() (statements []string) {
	note := func(statement string) {
		if statement != "" && !g.asked[statement] {
			statements = append(statements, statement)
		}
	}
	for _, d := range g.Dashboards {
		for _, v := range d.Templating.List {
			note(v.Query)
		}
		for _, a := range d.Annotations.List {
			note(a.Target.Query)
		}
		for _, p := range d.Panels {
			for _, target := range p.Targets {
				note(target.Query)
			}
		}
	}
	return statements
}
