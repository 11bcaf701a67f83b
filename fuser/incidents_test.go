package fuser

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

// incidentBench has one wearer, d, and keeps what the fuser says of their stay.
type incidentBench struct {
	*bench
	sinceMs []int64
}

func newIncidentBench(t *testing.T) *incidentBench {
	b := &incidentBench{bench: newBench(t, track.Robust)}
	next := b.fleet.alarms.next
	b.fleet.alarms.next = func(topic message.Topic, payload message.Payload) {
		if inside, ok := payload.(*message.Inside); ok {
			b.sinceMs = append(b.sinceMs, inside.SinceMs)
		}
		next(topic, payload)
	}
	return b
}

func (b *incidentBench) tell(kind message.Kind, format string, args ...any) {
	b.apply(input{topic: message.SiteTopic("s", kind), payload: fmt.Appendf(nil, format, args...)})
}

func (b *incidentBench) standInside(seconds int) {
	for i := range seconds * 5 {
		b.receive("d", message.KindBaro, fmt.Appendf(nil, `{"t_ms":%d,"pa":%.1f}`, b.nowMs, 100129+float64(i*7%11)/10))
		b.waitUntil(b.nowMs+200, true)
	}
}

// want checks the overdue alarms, and their ends, since it was last called.
func (b *incidentBench) want(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, e := range b.Events {
		if e.Kind == model.EventOverdue || e.Kind == model.EventAccountedFor {
			got = append(got, fmt.Sprintf("%s: %s", e.Kind, e.Detail))
		}
	}
	if b.Events = nil; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheLimitInsideRaisesOverdueOnceUntilTheWearerComesOut(t *testing.T) {
	b := newIncidentBench(t)
	startMs := b.nowMs
	b.tell(message.KindIncident, `{"name":"a","started_ms":%d,"inside_limit_s":30}`, startMs)
	b.standInside(29)
	b.want(t)
	b.standInside(20)
	b.want(t, "overdue: inside for over 30 s")
	b.standOutside()
	b.standOutside()
	b.want(t, "accounted_for: came outdoors")
	b.standInside(30)
	b.want(t, "overdue: inside for over 30 s")
	if len(b.sinceMs) != 3 || b.sinceMs[0]-startMs > 2000 || b.sinceMs[1] != 0 || b.sinceMs[2] != b.sinceMs[0] {
		t.Errorf("from %d, and with a moment outdoors, the stays begin at %v", startMs, b.sinceMs)
	}

	for range 15 {
		b.standOutside()
	}
	b.standInside(25)
	b.want(t, "accounted_for: came outdoors")
	b.standInside(25)
	b.want(t, "overdue: inside for over 30 s")
	b.tell(message.KindIncident, `{"name":"a","started_ms":%d,"inside_limit_s":600}`, startMs)
	b.standInside(1)
	b.want(t, "accounted_for: the limit was changed")
}

func TestASilentWearerBecomesOverdueAcrossRestarts(t *testing.T) {
	before := newIncidentBench(t)
	incident := fmt.Sprintf(`{"name":"a","started_ms":%d,"inside_limit_s":60}`, before.nowMs)
	before.tell(message.KindIncident, "%s", incident)
	before.standInside(10)
	saved, err := before.fleet.save()
	rig.Check(t, err)
	checkpoint, err := joined(saved)
	rig.Check(t, err)

	for want, restart := range map[string]func(b *incidentBench){
		"overdue: inside for over 60 s; that place is 5": func(b *incidentBench) { rig.Check(t, b.fleet.Restore(checkpoint)) },
		"overdue: inside for over 60 s; the device has given no place": func(b *incidentBench) {
			b.receive("d", message.KindInside, fmt.Appendf(nil, `{"since_ms":%d}`, before.sinceMs[0]))
			b.tell(message.KindIncident, "%s", incident)
		},
	} {
		b := newIncidentBench(t)
		b.nowMs = before.nowMs
		restart(b)
		b.waitUntil(before.sinceMs[0]+59_900, true)
		b.want(t)
		b.waitUntil(b.nowMs+100+sweepEvery.Milliseconds(), true)
		if len(b.Events) != 1 || !b.Events[0].Indoor || !strings.HasPrefix(string(b.Events[0].Kind)+": "+b.Events[0].Detail, want) {
			t.Errorf("got %+v, want %q", b.Events, want)
		}
		b.nowMs += (forgetAfter + time.Minute).Milliseconds()
		if b.waitUntil(b.nowMs+sweepEvery.Milliseconds(), true); len(b.fleet.incidents.stays) > 0 || b.sinceMs[len(b.sinceMs)-1] != 0 {
			t.Errorf("a day later it keeps %v, and has published %v", b.fleet.incidents.stays, b.sinceMs)
		}
	}
}

func TestWhoeverMissesARollCallIsOverdueUntilTheyAnswerOrItCloses(t *testing.T) {
	b := newIncidentBench(t)
	startMs := b.nowMs
	const missing, answered = `{"t_ms":%d,"people":[{"device":"d"}]}`, `{"t_ms":%d,"people":[{"device":"d","answered_ms":1}]}`
	b.tell(message.KindIncident, `{"name":"a","started_ms":%d}`, startMs)
	b.tell(message.KindRollCall, missing, startMs-1)
	b.standInside(5)
	b.want(t)
	b.tell(message.KindRollCall, missing, b.nowMs)
	b.standOutside()
	b.standOutside()
	b.want(t, "overdue: missing at the roll call")
	b.tell(message.KindRollCall, answered, b.nowMs)
	b.standOutside()
	b.want(t, "accounted_for: answered the roll call")
	b.tell(message.KindRollCall, missing, b.nowMs)
	b.standOutside()
	b.tell(message.KindIncident, `{"name":"a","started_ms":%d,"closed_ms":%d}`, startMs, b.nowMs)
	b.standOutside()
	b.want(t, "overdue: missing at the roll call", "accounted_for: the incident was closed")
}

func TestAMachineIndoorsIsNeverOverdue(t *testing.T) {
	b := newIncidentBench(t)
	b.tell(message.KindIncident, `{"name":"a","started_ms":%d,"inside_limit_s":5}`, b.nowMs)
	b.receive("d", message.KindStatus, []byte(`{"carrier":"vehicle"}`))
	b.standInside(15)
	if b.want(t); len(b.sinceMs) > 0 || len(b.Estimates) == 0 {
		t.Errorf("%d estimates, and the stays %v", len(b.Estimates), b.sinceMs)
	}
}

func TestADeviceThatWasPutAwayStartsANewStay(t *testing.T) {
	b := newIncidentBench(t)
	b.standInside(5)
	b.nowMs += 2 * longAbsence.Milliseconds()
	b.standInside(5)
	b.tell(message.KindIncident, `{"name":"a","started_ms":%d,"inside_limit_s":60}`, b.nowMs)
	b.standInside(5)
	b.want(t)
	// During an incident, the same silence is someone who is lost.
	b.nowMs += 2 * longAbsence.Milliseconds()
	b.waitUntil(b.nowMs+20, true)
	b.Events = nil
	b.standInside(5)
	if b.want(t); len(b.sinceMs) != 2 {
		t.Errorf("the stays begin at %v", b.sinceMs)
	}
}

func TestANewBuildingStartsOnceForEachIncident(t *testing.T) {
	b := newIncidentBench(t)
	for _, incident := range []string{
		`"a","started_ms":1`, `"b","started_ms":2,"new_building":true`, `"renamed","started_ms":2,"new_building":true`, `"c","started_ms":3,"new_building":true`,
	} {
		b.tell(message.KindIncident, `{"name":%s}`, incident)
	}
	if got := strings.Count(b.log.String(), "new building"); got != 2 {
		t.Errorf("%d new buildings", got)
	}
}

func TestSomeoneIndoorsWhoFellSilentWhileNoFuserRanRaisesAnAlarm(t *testing.T) {
	b := newIncidentBench(t)
	for _, device := range []string{"d", "known"} {
		b.receive(device, message.KindInside, fmt.Appendf(nil, `{"since_ms":%d}`, b.nowMs-60_000))
	}
	b.receive("known", message.KindAlarms, []byte(`{"alarms":[{"id":"a","kind":"device_silent","indoor":true,"opened_ms":1}]}`))
	b.waitUntil(b.nowMs+9000, true)
	b.wantStory(t, "")
	b.waitUntil(b.nowMs+20_000, true)
	if b.wantStory(t, "device_silent"); !b.event.Indoor || !strings.HasPrefix(b.ids[0], "d ") {
		t.Errorf("%v: %+v", b.ids, b.event)
	}
	b.standInside(3)
	b.wantStory(t, "device_silent device_back:0")
}
