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
