package mission

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/floortime"
	"plumbline/internal/store"
	"plumbline/internal/text/words"
)

// The report's tables of what happened: alarms, corrections, roll calls and outages.

type alarmRow struct {
	message.Alarm
	Who             Who
	Number          int
	What, Where     string
	Recorded        bool
	WaitMs, LastsMs int64
	// ClosedBy is who closed a mayday that its wearer did not withdraw.
	ClosedBy string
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

// mark puts something that happened to a device on the chart and on its lane, and returns who that is.
func (r *report) mark(device string, at *model.Event, m mark) Who {
	i := slices.IndexFunc(r.People, func(p personRow) bool { return p.Device == device })
	if i < 0 {
		return Who{Device: device}
	}
	m.column, m.Y, m.Title = timeAxis(r.Period).column(at.TimeMs), int(r.Chart.y(at.Floor, i)), r.People[i].Title()+": "+m.Title
	// The chart's only row without a floor is that of outdoors.
	if m.Class != alarm.Minor.String() && !at.HasUnknownFloor() {
		r.Chart.Marks = addMark(r.Chart.Marks, m)
	}
	const midLanePx = 10
	m.Y = midLanePx
	r.People[i].Marks = addMark(r.People[i].Marks, m)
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
	if err != nil {
		return err
	}
	callers, err := r.review.withoutReadings(ctx, devicesOf(spans))
	for _, p := range slices.Concat(r.review.people, callers) {
		for n, e := range p.events {
			if i, recorded := at[key{p.Device, e.ID}]; recorded {
				r.Alarms[i].Event, r.Alarms[i].ClosedBy = e, closedBy(e, p.events[n+1:])
			} else if severity := alarm.SeverityOf(e.Event); severity.IsAlarm() && holds(bounds, e.TimeMs) {
				r.Alarms = append(r.Alarms, alarmRow{Alarm: message.Alarm{Event: e, Severity: severity.String()}, Who: p.Who})
			}
		}
	}
	slices.SortStableFunc(r.Alarms, func(a, b alarmRow) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	for i := range r.Alarms {
		a := &r.Alarms[i]
		a.Number, a.What, a.Where = i+1, alarmWords(a.Kind), eventPlace(&a.Event.Event)
		a.Who = r.mark(a.Who.Device, &a.Event.Event, mark{Class: a.Severity, Label: fmt.Sprint("A", a.Number), Title: a.What})
		a.WaitMs, a.LastsMs = max(a.AcknowledgedMs-a.OpenedMs, 0), max(a.ClosedMs-a.OpenedMs, 0)
		if r.SlowestMs = max(r.SlowestMs, a.WaitMs); a.Recorded && !a.IsAcknowledged() {
			r.Unanswered++
		}
	}
	return err
}

// withoutReadings returns those of some devices that are not among the people, with their events. A mayday needs no reading.
func (r *review) withoutReadings(ctx context.Context, devices []string) (others []*person, err error) {
	selection := r.selection
	if selection.Devices = slices.DeleteFunc(devices, func(device string) bool { return slices.Contains(r.Devices, device) }); len(selection.Devices) == 0 {
		return nil, nil
	}
	spans, err := selection.spans(ctx, r.db, store.Event)
	for i := 0; err == nil && i < len(selection.Devices); i++ {
		p := &person{Who: Who{Device: selection.Devices[i]}}
		others, err = append(others, p), p.load(ctx, r.db, ofDevice(spans, p.Device), r.Period, r.ToMs)
	}
	return others, err
}

func closedBy(opened message.Event, later []message.Event) string {
	i := slices.IndexFunc(later, func(e message.Event) bool { return e.Kind == opened.Kind || alarm.Closes(e.Kind, opened.Kind) })
	if i < 0 || later[i].Detail != message.ClosedByCommander {
		return ""
	}
	return cmp.Or(later[i].By, "a commander")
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
	case e.Unplaced:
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
			// An answer may come after the roll call was finished.
			missing := p.IsMissing() || p.AnsweredMs > call.TimeMs
			if row.Called = append(row.Called, calledRow{Who{p.Device, p.Name, p.Team}, missing, max(p.AnsweredMs-call.StartedMs, 0), where}); missing {
				row.Missing++
			}
		}
		if len(row.Called) > 0 {
			slices.SortStableFunc(row.Called, func(a, b calledRow) int { return compareWho(a.Who, b.Who) })
			r.RollCalls = append(r.RollCalls, row)
			r.Chart.RollCalls = append(r.Chart.RollCalls, mark{column: timeAxis(r.Period).column(call.StartedMs), Label: fmt.Sprint("R", row.Number)})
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
