package fuser

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

var fiveHertz = sim.Sensor{RateHz: 5, NoisePa: 1.5}

// onFloor4 reaches floor 4 at 22 s.
func onFloor4(stayS float64) *sim.Route {
	return new(sim.Route).Stay(10).Move(12, sim.LiftMps).Stay(stayS)
}

func walk(route *sim.Route, mission string) []sent {
	return messages(rig.Readings(fiveHertz, route), mission, false)
}

// during returns the messages that arrive from one second of the walk to another.
func during(all []sent, fromS, toS int64) []sent {
	return slices.DeleteFunc(slices.Clone(all), func(m sent) bool { return m.atMs < sim.StartMs+fromS*1000 || m.atMs >= sim.StartMs+toS*1000 })
}

// redated returns copies with other times in them.
func redated(all []sent, date func(timeMs int64) int64) (copies []sent) {
	for _, m := range all {
		switch p := m.payload.(type) {
		case *message.Baro:
			readings := slices.Clone(p.Readings)
			for i := range readings {
				readings[i].TimeMs = date(readings[i].TimeMs)
			}
			m.payload = &message.Baro{Mission: p.Mission, Seq: p.Seq, Readings: readings}
		case *message.GNSS:
			fix := *p
			fix.TimeMs = date(fix.TimeMs)
			m.payload = &fix
		}
		copies = append(copies, m)
	}
	return copies
}

func by(ms int64) func(int64) int64 { return func(timeMs int64) int64 { return timeMs + ms } }

// arriving has the messages come from a second of the walk on, so many times faster than they were taken.
func arriving(all []sent, fromS int64, speed float64) []sent {
	all, firstMs := slices.Clone(all), all[0].atMs
	for i := range all {
		all[i].atMs = sim.StartMs + fromS*1000 + int64(float64(all[i].atMs-firstMs)/speed)
	}
	return all
}

func commandAt(atS int64, command message.Command) []sent {
	return []sent{{sim.StartMs + atS*1000, message.KindCommand, &command}}
}

func (b *bench) wantSureOf(t *testing.T, floor int) {
	t.Helper()
	b.fleet.drain()
	if e := b.Estimates[len(b.Estimates)-1]; e.Floor != model.Some(floor) || e.FloorConfidence < 0.5 {
		t.Errorf("want floor %d, and the last estimate is %+v", floor, e)
	}
}

func TestOldDataAndBadTimesLeaveTheFloor(t *testing.T) {
	const dayMs = 86_400_000
	all, renamed := walk(onFloor4(130), "m"), walk(onFloor4(130), "next")
	for name, c := range map[string]struct {
		messages []sent
		story    string
	}{
		"a day-old message of another mission": {slices.Concat(all, arriving(redated(during(renamed, 0, 1), by(-dayMs)), 40, 1)), ""},
		"a reboot into a new mission":          {slices.Concat(during(all, 0, 40), during(renamed, 110, 150)), " device_silent:4 device_back:4 data_gap:4"},
		"a reboot before the clock is set":     {slices.Concat(during(all, 0, 45), redated(during(all, 45, 53), by(-sim.StartMs)), during(all, 53, 70)), ""},
		"a reboot that sets the clock back":    {slices.Concat(during(all, 0, 45), redated(during(renamed, 45, 70), by(-40_000))), ""},
		"a slow clock that is put right":       {slices.Concat(redated(during(all, 0, 45), by(-120_000)), during(all, 45, 70)), ""},
		"a clock that is set ahead":            {slices.Concat(during(all, 0, 45), redated(during(all, 45, 70), by(600_000))), ""},
		"one reading half an hour ahead":       {slices.Concat(all, redated(during(all, 5, 6)[:1], by(1800_000))), ""},
		"a first reading half an hour ahead":   {slices.Concat(redated(all[:1], by(1800_000)), all[1:]), ""},
		"live data, and then a fast backlog":   {slices.Concat(during(all, 0, 40), arriving(redated(during(all, 0, 10), by(-600_000)), 40, 1.25), during(all, 48, 70)), " data_gap:4"},
		"live data, and then a slow backlog":   {slices.Concat(during(all, 0, 40), arriving(redated(during(all, 0, 8), by(-600_000)), 40, 1), during(all, 48, 70)), " data_gap:4"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, track.Robust).deliver(t, c.messages, "d")
			b.wantStory(t, "floor_change:4"+c.story)
			b.wantSureOf(t, 4)
			last := c.messages[len(c.messages)-1].payload.(*message.Baro)
			if d := b.fleet.devices[message.Device{Site: "s", Name: "d"}]; d.mission != last.Mission || d.estimate.TimeMs != last.Readings[0].TimeMs {
				t.Errorf("ends at %d in mission %s, and the device at %d in %s", d.estimate.TimeMs, d.mission, last.Readings[0].TimeMs, last.Mission)
			}
		})
	}
}

