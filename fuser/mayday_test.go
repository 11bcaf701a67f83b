package fuser

import (
	"fmt"
	"testing"

	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

func TestACommanderClosesAMaydayThatIsNeverWithdrawn(t *testing.T) {
	id := message.Device{Site: "s", Name: "d"}
	b := newBench(t, track.Robust)
	checkpoint, err := b.fleet.checkpoint()
	rig.Check(t, err)
	closeAlarm := func(alarmID string) {
		b.receive("d", message.KindAck, fmt.Appendf(nil, `{"ids":[%q],"close_id":%[1]q,"by":"kim"}`, alarmID))
	}
	b.receive("d", message.KindMayday, []byte(`{"mayday":true}`))
	callID := b.event.ID
	b.waitUntil(b.nowMs+5000, true)
	closeAlarm("another")
	closeAlarm(callID)
	closeAlarm(callID)
	if e := b.event; len(b.Events) != 2 || e.By != "kim" || e.Detail != message.ClosedByCommander || e.TimeMs != b.nowMs {
		t.Fatalf("%+v", e)
	}
	if a := b.fleet.alarms.devices[id].List[0]; a.ClosedMs != b.nowMs || a.AcknowledgedBy != "kim" {
		t.Errorf("%+v", a)
	}

	// The order is retained, and so comes again. It must leave the wearer's next call alone.
	b.receive("d", message.KindMayday, []byte(`{"mayday":true}`))
	closeAlarm(callID)
	const want = "mayday mayday_cancelled mayday"
	if again := b.restart(t, checkpoint); b.kinds() != want || again.kinds() != want || !again.fleet.alarms.devices[id].List[1].IsOpen() {
		t.Errorf("%s, and after a restart %s", b.kinds(), again.kinds())
	}
}
