package fuser

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// sent is a message, and when it arrives.
type sent struct {
	atMs    int64
	kind    message.Kind
	payload message.Payload
}

// messages batches readings as a publisher would. Each arrives as its last reading is taken.
func messages(readings []model.Reading, mission string, numbered bool) (all []sent) {
	var batch *message.Baro
	var baroSeq, fixSeq int64
	for _, r := range readings {
		switch {
		case r.IsFix:
			fixSeq++
			all = append(all, sent{r.TimeMs(), message.KindGNSS, &message.GNSS{Mission: mission, Seq: model.Optional[int64]{Value: fixSeq, Valid: numbered}, Fix: r.Fix}})
			continue
		case batch == nil || r.TimeMs()-batch.Readings[0].TimeMs >= 200:
			baroSeq++
			batch = &message.Baro{Mission: mission}
			if numbered {
				batch.Seq = model.Some(baroSeq)
			}
			all = append(all, sent{r.TimeMs() + 180, message.KindBaro, batch})
		}
		batch.Readings = append(batch.Readings, r.Baro)
	}
	return all
}

// bench is a fleet on a simulated clock.
type bench struct {
	rig.Results
	fleet   *fleet
	nowMs   int64
	ids     []string
	journal [][]byte
	refusal error
	warning string // of the last estimate
	log     rig.Output
	event   message.Event // the last
}

func newBench(t *testing.T, method track.Method) *bench {
	plan, err := building.Equal(0, 3)
	rig.Check(t, err)
	b := &bench{nowMs: sim.StartMs}
	config := Config{Method: method, Plan: plan, ReorderWait: 1500 * time.Millisecond, SilentAfter: 10 * time.Second, Log: slog.New(slog.NewTextHandler(&b.log, nil))}
	b.fleet, err = newFleet(config, func(topic message.Topic, payload message.Payload) {
		switch p := payload.(type) {
		case *message.Estimate:
			b.Estimate(p.Estimate)
			b.warning = p.Warning
		case *message.Event:
			b.Event(p.Event)
			b.event = *p
			b.ids = append(b.ids, topic.Name+" "+p.ID)
		}
	})
	rig.Check(t, err)
	return b
}

func (b *bench) waitUntil(atMs int64, connected bool) {
	for ; b.nowMs < atMs; b.nowMs += 20 {
		b.apply(input{connected: connected, releaseOnly: connected && b.nowMs%sweepEvery.Milliseconds() >= 20})
	}
}

func (b *bench) deliver(t *testing.T, all []sent, devices ...string) *bench {
	slices.SortStableFunc(all, func(x, y sent) int { return cmp.Compare(x.atMs, y.atMs) })
	for _, m := range all {
		b.waitUntil(m.atMs, true)
		data, err := message.Encode(m.payload)
		rig.Check(t, err)
		for _, device := range devices {
			b.receive(device, m.kind, data)
		}
	}
	return b
}

func (b *bench) receive(device string, kind message.Kind, data []byte) {
	topic := message.Topic{Device: message.Device{Site: "s", Name: device}, Kind: kind}
	if kind == message.KindPlan {
		topic = message.PlanTopic("s")
	}
	b.apply(input{topic: topic, payload: data})
}

// apply does as the service does: it journals what may have changed the fleet.
func (b *bench) apply(in input) {
	in.at = time.UnixMilli(b.nowMs)
	if in.topic.Kind != "" {
		_, b.refusal = b.fleet.receive(&in)
		b.journal = append(b.journal, in.appendRecord(nil, in.topic.String()))
	} else if in.releaseOnly && b.fleet.release(in.at) || !in.releaseOnly && b.fleet.sweep(in.at, in.connected) {
		b.journal = append(b.journal, in.appendRecord(nil, ""))
	}
}

func (b *bench) wantStory(t *testing.T, want string) {
	t.Helper()
	if b.fleet.drain(); b.Story() != want {
		t.Errorf("events are %q, want %q", b.Story(), want)
	}
}

func roundTrip() []model.Reading {
	return rig.Readings(sim.Sensor{RateHz: 10, NoisePa: 2}, rig.RoundTrip())
}

