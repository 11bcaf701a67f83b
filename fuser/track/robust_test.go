package track_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/air"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func robust(readings []model.Reading) *rig.Results { return run(track.Robust, storeys(3), readings) }

func walkIn() *sim.Route {
	return new(sim.Route).Under(model.FixFixed).Stay(10).Under(model.FixNone).Stay(15)
}

func wantFloorThroughout(t *testing.T, estimates []model.Estimate, floor int) {
	t.Helper()
	for _, e := range estimates {
		if e.Floor != model.Some(floor) {
			t.Fatalf("left floor %d after %d ms: %+v", floor, e.TimeMs-sim.StartMs, e)
		}
	}
}

// asPhone makes fixes as a phone reports them: always "single", with an accuracy that tells of the roof.
func asPhone(readings []model.Reading) []model.Reading {
	for i := range readings {
		if fix := &readings[i].Fix; readings[i].IsFix {
			accuracyM := 10.0
			if fix.Kind == model.FixNone {
				accuracyM = 165
			}
			*fix = model.Fix{TimeMs: fix.TimeMs, Kind: model.FixSingle, HAccM: model.Some(accuracyM)}
		}
	}
	return readings
}

func TestStaleAndImpossibleFirstReadings(t *testing.T) {
	route := new(sim.Route).Stay(15).Move(6, sim.StairsMps).Stay(10)
	for _, sensor := range []sim.Sensor{phoneSensor, {RateHz: 6, NoisePa: 1}, sim.PaperSensor} {
		for _, offPa := range []float64{-1e6, -340, 30, 70} {
			for _, count := range []int{1, 3} {
				readings := rig.Readings(sensor, route)
				stalePa := max(readings[0].Baro.PressurePa+offPa, -1)
				for i := range count {
					readings[i].Baro.PressurePa = stalePa
				}
				if results := robust(readings); results.Story() != "floor_change:2" || math.Abs(last(results).RelativeM-6) > 0.6 {
					t.Errorf("%v Hz, %d readings off by %v Pa: %q, %+v", sensor.RateHz, count, offPa, results.Story(), last(results))
				}
			}
		}
	}
}

func TestPlainGPSGivesAnHonestHeight(t *testing.T) {
	route := new(sim.Route).Under(model.FixSingle).Stay(60).Move(80, 2).Add(sim.Leg{Seconds: 20, ToM: 80, FixErrorM: 40}).Stay(60)
	results := robust(rig.Readings(sim.Sensor{RateHz: 10, NoisePa: 2}, route))
	wantStory(t, results, "")
	if e := last(results); e.Indoor || math.Abs(e.HeightM.Value-sim.GroundM-80) > e.SigmaM.Value || e.SigmaM.Value < 1.5 || e.SigmaM.Value > 6 {
		t.Errorf("%+v", e)
	}
}

func TestGNSSCarriesTheHeightWhileTheBarometerIsDead(t *testing.T) {
	readings := rig.Readings(sim.PaperSensor, new(sim.Route).Under(model.FixFixed).Stay(20).Move(30, 1).Stay(30))
	readings = slices.DeleteFunc(readings, func(r model.Reading) bool {
		return !r.IsFix && r.TimeMs() > sim.StartMs+10_000 && r.TimeMs() < sim.StartMs+60_000
	})
	results := robust(readings)
	wantStory(t, results, "data_gap")
	middle := results.Estimates[slices.IndexFunc(results.Estimates, func(e model.Estimate) bool { return e.TimeMs >= sim.StartMs+35_000 })]
	if math.Abs(middle.HeightM.Value-sim.GroundM-15) > 0.3 || math.Abs(last(results).RelativeM-30) > 0.5 {
		t.Errorf("midway %+v, at the end %+v", middle, last(results))
	}
}

func TestHoursOfWeatherOnOneFloor(t *testing.T) {
	for _, driftPaph := range []float64{-300, 300} {
		results := robust(rig.Readings(sim.Sensor{RateHz: 10, NoisePa: 2.7, DriftPaph: driftPaph}, new(sim.Route).Stay(3*3600)))
		wantFloorThroughout(t, results.Estimates, 0)
		if e := last(results); math.Abs(e.RelativeM) > 0.7 || e.FloorConfidence < 0.9 {
			t.Errorf("after 75 m of apparent drift: %+v", e)
		}
	}
}

