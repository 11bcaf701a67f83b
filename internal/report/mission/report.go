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

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/floortime"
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

type alarmRow struct {
	message.Alarm
	Who             Who
	Number          int
	What, Where     string
	Recorded        bool
	WaitMs, LastsMs int64
}

type correctionRow struct {
	message.Event
	Who    Who
	Number int
}

type rollCallRow struct {
	message.RollCall
	Number  int
	Missing int
	TookMs  int64
	Called  []calledRow
}

type calledRow struct {
	Who
	Missing bool
	WaitMs  int64
	Where   string
}

type outageRow struct {
	Who
	store.Period
	What string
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
	r.addCorrections()
	for _, add := range []func(context.Context) error{r.addAlarms, r.addRollCalls, r.addSources, r.addPlans} {
		if err := add(ctx); err != nil {
			return err
		}
	}
	return reportTemplate().Execute(out, r)
}

// mark puts something that happened to a device on the chart and on its lane, and returns who that is.
func (r *report) mark(device string, at *model.Event, m mark) Who {
	i := slices.IndexFunc(r.People, func(p personRow) bool { return p.Device == device })
	if i < 0 {
		return Who{Device: device}
	}
	m.X, m.Y, m.Title = percentOf(timeAxis(r.Period).column(at.TimeMs)), int(r.Chart.y(at.Floor, i)), r.People[i].Title()+": "+m.Title
	if m.Class != alarm.Minor.String() {
		r.Chart.Marks = append(r.Chart.Marks, m)
	}
	const midLanePx = 10
	m.Y = midLanePx
	r.People[i].Marks = append(r.People[i].Marks, m)
	return r.People[i].Who
}