func TestLiveEqualsOfflineThroughDelaysRepeatsAndDisorder(t *testing.T) {
	readings := roundTrip()
	rig.Property(t, func(r *rapid.T) {
		b := newBench(t, rapid.SampledFrom([]track.Method{track.Robust, track.Paper}).Draw(r, "method"))
		offline := &rig.Results{}
		device, err := track.New(track.Config{Method: b.fleet.config.Method, Plan: b.fleet.config.Plan}, offline)
		rig.Check(t, err)
		for _, reading := range readings {
			device.Add(reading)
		}

		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0))
		jitterMs, speed := rapid.Int64Range(1, 1200).Draw(r, "jitterMs"), rapid.SampledFrom([]int64{1, 10}).Draw(r, "speed")
		var all []sent
		for _, m := range messages(readings, "m", rapid.Bool().Draw(r, "numbered")) {
			m.atMs = sim.StartMs + (m.atMs-sim.StartMs)/speed + rng.Int64N(jitterMs)
			if all = append(all, m); rng.IntN(5) == 0 {
				all = append(all, sent{m.atMs + rng.Int64N(4000), m.kind, m.payload})
			}
		}
		b.deliver(t, all, "d").fleet.drain()
		if !slices.Equal(b.Estimates, offline.Estimates) || !slices.Equal(b.Events, offline.Events) {
			r.Fatalf("live gives %d estimates and %q; offline gives %d and %q", len(b.Estimates), b.Story(), len(offline.Estimates), offline.Story())
		}
	})
}

func TestReadingsInOrderAreNotKeptWaiting(t *testing.T) {
	b := newBench(t, track.Robust)
	all := messages(roundTrip()[:200], "m", true)
	b.deliver(t, all, "d").waitUntil(all[len(all)-1].atMs+100, true)
	passed := len(b.Estimates)
	if b.fleet.drain(); len(b.Estimates) != passed || passed == 0 {
		t.Errorf("%d of %d estimates were out 100 ms after the last message", passed, len(b.Estimates))
	}
}

func TestALostMessageIsWaitedForOnlyBrieflyAndReported(t *testing.T) {
	all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(10)), "m", true)
	b := newBench(t, track.Robust).deliver(t, slices.Delete(all, 30, 31), "d")
	if newest := b.Estimates[len(b.Estimates)-1].TimeMs; newest < sim.StartMs+9000 {
		t.Errorf("still waiting at %d", newest)
	}
	b.wantStory(t, "data_gap:0")
}

func TestOneCounterForAllTopicsIsNoLoss(t *testing.T) {
	all := messages(roundTrip(), "m", true)
	for i, m := range all {
		if batch, ok := m.payload.(*message.Baro); ok {
			batch.Seq = model.Some(int64(i))
		}
	}
	newBench(t, track.Robust).deliver(t, all, "d").wantStory(t, rig.RoundTripStory)
}

func TestDevicesAreApartAndEventIDsRepeat(t *testing.T) {
	run := func() []string {
		b := newBench(t, track.Robust).deliver(t, messages(roundTrip(), "m", true), "a", "b", "c")
		return slices.Sorted(slices.Values(b.ids))
	}
	ids := run()
	distinct := map[string]bool{}
	for _, id := range ids {
		distinct[id[2:]] = true
	}
	if want := 3 * len(strings.Fields(rig.RoundTripStory)); len(distinct) != want || !slices.Equal(ids, run()) {
		t.Errorf("%d distinct ids, want %d and the same again: %v", len(distinct), want, ids)
	}
}

func TestSilenceCountsOnlyWhileTheBrokerIsThere(t *testing.T) {
	all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(60)), "m", true)
	b := newBench(t, track.Robust).deliver(t, all[:50], "d")
	b.waitUntil(sim.StartMs+30_000, false)
	b.waitUntil(sim.StartMs+39_000, true)
	b.wantStory(t, "")
	b.waitUntil(sim.StartMs+60_000, true)
	// What was spooled meanwhile leaves no gap.
	b.deliver(t, all[50:], "d").wantStory(t, "device_silent:0 device_back:0")
	if silent, back := b.Events[0].TimeMs, b.Events[1].TimeMs; back <= silent {
		t.Errorf("back at %d, but silent at %d", back, silent)
	}
}

func TestAClockThatIsSetKeepsTheFloor(t *testing.T) {
	route := new(sim.Route).Stay(10).Move(6, sim.LiftMps).Stay(40).Move(9, sim.LiftMps).Stay(10)
	for _, stepMs := range []int64{-sim.StartMs, -3600_000, 100 * 24 * 3600_000} {
		t.Run(fmt.Sprint(stepMs), func(t *testing.T) {
			all := messages(rig.Readings(sim.PaperSensor, route), "m", false)
			for _, m := range all[150:] {
				readings := m.payload.(*message.Baro).Readings
				for i := range readings {
					readings[i].TimeMs += stepMs
				}
			}
			b := newBench(t, track.Robust).deliver(t, all, "d")
			b.wantStory(t, "floor_change:2 floor_change:3")
			if got, want := b.Estimates[len(b.Estimates)-1].TimeMs, sim.StartMs+69_000+stepMs; math.Abs(float64(got-want)) > 500 {
				t.Errorf("the last estimate is at %d, and the device's clock at %d", got, want)
			}
		})
	}
}

