package e2e

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"plumbline/internal/air"
	"plumbline/internal/sim"
	"plumbline/internal/testrig/grafana"
)

func TestGrafanaQueriesOnTheRealPipeline(t *testing.T) {
	t.Parallel()
	g := stageScene(t)
	t.Run("alerts", func(t *testing.T) { checkAlerts(t, g) })
	t.Run("dashboards", func(t *testing.T) {
		browser := g.Browser(t)
		open := func(uid string, choices ...string) grafana.View {
			return browser.Open(t, uid, sceneMs(0), sceneMs(sceneEndS), append(choices, "site=depot")...)
		}
		checkVariables(t, open)
		checkNow(t, browser)
		checkRefreshes(t, browser)
		checkRightEdge(t, browser)
		checkOpenAlarms(t, browser)
		checkTimelines(t, open("plumb-live"))
		checkHeights(t, open)
		checkReview(t, open("plumb-review", "mission=drill-7"))
		checkEvents(t, open("plumb-review", "mission=drill-7", "device=anna"), open("plumb-live"),
			browser.Open(t, "plumb-live", sceneMs(0), sceneMs(sceneEndS), "site=tower"))
		checkFleet(t, open("plumb-fleet"))
		for _, statement := range g.Unasked() {
			t.Errorf("nothing tests %s", statement)
		}
	})
}

type viewOpener func(uid string, choices ...string) grafana.View

func wantTexts(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s:\n got %q\nwant %q", what, got, want)
	}
}

func wantNear(t *testing.T, what string, got grafana.Cell, want, tolerance float64) {
	t.Helper()
	if !got.IsNumber || math.Abs(got.Number-want) > tolerance {
		t.Errorf("%s is %q, not %v ± %v", what, got.Text, want, tolerance)
	}
}

// rowTexts gives each row as the named cells, joined by bars.
func rowTexts(rows []grafana.Row, columns ...string) (texts []string) {
	for _, row := range rows {
		var cells []string
		for _, column := range columns {
			cells = append(cells, row[column].Text)
		}
		texts = append(texts, strings.Join(cells, "|"))
	}
	return texts
}

func rowOf(rows []grafana.Row, device string) grafana.Row {
	if i := slices.IndexFunc(rows, func(row grafana.Row) bool { return row["device"].Text == device }); i >= 0 {
		return rows[i]
	}
	return nil
}

func textsAt(line grafana.Line, seconds ...float64) (texts []string) {
	for _, s := range seconds {
		texts = append(texts, line[sceneMs(s)].Text)
	}
	return texts
}

func checkVariables(t *testing.T, open viewOpener) {
	tracked := []string{"anna", "anna-2", "cara", "drone", "late", "phone"}
	wantTexts(t, "sites", open("plumb-live").Options(t, "site"), "depot", "road", "tower", "yard")
	wantTexts(t, "missions", open("plumb-live").Options(t, "mission"), "drill-6", "drill-7", "weather")
	wantTexts(t, "devices with a track", open("plumb-live").Options(t, "device"), tracked...)
	wantTexts(t, "devices of one mission", open("plumb-review", "mission=drill-6").Options(t, "device"), "anna")
	wantTexts(t, "the fleet", open("plumb-fleet").Options(t, "device"), "anna", "anna-2", "cara", "drone", "late", "lobby", "phone")
	wantTexts(t, "a name that begins another", rowTexts(open("plumb-live", "device=anna").Rows(t, "Now"), "device"), "anna")
	wantTexts(t, "two chosen devices", rowTexts(open("plumb-live", "device=anna-2", "device=cara").Rows(t, "Now"), "device"), "anna-2", "cara")
}

