package relay

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

func numbered(count int) (ids []string) {
	for i := range count {
		ids = append(ids, fmt.Sprint(i))
	}
	return ids
}

func TestOpenAlarmsPassABacklogThatTheBrokerHoldsInOrderOfDanger(t *testing.T) {
	t.Parallel()
	broker, hook := rig.FreeAddress(t), newEndpoint(t)
	rig.Mosquitto(t, broker, "max_inflight_messages 5")
	config, client := withWebhooks(t, hook.URL), rig.Connect(t, broker)
	_, stop := start(t, config, broker)
	stop()
	client.Publish(t, eventTopic, floorChanges(numbered(50)...)...)
	for _, a := range [][2]string{
		{"lost", `"kind":"fix_lost"`}, {"yard", `"kind":"device_silent"`}, {"lobby", `"kind":"device_silent","indoor":true,"floor":0`},
		{"loft", `"kind":"device_silent","indoor":true,"floor":7`},
	} {
		client.Publish(t, "plumb/v1/depot/"+a[0]+"/event", fmt.Sprintf(`{"id":%q,%s}`, a[0], a[1]))
		retain(t, broker, "plumb/v1/depot/"+a[0]+"/alarms", fmt.Sprintf(`{"alarms":[{"id":%q,%s,"opened_ms":1}]}`, a[0], a[1]))
	}
	start(t, config, broker)
	hook.expectIDs(t, append([]string{"loft", "lobby", "yard", "lost"}, numbered(50)...)...)
}

func TestAnAlarmSitsOutNoPauseThatAFloorChangeEarned(t *testing.T) {
	t.Parallel()
	broker, hook := rig.FreeMosquitto(t), newEndpoint(t)
	hook.answerWith(func(w http.ResponseWriter, body string) int {
		if strings.Contains(body, "floor_change") {
			w.Header().Set("Retry-After", "300")
			return http.StatusTooManyRequests
		}
		return http.StatusOK
	})
	start(t, withWebhooks(t, hook.URL), broker)
	client := rig.Connect(t, broker)
	client.Publish(t, eventTopic, floorChanges("a", "b")...)
	hook.await(t, 0, 1)
	client.Publish(t, eventTopic, `{"id":"silent","kind":"device_silent"}`, `{"id":"back","kind":"device_back"}`)
	hook.expectIDs(t, "silent", "back")
}

func TestThrottlingIsBackedOffFrom(t *testing.T) {
	now := time.Now()
	for longest, want := range map[time.Duration]string{longestPause: "[5s 10s 20s 40s 1m20s 2m40s 5m0s 5m0s]", longestAlarmPause: "[5s 10s 15s 15s 15s 15s 15s 15s]"} {
		queue, pauses := eventQueue{longestPause: longest}, []time.Duration{}
		for range 8 {
			queue.backOff(&answer{status: http.StatusTooManyRequests}, now)
			pauses = append(pauses, queue.notBefore.Sub(now))
		}
		if got := fmt.Sprint(pauses); got != want {
			t.Errorf("the pauses are %s, want %s", got, want)
		}
	}
}

func TestRoutineEventsLeaveNtfysQuotaToAlarmsAlsoAcrossARestart(t *testing.T) {
	t.Parallel()
	broker, hook := rig.FreeMosquitto(t), newEndpoint(t)
	config, client := withWebhooks(t, "ntfy+"+hook.URL+"/crew"), rig.Connect(t, broker)
	config.NtfyRoutinePerDay, config.StateDir = 2, t.TempDir()
	_, stop := start(t, config, broker)
	client.Publish(t, eventTopic, floorChanges("a", "b")...)
	if last := hook.await(t, 2, 0)[1].body; !strings.Contains(last, "Routine events now pause") {
		t.Errorf("the last routine event reads %q", last)
	}
	stop()
	log, _ := start(t, config, broker)
	client.Publish(t, eventTopic, floorChanges("c")...)
	log.Await(t, "leaving out routine events")
	client.Publish(t, eventTopic, `{"id":"silent","kind":"device_silent"}`)
	hook.expectIDs(t, "a", "b", "silent")
}

func TestALateAlarmIsLoudUntilItCloses(t *testing.T) {
	now := time.Now()
	event := message.Event{ID: "e", Event: model.Event{Kind: model.EventDeviceSilent, TimeMs: now.Add(-time.Hour).UnixMilli()}}
	for closedMs, want := range map[int64]string{0: "high", now.UnixMilli(): "low"} {
		p := person{alarms: []message.Alarm{{Event: event, OpenedMs: event.TimeMs, ClosedMs: closedMs}}, alarmsFromFuser: true}
		header := http.Header{}
		body := string(newAlert(p, event, now, time.Minute).ntfy(header))
		if header.Get("X-Priority") != want || !strings.HasPrefix(body, "LATE, from 60 min ago") || strings.Contains(body, "still open") != (closedMs == 0) {
			t.Errorf("closed at %d: %v %s", closedMs, header, body)
		}
	}
}

func TestEveryOutletSaysWhatTheFloorRestsOn(t *testing.T) {
	p := person{device: message.Device{Site: "s", Name: "anna"}, estimate: model.Estimate{
		Floor: model.Some(12), FloorLow: model.Some(8), FloorHigh: model.Some(13), FloorBasis: model.BasisAssumed, SiteM: model.Some(35.24),
		FloorConfidence: 0.3, FloorSettled: true, Indoor: true,
	}}
	tak := TAK{Type: DefaultTAKType, Position: &Position{}}
	drone := person{carrier: model.CarrierDrone, alarms: []message.Alarm{{Event: message.Event{Event: model.Event{Kind: model.EventFixLost}}}}}
	for got, want := range map[string]string{
		p.describe(p.estimate.Event(model.EventDeviceSilent)): "anna fell silent, last known 35 m up, floor 8 to 13. The floor is assumed",
		string(cursorOnTarget(p, tak, time.Minute)):           `<plumbline floor="12" floor_low="8" floor_high="13" floor_basis="assumed" site_m="35.24">`,
		fmt.Sprint(newHomeState(p)):                           "{8 true} {13 true} assumed {35.2 true} 35 m up, floor 8 to 13, assumed",
		string(cursorOnTarget(drone, tak, time.Minute)):       `type="a-f-A-M-H-Q"`,
		newHomeState(drone).Place:                             "ALARM: fix lost. Drone",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in %s", want, got)
		}
	}
}