func TestOneCorruptTimeCostsOneReading(t *testing.T) {
	all := messages(roundTrip(), "m", true)
	all = append(all, sent{sim.StartMs + 45_000, message.KindBaro, &message.Baro{Mission: "m", Readings: []model.Baro{{TimeMs: 4e12, PressurePa: 1e5}}}})
	newBench(t, track.Robust).deliver(t, all, "d").wantStory(t, rig.RoundTripStory)
}

func TestAMissionContinuesTheWalkOrStartsAnother(t *testing.T) {
	readings := roundTrip()
	renamed := append(messages(readings[:500], "first", true), messages(readings[500:], "second", true)...)
	newBench(t, track.Robust).deliver(t, renamed, "d").wantStory(t, rig.RoundTripStory)

	b := newBench(t, track.Robust)
	for _, mission := range []string{"first", "again"} {
		status := sent{0, message.KindStatus, &message.Status{Mission: mission, Online: true, Source: message.SourceReplay}}
		b.deliver(t, append(messages(readings, mission, true), status), "d")
	}
	b.wantStory(t, rig.RoundTripStory+" "+rig.RoundTripStory)
}

func TestAFuserThatMissedTheStartDoubtsTheFloorUntilTheNextDoor(t *testing.T) {
	route := rig.RoundTrip().Stay(10).Under(model.FixNone).Stay(15)
	all := messages(rig.Readings(sim.PaperSensor, route), "m", true)
	b := newBench(t, track.Robust).deliver(t, all[6*42:], "d")
	outdoors := slices.IndexFunc(b.Estimates, func(e model.Estimate) bool { return !e.Indoor })
	if outdoors < 100 || slices.ContainsFunc(b.Estimates[:outdoors], func(e model.Estimate) bool { return e.FloorConfidence > 0.5 }) {
		t.Errorf("sure of a floor in the %d estimates before the door", outdoors)
	}
	if e := b.Estimates[len(b.Estimates)-1]; e.Floor != model.Some(0) || e.FloorConfidence < 0.9 {
		t.Errorf("after the door: %+v", e)
	}
}

func TestACommandThatComesAgainIsObeyedOnce(t *testing.T) {
	b := newBench(t, track.Robust).deliver(t, messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(5)), "m", true), "d")
	command := input{topic: message.Topic{Device: message.Device{Site: "s", Name: "d"}, Kind: message.KindCommand}, payload: []byte(`{"set_floor":3}`), repeated: true}
	for _, command.packetID = range []uint16{7, 7, 8} {
		b.apply(command)
	}
	b.wantStory(t, "floor_corrected:3 floor_corrected:3")
}

func TestASitesPlanReachesRunningTracks(t *testing.T) {
	all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(10).Move(12, sim.LiftMps).Stay(60)), "m", true)
	b := newBench(t, track.Robust).deliver(t, all[:200], "d")
	if b.receive("site", message.KindPlan, []byte(`{"toml":"floor_height_m = -4"}`)); b.refusal == nil {
		t.Error("an impossible plan is taken")
	}
	b.receive("site", message.KindPlan, []byte(`{"toml":"floor_height_m = 4"}`))
	b.deliver(t, all[200:300], "d").receive("site", message.KindPlan, nil)
	b.deliver(t, all[300:], "d").wantStory(t, "floor_change:4 plan_changed:3 plan_changed:4")
}

func TestThinnedEstimatesKeepEveryChangeOfFloor(t *testing.T) {
	floors := func(every time.Duration) (changes []model.Estimate, count int) {
		b := newBench(t, track.Robust)
		b.fleet.config.EstimateEvery = every
		b.deliver(t, messages(roundTrip(), "m", true), "d").wantStory(t, rig.RoundTripStory)
		return slices.CompactFunc(slices.Clone(b.Estimates), func(x, y model.Estimate) bool { return x.Floor == y.Floor }), len(b.Estimates)
	}
	want, all := floors(0)
	if got, thinned := floors(2 * time.Second); !slices.Equal(got, want) || thinned > all/6 || thinned < all/10 {
		t.Errorf("%d of %d estimates, with %d of %d changes", thinned, all, len(got), len(want))
	}
}