func checkNow(t *testing.T, g *grafana.Browser) {
	// Cara fell silent before this range begins, and must still be shown.
	view := g.Open(t, "plumb-live", sceneMs(100), sceneMs(sceneEndS+1), "site=depot")
	now := view.Rows(t, "Now")
	wantTexts(t, "Now", rowTexts(now, "device", "data", "floor", "fix"),
		"anna|live|outdoors|RTK fixed", "anna-2|live|2|no fix", "cara|STALE|-1|no fix",
		"drone|live|outdoors|single", "late|live|0|no fix", "phone|live|outdoors|single")
	wantTexts(t, "confidence outdoors", rowTexts(now[:1], "confidence"), "–")
	wantTexts(t, "level on a floor", rowTexts(now[1:2], "level on it"), "yes")
	wantNear(t, "the age of cara's data", rowOf(now, "cara")["age"], 71_000, 200)
	wantNear(t, "anna-2's height", rowOf(now, "anna-2")["height"], sim.GroundM+6, 1)
	wantNear(t, "anna-2's confidence", rowOf(now, "anna-2")["confidence"], 0.9, 0.1)
	wantNear(t, "the confidence of a missed start", rowOf(now, "late")["confidence"], 0.16, 0.15)
	wantTexts(t, "what floors are counted from", rowTexts([]grafana.Row{rowOf(now, "anna-2"), rowOf(now, "late")}, "counted from"), "the door", "GUESS: confirm it")
	wantTexts(t, "anna-2's range", rowTexts(now[1:2], "lowest", "highest"), "2|2")
	// The range ends a second after Cara was last heard, while Anna was on floor 2.
	past := g.Open(t, "plumb-live", sceneMs(20), sceneMs(sceneEndS+1), "site=depot", "device=anna", "device=cara").ZoomedTo(sceneMs(51))
	wantTexts(t, "Now, zoomed into the past", rowTexts(past.Rows(t, "Now"), "device", "data", "floor"), "anna|live|outdoors", "cara|STALE|-1")
	wantTexts(t, "the other site", rowTexts(g.Open(t, "plumb-live", sceneMs(0), sceneMs(sceneEndS), "site=yard").Rows(t, "Now"), "device", "floor"), "anna|1")
	wantTexts(t, "an old mission", rowTexts(g.Open(t, "plumb-live", sceneMs(0), sceneMs(sceneEndS), "site=depot", "mission=drill-6").Rows(t, "Now"), "device", "data", "floor"), "anna|STALE|3")

	positions := view.Rows(t, "Last good position")
	wantTexts(t, "the map", rowTexts(positions, "device", "floor", "lat", "lon"),
		"anna|outdoors|30.5283|114.3571", "anna-2|2|30.5283|114.3571", "cara|-1|30.5283|114.3571",
		"drone|outdoors|30.5283|114.3571", "phone|outdoors|30.5283|114.3571")
	wantNear(t, "the age of cara's marker", rowOf(positions, "cara")["age"], 71_000, 200)
	wantNear(t, "what the map is fitted to", positions[0]["follow lat"], 30.5283, 1e-6)
	free := g.Open(t, "plumb-live", sceneMs(100), sceneMs(sceneEndS), "site=depot", "map=free").Rows(t, "Last good position")
	wantTexts(t, "what a free map is fitted to", rowTexts(free[:1], "follow lat", "lat"), "|30.5283")
}

func checkRefreshes(t *testing.T, g *grafana.Browser) {
	yard := g.Open(t, "plumb-live", sceneMs(0), sceneMs(sceneEndS), "site=yard")
	if requests := yard.Refreshed(grafana.Up, grafana.Up).VariableRequests(t); requests > 0 {
		t.Errorf("two refreshes ask for variables %d times, and panels wait for each answer", requests)
	}
	wantTexts(t, "after a failed refresh", rowTexts(yard.Refreshed(grafana.Down, grafana.Up).Rows(t, "Now"), "device", "data", "floor"), "anna|live|1")
	stalled := yard.Refreshed(slices.Repeat([]grafana.Link{grafana.Stalled}, 7)...)
	wantTexts(t, "after 14 s of a stalled link", rowTexts(stalled.Rows(t, "Now"), "device", "data", "floor"), "anna|STALE|1")
}

// checkRightEdge looks just after the newest point, as one does while the next are on their way.
func checkRightEdge(t *testing.T, g *grafana.Browser) {
	for _, lateS := range []float64{0.3, 1.1, 1.9} {
		last := func(uid, title string) grafana.Cell {
			line := g.Open(t, uid, sceneMs(lateS), sceneMs(sceneEndS+lateS), "site=depot", "device=anna-2").Lines(t, title)["anna-2"]
			return line[slices.Max(slices.Collect(maps.Keys(line)))]
		}
		wantTexts(t, "the timelines' ends", []string{last("plumb-live", "Floors").Text, last("plumb-live", "Fix").Text}, "2", "no fix")
		wantNear(t, "the last rate", last("plumb-fleet", "Pressure readings"), 10, 0.1)
	}
}