func TestAWrongClockIsNamedAndCostsNoFloor(t *testing.T) {
	all := walk(onFloor4(20), "m")
	for want, date := range map[string]func(int64) int64{
		"is in seconds":  func(ms int64) int64 { return ms / 1000 },
		"share a time":   func(ms int64) int64 { return ms / 1000 * 1000 },
		"is not set":     by(-sim.StartMs + 4200),
		"2m0s behind":    by(-120_000),
		"10m0s ahead":    by(600_000),
		"weeks early":    by(-1024 * 7 * 86_400_000),
		"nothing at all": by(3000),
	} {
		b := newBench(t, track.Robust).deliver(t, redated(all, date), "d")
		b.wantStory(t, "floor_change:4")
		if right := want == "nothing at all"; right != (b.warning == "") || !right && (!strings.Contains(b.warning, want) || strings.Count(b.log.String(), want) != 1) {
			t.Errorf("want %q once; the estimate says %q, and the log\n%s", want, b.warning, &b.log)
		}
	}
}

func TestFixesOnAnotherClockAreNamedAndSpoilNothing(t *testing.T) {
	var all []sent
	for _, m := range walk(new(sim.Route).Under(model.FixNone).Stay(15).Move(12, sim.LiftMps).Stay(20), "m") {
		if m.kind == message.KindBaro {
			m = redated([]sent{m}, by(-sim.StartMs+1000))[0]
		}
		all = append(all, m)
	}
	b := newBench(t, track.Robust).deliver(t, all, "d")
	if b.wantStory(t, "floor_change:4"); !strings.Contains(b.log.String(), "fixes_on_another_clock") {
		t.Errorf("the log is\n%s", &b.log)
	}
}

func TestTwoDevicesUnderOneNameAreNoticed(t *testing.T) {
	low := walk(new(sim.Route).Stay(60), "m")
	high := walk(new(sim.Route).Add(sim.Leg{Seconds: 60, ExtraPa: -108}), "m")
	inTurns := func(readings int) (all []sent) {
		for i := range low {
			all = append(all, [][]sent{low, high}[i/readings%2][i])
		}
		return all
	}
	for name, all := range map[string][]sent{
		"in turns of 5 s": inTurns(25), "at once": inTurns(1), "on two clocks": slices.Concat(low, redated(high, by(-90_000))),
	} {
		b := newBench(t, track.Robust).deliver(t, all, "d")
		sure := slices.ContainsFunc(b.Events, func(e model.Event) bool { return e.Kind == model.EventFloorChange && e.FloorConfidence.Value > 0.5 })
		if sure || !strings.Contains(b.warning, "two devices") {
			t.Errorf("%s: the warning is %q, and the events %+v", name, b.warning, b.Events)
		}
	}
}