func TestASlowRampIsNotTakenForWeather(t *testing.T) {
	for _, speedMps := range []float64{0.04, 0.07, 0.12, 0.25} {
		for _, sensor := range []sim.Sensor{phoneSensor, sim.PaperSensor} {
			results := robust(rig.Readings(sensor, walkIn().Stay(60).Move(6, speedMps).Stay(120)))
			if e := last(results); e.Floor != model.Some(2) || math.Abs(e.RelativeM-6) > 0.7 {
				t.Errorf("%v m/s at %v Hz: %+v", speedMps, sensor.RateHz, e)
			}
		}
	}
}

func TestAPressurisedStairwellIsNoClimb(t *testing.T) {
	for _, sensor := range []sim.Sensor{{RateHz: 10, NoisePa: 2}, sim.PaperSensor, phoneSensor} {
		for _, swingS := range []float64{0.01, 0.8} {
			const stairwellPa = 45
			route := new(sim.Route).Stay(20.1)
			for i := range 10 {
				route.Add(sim.Leg{Seconds: swingS / 10, ExtraPa: stairwellPa * float64(i) / 10})
			}
			route.Add(sim.Leg{Seconds: 6, ExtraPa: stairwellPa}).Add(sim.Leg{Seconds: 20, ToM: 6, ExtraPa: stairwellPa}).
				Add(sim.Leg{Seconds: 5, ToM: 6, ExtraPa: stairwellPa}).Stay(20)
			results := robust(rig.Readings(sensor, route))
			wantFloorThroughout(t, results.Estimates[:int(26*min(sensor.RateHz, 5))], 0)
			if story := results.Story(); story != "floor_change:2" {
				t.Errorf("%v Hz, a door that swings for %v s: %q", sensor.RateHz, swingS, story)
			}
		}
	}
}

func TestQuickLiftsAreNoPressureSteps(t *testing.T) {
	for _, sensor := range []sim.Sensor{phoneSensor, {RateHz: 10, NoisePa: 2.7}, sim.PaperSensor} {
		route := new(sim.Route).Stay(10).Move(3, 1).Stay(10).Move(9, 2).Stay(10).Move(69, 6).Stay(10)
		wantStory(t, robust(rig.Readings(sensor, route)), "floor_change:1 floor_change:3 floor_change:23")
	}
}

func TestSpikesSlamsAndFidgetingKeepTheFloor(t *testing.T) {
	route := new(sim.Route).Stay(10)
	for range 10 {
		route.Add(sim.Leg{Seconds: 0.4, ExtraPa: 45}).Stay(5).Add(sim.Leg{Seconds: 0.02, ExtraPa: 4096}).Stay(5).
			Move(-0.7, 0.7).Stay(20).Move(0.45, 0.7).Stay(20).Move(0, 0.7).Stay(5)
	}
	results := robust(rig.Readings(sim.PaperSensor, route))
	wantFloorThroughout(t, results.Estimates, 0)
	wantStory(t, results, "")
}

func TestAStuckSensorGivesNoFreshFloor(t *testing.T) {
	readings := rig.Readings(sim.PaperSensor, new(sim.Route).Stay(20).Move(6, sim.StairsMps).Stay(30))
	for i := 50 * 10; i < 50*45; i++ {
		readings[i].Baro.PressurePa = readings[50*10].Baro.PressurePa
	}
	results := robust(readings)
	wantStory(t, results, "data_gap:0 floor_change:2")
	if slices.ContainsFunc(results.Estimates, func(e model.Estimate) bool { return e.TimeMs > sim.StartMs+14_000 && e.TimeMs < sim.StartMs+45_000 }) {
		t.Error("stuck readings gave estimates")
	}
	// A sensor that has never shown noise may repeat itself for ever.
	if n := len(robust(rig.Readings(sim.Sensor{RateHz: 50}, new(sim.Route).Stay(60))).Estimates); n != 300 {
		t.Errorf("a noiseless minute gives %d estimates", n)
	}
}

