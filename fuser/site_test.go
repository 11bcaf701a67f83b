package fuser

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// crewBench is a bench without a plan that keeps each device's results apart.
type crewBench struct {
	*bench
	estimates map[string][]model.Estimate
	warnings  map[string]string
	buildings []message.Building
	// slowestMs is the longest that each device's estimate came after its time, after the first seconds.
	slowestMs map[string]int64
}

func newCrewBench(t *testing.T) *crewBench {
	b := &crewBench{bench: newBench(t, track.Robust), estimates: map[string][]model.Estimate{}, warnings: map[string]string{}, slowestMs: map[string]int64{}}
	config := b.fleet.config
	config.Plan = building.Unknown()
	var err error
	b.fleet, err = newFleet(config, func(topic message.Topic, payload message.Payload) {
		switch p := payload.(type) {
		case *message.Estimate:
			b.estimates[topic.Name], b.warnings[topic.Name] = append(b.estimates[topic.Name], p.Estimate), p.Warning
			if len(b.estimates[topic.Name]) > 25 {
				b.slowestMs[topic.Name] = max(b.slowestMs[topic.Name], b.nowMs-p.TimeMs)
			}
		case *message.Building:
			b.buildings = append(b.buildings, *p)
		}
	})
	rig.Check(t, err)
	return b
}

type crewSent struct {
	sent
	device string
}

// crewMessages gives each row a message, which arrives when arrival says.
func crewMessages(rows []rig.CrewRow, arrival func(rig.CrewRow) int64) (all []crewSent) {
	seqs := map[[2]string]int64{}
	for _, row := range rows {
		next := func(kind message.Kind) model.Optional[int64] {
			seqs[[2]string{row.Device, string(kind)}]++
			return model.Some(seqs[[2]string{row.Device, string(kind)}])
		}
		m := sent{atMs: arrival(row)}
		switch {
		case row.SetFloor.Valid:
			m.kind, m.payload = message.KindCommand, &message.Command{SetFloor: row.SetFloor}
		case row.IsFix:
			m.kind, m.payload = message.KindGNSS, &message.GNSS{Mission: "m", Seq: next(message.KindGNSS), Fix: row.Fix}
		default:
			m.kind, m.payload = message.KindBaro, &message.Baro{Mission: "m", Seq: next(message.KindBaro), Readings: []model.Baro{row.Baro}}
		}
		all = append(all, crewSent{m, row.Device})
	}
	slices.SortStableFunc(all, func(x, y crewSent) int { return cmp.Compare(x.atMs, y.atMs) })
	return all
}

func onTime(row rig.CrewRow) int64 { return row.TimeMs() }

func (b *crewBench) play(t *testing.T, all []crewSent) *crewBench {
	for _, m := range all {
		b.deliver(t, []sent{m.sent}, m.device)
	}
	return b
}

func (b *crewBench) finish() *crewBench {
	b.waitUntil(b.nowMs+5000, true)
	return b
}

func (b *crewBench) last(device string) model.Estimate {
	return b.estimates[device][len(b.estimates[device])-1]
}

func (b *crewBench) wantFloors(t *testing.T, want map[string]int) {
	t.Helper()
	for device, floor := range want {
		if e := b.last(device); e.Floor != model.Some(floor) {
			t.Errorf("%s is on floor %d, and not: %+v", device, floor, e)
		}
	}
}

func offlineCrew(t *testing.T, rows []rig.CrewRow) map[string][]model.Estimate {
	site, err := track.NewSite(building.Unknown())
	rig.Check(t, err)
	tracks, results, estimates := map[string]*track.Track{}, map[string]*rig.Results{}, map[string][]model.Estimate{}
	for _, row := range rows {
		if tracks[row.Device] == nil {
			results[row.Device] = &rig.Results{}
			tracks[row.Device], err = site.NewTrack(row.Device, track.Config{Method: track.Robust}, results[row.Device])
			rig.Check(t, err)
		}
		if row.SetFloor.Valid {
			rig.Check(t, tracks[row.Device].SetFloor(row.SetFloor.Value))
		} else {
			tracks[row.Device].Add(row.Reading)
		}
		estimates[row.Device] = results[row.Device].Estimates
	}
	return estimates
}

