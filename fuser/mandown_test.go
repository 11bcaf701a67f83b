package fuser

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// collapse is 70 s of a wearer who falls at 10 s and gets up at 55 s, in messages of one second.
func collapse() (all []sent) {
	for second := range int64(70) {
		imu := &message.IMU{Mission: "m"}
		for ms := 1000 * second; ms < 1000*(second+1); ms += 20 {
			a := model.Accel{TimeMs: sim.StartMs + ms, ZMps2: 9.8 + 3*math.Sin(float64(ms)/90)}
			if second >= 10 && second < 55 {
				a.XMps2, a.ZMps2 = 9.8, 0
			}
			if ms == 10_000 {
				a.XMps2 = 40
			}
			imu.Readings = append(imu.Readings, a)
		}
		all = append(all, sent{sim.StartMs + 1000*(second+1), message.KindIMU, imu})
	}
	return all
}

func standing(seconds float64) []sent {
	return messages(rig.Readings(sim.Sensor{RateHz: 10, NoisePa: 2}, new(sim.Route).Stay(seconds)), "m", true)
}

func newMotionBench(t *testing.T) *bench {
	b := newBench(t, track.Robust)
	b.fleet.config.NoMotionAfter = 30 * time.Second
	return b
}

func (b *bench) kinds() string {
	var kinds []string
	for _, e := range b.Events {
		kinds = append(kinds, string(e.Kind))
	}
	return strings.Join(kinds, " ")
}

func TestAFallIsFoundAlikeThroughDisorderAndARestart(t *testing.T) {
	plain := newMotionBench(t).deliver(t, standing(70), "d")
	want := newMotionBench(t).deliver(t, slices.Concat(standing(70), collapse()), "d")
	if want.kinds() != "fall no_motion moving_again" || want.Events[0].TimeMs != sim.StartMs+13_500 || want.Events[0].Floor != model.Some(0) {
		t.Fatalf("%+v", want.Events)
	}
	if !slices.Equal(plain.Estimates, want.Estimates[:len(plain.Estimates)]) {
		t.Error("the accelerations changed the estimates")
	}
	rig.Property(t, func(r *rapid.T) {
		rng, all := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0)), slices.Concat(standing(70), collapse())
		for i := range all {
			all[i].atMs += rng.Int64N(600)
		}
		slices.SortStableFunc(all, func(x, y sent) int { return cmp.Compare(x.atMs, y.atMs) })
		savedAt := rapid.IntRange(0, len(all)-20).Draw(r, "savedAt")
		first := newMotionBench(t).deliver(t, all[:savedAt], "d")
		checkpoint, err := first.fleet.checkpoint()
		rig.Check(t, err)
		second := newMotionBench(t)
		rig.Check(t, second.fleet.Restore(checkpoint))
		second.nowMs = first.nowMs
		if got := append(first.Events, second.deliver(t, all[savedAt:], "d").Events...); !slices.Equal(got, want.Events) {
			r.Errorf("%+v", got)
		}
	})
}

func TestOnlyAWorkingAccelerometerSaysMotion(t *testing.T) {
	b := newMotionBench(t)
	var motions []message.Motion
	next := b.fleet.alarms.next
	b.fleet.alarms.next = func(topic message.Topic, payload message.Payload) {
		if e, isEstimate := payload.(*message.Estimate); isEstimate {
			motions = append(motions, e.Motion)
		}
		next(topic, payload)
	}
	b.deliver(t, slices.Concat(standing(40), collapse()[:20]), "d")
	if got := fmt.Sprintf("%q", slices.Compact(motions)); !regexp.MustCompile(`^\["" "moving" ("still" )?"down" ""\]$`).MatchString(got) {
		t.Error(got)
	}
}

func TestAFallIsFoundWithoutABarometer(t *testing.T) {
	if got := newMotionBench(t).deliver(t, collapse(), "d").kinds(); got != "sensor_failed fall no_motion moving_again" {
		t.Error(got)
	}
	if got := newMotionBench(t).deliver(t, slices.Concat(standing(5), collapse()), "d").kinds(); got != "fall sensor_failed no_motion moving_again" {
		t.Error(got)
	}
}

