package fuser

import (
	"fmt"
	"testing"
	"time"

	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

// watchAlarms collects the lists that a bench publishes.
func watchAlarms(b *bench) *[][]message.Alarm {
	lists, next := new([][]message.Alarm), b.fleet.alarms.next
	b.fleet.alarms.next = func(topic message.Topic, payload message.Payload) {
		if list, ok := payload.(*message.Alarms); ok {
			*lists = append(*lists, list.Alarms)
		}
		next(topic, payload)
	}
	return lists
}

// standOutside sends ten seconds of pressure and good fixes.
func (b *bench) standOutside() {
	for i := range 50 {
		b.receive("d", message.KindGNSS, fmt.Appendf(nil, `{"t_ms":%d,"fix":"fixed","lat":%.7f,"lon":114,"height_m":%.2f,"h_acc_m":0.02,"v_acc_m":0.03,"sats":20}`,
			b.nowMs, 30+float64(i)*1e-6, 32+float64(i%3)/100))
		b.receive("d", message.KindBaro, fmt.Appendf(nil, `{"t_ms":%d,"pa":%.1f}`, b.nowMs, 100129+float64(i*7%11)/10))
		b.waitUntil(b.nowMs+200, true)
	}
}

func TestAnAlarmOutlivesACheckpointAndIsClosedBeforeItIsForgotten(t *testing.T) {
	before := newBench(t, track.Robust)
	lists := watchAlarms(before)
	before.receive("d", message.KindBaro, []byte(`{"pa":100129}`))
	before.waitUntil(before.nowMs+11_000, true)
	before.receive("d", message.KindAck, fmt.Appendf(nil, `{"ids":[%q],"by":"kim"}`, (*lists)[0][0].ID))
	saved, err := before.fleet.save()
	rig.Check(t, err)
	checkpoint, err := joined(saved)
	rig.Check(t, err)

	after := newBench(t, track.Robust)
	lists, after.nowMs = watchAlarms(after), before.nowMs
	rig.Check(t, after.fleet.Restore(checkpoint))
	after.apply(input{connected: false})
	after.apply(input{connected: true})
	if len(*lists) != 1 || !(*lists)[0][0].IsOpen() || (*lists)[0][0].AcknowledgedBy != "kim" || (*lists)[0][0].AcknowledgedMs != before.nowMs {
		t.Fatalf("on reconnecting it publishes %+v", *lists)
	}
	after.nowMs += (forgetAfter + time.Minute).Milliseconds()
	after.waitUntil(after.nowMs+2*sweepEvery.Milliseconds(), true)
	if len(*lists) != 3 || (*lists)[1][0].IsOpen() || len((*lists)[2]) != 0 || len(after.fleet.alarms.devices) != 0 {
		t.Errorf("a day later it has published %+v", *lists)
	}
}

func TestOnlyAGoodbyeExcusesASilenceOutdoorsAndOnlyOnce(t *testing.T) {
	for _, c := range []struct {
		name, status string
		ageMs        int64
		excused      bool
	}{
		{"a goodbye", `{"online":false,"t_ms":%d}`, 0, true},
		{"a last will", `{"online":false,"at":%d}`, 0, false},
		{"a last will dated when it connected", `{"online":false,"t_ms":%d}`, 10_000, false},
		{"a bridge's word", `{"online":false,"lost":true,"t_ms":%d}`, 0, false},
		{"a goodbye with readings unsent", `{"online":false,"t_ms":%d,"spool":{"depth":9}}`, 0, false},
	} {
		b := newBench(t, track.Robust)
		lists := watchAlarms(b)
		b.standOutside()
		b.receive("d", message.KindStatus, fmt.Appendf(nil, c.status, b.nowMs-c.ageMs))
		b.waitUntil(b.nowMs+60_000, true)
		if b.standOutside(); (len(*lists) == 0) != c.excused {
			t.Errorf("after %s: %s, and the alarms %+v", c.name, b.Story(), *lists)
		}
		*lists = nil
		if b.waitUntil(b.nowMs+20_000, true); len(*lists) != 1 {
			t.Errorf("after %s, the next silence gives %+v", c.name, *lists)
		}
	}
}
