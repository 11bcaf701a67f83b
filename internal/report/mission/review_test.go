package mission

import (
	"fmt"
	"html"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

const markup = `<img src=x onerror="alert(1)">`

func atS(seconds int64) int64 { return startMs + 1000*seconds }

func (w *wearer) note(m *store.Measurement, text string) *wearer {
	p := store.Series{Measurement: m, Device: w.device, Mission: w.mission}.Point(w.nowMs)
	p.Values[0] = store.Value{Valid: true, Text: text}
	w.points = append(w.points, p)
	return w
}

// alarm opens at the last estimate. A wait of 0 is never answered, and an end of 0 never comes.
func (w *wearer) alarm(kind model.EventKind, by string, waitMs, endMs int64) *wearer {
	event := message.NewEvent(w.device, w.mission, w.estimates[len(w.estimates)-1].Event(kind))
	a := message.Alarm{Event: *event, Severity: "critical", OpenedMs: event.TimeMs, AcknowledgedBy: by}
	if waitMs > 0 {
		a.AcknowledgedMs = a.OpenedMs + waitMs
	}
	if endMs > 0 {
		a.ClosedMs = a.OpenedMs + endMs
	}
	return w.add(message.KindEvent, event).add(message.KindAlarms, &message.Alarms{Alarms: []message.Alarm{a}})
}

// unheard marks the time since fromMs as a silence that a backlog has filled.
func (w *wearer) unheard(fromMs int64) *wearer {
	silent, back := w.estimates[len(w.estimates)-1].Event(model.EventDeviceSilent), w.estimates[len(w.estimates)-1].Event(model.EventDeviceBack)
	silent.TimeMs, silent.DurationS = fromMs+5000, model.Some(5.0)
	return w.add(message.KindEvent, message.NewEvent(w.device, w.mission, silent)).add(message.KindEvent, message.NewEvent(w.device, w.mission, back))
}

func between(floor, low, high int) model.Estimate {
	e := onFloor(floor, 0.6)
	e.FloorLow, e.FloorHigh = model.Some(low), model.Some(high)
	return e
}

func eastOfDoor(metres float64, e model.Estimate) model.Estimate {
	e.LonDeg.Value += metres / 95_890
	return e
}

// storeFire stores an incident that runs from 10 s (05:46:50 UTC) to 190 s.
func storeFire(t *testing.T, db store.Store) {
	slow := func(names string) *wearer {
		w := newWearer(names)
		w.periodMs = 1000
		return w
	}
	anna := slow("depot/default/anna").note(store.Label, markup).note(store.Team, "=Engine 1").
		stay(15_000, eastOfDoor(-40, outdoors)).stay(5000, outdoors).stay(10_000, passing(4)).stay(60_000, onFloor(5, 0.95))
	// Her device is switched to another mission on the way.
	anna.mission = "second"
	anna.stay(20_000, between(5, 4, 6)).stay(1000, onFloor(5, 0.9)).alarm("mayday", markup, 7000, 60_000).stay(200_000, outdoors).store(t, db)

	// Bo is never heard from again.
	slow("depot/default/bo").stay(20_000, eastOfDoor(50, outdoors)).stay(21_000, eastOfDoor(50, onFloor(5, 0.9))).alarm("device_silent", "", 0, 0).store(t, db)

	cy := slow("depot/default/cy").stay(50_000, between(4, 4, 5)).stay(3000, passing(5)).stay(17_000, onFloor(7, 0.9)).pause(30_000).stay(20_000, onFloor(7, 0.9)).
		stay(41_000, onFloor(8, 0.9)).unheard(atS(120))
	correction := message.NewEvent(cy.device, cy.mission, cy.estimates[len(cy.estimates)-1].Event(model.EventFloorCorrected))
	correction.FromFloor, correction.By, correction.SetFloor, correction.SetAtMs = model.Some(9), "kim", model.Some(7), atS(110)
	cy.add(message.KindEvent, correction).stay(40_000, onFloor(8, 0.9)).store(t, db)

	slow("depot/default/later").pause(300_000).stay(5000, onFloor(5, 1)).alarm("fall", "", 0, 0).store(t, db)
	slow("yard/default/other").stay(100_000, onFloor(5, 1)).store(t, db)
	newWearer("depot/default/site").
		add(message.KindIncident, &message.Incident{Name: "fire", StartedMs: atS(10), StartedBy: markup, ClosedMs: atS(190), ClosedBy: "kim"}).
		add(message.KindRollCall, &message.RollCall{StartedMs: atS(100), TimeMs: atS(130), By: markup, People: []message.RollCallPerson{
			{Device: "anna", Mission: "second", Name: markup, Team: markup, AnsweredMs: atS(104)}, {Device: "bo", Mission: "default"},
			{Device: "cy", Mission: "default", AnsweredMs: atS(160)},
		}}).store(t, db)
}

func TestAnIncident(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		storeFire(t, db)
		for name, test := range map[string]func(*testing.T, store.Store){
			"reads as a mission does": testIncidentAsMission, "says who was on a floor": testVisits, "says where everyone was": testWhereabouts,
			"gives the time on each floor": testTimeOnFloors, "has a report": testReport,
		} {
			t.Run(name, func(t *testing.T) { test(t, db) })
		}
		t.Run("has those who fell silent indoors before it began", func(t *testing.T) {
			newWearer("mill/default/lost").stay(2000, onFloor(3, 0.9)).alarm("device_silent", "", 0, 0).store(t, db)
			newWearer("mill/default/gone").stay(2000, outdoors).store(t, db)
			newWearer("mill/default/site").add(message.KindIncident, &message.Incident{Name: "search", StartedMs: atS(600), ClosedMs: atS(660)}).store(t, db)
			search := Selection{Mission: "search"}
			if _, got, _ := strings.Cut(exported(t, db, Request{Selection: search, Content: Floors}), "\n"); got != "lost,,,unseen_inside,,60.000,,\n" {
				t.Error(got)
			}
			if page := exported(t, db, Request{Selection: search, Format: HTML}); !strings.Contains(page, "still open") {
				t.Error("the report lacks the alarm")
			}
		})
		t.Run("ends with the next, and leaves a mission of its name within reach", func(t *testing.T) {
			newWearer("yard/default/site").add(message.KindIncident, &message.Incident{Name: "default", StartedMs: atS(20)}).
				add(message.KindIncident, &message.Incident{Name: "open", StartedMs: atS(50)}).store(t, db)
			for name, want := range map[string]int{"default": 30, "open": 50, "default-mission": 100} {
				if got := strings.Count(exported(t, db, Request{Selection: Selection{Sites: []string{"yard"}, Mission: name}}), "\n") - 1; got != want {
					t.Errorf("%s has %d estimates, not %d", name, got, want)
				}
			}
		})
	})
}