func TestFalseFixesAreRefusedUntilTheyProveRight(t *testing.T) {
	results := robust(rig.Readings(sim.PaperSensor, new(sim.Route).Under(model.FixFixed).Stay(30).Add(sim.Leg{Seconds: 10, FixErrorM: 3}).Stay(10)))
	for _, e := range results.Estimates[5:] {
		if math.Abs(e.HeightM.Value-sim.GroundM) > 0.4 {
			t.Fatalf("followed a false fix: %+v", e)
		}
	}
	results = robust(rig.Readings(sim.PaperSensor, new(sim.Route).Under(model.FixFixed).Add(sim.Leg{Seconds: 8, FixErrorM: 3}).Stay(20)))
	if e := last(results); math.Abs(e.HeightM.Value-sim.GroundM) > 0.2 || math.Abs(e.RelativeM) > 0.5 {
		t.Errorf("kept a false first fix: %+v", e)
	}
}

func TestLeavingByTheRoofAndComingBack(t *testing.T) {
	route := walkIn().Move(12, sim.LiftMps).Stay(10).Under(model.FixFixed).Stay(60).Under(model.FixNone).Stay(15).Move(6, sim.StairsMps).Stay(10)
	wantStory(t, robust(rig.Readings(sim.PaperSensor, route)),
		"fix_lost:0 entered:0 floor_change:4 fix_regained:4 exited fix_lost:4 entered:4 floor_change:2")
}

func TestAPhoneFindsTheDoorAtTheTopOfASlope(t *testing.T) {
	route := new(sim.Route).Under(model.FixSingle).Move(6, 0.08).Stay(16).Under(model.FixNone).Stay(20).
		Move(15, sim.LiftMps).Stay(15).Move(6, sim.LiftMps).Stay(10).Under(model.FixSingle).Stay(30)
	results := robust(asPhone(rig.Readings(phoneSensor, route)))
	wantStory(t, results, "entered:0 floor_change:3 floor_change:0 exited")
	if hill := results.Estimates[85]; hill.FloorConfidence > 0.5 {
		t.Errorf("sure of a floor in the street: %+v", hill)
	}
}

func TestAPhoneThatStartsIndoorsKeepsItsFloorWhenItLosesTheSky(t *testing.T) {
	route := new(sim.Route).Under(model.FixSingle).Stay(30).Move(-6, sim.StairsMps).Under(model.FixNone).Stay(40)
	wantStory(t, robust(asPhone(rig.Readings(phoneSensor, route))), "floor_change:-2")
}

func TestDoubtGrowsWhenNothingAnchorsTheHeight(t *testing.T) {
	readings := rig.Readings(phoneSensor, walkIn().Stay(3600))
	before := last(robust(readings[:200]))
	after := last(robust(append(readings[:200:200], readings[len(readings)-20:]...)))
	if before.FloorConfidence < 0.95 || after.FloorConfidence > 0.6 || after.SigmaM.Value < 5*before.SigmaM.Value {
		t.Errorf("before an hour's gap %+v, after it %+v", before, after)
	}
}

func TestAnAssumedStoreyHeightLowersConfidence(t *testing.T) {
	readings := rig.Readings(sim.PaperSensor, walkIn().Move(30, 2).Stay(10))
	planned, assumed := last(robust(readings)), last(run(track.Robust, must(building.Assumed(3)), readings))
	if planned.FloorConfidence < 0.85 || assumed.FloorConfidence > 0.7 || assumed.Floor != model.Some(10) {
		t.Errorf("with a plan %+v, without %+v", planned, assumed)
	}
}

