package alarm

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

func TestAnAlarmIsOpenFromItsEventToItsEndWhateverElseHappens(t *testing.T) {
	rig.Property(t, func(t *rapid.T) {
		var list List
		silence, seenBy := "", ""
		for i := range rapid.IntRange(1, 200).Draw(t, "steps") {
			nowMs, before := int64(1000*(i+1)), slices.Clone(list)
			shared := list
			event := &message.Event{ID: fmt.Sprint(i), Event: model.Event{Kind: rapid.SampledFrom(Kinds()).Draw(t, "kind"), Indoor: rapid.Bool().Draw(t, "indoor")}}
			list = list.WithEvent(event, nowMs).WithEvent(event, nowMs+1)
			switch event.Kind {
			case model.EventDeviceSilent:
				silence, seenBy = event.ID, ""
			case model.EventDeviceBack:
				silence = ""
			}
			if rapid.IntRange(0, 9).Draw(t, "acknowledge") == 0 {
				if list = list.WithAck(&message.Ack{IDs: []string{silence}, By: event.ID}, nowMs); seenBy == "" {
					seenBy = event.ID
				}
			}
			open := slices.DeleteFunc(slices.Clone(list), func(a message.Alarm) bool { return !a.IsOpen() || a.Kind != model.EventDeviceSilent })
			if silence == "" && len(open) > 0 || silence != "" && (len(open) != 1 || open[0].ID != silence || open[0].AcknowledgedBy != seenBy) {
				t.Fatalf("silence %q, seen by %q, but open are %+v", silence, seenBy, open)
			}
			if len(list) > message.MaxAlarms || !slices.Equal(shared, before) {
				t.Fatalf("the list has %d entries, or the old one has changed", len(list))
			}
		}
	})
}

func TestGapsDoNotPushOutASilenceThatNobodyHasSeen(t *testing.T) {
	var list List
	for i, kind := range append(kinds{model.EventDeviceSilent, model.EventDeviceBack}, slices.Repeat(kinds{model.EventDataGap}, 100)...) {
		list = list.WithEvent(&message.Event{ID: fmt.Sprint(i), Event: model.Event{Kind: kind}}, int64(i+1))
	}
	if list[0].Kind != model.EventDeviceSilent || list[len(list)-1].ID != "101" {
		t.Errorf("the list is %+v", list)
	}
}

func TestASiteIsUnwatchedWhenNoneOfItsFusersSpeaks(t *testing.T) {
	var w FuserWatch
	at := func(s int64) time.Time { return time.Unix(s, 0) }
	expect := func(nowS int64, want string, sites ...string) {
		t.Helper()
		if got := fmt.Sprint(w.Unwatched(sites, at(nowS))); got != want {
			t.Errorf("at %d s of %v: %s, want %s", nowS, sites, got, want)
		}
	}
	expect(100, "[]", "a")
	w.Hear("f/a", []byte(`{"id":"1","sites":["a"]}`), true, at(100))
	w.Hear("f/b", []byte(`{"id":"2","sites":["b"]}`), false, at(110))
	expect(111, "[]")
	w.Hear("f/a", []byte(`{"id":"1","sites":["a"]}`), true, at(112))
	expect(113, "[{a 100000}]")
	expect(113, "[]", "b", "c")
	w.Hear("f/all", []byte(`{"id":"3"}`), false, at(120))
	expect(130, "[]")
	expect(140, "[{ 120000} {a 120000} {b 120000}]")
	w.Hear("f/b", []byte(`{"id":"4","sites":["b"]}`), false, at(140))
	expect(141, "[{a 120000}]")
}