var fire = Selection{Mission: "fire"}

func testIncidentAsMission(t *testing.T, db store.Store) {
	found, err := List(t.Context(), db, fire)
	rig.Check(t, err)
	if len(found) != 1 || found[0].Period != (store.Period{FromMs: atS(10), ToMs: atS(190)}) || !slices.Equal(found[0].Devices, []string{"anna", "bo", "cy"}) {
		t.Fatalf("%+v", found)
	}
	csv := exported(t, db, Request{Selection: Selection{Mission: "fire", Devices: []string{"anna"}}})
	if a, b := strings.Count(csv, ",default,"), strings.Count(csv, ",second,"); a != 80 || b != 101 {
		t.Errorf("anna has %d and %d rows in her two missions", a, b)
	}
	playback, err := Load(t.Context(), db, fire, 20)
	rig.Check(t, err)
	anna := playback.Tracks[0]
	if anna.Estimates[0].TimeMs != atS(10) || anna.lastMs() != atS(190) || len(anna.Gaps) > 0 || len(anna.Alarms) != 1 || len(anna.Names) != 1 {
		t.Errorf("%+v", anna)
	}
	summary, err := Summarise(t.Context(), db, fire, nil)
	rig.Check(t, err)
	if got := summary.Crew[0]; got.Name != markup || !slices.Equal(got.Floors, []FloorTime{{Floor: 5, SettledMs: 81_000, DoubtfulMs: 20_000}}) {
		t.Errorf("%+v", got)
	}
}