// wantSameFloors allows a change of floor to come slackMs sooner or later.
func wantSameFloors(t *testing.T, got, want map[string][]model.Estimate, slackMs int64) {
	t.Helper()
	slack := int(slackMs / track.PeriodMs)
	for device, own := range want {
		if len(got[device]) != len(own) {
			t.Fatalf("%s has %d estimates, and not %d", device, len(got[device]), len(own))
		}
		for i, e := range got[device] {
			if !slices.ContainsFunc(own[max(i-slack, 0):min(i+slack+1, len(own))], func(near model.Estimate) bool { return near.Floor == e.Floor }) {
				t.Errorf("%s has %+v\nand not %+v", device, e, own[i])
				break
			}
		}
	}
}

func TestALiveCrewHasTheFloorsOfAnOfflineOne(t *testing.T) {
	t.Parallel()
	rows := rig.Incident()
	offline, rng := offlineCrew(t, rows), rand.New(rand.NewPCG(1, 0))
	for name, c := range map[string]struct {
		arrival func(rig.CrewRow) int64
		slackMs int64
	}{
		"on time": {onTime, 0},
		// Each device hears of the others' doors and words up to a second sooner or later.
		"with delays and disorder": {func(row rig.CrewRow) int64 { return row.TimeMs() + rng.Int64N(800) }, 3000},
		"from a broker's queue":    {func(row rig.CrewRow) int64 { return sim.StartMs + (row.TimeMs()-sim.StartMs)/300 }, 0},
	} {
		all := crewMessages(rows, c.arrival)
		t.Run(name, func(t *testing.T) {
			b := newCrewBench(t)
			for device := range offline {
				b.receive(device, message.KindStatus, []byte(`{"mission":"m","source":"simulated"}`))
			}
			b.play(t, all).finish().wantFloors(t, rig.IncidentFloors)
			if wantSameFloors(t, b.estimates, offline, c.slackMs); c.slackMs == 0 && !maps.EqualFunc(b.estimates, offline, slices.Equal) {
				t.Error("the estimates are not exactly the same")
			}
		})
	}
}

func TestAKilledFuserGivesACrewWhatAnUnbrokenOneDoes(t *testing.T) {
	t.Parallel()
	all := crewMessages(rig.Incident(), onTime)
	unbroken := newCrewBench(t).play(t, all).finish()
	for _, savedAt := range []int{len(all) / 8, len(all) / 3, len(all) * 3 / 4} {
		first, killedAt := newCrewBench(t).play(t, all[:savedAt]), savedAt+len(all)/10
		checkpoint, err := first.fleet.checkpoint()
		rig.Check(t, err)
		second := newCrewBench(t)
		for device, estimates := range first.estimates {
			second.estimates[device] = slices.Clone(estimates)
		}
		first.journal = nil
		first.play(t, all[savedAt:killedAt])
		rig.Check(t, second.fleet.Restore(checkpoint))
		for _, record := range first.journal {
			rig.Check(t, second.fleet.Redo(record))
		}
		second.nowMs = first.nowMs
		if second.play(t, all[killedAt:]).finish(); !maps.EqualFunc(second.estimates, unbroken.estimates, slices.Equal) {
			t.Errorf("saved at message %d, it gives other estimates", savedAt)
			wantSameFloors(t, second.estimates, unbroken.estimates, 0)
		}
	}
}

func TestALateDeviceDelaysNobodyAndItsBacklogFindsItsFloor(t *testing.T) {
	t.Parallel()
	const fromMs, untilMs = sim.StartMs + 150_000, sim.StartMs + 270_000
	all := crewMessages(rig.Incident(), func(row rig.CrewRow) int64 {
		if row.Device == "dee" && row.TimeMs() > fromMs {
			return max(row.TimeMs(), untilMs)
		} else if row.Device == "cy" {
			return row.TimeMs() + 1500
		}
		return row.TimeMs()
	})
	// Cy also loses messages, which the fuser waits for.
	all = slices.DeleteFunc(all, func(m crewSent) bool { return m.device == "cy" && m.atMs%7000 == 100 })
	b := newCrewBench(t).play(t, all).finish()
	b.wantFloors(t, rig.IncidentFloors)
	for _, device := range []string{"anna", "ben", "eli"} {
		if b.slowestMs[device] > 200 {
			t.Errorf("an estimate of %s took %d ms", device, b.slowestMs[device])
		}
	}
	if b.slowestMs["cy"] < 2500 || b.slowestMs["dee"] < 100_000 {
		t.Errorf("nobody was late: %v", b.slowestMs)
	}
}