func TestACorrectionAppliesAtItsOwnTime(t *testing.T) {
	// Floor 2 from 16 s, and floor 5 from 49 s to 90 s. Then floor 6.
	all := walk(new(sim.Route).Stay(10).Move(6, sim.LiftMps).Stay(24).Move(15, sim.LiftMps).Stay(41).Move(18, sim.LiftMps).Stay(30), "m")
	set := func(floor int) message.Command { return message.Command{SetFloor: model.Some(floor)} }
	dated := message.Command{SetFloor: model.Some(7), TimeMs: model.Some[int64](sim.StartMs + 70_000)}
	for name, c := range map[string]struct {
		messages []sent
		floor    int
	}{
		"before a backlog":             {slices.Concat(during(all, 0, 35), commandAt(70, set(5)), arriving(during(all, 35, 80), 79, 50), during(all, 80, 85)), 5},
		"which is wrong by two":        {slices.Concat(during(all, 0, 35), commandAt(70, set(7)), arriving(during(all, 35, 110), 109, 80), during(all, 110, 120)), 8},
		"that stops short":             {slices.Concat(during(all, 0, 35), commandAt(70, set(7)), arriving(during(all, 35, 60), 79, 50)), 7},
		"in a gap":                     {slices.Concat(during(all, 0, 35), commandAt(70, set(5)), during(all, 71, 85)), 5},
		"in a gap without a move":      {slices.Concat(during(all, 0, 55), commandAt(60, set(7)), during(all, 80, 120)), 8},
		"on a clock that is behind":    {slices.Concat(redated(all, by(-120_000)), commandAt(70, set(7))), 8},
		"dated before the last floors": {slices.Concat(all, commandAt(110, dated)), 8},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, track.Robust).deliver(t, c.messages, "d")
			b.waitUntil(b.nowMs+5000, true)
			b.wantSureOf(t, c.floor)
			if i := slices.IndexFunc(b.Estimates, func(e model.Estimate) bool { return e.Floor.Value > c.floor }); i >= 0 {
				t.Errorf("on the way: %+v", b.Estimates[i])
			}
		})
	}
	b := newBench(t, track.Robust).deliver(t, slices.Concat(during(all, 0, 35), commandAt(45, set(3)), during(all, 70, 85)), "d")
	if e := b.Estimates[len(b.Estimates)-1]; e.FloorConfidence > 0.5 {
		t.Errorf("named somewhere on an unheard climb, the floor is sure: %+v", e)
	}
}

func TestACorrectionsEventSaysWhoNamedWhichFloorForWhen(t *testing.T) {
	// Floor 2 from 16 s, and floor 3 from 43 s.
	all := walk(new(sim.Route).Stay(10).Move(6, sim.LiftMps).Stay(24).Move(9, sim.LiftMps).Stay(30), "m")
	command := message.Command{SetFloor: model.Some(7), TimeMs: model.Some[int64](sim.StartMs + 30_000), By: "kim"}
	e := newBench(t, track.Robust).deliver(t, slices.Concat(all, commandAt(60, command)), "d").event
	if e.By != "kim" || e.Floor != model.Some(8) || e.SetFloor != command.SetFloor || max(e.SetAtMs-command.TimeMs.Value, command.TimeMs.Value-e.SetAtMs) > 500 {
		t.Errorf("%+v", e)
	}
}

func TestABarometerThatDiesOrSticksRaisesAnAlarm(t *testing.T) {
	all := walk(new(sim.Route).Under(model.FixNone).Stay(90), "m")
	for _, sticks := range []bool{false, true} {
		var broken []sent
		for _, m := range during(all, 30, 60) {
			if batch, isBaro := m.payload.(*message.Baro); isBaro && !sticks {
				continue
			} else if isBaro {
				m.payload = &message.Baro{Mission: "m", Readings: []model.Baro{{TimeMs: batch.Readings[0].TimeMs, PressurePa: 100_941}}}
			}
			broken = append(broken, m)
		}
		b := newBench(t, track.Robust).deliver(t, slices.Concat(during(all, 0, 30), during(broken, 30, 45)), "d")
		if b.wantStory(t, "sensor_failed:0"); len(b.Events) == 0 || b.Events[0].Detail == "" {
			t.Fatalf("sticks %v: %+v", sticks, b.Events)
		}
		b.deliver(t, slices.Concat(during(broken, 45, 60), during(all, 60, 70)), "d").wantStory(t, "sensor_failed:0 data_gap:0 sensor_back:0")
	}
}

