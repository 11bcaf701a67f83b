package console

import (
	"fmt"
	"maps"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

func TestTheOpenAPIFileListsExactlyTheRoutes(t *testing.T) {
	spec, err := openapi3.NewLoader().LoadFromFile(rig.Root("api", "openapi.yaml"))
	rig.Check(t, err)
	var described []string
	for path, item := range spec.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
		}
	}
	slices.Sort(described)
	if served := slices.Sorted(maps.Keys(new(server).api())); !slices.Equal(described, served) {
		t.Errorf("described: %q\nserved: %q", described, served)
	}
}

func TestAnAlertOutlastsAnyNumberOfEventsUntilItIsAcknowledgedAndOver(t *testing.T) {
	b, topic := newBoard(threeMetreStoreys(t)), message.Topic{Device: message.Device{Site: "s", Name: "d"}}
	rig.Check(t, b.apply(topic, &message.Event{ID: "alert", Event: model.Event{Kind: model.EventDeviceSilent}}, 0))
	for i := range keptEvents + 10 {
		rig.Check(t, b.apply(topic, &message.Event{ID: fmt.Sprint(i), Event: model.Event{Kind: model.EventFloorChange}}, 0))
	}
	state, seen := b.since(cursor{}, time.Now(), false)
	if len(state.Events) != recentEvents+1 || state.Events[0].ID != "alert" || len(b.log.events) != keptEvents {
		t.Fatalf("%d events of %d kept, the first %+v", len(state.Events), len(b.log.events), state.Events[0])
	}
	rig.Check(t, b.apply(topic, &message.Ack{IDs: []string{"alert"}, By: "kim"}, 1))
	if changes, _ := b.since(seen, time.Now(), false); len(changes.Events) != 1 || changes.Events[0].AcknowledgedBy != "kim" {
		t.Errorf("an open page is told %+v", changes.Events)
	}
	if state, _ = b.since(cursor{}, time.Now(), false); len(state.Alarms) != 1 || !state.Events[0].Open {
		t.Errorf("while it is open, a new page gets the alarms %+v", state.Alarms)
	}
	rig.Check(t, b.apply(topic, &message.Event{ID: "back", Event: model.Event{Kind: model.EventDeviceBack}}, 0))
	if state, _ = b.since(cursor{}, time.Now(), false); len(state.Events) != recentEvents || len(state.Alarms) > 0 {
		t.Errorf("a new page gets %d events", len(state.Events))
	}
}

func TestABadPlanLeavesTheLastGoodOne(t *testing.T) {
	b := newBoard(threeMetreStoreys(t))
	rig.Check(t, b.apply(message.PlanTopic("s"), &message.Plan{TOML: "entry_floor = 5\nfloor_height_m = 4"}, 0))
	err := b.apply(message.PlanTopic("s"), &message.Plan{TOML: "floors = 3"}, 0)
	if plan, own := b.plan("s"); err == nil || !own || plan.Entry().Number != 5 {
		t.Errorf("error %v, and plan %+v", err, plan)
	}
}

func TestALongRecordingIsThinnedAndKeepsItsEnds(t *testing.T) {
	const lastMs = 8 * 3600 * 1000
	kept := thinner{stepMs: 200}
	for ms := int64(0); ms <= lastMs; ms += 200 {
		kept.Estimate(model.Estimate{TimeMs: ms})
	}
	n := len(kept.Estimates)
	if n > maxSamples || n < maxSamples/2 || kept.Estimates[0].TimeMs != 0 || kept.Estimates[n-1].TimeMs != lastMs {
		t.Fatalf("%d estimates, from %d to %d", n, kept.Estimates[0].TimeMs, kept.Estimates[n-1].TimeMs)
	}
	for i := 1; i < n; i++ {
		if apartMs := kept.Estimates[i].TimeMs - kept.Estimates[i-1].TimeMs; apartMs <= 0 || apartMs > kept.stepMs {
			t.Fatalf("estimate %d is %d ms after the last, in steps of %d", i, apartMs, kept.stepMs)
		}
	}
}

func TestSomeoneSeenOutdoorsIsNoLongerInsideThoughTheFusersWordWasMissed(t *testing.T) {
	b, topic := newBoard(threeMetreStoreys(t)), message.Topic{Device: message.Device{Site: "s", Name: "d"}}
	rig.Check(t, b.apply(topic, &message.Inside{SinceMs: 1}, 1000))
	if inside := b.inside("s"); len(inside) != 1 {
		t.Errorf("before any estimate, %v are inside", inside)
	}
	rig.Check(t, b.apply(topic, &message.Estimate{Estimate: model.Estimate{TimeMs: 2000}}, 2000))
	if inside := b.inside("s"); len(inside) != 0 {
		t.Errorf("%v are inside", inside)
	}
}

func TestAnAlarmOnAnUnknownFloorPutsNobodyOutdoors(t *testing.T) {
	for event, placed := range map[model.Event]bool{
		{Kind: model.EventMayday}: true, {Kind: model.EventMayday, Unplaced: true}: false, {Kind: model.EventDeviceSilent, Indoor: true}: false,
	} {
		b, topic := newBoard(threeMetreStoreys(t)), message.Topic{Device: message.Device{Site: "s", Name: "d"}}
		rig.Check(t, b.apply(topic, &message.Alarms{Alarms: []message.Alarm{{Event: message.Event{ID: "a", Event: event}, OpenedMs: 1}}}, 1))
		if _, known := b.detail(topic.Device); known != placed {
			t.Errorf("%+v: placed is %v", event, known)
		}
	}
}

func TestOnlyAnOpenMaydayCanBeClosed(t *testing.T) {
	s, topic := &server{board: newBoard(threeMetreStoreys(t))}, message.Topic{Device: message.Device{Site: "s", Name: "d"}}
	for i, kind := range []model.EventKind{model.EventMayday, model.EventFall, model.EventMayday} {
		rig.Check(t, s.board.apply(topic, &message.Event{ID: fmt.Sprint(i), Event: model.Event{Kind: kind}}, 1))
	}
	for _, id := range []string{"0", "1", "unknown"} {
		request := httptest.NewRequestWithContext(t.Context(), "POST", "/", strings.NewReader(fmt.Sprintf(`{"ids":[%q],"close_id":%[1]q}`, id)))
		if err := s.acknowledge(httptest.NewRecorder(), request, topic.Device); !strings.Contains(fmt.Sprint(err), "no open mayday") {
			t.Errorf("closing %s gives %v", id, err)
		}
	}
	if order := s.board.withAcks(topic.Device, message.Ack{IDs: []string{"2"}, CloseID: "2"}); !s.board.isOpenMayday(topic.Device, "2") || order.CloseID != "2" {
		t.Errorf("the latest call cannot be closed: %+v", order)
	}
}