func TestMaydays(t *testing.T) {
	const on, off = `{"mayday":true}`, `{"mayday":false}`
	dated := func(raised bool, ms int64) string {
		return fmt.Sprintf(`{"mayday":%v,"t_ms":%d}`, raised, sim.StartMs+ms)
	}
	for name, c := range map[string]struct {
		calls []string
		want  string
	}{
		"called and withdrawn":       {[]string{off, on, on, off, off, on}, "mayday mayday_cancelled mayday"},
		"sent again out of order":    {[]string{dated(true, -3), dated(false, -2), dated(true, -1), dated(false, -2)}, "mayday mayday_cancelled mayday"},
		"called again much later":    {[]string{on, "wait", on}, "mayday mayday"},
		"dated by a clock never set": {[]string{`{"mayday":true,"t_ms":5}`, `{"mayday":false,"t_ms":5}`, `{"mayday":true,"t_ms":5}`}, "mayday mayday_cancelled mayday"},
		"not a call":                 {[]string{`{}`, `{"mayday":"yes"}`, ``}, ""},
	} {
		b := newBench(t, track.Robust)
		for _, call := range c.calls {
			if call == "wait" {
				b.waitUntil(b.nowMs+60_000, true)
			} else {
				b.receive("d", message.KindMayday, []byte(call))
			}
		}
		if slices.Sort(b.ids); b.kinds() != c.want || len(slices.Compact(b.ids)) != len(b.Events) || len(b.Events) > 0 && b.Events[0].TimeMs < sim.StartMs-3 {
			t.Errorf("%s: %+v", name, b.Events)
		}
	}
}

func TestAMaydaySaysHowOldItsPlaceIsAndOutlivesARestart(t *testing.T) {
	b := newBench(t, track.Robust).deliver(t, standing(5), "d")
	checkpoint, err := b.fleet.checkpoint()
	rig.Check(t, err)
	b.journal = nil
	b.waitUntil(b.nowMs+8000, true)
	b.receive("d", message.KindMayday, []byte(`{"mayday":true}`))
	if e := b.Events[0]; e.Floor != model.Some(0) || e.Detail != "that place is 8s old" {
		t.Errorf("%+v", e)
	}
	again := b.restart(t, checkpoint)
	again.receive("d", message.KindMayday, []byte(`{"mayday":false}`))
	if again.kinds() != "mayday mayday_cancelled" || again.ids[0] != b.ids[0] {
		t.Errorf("%+v", again.Events)
	}
}

func TestALowBatteryIsSaidOnceForEachCharge(t *testing.T) {
	b := newBench(t, track.Robust)
	for _, pct := range []int{50, 21, 20, 22, 19, 5, 80, 0} {
		b.receive("d", message.KindStatus, fmt.Appendf(nil, `{"battery_pct":%d}`, pct))
		b.receive("d", message.KindStatus, []byte(`{}`))
		b.waitUntil(b.nowMs+100, true)
	}
	if b.kinds() != "battery_low battery_low" || b.Events[0].Detail != "20% left" || b.Events[1].Detail != "0% left" {
		t.Errorf("%+v", b.Events)
	}
}

func TestAMaydayOvertakesEstimatesThatWait(t *testing.T) {
	var last message.Kind
	out := newOutflow(1, func(topic message.Topic, _ message.Payload) { last = topic.Kind })
	for _, kind := range append(slices.Repeat([]message.Kind{message.KindEstimate}, 5000), message.KindEvent, message.KindAlarms) {
		out.add(message.Topic{Kind: kind}, nil, time.UnixMilli(sim.StartMs))
	}
	waiting := out.deferredCount
	if out.overtake(message.Device{}); last != message.KindAlarms || out.deferredCount != waiting-2 || waiting < 100 {
		t.Errorf("the last is %s, and %d of %d wait", last, out.deferredCount, waiting)
	}
}