func TestADeviceThatReturnsWithoutItsBarometerIsNeverWithoutAnAlarm(t *testing.T) {
	all := walk(new(sim.Route).Under(model.FixNone).Stay(90), "m")
	fixes := slices.DeleteFunc(during(all, 50, 60), func(m sent) bool { return m.kind == message.KindBaro })
	newBench(t, track.Robust).deliver(t, slices.Concat(during(all, 0, 20), fixes), "d").wantStory(t, "device_silent:0 sensor_failed:0 device_back:0")
}

func TestSilenceIsJudgedByTheDevicesOwnRate(t *testing.T) {
	all := messages(rig.Readings(sim.Sensor{RateHz: 1.0 / 15, NoisePa: 2}, new(sim.Route).Stay(300)), "m", false)
	b := newBench(t, track.Robust).deliver(t, all, "d")
	const learning = "device_silent:0 device_back:0 device_silent:0 device_back:0"
	b.wantStory(t, learning)
	b.waitUntil(b.nowMs+40_000, true)
	b.wantStory(t, learning+" device_silent:0")

	// Outages are no habit of a device that talks in between.
	all = walk(new(sim.Route).Stay(100), "m")
	b = newBench(t, track.Robust).deliver(t, slices.Concat(during(all, 0, 10), during(all, 30, 40), during(all, 60, 70)), "d")
	if b.waitUntil(sim.StartMs+81_000, true); strings.Count(b.Story(), "device_silent") != 3 {
		t.Errorf("the events are %q", b.Story())
	}
}

func TestTheRecordKeepsAnOutageThatABacklogFillsIn(t *testing.T) {
	all := walk(new(sim.Route).Stay(220), "m")
	b := newBench(t, track.Robust).deliver(t, slices.Concat(during(all, 0, 20), arriving(during(all, 20, 201), 200, 200), during(all, 201, 220)), "d")
	b.wantStory(t, "device_silent:0 device_back:0")
	if got := fmt.Sprint((b.Events[0].TimeMs-sim.StartMs+500)/1000, (b.Events[1].TimeMs-sim.StartMs+500)/1000, b.Events[1].DurationS.Value); got != "30 200 180" {
		t.Errorf("silent at, back at and unseen for %s s", got)
	}
}

func TestAReferenceThatOthersContradictIsDropped(t *testing.T) {
	b := newBench(t, track.Robust)
	carried := walk(new(sim.Route).Stay(20).Move(-9, 0.08).Stay(20), "m")
	wearer := messages(rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 1.5, Seed: 2}, new(sim.Route).Stay(150)), "m", false)
	for i, m := range wearer {
		m.atMs, carried[i].kind = carried[i].atMs, message.KindReference
		b.deliver(t, carried[i:i+1], "carried")
		b.deliver(t, []sent{m}, "d")
	}
	b.wantStory(t, "")
	if b.wantSureOf(t, 0); strings.Count(b.log.String(), "device=carried cause=reference_dropped") != 1 || b.fleet.sites["s"].learnt.Published.Warning == "" {
		t.Errorf("the building is %+v, and the log %s", b.fleet.sites["s"].learnt.Published, b.log.String())
	}
}

func TestAReferenceReadingDatedAheadCostsOnlyItself(t *testing.T) {
	readings := rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 1, DriftPaph: 400}, new(sim.Route).Under(model.FixSingle).Stay(600))
	for i := range readings {
		readings[i].Fix.HeightM = model.Optional[float64]{}
	}
	reference := messages(rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 1, DriftPaph: 400, Seed: 1}, new(sim.Route).Stay(600)), "m", true)
	reference[50] = redated(reference[50:51], by(3600_000))[0]
	for i := range reference {
		reference[i].kind = message.KindReference
	}
	b := newBench(t, track.Robust).deliver(t, append(messages(readings, "m", true), reference...), "d")
	if e := b.Estimates[len(b.Estimates)-1]; e.RelativeM > 0.5 || e.RelativeM < -0.5 {
		t.Errorf("the weather is not cancelled: %+v", e)
	}
}