func testVisits(t *testing.T, db store.Store) {
	for _, c := range []struct {
		floor      int
		fromS, toS int64
		want       string
	}{
		{5, 0, 999, `bo on 20-40
anna on 30-111 20s of it doubtful: floor 4 to 6
bo last_known 40-190 no data; last known on floor 5
cy possible 10-50 likelier floor 4
cy passing 50-53
cy unseen 69-100 no data; last known on floor 7`},
		// Bo has no data at all in this period.
		{5, 115, 118, "bo last_known 115-118 no data; last known on floor 5"},
		{8, 150, 170, "cy on 150-170 unheard for 10s, whose readings came later\nbo unseen 150-170 no data; last known on floor 5"},
		{5, 95, 95, "anna on 95-95 doubtful throughout: floor 4 to 6\nbo last_known 95-95 no data; last known on floor 5\ncy unseen 95-95 no data; last known on floor 7"},
		{0, 10, 35, ""},
	} {
		answer, err := WhoWasOn(t.Context(), db, Selection{Mission: "fire", FromMs: atS(c.fromS), ToMs: atS(c.toS)}, c.floor, nil)
		rig.Check(t, err)
		var got []string
		for _, v := range answer.Visits {
			got = append(got, strings.TrimSpace(fmt.Sprintf("%s %s %d-%d %s", v.Device, v.Presence, (v.FromMs-startMs)/1000, (v.ToMs-startMs)/1000, v.Remarks)))
		}
		if text := strings.Join(got, "\n"); text != c.want {
			t.Errorf("floor %d from %d s to %d s:\n%s", c.floor, c.fromS, c.toS, text)
		}
	}
	_, err := WhoWasOn(t.Context(), db, Selection{Mission: "fire", FromMs: atS(3600)}, 5, nil)
	checkError(t, err, ErrNotFound, "fire ran from 2025-12-06 05:46:50 UTC to 2025-12-06 05:49:50 UTC")
}

func testWhereabouts(t *testing.T, db store.Store) {
	const bo = "bo: unseen. last known %s before: floor 5 (90%%)"
	for text, want := range map[string][]string{
		"06:48:15":       {"cy: unseen. last known 26s before: floor 7 (90%)", fmt.Sprintf(bo, "55s"), "anna: floor 5 (60%, 4 to 6, doubtful). "},
		"05:49 UTC":      {"cy: floor 8 (90%). unheard at the time; the readings came later", fmt.Sprintf(bo, "1m40s"), "anna: outdoors. "},
		"11:16:50+05:30": {"cy: floor 4 (60%, 4 to 5, doubtful). ", "bo: outdoors. ", "anna: outdoors. "},
	} {
		selection := Selection{Mission: "fire", Zone: time.FixedZone("", 3600)}
		atMs, err := ReadTime(t.Context(), db, selection, text)
		rig.Check(t, err)
		answer, err := WhereWasEveryone(t.Context(), db, selection, atMs)
		rig.Check(t, err)
		var got []string
		for _, w := range answer.Crew {
			got = append(got, w.Device+": "+w.Place+". "+w.Remarks)
		}
		if !slices.Equal(got, want) {
			t.Errorf("at %s: %q", text, got)
		}
	}
}