func checkOpenAlarms(t *testing.T, g *grafana.Browser) {
	open := func(choices ...string) []grafana.Row {
		return g.Open(t, "plumb-live", sceneMs(100), sceneMs(sceneEndS), choices...).Rows(t, "Open alarms")
	}
	wantTexts(t, "the fuser's alarms", rowTexts(open("site=tower", "device=dan"), "device", "alarm", "floor", "acknowledged"),
		"caller|mayday|no floor|not yet", "caller|fall|no floor|not yet", "caller|no_motion|no floor|not yet",
		"eve|device_silent|0|not yet", "caller|overdue|no floor|not yet", "caller|battery_low|no floor|not yet")
	wantTexts(t, "by danger, without those that closed", rowTexts(open("site=road"), "device", "alarm", "by"), "hopper|sensor_failed|kim", "hopper|fix_lost|")
}

func checkTimelines(t *testing.T, live grafana.View) {
	floors := live.Lines(t, "Floors")
	wantTexts(t, "anna's floors", textsAt(floors["anna"], 6, 18, 48, 68, 90, 110), "outdoors", "0", "2", "-1", "0", "outdoors")
	wantTexts(t, "the floors of someone who fell silent", textsAt(floors["cara"], 46, 54, 116), "-1", "no data", "no data")
	wantTexts(t, "the floors of someone who was never indoors", textsAt(floors["phone"], 30, 60, 100), "outdoors", "no data", "outdoors")
	wantTexts(t, "a doubtful floor", textsAt(floors["late"], 60), "unsure")
	wantTexts(t, "a floor that rests on a guess", textsAt(floors["late (start assumed)"], 60), "GUESS")
	wantTexts(t, "one counted from the door", textsAt(floors["anna-2 (start assumed)"], 60), "")
	fixes := live.Lines(t, "Fix")
	wantTexts(t, "the drone's fixes", textsAt(fixes["drone"], 30, 60), "RTK fixed", "single")
	wantTexts(t, "cara's fixes", textsAt(fixes["cara"], 6, 30, 60), "RTK fixed", "no fix", "no data")
}

func checkHeights(t *testing.T, open viewOpener) {
	relative := open("plumb-live").Lines(t, "Height above the start")
	wantNear(t, "the drone's climb", relative["drone"][sceneMs(40)], 20, 0.5)
	wantNear(t, "cara's descent", relative["cara"][sceneMs(40)], -3, 0.5)
	wantTexts(t, "a silence in a chart", textsAt(relative["cara"], 60), "")

	band := open("plumb-live", "device=anna-2").Lines(t, "Height of $device")
	sigmaM := open("plumb-live", "device=anna-2").Rows(t, "Now")[0]["sigma"].Number
	fused := band["fused"][sceneMs(118)]
	wantNear(t, "the fused height", fused, sim.GroundM+6, 1)
	wantNear(t, "the band's top", band["high"][sceneMs(118)], fused.Number+2*sigmaM, sigmaM/10)
	wantNear(t, "the band's bottom", band["low"][sceneMs(118)], fused.Number-2*sigmaM, sigmaM/10)

	both := open("plumb-review", "mission=drill-7", "device=anna").Lines(t, "GNSS and fused height of $device")
	wantNear(t, "the raw height outdoors", both["GNSS"][sceneMs(6)], sim.GroundM, 0.1)
	wantTexts(t, "the raw height indoors", textsAt(both["GNSS"], 48), "")
	wantNear(t, "the fused height indoors", both["fused"][sceneMs(48)], sim.GroundM+6, 1)
}