func TestTheLearntBuildingIsPublishedSparinglyAndForgottenForANewOne(t *testing.T) {
	t.Parallel()
	b := newCrewBench(t).play(t, crewMessages(rig.Incident(), onTime)).finish()
	learnt := b.buildings[len(b.buildings)-1]
	if len(b.buildings) > rig.IncidentS/5 || len(learnt.Floors) != 7 || len(learnt.Doors) != 2 || learnt.Doors[1].Floor != -1 {
		t.Fatalf("%d messages, the last %+v", len(b.buildings), learnt)
	}
	for _, floor := range learnt.Floors {
		if math.Abs(floor.ElevationM-rig.IncidentStoreyM*float64(floor.Number)) > 1 || floor.Named != (floor.Number == 3) {
			t.Errorf("%+v", floor)
		}
	}
	b.apply(input{topic: message.SiteTopic("s", message.KindIncident), payload: []byte(`{"name":"next","started_ms":1765000400000,"new_building":true}`)})
	if b.finish(); !b.buildings[len(b.buildings)-1].IsEmpty() {
		t.Errorf("a new building starts as %+v", b.buildings[len(b.buildings)-1])
	}
}

func TestABuildingThatThisFuserDidNotLearnIsTakenDown(t *testing.T) {
	b := newCrewBench(t)
	b.apply(input{topic: message.SiteTopic("s", message.KindBuilding), payload: []byte(`{"floors":[{"number":0},{"number":1,"elevation_m":4}]}`)})
	if len(b.buildings) != 1 || !b.buildings[0].IsEmpty() {
		t.Errorf("%+v", b.buildings)
	}
}

func TestOffsetsOutliveTheDevicesTheSiteAndARestart(t *testing.T) {
	t.Parallel()
	const laterMs = 25 * 3600_000
	b := newCrewBench(t).play(t, crewMessages(rig.Incident(), onTime))
	b.nowMs = sim.StartMs + laterMs
	if b.apply(input{connected: true}); len(b.fleet.devices)+len(b.fleet.sites) > 0 {
		t.Fatal("the crew is still tracked")
	}
	checkpoint, err := b.fleet.checkpoint()
	rig.Check(t, err)
	next := newCrewBench(t)
	rig.Check(t, next.fleet.Restore(checkpoint))
	next.nowMs = b.nowMs

	// The next day Ben is switched on upstairs, where Anna has been all along. Only his offset can place him.
	var rows []rig.CrewRow
	for _, row := range rig.Incident() {
		if atMs := row.TimeMs() - sim.StartMs; atMs < 160_000 && (row.Device == "anna" || row.Device == "cy" || row.Device == "ben" && atMs > 135_000) {
			row.Baro.TimeMs, row.Fix.TimeMs = row.Baro.TimeMs+laterMs, row.Fix.TimeMs+laterMs
			rows = append(rows, row)
		}
	}
	fresh := newCrewBench(t)
	fresh.nowMs = b.nowMs
	known, unknown := next.play(t, crewMessages(rows, onTime)).last("ben"), fresh.play(t, crewMessages(rows, onTime)).last("ben")
	placed := known.Floor == model.Some(3) && known.FloorConfidence >= message.DoubtfulBelow && known.SiteM.Valid
	if !placed || unknown.FloorConfidence >= message.DoubtfulBelow || unknown.SiteM.Valid {
		t.Errorf("with the offset: %+v\nwithout: %+v", known, unknown)
	}
}

func TestAContradictedWordIsObeyedForOnePersonAndNamed(t *testing.T) {
	t.Parallel()
	all := crewMessages(rig.Incident(), onTime)
	b := newCrewBench(t).play(t, all[:len(all)-300])
	b.receive("cy", message.KindCommand, []byte(`{"set_floor":6}`))
	b.play(t, all[len(all)-300:]).wantFloors(t, map[string]int{"cy": 6, "dee": 2, "anna": 5})
	if !strings.Contains(b.warnings["cy"], "floor 2") || b.warnings["dee"] != "" || !strings.Contains(b.log.String(), "device=cy cause=word_contradicted") {
		t.Errorf("the warnings are %q, and the log %s", b.warnings, b.log.String())
	}
}