func testTimeOnFloors(t *testing.T, db store.Store) {
	const anna = `anna,"<img src=x onerror=""alert(1)"">",'=Engine 1,`
	const want = `device,name,team,place,floor,duration_s,doubtful_s,assumed_s
bo,,,floor,5,20.000,0.000,0.000
bo,,,unseen_inside,,150.000,,
bo,,,outdoors,,10.000,,
` + anna + "floor,5,81.000,20.000,0.000\n" + anna + "unsettled,,10.000,,\n" + anna + "outdoors,,89.000,,\n"
	if got := exported(t, db, Request{Selection: Selection{Mission: "fire", Devices: []string{"anna", "bo"}}, Content: Floors}); got != want {
		t.Error(got)
	}
}

func testReport(t *testing.T, db store.Store) {
	page := exported(t, db, Request{Selection: Selection{Mission: "fire", Zone: time.FixedZone("", 2*3600)}, Format: HTML})
	if found := regexp.MustCompile(`<(img|script|link|iframe|a )|href=|https?:|@import|url\([^#]|ZgotmplZ`).FindString(page); found != "" {
		t.Errorf("the report has %q", found)
	}
	text := strings.ReplaceAll(strings.Join(strings.Fields(html.UnescapeString(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(page, " "))), " "), markup, "NAME")
	for _, want := range []string{
		"Incident fire at depot From 2025-12-06 07:46:50 UTC+2 to 2025-12-06 07:49:50 UTC+2.", "Started at 07:46:50 by NAME . Closed at 07:49:50 by kim",
		"Alarms 3 Never answered 1 Slowest answer 7s Roll calls 1 Inside at the end 2",
		"A1 07:47:20 Fell silent critical bo floor 5 (90%) never still open",
		"A2 07:48:30 Mayday critical NAME anna floor 5 (90%) after 7s by NAME after 1m0s",
		"A3 07:48:45 Fell silent critical cy floor 8 (90%) No answer or end was recorded",
		"R1, 07:48:20, by NAME : 2 of 3 missing . It took 30s bo : MISSING outdoors cy : MISSING, answered after 1m0s", "NAME : after 4s NAME",
		"C1 07:49:20 cy From floor 9 to floor 8 said to have been on floor 7 at 07:48:30 kim",
		"07:47:20 to 07:49:50 2m30s bo No data. Last known on floor 5", "07:48:40 to 07:49:20 40s cy Unheard at the time",
		"bo 2m50s Floor 5 20s Unseen 2m30s unseen", "1m31s Floor 5 1m21s, 20s of it doubtful Between floors 10s outdoors",
		"D1 , at 30.52830, 114.35762: 1 entry bo D2 , at 30.52830, 114.35710: 1 entry NAME",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the report lacks %q", want)
		}
	}
	if t.Failed() {
		t.Log(text[strings.Index(text, "After-action"):])
	}
	// Bo is lost a sixth of the way through.
	if !regexp.MustCompile(`<path class="unseen" d="M166 [\d.]+H1000"`).MatchString(page) || !strings.Contains(page, `<rect class="unseen" x="16.6%" width="83.4%"`) {
		t.Error("the pictures do not show that bo was unseen")
	}
}

func TestAPeriodsAnswerIsThatPartOfTheWhole(t *testing.T) {
	db, missions := openSQLite(t), 0
	places := []model.Estimate{outdoors, onFloor(1, 0.9), between(1, 0, 2), passing(2), onFloor(2, 1)}
	rig.Property(t, func(r *rapid.T) {
		missions++
		w := newWearer(fmt.Sprintf("s/m%d/d", missions))
		w.periodMs = 1000
		w.stay(20_000, outdoors)
		for range rapid.IntRange(1, 6).Draw(r, "stays") {
			w.pause(rapid.SampledFrom([]int64{0, 0, 3000, 9000}).Draw(r, "pause")).stay(1000*rapid.Int64Range(2, 6).Draw(r, "stay"), rapid.SampledFrom(places).Draw(r, "place"))
		}
		lastMs := w.store(t, db).nowMs - w.periodMs
		spent := func(fromMs, toMs int64) [5]int64 {
			answer, err := TimeOnFloors(t.Context(), db, Selection{Mission: w.mission, FromMs: fromMs, ToMs: toMs}, nil)
			rig.Check(t, err)
			c := answer.Crew[0]
			if c.InsideMs+c.OutdoorsMs+c.UnseenOutsideMs != toMs-fromMs {
				r.Fatalf("%+v does not add up to %d ms", c, toMs-fromMs)
			}
			return [...]int64{c.InsideMs, c.UnsettledMs, c.UnseenInsideMs, c.OutdoorsMs, c.UnseenOutsideMs}
		}
		cutMs := rapid.Int64Range(startMs, lastMs).Draw(r, "cut")
		before, after := spent(startMs, cutMs), spent(cutMs, lastMs)
		for i, whole := range spent(startMs, lastMs) {
			if before[i]+after[i] != whole {
				r.Fatalf("%v and %v differ from the whole's %d", before, after, whole)
			}
		}
	})
}