func checkReview(t *testing.T, review grafana.View) {
	incidents := review.Rows(t, "Incidents")
	wantTexts(t, "incidents", rowTexts(incidents, "incident"), "flood", "fire")
	wantNear(t, "an incident's start", incidents[1]["Time"], float64(sceneMs(-3600)), 0)
	wantNear(t, "an incident's end", incidents[1]["until"], float64(sceneMs(-3500)), 0)

	missions := review.Rows(t, "Missions")
	wantTexts(t, "missions", rowTexts(missions, "mission"), "drill-6", "drill-7")
	wantNear(t, "a mission's start", missions[0]["start"], float64(sceneMs(-3600)), 200)
	wantNear(t, "a mission's end", missions[0]["end"], float64(sceneMs(-3550)), 200)

	spent := map[string]grafana.Cell{}
	for _, row := range review.Rows(t, "Time on each floor") {
		spent[row["device"].Text+" "+row["floor"].Text] = row["time spent"]
	}
	// The door is noticed after 3 s. The device called late sends one reading a second, and the others ten.
	for place, seconds := range map[string]float64{"anna-2 outdoors": 13, "anna-2 0": 10.5, "anna-2 2": 93.5, "cara -1": 26.5, "late 0": 120, "phone outdoors": 85} {
		wantNear(t, "the time of "+place, spent[place], 1000*seconds, 4000)
	}

	pressures := review.Lines(t, "Pressure")
	wantNear(t, "the drone's pressure", pressures["drone"][sceneMs(40)], air.StandardPressurePa(sim.GroundM+20)/100, 0.02)
	wantNear(t, "the reference's pressure", pressures["lobby (reference)"][sceneMs(40)], air.StandardPressurePa(sim.GroundM)/100, 0.02)
}

func checkEvents(t *testing.T, anna, everyone, caller grafana.View) {
	events := rowTexts(anna.Rows(t, "Events"), "kind", "from floor", "floor")
	wantTexts(t, "the newest events", events[:5], "exited||", "fix_regained||", "floor_change|-1|0", "floor_change|2|-1", "floor_change|0|2")
	slices.Sort(events[5:])
	wantTexts(t, "the events at the door", events[5:], "entered||0", "fix_lost||0")

	marks := func(view grafana.View, name string) (texts []string) {
		for _, mark := range view.Marks(t, name) {
			texts = append(texts, mark.Text+" "+mark.Title)
		}
		return slices.Sorted(slices.Values(texts))
	}
	wantTexts(t, "floor marks", marks(anna, "Floors"), "anna floor_change", "anna floor_change", "anna floor_change")
	wantTexts(t, "door marks", marks(anna, "Doors and fixes"), "anna entered", "anna exited", "anna fix_lost", "anna fix_regained")
	wantTexts(t, "gap marks", marks(everyone, "Silences"), "phone data_gap")
	wantTexts(t, "calls", marks(caller, "Calls for help"), "caller mayday")
	wantTexts(t, "batteries", marks(caller, "Batteries"), "caller battery_low")
}

func checkFleet(t *testing.T, fleet grafana.View) {
	wantTexts(t, "statuses", rowTexts(fleet.Rows(t, "Devices"), "device", "data", "online", "barometer", "receiver", "corrections", "spooled", "dropped", "source"),
		"drone|live|yes|ok|no corrections|71|700|7|simulated")
	readings := fleet.Lines(t, "Pressure readings")
	wantTexts(t, "cara's readings a second", textsAt(readings["cara"], 30, 60), "10", "0")
	wantTexts(t, "a slow barometer's", textsAt(readings["late"], 30), "1")
	wantTexts(t, "the reference's", textsAt(readings["lobby (reference)"], 30), "10")
	wantTexts(t, "fixes a second", textsAt(fleet.Lines(t, "GNSS messages")["phone"], 30, 50, 70), "1", "0", "0.5")
	wantTexts(t, "estimates a second", textsAt(fleet.Lines(t, "Estimates")["anna"], 30), "5")
	wantTexts(t, "the age of corrections", textsAt(fleet.Lines(t, "Age of corrections")["drone"], 30, 100), "1", "56")
	wantTexts(t, "the spool's depth", textsAt(fleet.Lines(t, "Spool depth")["drone"], 30, 100), "0", "550")
	wantTexts(t, "gaps", rowTexts(fleet.Rows(t, "Gaps"), "device", "kind", "duration"), "phone|data_gap|35")
}
