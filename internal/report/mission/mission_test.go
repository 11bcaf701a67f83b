package mission

import (
	"reflect"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestListingAndSummarising(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		alpha := newWearer("depot/drill/alpha").stay(10_000, outdoors).stay(20_000, onFloor(0, 0.99)).event(model.EventEntered).
			stay(4000, passing(1)).stay(30_000, onFloor(2, 0.95)).event(model.EventFloorChange).stay(6000, onFloor(2, 0.6)).
			pause(59_800).stay(5200, onFloor(-1, 0.7)).event(model.EventFloorChange).store(t, db)
		newWearer("depot/drill/bravo").pause(-1000).pressures(message.KindBaro, 2, 20).store(t, db)
		later := newWearer("depot/fire/alpha").pause(3600_000).stay(1000, onFloor(7, 1)).store(t, db)
		newWearer("mill/drill/alpha").stay(400, outdoors).store(t, db)
		newWearer("depot/default/lobby").pressures(message.KindReference, 2, 1000).store(t, db)

		t.Run("lists the latest first, within the selection", func(t *testing.T) {
			const (
				heading = "MISSION SITE START (UTC) LASTED DEVICES "
				fire    = "fire depot 2025-12-06 06:46:40 under 1s alpha "
				drill   = "drill depot 2025-12-06 05:46:39 2m16s alpha, bravo "
				mill    = "drill mill 2025-12-06 05:46:40 under 1s alpha "
			)
			for _, c := range []struct {
				selection Selection
				want      string
			}{
				{Selection{}, fire + drill + mill},
				{Selection{Sites: []string{"mill", "other"}}, mill},
				{Selection{Mission: "drill"}, drill + mill},
				{Selection{FromMs: startMs + 600_000}, fire},
				{Selection{Devices: []string{"bravo"}}, "drill depot 2025-12-06 05:46:39 under 1s bravo "},
				{Selection{Sites: []string{"none"}}, ""},
			} {
				missions, err := List(t.Context(), db, c.selection)
				rig.Check(t, err)
				var text strings.Builder
				rig.Check(t, PrintList(&text, missions, nil))
				if got := strings.Join(strings.Fields(text.String()), " ") + " "; got != heading+c.want || missions == nil {
					t.Errorf("%+v lists\n%s", c.selection, &text)
				}
			}
		})
		t.Run("summarises", func(t *testing.T) {
			summary, err := Summarise(t.Context(), db, Selection{Sites: []string{"depot"}, Mission: "drill"}, nil)
			rig.Check(t, err)
			want := DeviceSummary{
				Who: Who{Device: "alpha"}, First: &alpha.estimates[0], Last: &alpha.estimates[375], Estimates: 376,
				Floors: []FloorTime{{2, 35_800, 5800, 0}, {0, 20_000, 0, 0}, {-1, 5000, 5000, 0}}, UnsettledMs: 4000, OutdoorsMs: 10_000, MissingMs: 60_000,
				LowestM: model.Some(-3.0), HighestM: model.Some(6.0), Events: map[model.EventKind]int{model.EventEntered: 1, model.EventFloorChange: 2},
			}
			if !reflect.DeepEqual(summary.Crew[0], want) {
				t.Errorf("%+v", summary.Crew[0])
			}
			var text strings.Builder
			rig.Check(t, summary.Print(&text))
			for _, line := range []string{
				"Last known   floor -1 (70%, doubtful), at 2025-12-06 05:48:54 UTC", "Floor 2      36s, 6s of it doubtful",
				"No data      1m0s", "1 entered, 2 floor_change", "bravo\n  No estimates",
			} {
				if !strings.Contains(text.String(), line) {
					t.Errorf("no %q in\n%s", line, &text)
				}
			}
		})
		t.Run("says what is wrong with a selection", func(t *testing.T) {
			for _, c := range []struct {
				selection Selection
				class     error
				text      string
			}{
				{Selection{Mission: "drill"}, ErrRequest, "one of 2 missions with --mission and --site: drill at depot, drill at mill"},
				{Selection{Mission: "flood"}, ErrNotFound, "nothing is stored in mission flood"},
				{Selection{Mission: "fire", Devices: []string{"alpha", "zulu"}}, ErrNotFound, "for device zulu in mission fire at site depot"},
				{Selection{Mission: "fire", ToMs: startMs}, ErrNotFound, "within that period"},
				{Selection{Mission: "fire", FromMs: startMs + 3*3600_000}, ErrNotFound, "The period runs from 2025-12-06 08:46:40 UTC, and fire ran from " +
					"2025-12-06 06:46:40 UTC to 2025-12-06 06:46:40 UTC. A time without a zone is UTC, but the console shows the browser's time"},
				{Selection{Mission: "x' OR ''='"}, ErrRequest, "is not 1 to 64 of the characters"},
				{Selection{FromMs: 2, ToMs: 1}, ErrRequest, "ends before it starts"},
			} {
				_, err := Summarise(t.Context(), db, c.selection, nil)
				checkError(t, err, c.class, c.text)
			}
		})
		t.Run("knows each device's last estimate", func(t *testing.T) {
			latest, err := Latest(t.Context(), db, Selection{Sites: []string{"depot"}})
			rig.Check(t, err)
			if got := latest[later.device]; len(latest) != 1 || *got != (message.Estimate{Mission: "fire", Estimate: later.estimates[4]}) {
				t.Errorf("%+v", latest)
			}
		})
	})
}