func TestATimeOfDayIsOnTheMissionsDate(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	rig.Check(t, err)
	db := openSQLite(t)
	for i, c := range []struct{ from, to, text, want string }{
		{"2025-12-06 10:00", "2025-12-06 11:00", "10:02", "2025-12-06 10:02:00 UTC+1"},
		{"2025-12-06 10:00", "2025-12-06 11:00", "9:02 UTC", "2025-12-06 10:02:00 UTC+1"},
		{"2025-12-06 10:00", "2025-12-06 11:00", "04:02:30 America/New_York", "2025-12-06 10:02:30 UTC+1"},
		{"2025-12-06 10:00", "2025-12-06 11:00", "23:59", "2025-12-06 23:59:00 UTC+1"},
		{"2025-12-06 10:00", "2025-12-06 11:00", "2025-12-06 10:30 UTC", "2025-12-06 11:30:00 UTC+1"},
		{"2025-12-06 23:30", "2025-12-07 00:30", "23:50", "2025-12-06 23:50:00 UTC+1"},
		{"2025-12-06 23:30", "2025-12-07 00:30", "00:10", "2025-12-07 00:10:00 UTC+1"},
		{"2025-12-06 23:30", "2025-12-07 00:30", "05:00", "2025-12-07 05:00:00 UTC+1"},
		{"2025-12-07 00:05", "2025-12-07 00:30", "23:55", "2025-12-06 23:55:00 UTC+1"},
		{"2025-12-06 10:00", "2025-12-07 11:00", "12:00", "2025-12-06 12:00:00 UTC+1"},
		{"2025-12-06 10:00", "2025-12-07 11:00", "10:30", `came more than once: say which, as in "2025-12-06 10:30:00 UTC+1" or "2025-12-07 10:30:00 UTC+1"`},
		{"2025-10-26 01:00", "2025-10-26 04:00", "02:30", `"2025-10-26 02:30:00 UTC+2" or "2025-10-26 02:30:00 UTC+1"`},
		{"2025-03-30 01:00", "2025-03-30 04:00", "02:30", "did not exist"},
		{"2025-12-06 10:00", "2025-12-06 11:00", "24:10", "not a time"},
		{"2025-12-06 10:00", "2025-12-06 11:00", "10:02 pm", "not a zone"},
	} {
		selection := Selection{Mission: fmt.Sprint("m", i), Zone: berlin}
		w := newWearer("s/" + selection.Mission + "/d")
		for _, end := range []string{c.from, c.to} {
			w.nowMs, err = ReadTime(t.Context(), db, selection, end)
			rig.Check(t, err)
			w.stay(1, outdoors).store(t, db)
		}
		atMs, err := ReadTime(t.Context(), db, selection, c.text)
		if err != nil {
			checkError(t, err, ErrRequest, c.want)
		} else if got := instantIn(atMs, berlin); got != c.want {
			t.Errorf("%s, from %s to %s, is %s", c.text, c.from, c.to, got)
		}
	}
}