func TestTheCarrierOfAStatusReachesTheTrack(t *testing.T) {
	status := sent{sim.StartMs, message.KindStatus, &message.Status{Mission: "m", Online: true, Carrier: model.CarrierDrone}}
	b := newBench(t, track.Robust).deliver(t, append(walk(onFloor4(10), "m"), status), "d")
	if e := b.Estimates[len(b.Estimates)-1]; e.Floor.Valid {
		t.Errorf("a drone is on a floor: %+v", e)
	}
}

func TestFixesOnGPSTimeAreUsed(t *testing.T) {
	for _, offMs := range []int64{18_000, -18_000} {
		all := walk(new(sim.Route).Stay(20).Under(model.FixFixed).Stay(60), "m")
		for i, m := range all {
			if m.kind == message.KindGNSS {
				all[i] = redated(all[i:i+1], by(offMs))[0]
			}
		}
		b := newBench(t, track.Robust).deliver(t, all, "d")
		if !slices.ContainsFunc(b.Estimates, func(e model.Estimate) bool { return e.LatDeg.Valid }) || b.warning != "" {
			t.Errorf("fixes %d ms off give no position; the warning is %q", offMs, b.warning)
		}
	}
}

func TestASlowBarometerThatSticksAfterALiftRideIsNoticedInTime(t *testing.T) {
	readings := rig.Readings(sim.Sensor{RateHz: 1, NoisePa: 1.5}, new(sim.Route).Stay(60).Move(60, sim.LiftMps).Stay(15))
	for i := 120; i < len(readings); i++ {
		readings[i].Baro.PressurePa = readings[119].Baro.PressurePa
	}
	if b := newBench(t, track.Robust).deliver(t, messages(readings, "m", false), "d"); !strings.Contains(b.Story(), "sensor_failed") {
		t.Errorf("15 s later the events are %q", b.Story())
	}
}

func TestTheOldFloorIsNeverSureAfterAnUnheardClimb(t *testing.T) {
	all := walk(new(sim.Route).Stay(20).Move(6, sim.LiftMps).Stay(40), "m")
	b := newBench(t, track.Robust).deliver(t, slices.Concat(during(all, 0, 15), during(all, 33, 60)), "d")
	for _, e := range b.Estimates {
		if e.TimeMs > sim.StartMs+30_000 && e.Floor.Value != 2 && e.FloorConfidence > 0.5 {
			t.Fatalf("%+v", e)
		}
	}
	b.wantSureOf(t, 2)
}

func TestARideInABriefGapIsNotTakenForTheAir(t *testing.T) {
	all := walk(new(sim.Route).Stay(20).Move(3, sim.LiftMps).Stay(10), "m")
	for fromMs := int64(19_200); fromMs <= 20_000; fromMs += 200 {
		heard := slices.DeleteFunc(slices.Clone(all), func(m sent) bool { return m.atMs >= sim.StartMs+fromMs && m.atMs < sim.StartMs+fromMs+3800 })
		newBench(t, track.Robust).deliver(t, heard, "d").wantSureOf(t, 1)
	}
}

func TestAnAlarmAtTheSameTimeOnAClockThatWasSetBackIsANewOne(t *testing.T) {
	all := walk(new(sim.Route).Stay(100), "m")
	b := newBench(t, track.Robust).deliver(t, slices.Concat(during(all, 0, 20), during(all, 40, 50), redated(during(all, 50, 80), by(-60_000))), "d")
	b.waitUntil(b.nowMs+11_000, true)
	first, last := b.Events[0], b.Events[len(b.Events)-1]
	if first.Kind != model.EventDeviceSilent || last.Kind != first.Kind || last.TimeMs != first.TimeMs {
		t.Fatalf("the events are %+v", b.Events)
	}
	if a, _ := b.fleet.alarms.devices[message.Device{Site: "s", Name: "d"}].List.Find(b.event.ID); a.ID == "" || !a.IsOpen() {
		t.Errorf("the second alarm is %+v", a)
	}
}
