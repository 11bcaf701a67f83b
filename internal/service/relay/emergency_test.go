package relay

import (
	"testing"
	"time"

	rig "plumbline/internal/testrig"
)

func TestAMaydayIsTAKsEmergencyAlsoWithoutAPosition(t *testing.T) {
	t.Parallel()
	udp, got := takServer(t, "udp", nil)
	broker := rig.FreeMosquitto(t)
	retain(t, broker, "plumb/v1/depot/anna/label", `{"name":"A <b>"}`)
	start(t, Config{TAK: TAK{Destinations: []Destination{udp}, Type: DefaultTAKType}, StaleAfter: 30 * time.Second}, broker)
	fuser := rig.Connect(t, broker)
	fuser.Publish(t, eventTopic, `{"id":"a","kind":"mayday","floor":2,"indoor":true}`)
	got.Await(t, `uid="plumbline.depot.anna-9-1-1" type="b-a-o-tbl".*<point lat="0" lon="0" hae="9999999" ce="9999999".*`+
		`called MAYDAY, on floor 2. The position is unknown.</remarks><link uid="plumbline.depot.anna" type="a-f-G-U-C" relation="p-p"></link>`+
		`<emergency type="911 Alert">A &lt;b&gt;</emergency></detail>`)
	fuser.Publish(t, eventTopic, `{"id":"b","kind":"mayday_cancelled"}`)
	got.Await(t, `uid="plumbline.depot.anna-9-1-1" type="b-a-o-can".*<emergency cancel="true">A &lt;b&gt;</emergency>`)
}