func TestIdleTracksAreEvicted(t *testing.T) {
	b := newBench(t, track.Robust)
	b.fleet.config.Limits.MaxDevices = 2
	for _, name := range []string{"a", "b", "a", "c"} {
		b.waitUntil(b.nowMs+100, true)
		b.receive(name, message.KindBaro, []byte(`{"pa":1e5}`))
	}
	if len(b.fleet.devices) != 2 || b.fleet.devices[message.Device{Site: "s", Name: "b"}] != nil {
		t.Errorf("with room for two, the tracks are %v", b.fleet.devices)
	}
	b.nowMs += forgetAfter.Milliseconds()
	if b.apply(input{connected: true}); len(b.fleet.devices)+len(b.fleet.sites) > 0 {
		t.Errorf("a day later there are %v and %v", b.fleet.devices, b.fleet.sites)
	}
}

func TestTheSitesReferenceReachesItsDevices(t *testing.T) {
	windy := sim.Sensor{RateHz: 5, NoisePa: 1, DriftPaph: 400}
	// Outdoors without heights, only the reference can tell 6 m of weather from a hill.
	readings := rig.Readings(windy, new(sim.Route).Under(model.FixSingle).Stay(600))
	for i := range readings {
		readings[i].Fix.HeightM = model.Optional[float64]{}
	}
	all := messages(readings, "m", true)
	windy.Seed++
	for _, m := range messages(rig.Readings(windy, new(sim.Route).Stay(600)), "m", true) {
		all = append(all, sent{m.atMs + 1000, message.KindReference, m.payload})
	}
	b := newBench(t, track.Robust).deliver(t, all, "d")
	if e := b.Estimates[len(b.Estimates)-1]; e.Indoor || math.Abs(e.RelativeM) > 0.5 {
		t.Errorf("%+v", e)
	}
}

func TestRedeliveriesAreNotTakenForAClockThatWasSet(t *testing.T) {
	all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(10)), "m", true)
	b := newBench(t, track.Robust).deliver(t, all, "d")
	b.fleet.drain()
	before := len(b.Estimates)
	for _, m := range all {
		data, err := message.Encode(m.payload)
		rig.Check(t, err)
		b.waitUntil(b.nowMs+160, true)
		b.apply(input{topic: message.Topic{Device: message.Device{Site: "s", Name: "d"}, Kind: m.kind}, payload: data, repeated: true})
	}
	if b.fleet.drain(); len(b.Estimates) != before {
		t.Errorf("%d estimates are made again", len(b.Estimates)-before)
	}
}

func TestAMessageIsWaitedForWhileTheBrokerSendsOthersAgain(t *testing.T) {
	all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(30)), "m", true)
	b := newBench(t, track.Robust).deliver(t, all[:30], "d")
	for _, m := range all[31:] {
		b.apply(input{topic: message.Topic{Device: message.Device{Site: "s", Name: "other"}, Kind: message.KindReference}, payload: []byte(`{"pa":1e5}`), repeated: true})
		b.deliver(t, []sent{m}, "d")
	}
	// Nothing is lost, but for 24 s nobody saw the wearer.
	b.deliver(t, all[30:31], "d").wantStory(t, "device_silent:0 device_back:0")
	if len(b.Events) == 0 || b.Events[0].TimeMs > all[30].atMs+10_000 || !strings.Contains(b.Events[0].Detail, "broker") {
		t.Errorf("%+v", b.Events)
	}
}

func TestWhatAClusterDroppedInAnElectionIsWaitedFor(t *testing.T) {
	// The first 4 s after the leader's death are dropped. 5 s after the election the publisher is cut off, and it reconnects.
	const diedMs, electedMs, resentMs = sim.StartMs + 10_000, sim.StartMs + 14_000, sim.StartMs + 19_600
	for broker, want := range map[string]string{"a,b,c": "", "a": "data_gap:0"} {
		all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(30)), "m", true)
		for i, m := range all {
			if m.atMs >= diedMs && m.atMs < electedMs {
				all[i].atMs = resentMs
			}
		}
		b := newBench(t, track.Robust)
		b.fleet.config.Broker = rig.Endpoint(t, broker)
		b.deliver(t, all, "d").wantStory(t, want)
	}
}

func TestASlowDevicesLostMessageIsNotWaitedForWithoutEnd(t *testing.T) {
	all := messages(rig.Readings(sim.Sensor{RateHz: 0.5, NoisePa: 2}, new(sim.Route).Stay(60)), "m", true)
	b := newBench(t, track.Robust).deliver(t, slices.Delete(all, 10, 11), "d")
	if newest := b.Estimates[len(b.Estimates)-1].TimeMs; newest < sim.StartMs+55_000 {
		t.Errorf("still waiting at %d", newest)
	}
	b.wantStory(t, "data_gap:0")
}