func TestAReferenceCancelsWeatherAndCanBeMovedOrLost(t *testing.T) {
	const driftPaph = 400
	// Outdoors without heights, nothing else can tell weather from a hill.
	readings := rig.Readings(sim.Sensor{RateHz: 10, NoisePa: 1, DriftPaph: driftPaph}, new(sim.Route).Under(model.FixSingle).Stay(1900))
	for _, everyS := range []int64{1, 30} {
		results, reference, rng := &rig.Results{}, &track.Reference{}, rand.New(rand.NewPCG(1, 1))
		device := must(track.New(track.Config{Method: track.Robust, Plan: storeys(3), Reference: reference}, results))
		for _, reading := range readings {
			if s := (reading.TimeMs() - sim.StartMs) / 1000; reading.IsFix && s%everyS == 0 && s < 1800 {
				carriedM := min(max(float64(s-900)*sim.StairsMps, 0), 6)
				reference.Add(model.Baro{TimeMs: reading.TimeMs(), PressurePa: air.StandardPressurePa(carriedM) + driftPaph*float64(s)/3600 + 0.5*rng.NormFloat64()})
			}
			reading.Fix.HeightM.Valid = false
			device.Add(reading)
		}
		for i, e := range results.Estimates[5:] {
			if math.Abs(e.RelativeM) > 1.5 || math.Abs(e.RelativeM-results.Estimates[i+4].RelativeM) > 0.4 {
				t.Fatalf("a reference every %d s, against 17 m of drift: %+v", everyS, e)
			}
		}
	}
}

// The missions have what the method does not know of: wrong storeys, wandering weather,
// odd postures, rests on landings, and long gaps in the readings.
func TestConfidenceIsAProbability(t *testing.T) {
	var sure, doubtful struct{ count, right, claimed float64 }
	for seed := range uint64(150) {
		rng := rand.New(rand.NewPCG(seed, 7))
		plan, storeyM := storeys(3), 3*(1+0.005*rng.NormFloat64())
		if seed%2 == 0 {
			plan, storeyM = must(building.Assumed(3)), 3*(1+0.05*rng.NormFloat64())
		}
		route, floors, endsS := walkIn(), []int{}, []float64{}
		for range 8 {
			floor := rng.IntN(16) - 3
			route.Move(float64(floor)*storeyM+0.4*rng.NormFloat64(), []float64{sim.StairsMps, 1.5}[rng.IntN(2)]).Stay(10 + 50*rng.Float64())
			var endS float64
			for _, leg := range route.Legs {
				endS += leg.Seconds
			}
			floors, endsS = append(floors, floor), append(endsS, endS)
			if rng.IntN(5) == 0 {
				route.Move((float64(floor)+0.5)*storeyM, sim.StairsMps).Stay(12)
			}
		}
		readings := rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 1.5, DriftPaph: 120 * rng.NormFloat64(), Seed: seed}, route)
		var weatherPa float64
		for i := range readings {
			weatherPa += 0.15 * rng.NormFloat64()
			readings[i].Baro.PressurePa += weatherPa
		}
		if gap := 300 + rng.IntN(600); seed%3 == 0 {
			readings = slices.Delete(readings, gap, gap+600)
		}
		estimates := run(track.Robust, plan, readings).Estimates
		for i, endS := range endsS {
			at := slices.IndexFunc(estimates, func(e model.Estimate) bool { return math.Abs(float64(e.TimeMs-sim.StartMs)/1000-endS+1) < 0.5 })
			if at < 0 {
				continue
			}
			tally := &doubtful
			if estimates[at].FloorConfidence >= 0.9 {
				tally = &sure
			}
			tally.count, tally.claimed = tally.count+1, tally.claimed+estimates[at].FloorConfidence
			if estimates[at].Floor.Value == floors[i] {
				tally.right++
			}
		}
	}
	t.Logf("given 0.9 or more: %.1f%% of %v stops right; given less (mean %.2f): %.1f%% of %v",
		100*sure.right/sure.count, sure.count, doubtful.claimed/doubtful.count, 100*doubtful.right/doubtful.count, doubtful.count)
	if sure.count < 400 || doubtful.count < 100 || sure.right/sure.count < 0.9 || math.Abs(doubtful.right-doubtful.claimed)/doubtful.count > 0.12 {
		t.Errorf("sure %+v, doubtful %+v", sure, doubtful)
	}
}

func TestTheRunnerUpIsNamedOnlyInDoubt(t *testing.T) {
	results := robust(rig.Readings(sim.PaperSensor, walkIn().Move(4.5, sim.StairsMps).Stay(8).Move(6, sim.StairsMps).Stay(10)))
	if e := results.Estimates[5*45]; !e.FloorAlt.Valid || e.Floor.Value+e.FloorAlt.Value != 1+2 || last(results).FloorAlt.Valid {
		t.Errorf("on the landing %+v, on the floor %+v", e, last(results))
	}
}