func TestACorrectionAheadOfABacklogDoesNotSpoilIt(t *testing.T) {
	t.Parallel()
	const fromMs, untilMs = sim.StartMs + 150_000, sim.StartMs + 310_000
	rows := rig.Incident()
	all := crewMessages(append(rows, rig.CrewRow{Device: "ben", Reading: model.Reading{Baro: model.Baro{TimeMs: untilMs - 5000}}, SetFloor: model.Some(5)}), func(row rig.CrewRow) int64 {
		if row.Device == "ben" && row.TimeMs() > fromMs && !row.SetFloor.Valid {
			return max(row.TimeMs(), untilMs)
		}
		return row.TimeMs()
	})
	b := newCrewBench(t).play(t, all).finish()
	b.wantFloors(t, rig.IncidentFloors)
	// He was still on floor 3 for some seconds of the backlog.
	if i := slices.IndexFunc(b.estimates["ben"], func(e model.Estimate) bool { return e.TimeMs == fromMs+6000 }); b.estimates["ben"][i].Floor != model.Some(3) {
		t.Errorf("%+v", b.estimates["ben"][i])
	}
}

func TestACrewSavedWithoutItsSiteKeepsItsFloors(t *testing.T) {
	t.Parallel()
	var rows []rig.CrewRow
	for device, floor := range map[string]float64{"anna": 5, "ben": 2} {
		route := new(sim.Route).Under(model.FixFixed).Stay(15).Under(model.FixNone).Stay(15).Move(3*floor, sim.LiftMps).Stay(90 - 3*floor)
		for _, r := range rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 2, Seed: uint64(floor)}, route) {
			rows = append(rows, rig.CrewRow{Device: device, Reading: r})
		}
	}
	all, first := crewMessages(rows, onTime), newCrewBench(t)
	first.receive("site", message.KindPlan, []byte(`{"toml":"floor_height_m = 3"}`))
	saved, err := first.play(t, all[:len(all)/2]).fleet.save()
	rig.Check(t, err)
	// The first release saved none of these.
	saved.Sites[0].Shared, saved.Sites[0].Learnt = nil, learnt{}
	checkpoint, err := joined(saved)
	rig.Check(t, err)
	second := newCrewBench(t)
	rig.Check(t, second.fleet.Restore(checkpoint))
	second.nowMs = first.nowMs
	second.play(t, all[len(all)/2:]).wantFloors(t, map[string]int{"anna": 5, "ben": 2})
}

func TestAClockThatIsBehindHoldsUpNobodysBacklog(t *testing.T) {
	b, all := newCrewBench(t), walk(new(sim.Route).Stay(60), "m")
	both := crewOf(map[string][]sent{
		"behind": redated(all, by(-20_000)),
		"unseen": slices.Concat(during(all, 0, 20), arriving(during(all, 20, 39), 38, 20), during(all, 39, 42)),
	})
	b.play(t, slices.DeleteFunc(both, func(m crewSent) bool { return m.atMs > sim.StartMs+42_000 }))
	if ageMs := b.nowMs - b.last("unseen").TimeMs; ageMs > 2000 {
		t.Errorf("3 s after the backlog, the estimate is %d ms old", ageMs)
	}
}

func TestClocksThatAreAheadDoNotTakeTheSiteFromTheCrew(t *testing.T) {
	t.Parallel()
	all := walk(new(sim.Route).Stay(400), "m")
	for name, ahead := range map[string][]sent{
		"from the start": redated(during(all, 30, 400), by(3600_000)),
		"after a step":   slices.Concat(during(all, 90, 120), redated(during(all, 120, 400), by(120_000))),
		"with a backlog": redated(slices.Concat(during(all, 30, 100), arriving(during(all, 100, 120), 119, 100), during(all, 120, 400)), by(20_000)),
	} {
		crew := slices.Concat(crewMessages(rig.Incident(), onTime), crewOf(map[string][]sent{"x": ahead, "y": ahead}))
		slices.SortStableFunc(crew, func(x, y crewSent) int { return cmp.Compare(x.atMs, y.atMs) })
		t.Run(name, func(t *testing.T) { newCrewBench(t).play(t, crew).finish().wantFloors(t, rig.IncidentFloors) })
	}
}

// crewOf merges devices' messages in their order of arrival.
func crewOf(devices map[string][]sent) (all []crewSent) {
	for device, own := range devices {
		for _, m := range own {
			all = append(all, crewSent{m, device})
		}
	}
	slices.SortStableFunc(all, func(x, y crewSent) int { return cmp.Or(cmp.Compare(x.atMs, y.atMs), cmp.Compare(x.device, y.device)) })
	return all
}
