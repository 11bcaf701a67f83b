package notes

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

func TestNotesAreDatedByTheEstimatesThatTheyApplyTo(t *testing.T) {
	db, err := sqlite.Open(t.Context(), t.TempDir())
	rig.Check(t, err)
	defer func() { rig.Check(t, db.Close()) }()
	var r *Recorder
	var got []string
	hear := func(device string, kind message.Kind, payload message.Payload, retained bool) {
		points := r.Append(t.Context(), nil, message.Topic{Device: message.Device{Site: "s", Name: device}, Kind: kind}, payload, retained, time.Unix(10_000, 0))
		rig.Check(t, db.Write(t.Context(), points))
		for _, p := range points {
			text := p.Values[0].Text
			if p.Measurement == store.Plan {
				plan, err := PlanOf(p)
				if rig.Check(t, err); plan == nil {
					text = "none"
				} else {
					text = fmt.Sprint(plan.Entry().Number)
				}
			}
			got = append(got, fmt.Sprint(p.Mission, " ", p.TimeMs/1000, " ", p.Name, " ", text))
		}
	}
	estimate := func(device, mission string, second int64) {
		hear(device, message.KindEstimate, &message.Estimate{Mission: mission, Estimate: model.Estimate{TimeMs: 1000 * second}}, false)
	}
	plan := func(entry int, retained bool) {
		hear("site", message.KindPlan, &message.Plan{TOML: fmt.Sprintf("entry_floor = %d\nfloor_height_m = 4", entry)}, retained)
	}
	expect := func(when string, want ...string) {
		t.Helper()
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", when, got, want)
		}
		got = nil
	}

	r = NewRecorder(db, nil)
	plan(1, true)
	hear("a", message.KindLabel, &message.Label{Name: "Anna"}, true)
	expect("before any estimate")
	estimate("a", "m", 100)
	estimate("b", "m", 200)
	expect("at the start", "m 100 fallback none", "m 100 site 1", "m 100 a Anna")

	plan(1, true)
	hear("site", message.KindPlan, &message.Plan{TOML: "floors = 3"}, false)
	estimate("a", "m", 201)
	r = NewRecorder(db, nil)
	estimate("a", "m", 202)
	plan(1, true)
	estimate("a", "m", 203)
	expect("after a reconnect, a faulty plan and a restart")

	plan(2, false)
	estimate("b", "m", 150)
	expect("with a backlog", "m 203 site 2")

	r = NewRecorder(db, nil)
	estimate("a", "next", 300)
	estimate("a", "next", 310)
	plan(2, true)
	expect("when the retained plan comes last", "next 300 fallback none", "next 300 site 2")

	hear("site", message.KindPlan, &message.Plan{}, false)
	estimate("a", "next", 320)
	estimate("a", "next", 3919)
	expect("after a removal, and an hour on", "next 320 site none", "next 3919 fallback none")

	hear("a", message.KindEvent, &message.Event{Mission: "next", Event: model.Event{Kind: model.EventDeviceSilent}}, false)
	hear("a", message.KindLabel, &message.Label{Name: "Lost"}, false)
	hear("a", message.KindLabel, &message.Label{Name: "The next wearer"}, false)
	expect("when someone is first named in a silence", "next 3919 a Lost")
}
