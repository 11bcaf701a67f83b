package mission

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/text/words"
)

var (
	//go:embed report.html
	reportHTML string
	//go:embed report.css
	reportCSS string

	reportTemplate = sync.OnceValue(func() *template.Template {
		return template.Must(template.New("report").Funcs(template.FuncMap{
			"style":    func() template.CSS { return template.CSS(reportCSS) }, //nolint:gosec // It is the embedded file.
			"duration": words.DurationOrUnder1s,
			"elapsed":  words.Elapsed,
			"length":   lengthMs,
		}).Parse(reportHTML))
	})
)

// report is what report.html shows.
type report struct {
	Mission
	Start, End, Zone string
	// Cautions are what a reader must know before trusting the rest.
	Cautions    []string
	Ticks       []tick
	Legend      []legendEntry
	Chart       *floorChart
	People      []personRow
	Alarms      []alarmRow
	Corrections []correctionRow
	RollCalls   []rollCallRow
	Outages     []outageRow
	Ground      *groundPlot
	// FloorNames are from the last plan.
	FloorNames []string
	// Unanswered counts the alarms that nobody acknowledged, and SlowestMs is the longest wait of the others.
	Unanswered int
	SlowestMs  int64

	review *review
	clock  func(timeMs int64) string
}

// Clock writes a time in the report's zone.
func (r *report) Clock(timeMs int64) string { return r.clock(timeMs) }

// LeftInside counts those who were last known indoors.
func (r *report) LeftInside() (count int) {
	for _, p := range r.People {
		if p.LeftInside {
			count++
		}
	}
	return count
}

type personRow struct {
	TimeSpent
	Colour string
	// NewTeam marks the first of a team.
	NewTeam bool
	Lane    []bar
	Marks   []mark
	AtEnd   Whereabout
	// LeftInside is whether they were last known indoors.
	LeftInside bool
}

// writeReport writes the after-action report: one page that needs no script and fetches nothing.
func writeReport(ctx context.Context, db store.History, selection Selection, progress func(float64), out io.Writer) error {
	reviewed, err := loadReview(ctx, db, selection, progress)
	if err != nil {
		return err
	}
	zone, axis := reviewed.zone(), timeAxis(reviewed.Period)
	r := &report{
		Mission: reviewed.Mission, Start: instantIn(reviewed.FromMs, zone), End: instantIn(reviewed.ToMs, zone), Zone: offsetName(reviewed.FromMs, zone),
		Ticks: axis.ticks(zone), review: reviewed, clock: clockFor(reviewed.Period, zone),
	}
	if strings.Contains(zone.String(), "/") {
		r.Zone = zone.String()
	}
	var colours []string
	colours, r.Legend = coloursOf(reviewed.people)
	r.Chart, r.Ground = newFloorChart(reviewed.people, colours, axis), newGroundPlot(reviewed.people, colours)
	for i, p := range reviewed.people {
		r.People = append(r.People, personRow{
			TimeSpent: p.timeSpent(), Colour: colours[i], NewTeam: p.Team != "" && (i == 0 || p.Team != reviewed.people[i-1].Team),
			Lane: lane(p, axis), AtEnd: p.whereabout(r.ToMs), LeftInside: p.last != nil && p.last.Floor.Valid,
		})
		r.addOutages(p)
	}
	slices.SortStableFunc(r.Outages, func(a, b outageRow) int { return cmp.Compare(a.FromMs, b.FromMs) })
	if r.Incident != nil && len(r.Incident.LeftInside) > 0 {
		r.Cautions = append(r.Cautions, "It was closed with "+some(r.titles(r.Incident.LeftInside))+" not known to be outside.")
	}
	r.addCorrections()
	for _, add := range []func(context.Context) error{r.addAlarms, r.addRollCalls, r.addSources, r.addPlans} {
		if err := add(ctx); err != nil {
			return err
		}
	}
	return reportTemplate().Execute(out, r)
}

func (r *report) titles(devices []string) []string {
	titles := slices.Clone(devices)
	for _, p := range r.People {
		if i := slices.Index(devices, p.Device); i >= 0 {
			titles[i] = p.Title()
		}
	}
	return titles
}

// addSources says whose readings were not measured there and then.
func (r *report) addSources(ctx context.Context) error {
	selection := r.review.selection
	selection.FromMs, selection.ToMs = r.FromMs, r.ToMs
	spans, err := selection.spans(ctx, r.review.db, store.Status)
	if err != nil {
		return err
	}
	bySource := map[string][]string{}
	for _, span := range spans {
		// The last may be a last will, which says little.
		first, err := r.review.db.Points(ctx, span, 1)
		if err != nil {
			return err
		}
		for _, p := range first {
			source := p.Value("source").Text
			bySource[source] = append(bySource[source], span.Name)
		}
	}
	for _, source := range [...]struct{ name, words string }{{message.SourceSimulated, "simulated"}, {message.SourceReplay, "replayed from recordings"}} {
		if devices := bySource[source.name]; len(devices) > 0 {
			r.Cautions = append(r.Cautions, fmt.Sprintf("The readings of %s were %s.", some(r.titles(devices)), source.words))
		}
	}
	return nil
}

func (r *report) addPlans(ctx context.Context) error {
	selection := r.review.selection
	selection.ToMs = r.ToMs
	spans, err := selection.noteSpans(ctx, r.review.db, store.Plan)
	if err != nil {
		return err
	}
	plans, err := loadPlans(ctx, r.review.db, spans, r.FromMs)
	if err != nil || len(plans) == 0 {
		return err
	}
	for _, later := range plans[1:] {
		r.Cautions = append(r.Cautions, "The building's plan changed at "+r.clock(later.FromMs)+". Floors are numbered by the plan of their time.")
	}
	plan := plans[len(plans)-1].Plan
	if plan == nil || plan.IsAssumed() {
		r.Cautions = append(r.Cautions, "No plan of the building was recorded, so the floors' heights may be wrong.")
		return nil
	}
	for _, number := range r.Chart.floors {
		if floor, _ := plan.Floor(number); floor.Name != "" {
			r.FloorNames = append(r.FloorNames, fmt.Sprint(number, ": ", floor.Name))
		}
	}
	return nil
}
