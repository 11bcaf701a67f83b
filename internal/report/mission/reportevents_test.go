package mission

import (
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

func TestAMaydayWithNoPlaceIsNotSaidOrDrawnToBeOutdoors(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		// Every alarm is marked on its wearer's lane, and on the chart only where it has a row.
		for mission, c := range map[string]struct {
			unplaced bool
			marks    int
		}{"unplaced": {true, 1}, "placed": {false, 2}} {
			w := newWearer("s/"+mission+"/"+mission).stay(5000, outdoors)
			mayday := model.Event{TimeMs: startMs + 1000, Kind: model.EventMayday, Unplaced: c.unplaced}
			w.add(message.KindEvent, message.NewEvent(w.device, mission, mayday)).store(t, db)
			page := exported(t, db, Request{Selection: Selection{Mission: mission}, Format: HTML})
			if marks, unknown := strings.Count(page, ": Mayday</title>"), strings.Contains(page, "on no known floor"); marks != c.marks || unknown != c.unplaced {
				t.Errorf("%s: %d marks, and on no known floor is %v", mission, marks, unknown)
			}
		}
	})
}

func TestTheReportSaysWhoClosedAMayday(t *testing.T) {
	db := openSQLite(t)
	w := newWearer("s/m/d")
	for _, closing := range []message.Event{{}, {By: "kim", Event: model.Event{Detail: message.ClosedByCommander}}} {
		w.stay(1000, outdoors).alarm(model.EventMayday, "kim", 1000, 2000).stay(2000, outdoors)
		closing.Mission, closing.TimeMs, closing.Kind = "m", w.nowMs, model.EventMaydayCancelled
		w.add(message.KindEvent, &closing).store(t, db)
	}
	withdrawn, closed, _ := strings.Cut(exported(t, db, Request{Selection: Selection{Mission: "m"}, Format: HTML}), ">A2</b>")
	if strings.Contains(withdrawn, "closed by") || !strings.Contains(closed, "after 2s <small>closed by <bdi>kim</bdi>, not withdrawn") {
		t.Error(closed)
	}
}

func TestTheRecordHasAMaydayFromADeviceWithNoReadings(t *testing.T) {
	db, selection := openSQLite(t), Selection{Mission: "m"}
	newWearer("s/m/other").stay(5000, outdoors).store(t, db)
	w := newWearer("s/m/lost")
	call := message.NewEvent(w.device, "m", model.Event{TimeMs: startMs + 1000, Kind: model.EventMayday, Unplaced: true})
	state := message.Alarm{Event: *call, OpenedMs: call.TimeMs, AcknowledgedMs: call.TimeMs + 200, ClosedMs: call.TimeMs + 900}
	w.add(message.KindEvent, call).add(message.KindAlarms, &message.Alarms{Alarms: []message.Alarm{state}}).store(t, db)
	page := exported(t, db, Request{Selection: selection, Format: HTML})
	if !strings.Contains(page, "<bdi>lost</bdi></td><td>on no known floor") || strings.Count(page, ">after less than 1s<") != 2 {
		t.Error(page[strings.Index(page, `id="alarms"`):])
	}
	played, err := Load(t.Context(), db, selection, 100)
	if err != nil || len(played.Tracks) != 2 || len(played.Tracks[1].Events) != 1 || len(played.Tracks[1].Alarms) != 1 {
		t.Errorf("%+v, %v", played, err)
	}
}
