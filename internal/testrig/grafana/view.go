package grafana

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

// Browser is Grafana's own libraries, running under Node.js.
type Browser struct {
	*Instance
	visits  *json.Encoder
	answers *json.Decoder
}

// Browser skips the test unless the libraries are asked for, as .ci/run does: they are too large for every run.
func (g *Instance) Browser(t *testing.T) *Browser {
	t.Helper()
	libraries := os.Getenv("GRAFANA_LIBRARIES")
	if libraries == "" {
		t.Skip("set GRAFANA_LIBRARIES=$(internal/testrig/grafana/browser/install)")
	}
	dir := rig.Root("internal", "testrig", "grafana", "browser")
	// Go's cache of results notices only the files that the test itself reads.
	readAll(t, "internal/testrig/grafana/browser/*")
	cmd := exec.Command(rig.Program(t, "node", "nodejs"), filepath.Join(dir, "main.cjs"))
	cmd.Env = append(os.Environ(), "NODE_PATH="+filepath.Join(libraries, "node_modules"))
	log := &rig.Output{}
	cmd.Stderr = log
	in, err := cmd.StdinPipe()
	rig.Check(t, err)
	out, err := cmd.StdoutPipe()
	rig.Check(t, err)
	rig.Check(t, cmd.Start())
	t.Cleanup(func() {
		_, _ = cmd.Process.Kill(), cmd.Wait()
		if t.Failed() {
			t.Logf("%.4000s", log)
		}
	})
	return &Browser{g, json.NewEncoder(in), json.NewDecoder(out)}
}

// Link is the state of the way to the database.
type Link string

// A link that is down fails each request, and one that is stalled never answers.
const (
	Up      Link = "up"
	Down    Link = "down"
	Stalled Link = "stalled"
)

type refresh struct {
	AfterMs int64 `json:"afterMs"`
	Link    Link  `json:"link"`
}

// visit is Visit of browser/main.cjs.
type visit struct {
	Database   database            `json:"database"`
	Dashboard  json.RawMessage     `json:"dashboard"`
	Choices    map[string][]string `json:"choices"`
	FromMs     int64               `json:"fromMs"`
	NowMs      int64               `json:"nowMs"`
	ZoomedToMs int64               `json:"zoomedToMs,omitzero"`
	Refreshes  []refresh           `json:"refreshes,omitzero"`
	Panel      string              `json:"panel,omitzero"`
	Annotation string              `json:"annotation,omitzero"`
}

// Cell is one value. The zero Cell is null.
type Cell struct {
	// Text is the value, or what a value mapping shows in its place.
	Text     string
	Number   float64
	IsNumber bool
}

type column struct {
	Name  string
	Cells []Cell
}

// Mark is an annotation.
type Mark struct {
	TimeMs      int64
	Title, Text string
}

type shown struct {
	Error            string
	VariableRequests int
	Options          map[string][]string
	Frames           [][]column
	Marks            []Mark
}

// View is a dashboard as someone has it open.
type View struct {
	browser   *Browser
	dashboard *Dashboard
	visit     visit
}

// Open shows a time range that ends now. It takes choices such as "device=anna", as an address would give them.
func (b *Browser) Open(t testing.TB, uid string, fromMs, nowMs int64, choices ...string) View {
	t.Helper()
	d := b.Dashboards[uid]
	if d == nil {
		t.Fatalf("no dashboard has the uid %q", uid)
	}
	v := View{b, d, visit{Database: b.database(t, b.Datasources[0].UID), Dashboard: d.text, Choices: map[string][]string{}, FromMs: fromMs, NowMs: nowMs}}
	for _, choice := range choices {
		name, value, _ := strings.Cut(choice, "=")
		v.visit.Choices[name] = append(v.visit.Choices[name], value)
	}
	return v
}

// ZoomedTo ends the time range at a fixed time.
func (v View) ZoomedTo(toMs int64) View {
	v.visit.ZoomedToMs = toMs
	return v
}

// Refreshed is the view after a refresh over each link in turn, 2 s apart.
func (v View) Refreshed(links ...Link) View {
	v.visit.Refreshes = nil
	for _, link := range links {
		v.visit.Refreshes = append(v.visit.Refreshes, refresh{2000, link})
	}
	return v
}

func (v View) show(t testing.TB) (s shown) {
	t.Helper()
	rig.Check(t, v.browser.visits.Encode(v.visit))
	rig.Check(t, v.browser.answers.Decode(&s))
	if s.Error != "" {
		t.Fatalf("%s%s: %s", v.visit.Panel, v.visit.Annotation, s.Error)
	}
	for _, x := range v.dashboard.Templating.List {
		v.browser.asked[x.Query] = true
	}
	return s
}

// Options lists a variable's values.
func (v View) Options(t testing.TB, name string) []string {
	t.Helper()
	return v.show(t).Options[name]
}

// VariableRequests counts those that the refreshes made.
func (v View) VariableRequests(t testing.TB) int {
	t.Helper()
	return v.show(t).VariableRequests
}

func (v View) frames(t testing.TB, title string) [][]column {
	t.Helper()
	p := find(t, v.dashboard.Panels, title, func(p Panel) string { return p.Title })
	if p.Repeat != "" && len(v.visit.Choices[p.Repeat]) != 1 {
		t.Fatalf("%s is repeated: choose one %s", title, p.Repeat)
	}
	for _, q := range p.Targets {
		v.browser.asked[q.Query] = q.RawQuery
	}
	v.visit.Panel = title
	return v.show(t).Frames
}

// Row is a table's cells by their columns' names.
type Row map[string]Cell

// Rows returns what a table or a map shows.
func (v View) Rows(t testing.TB, title string) (rows []Row) {
	t.Helper()
	for i, frame := range v.frames(t, title) {
		if i > 0 {
			t.Fatalf("%s would show only its first query", title)
		}
		for j := range frame[0].Cells {
			row := Row{}
			for _, c := range frame {
				row[c.Name] = c.Cells[j]
			}
			rows = append(rows, row)
		}
	}
	return rows
}

// Line is a value for each interval, by the interval's start.
type Line map[int64]Cell

// Lines returns what a chart or a timeline draws, by the names in its legend.
func (v View) Lines(t testing.TB, title string) map[string]Line {
	t.Helper()
	lines := map[string]Line{}
	for _, frame := range v.frames(t, title) {
		times, values := frame[0], frame[1]
		if lines[values.Name] != nil {
			t.Fatalf("%s has two lines called %q", title, values.Name)
		}
		lines[values.Name] = Line{}
		for i, at := range times.Cells {
			lines[values.Name][int64(at.Number)] = values.Cells[i]
		}
	}
	return lines
}

// Marks returns one set of annotations.
func (v View) Marks(t testing.TB, name string) []Mark {
	t.Helper()
	a := find(t, v.dashboard.Annotations.List, name, func(a annotation) string { return a.Name })
	if !a.Target.FromAnnotations {
		t.Fatalf("%s would be run as a panel's query", name)
	}
	v.browser.asked[a.Target.Query], v.visit.Annotation = true, name
	return v.show(t).Marks
}