func (r *report) addCorrections() {
	for _, p := range r.review.people {
		for _, e := range p.events {
			if e.Kind == model.EventFloorCorrected && holds(r.review.bounds, e.TimeMs) {
				r.Corrections = append(r.Corrections, correctionRow{Event: e, Who: p.Who})
			}
		}
	}
	slices.SortStableFunc(r.Corrections, func(a, b correctionRow) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	for i := range r.Corrections {
		c := &r.Corrections[i]
		c.Number = i + 1
		r.mark(c.Who.Device, &c.Event.Event, mark{Class: "correction", Label: fmt.Sprint("C", c.Number), Title: "corrected to " + words.Floor(c.Floor.Value)})
	}
}

// addAlarms joins the events that are alarms to the record of what became of them, which the first release did not keep.
func (r *report) addAlarms(ctx context.Context) error {
	type key struct{ device, id string }
	db, bounds, at := r.review.db, r.review.bounds, map[key]int{}
	spans, err := r.review.selection.spans(ctx, db, store.Alarm)
	if err != nil {
		return err
	}
	err = newReader(db, nil, nil).merge(ctx, spans, func(p store.Point) error {
		if a := p.AsAlarm(); holds(bounds, a.TimeMs) || a.TimeMs < bounds.FromMs && (a.IsOpen() || a.ClosedMs > bounds.FromMs) {
			at[key{p.Name, a.ID}] = len(r.Alarms)
			r.Alarms = append(r.Alarms, alarmRow{Alarm: a, Who: Who{Device: p.Name}, Recorded: true})
		}
		return nil
	})
	for _, p := range r.review.people {
		for _, e := range p.events {
			if i, recorded := at[key{p.Device, e.ID}]; recorded {
				r.Alarms[i].Event = e
			} else if severity := alarm.SeverityOf(e.Event); severity.IsAlarm() && holds(bounds, e.TimeMs) {
				r.Alarms = append(r.Alarms, alarmRow{Alarm: message.Alarm{Event: e, Severity: severity.String()}, Who: p.Who})
			}
		}
	}
	slices.SortStableFunc(r.Alarms, func(a, b alarmRow) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	for i := range r.Alarms {
		a := &r.Alarms[i]
		a.Number, a.What, a.Where = i+1, alarmWords(a.Kind), eventPlace(&a.Event.Event)
		a.Who = r.mark(a.Who.Device, &a.Event.Event, mark{Class: a.Severity, Label: fmt.Sprint(a.Number), Title: a.What})
		a.WaitMs, a.LastsMs = max(a.AcknowledgedMs-a.OpenedMs, 0), max(a.ClosedMs-a.OpenedMs, 0)
		if r.SlowestMs = max(r.SlowestMs, a.WaitMs); a.Recorded && !a.IsAcknowledged() {
			r.Unanswered++
		}
	}
	return err
}

func alarmWords(kind model.EventKind) string {
	switch kind {
	case model.EventDeviceSilent:
		return "Fell silent"
	case model.EventFixLost:
		return "Lost the GNSS fix"
	case model.EventDataGap:
		return "Readings missing"
	}
	text := strings.ReplaceAll(cmp.Or(string(kind), "alarm"), "_", " ")
	return strings.ToUpper(text[:1]) + text[1:]
}

func eventPlace(e *model.Event) string {
	switch {
	case !e.Floor.Valid && e.Indoor:
		return "indoors"
	case !e.Floor.Valid && e.Kind == model.EventDataGap:
		// One that ingest has found has no place.
		return "on no known floor"
	case !e.Floor.Valid:
		return "outdoors"
	case !e.FloorConfidence.Valid:
		return words.FloorWithNote(e.Floor.Value, "confidence not recorded")
	}
	remarks := percent(e.FloorConfidence.Value) + doubts(e)
	if e.FloorConfidence.Value < message.DoubtfulBelow {
		remarks += ", doubtful"
	}
	return words.FloorWithNote(e.Floor.Value, remarks)
}

func (r *report) addRollCalls(ctx context.Context) error {
	calls, err := store.ReadRollCalls(ctx, r.review.db, store.Filter{Site: r.Site, Mission: r.Name, Period: r.review.bounds})
	for _, call := range calls {
		row := rollCallRow{RollCall: call, Number: len(r.RollCalls) + 1, TookMs: max(call.TimeMs-call.StartedMs, 0)}
		for _, p := range call.People {
			if only := r.review.selection.Devices; len(only) > 0 && !slices.Contains(only, p.Device) {
				continue
			}
			where := eventPlace(&model.Event{Floor: p.Floor, FloorConfidence: p.FloorConfidence, Indoor: p.Indoor})
			if row.Called = append(row.Called, calledRow{Who{p.Device, p.Name, p.Team}, p.IsMissing(), max(p.AnsweredMs-call.StartedMs, 0), where}); p.IsMissing() {
				row.Missing++
			}
		}
		if len(row.Called) > 0 {
			slices.SortStableFunc(row.Called, func(a, b calledRow) int { return compareWho(a.Who, b.Who) })
			r.RollCalls = append(r.RollCalls, row)
			r.Chart.RollCalls = append(r.Chart.RollCalls, mark{X: percentOf(timeAxis(r.Period).column(call.StartedMs)), Label: fmt.Sprint("R", row.Number)})
		}
	}
	return err
}

// addOutages lists the times without data, those whose data came late, and the fuser's warnings.
func (r *report) addOutages(p *person) {
	var gaps []store.Period
	for i, s := range p.stretches {
		// A device that is switched off outdoors at the end is no outage.
		if last := i == len(p.stretches)-1; s.use != floortime.Missing || last && !s.floor.Valid && !p.isIndoorsAfter(i) {
			continue
		}
		what := "No data. Last known outdoors"
		if s.floor.Valid {
			what = "No data. Last known on " + floorsAcross([]stretch{s}, func(s stretch) (low, high int) { return s.low, s.high })
		}
		gaps, r.Outages = append(gaps, s.Period), append(r.Outages, outageRow{p.Who, s.Period, what})
	}
	for _, outage := range p.outages {
		outage = overlap(outage, r.Period)
		filledMs := lengthMs(outage)
		for _, gap := range gaps {
			filledMs -= lengthMs(overlap(gap, outage))
		}
		// A silence is timed by the server and a gap by the device, so their ends differ a little.
		if filledMs > floortime.LongestPauseMs(nil) {
			r.Outages = append(r.Outages, outageRow{p.Who, outage, "Unheard at the time. Readings for " + words.Duration(filledMs) + " of it came later"})
		}
	}
	for _, w := range p.warnings {
		r.Outages = append(r.Outages, outageRow{p.Who, w.Period, "Warning: " + w.text})
	}
}

// addSources says whose readings were not measured there and then.
func (r *report) addSources(ctx context.Context) error {
	selection := r.review.selection
	selection.ToMs = r.ToMs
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
			r.Cautions = append(r.Cautions, fmt.Sprintf("The readings of %s were %s.", some(devices), source.words))
		}
	}
	return nil
}

func (r *report) addPlans(ctx context.Context) error {
	selection := r.review.selection
	selection.ToMs = r.ToMs
	spans, err := selection.noteSpans(ctx, r.review.db)
	if err != nil {
		return err
	}
	plans, err := loadPlans(ctx, r.review.db, ofMeasurement(spans, store.Plan), r.FromMs)
	if err != nil || len(plans) == 0 {
		return err
	}
	for _, later := range plans[1:] {
		r.Cautions = append(r.Cautions, "The building's plan changed at "+r.clock(later.FromMs)+". Floors are numbered by the plan of their time.")
	}
	switch plan := plans[len(plans)-1].Plan; {
	case plan == nil:
		r.Cautions = append(r.Cautions, "The site had no plan of its own, so the height of a storey may have been assumed.")
	case plan.IsAssumed():
		_, storeyM := plan.Storeys(plan.Entry())
		r.Cautions = append(r.Cautions, fmt.Sprintf("The site had no plan: storeys of %.3g m were assumed.", storeyM))
	default:
		for _, number := range r.Chart.floors {
			if floor, _ := plan.Floor(number); floor.Name != "" {
				r.FloorNames = append(r.FloorNames, fmt.Sprint(number, ": ", floor.Name))
			}
		}
	}
	return nil
}
