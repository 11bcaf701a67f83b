package track_test

import (
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

var (
	methods     = []track.Method{track.Paper, track.Robust}
	phoneSensor = sim.Sensor{RateHz: 1, NoisePa: 0.8}
)

func must[T *building.Plan | *track.Track](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func storeys(heightM float64) *building.Plan { return must(building.Equal(0, heightM)) }

func run(method track.Method, plan *building.Plan, readings []model.Reading) *rig.Results {
	results := &rig.Results{}
	device := must(track.New(track.Config{Method: method, Plan: plan}, results))
	for _, reading := range readings {
		device.Add(reading)
	}
	return results
}

func last(results *rig.Results) model.Estimate { return results.Estimates[len(results.Estimates)-1] }

func wantStory(t *testing.T, results *rig.Results, want string) {
	t.Helper()
	if got := results.Story(); got != want {
		t.Errorf("events are %q, want %q", got, want)
	}
}

func forMethods(t *testing.T, test func(*testing.T, track.Method)) {
	for _, method := range methods {
		t.Run(string(method), func(t *testing.T) { test(t, method) })
	}
}

// The heights and floors are the paper's two tables.
func TestThePapersEighteenFloors(t *testing.T) {
	walks := []struct {
		heightsM []float64
		floors   []int
	}{
		{[]float64{7.676, 11.725, 15.772, -0.771, -8.507, -16.907, -1.071}, []int{2, 3, 4, 0, -2, -4, 0}},
		{[]float64{4.163, 12.326, 17.756, 20.932, 38.108, 49.739, 55.324, 46.591, 33.652, 21.204, 7.487}, []int{1, 3, 4, 5, 9, 12, 13, 11, 8, 5, 2}},
	}
	forMethods(t, func(t *testing.T, method track.Method) {
		for _, walk := range walks {
			route, want := new(sim.Route).Under(model.FixFixed).Stay(10).Under(model.FixNone).Stay(10), "fix_lost:0 entered:0"
			for i, heightM := range walk.heightsM {
				route.Move(heightM, sim.StairsMps).Stay(7)
				want += fmt.Sprint(" floor_change:", walk.floors[i])
			}
			for _, plan := range []*building.Plan{storeys(4.2), must(building.Assumed(4.2))} {
				for sensor := sim.PaperSensor; sensor.Seed < 10; sensor.Seed++ {
					wantStory(t, run(method, plan, rig.Readings(sensor, route)), want)
				}
			}
		}
	})
}

func TestRoundTripAtAnyRate(t *testing.T) {
	forMethods(t, func(t *testing.T, method track.Method) {
		for _, sensor := range []sim.Sensor{{RateHz: 0.5, NoisePa: 0.8}, phoneSensor, {RateHz: 6.2, NoisePa: 1.5}, sim.PaperSensor, {RateHz: 200, NoisePa: 6}} {
			readings := rig.Readings(sensor, rig.RoundTrip())
			results := run(method, storeys(3), readings)
			wantStory(t, results, rig.RoundTripStory)
			seconds := float64(readings[len(readings)-1].TimeMs()-sim.StartMs) / 1000
			if perS := float64(len(results.Estimates)) / seconds; math.Abs(perS/min(sensor.RateHz, 5)-1) > 0.03 {
				t.Errorf("%v Hz gives %.2f estimates a second", sensor.RateHz, perS)
			}
			if e := last(results); math.Abs(e.HeightM.Value-sim.GroundM) > 0.3 || e.Floor.Valid || e.Fix != model.FixFixed {
				t.Errorf("%v Hz ends with %+v", sensor.RateHz, e)
			}
		}
	})
}

func TestOneReadingIsIndoorsOnTheEntryFloor(t *testing.T) {
	forMethods(t, func(t *testing.T, method track.Method) {
		results := run(method, must(building.Equal(4, 3)), []model.Reading{{Baro: model.Baro{TimeMs: 5, PressurePa: 100129}}})
		if e := last(results); e.Floor != model.Some(4) || !e.Indoor || e.HeightM.Valid || e.Fix != model.FixNone || e.TimeMs != 5 {
			t.Errorf("%+v", e)
		}
	})
}

func TestListedStoreysThatSkipANumber(t *testing.T) {
	plan := must(building.Listed(12, []building.Floor{{Number: 12, ElevationM: 40}, {Number: 14, ElevationM: 46.5}, {Number: 15, ElevationM: 49.5}}))
	route := new(sim.Route).Stay(10).Move(6.5, sim.StairsMps).Stay(10).Move(9.5, sim.StairsMps).Stay(10)
	forMethods(t, func(t *testing.T, method track.Method) {
		wantStory(t, run(method, plan, rig.Readings(sim.PaperSensor, route)), "floor_change:14 floor_change:15")
	})
}

func TestHalfLandingsAndPassedFloorsRaiseNothing(t *testing.T) {
	route := new(sim.Route).Stay(10).Move(2.1, 0.3).Stay(20).Move(4.2, 0.3).Stay(1.5).Move(6.3, 0.3).Stay(1.5).Move(8.4, 0.3).Stay(10)
	forMethods(t, func(t *testing.T, method track.Method) {
		results := run(method, storeys(4.2), rig.Readings(sim.PaperSensor, route))
		wantStory(t, results, "floor_change:2")
		if landing := results.Estimates[5*30]; landing.FloorSettled || landing.FloorConfidence > 0.8 {
			t.Errorf("on the landing: %+v", landing)
		}
	})
}

func TestAFlickeringFixRaisesNothing(t *testing.T) {
	route := new(sim.Route)
	for range 20 {
		route.Under(model.FixFixed).Stay(4).Under(model.FixNone).Stay(2)
	}
	forMethods(t, func(t *testing.T, method track.Method) {
		wantStory(t, run(method, storeys(3), rig.Readings(sim.PaperSensor, route)), "")
	})
}

func TestASilentReceiverHasNoFix(t *testing.T) {
	route := new(sim.Route).Under(model.FixFixed).Stay(10).Under("").Stay(30)
	forMethods(t, func(t *testing.T, method track.Method) {
		results := run(method, storeys(3), rig.Readings(sim.PaperSensor, route))
		wantStory(t, results, "fix_lost:0 entered:0")
		if e := last(results); e.Fix != model.FixNone || !e.LatDeg.Valid {
			t.Errorf("%+v", e)
		}
	})
}

func TestAGapIsReportedAndTheClimbAcrossItKept(t *testing.T) {
	readings := rig.Readings(sim.PaperSensor, new(sim.Route).Stay(20).Move(9, sim.LiftMps).Stay(30))
	readings = slices.Delete(readings, 50*15, 50*35)
	forMethods(t, func(t *testing.T, method track.Method) {
		results := run(method, storeys(3), readings)
		wantStory(t, results, "data_gap:0 floor_change:3")
		if got := results.Events[0].DurationS.Value; got != 20.02 {
			t.Errorf("the gap lasts %v s", got)
		}
	})
}

func TestRelativeHeightDoesNotJumpWhenGNSSArrives(t *testing.T) {
	route := new(sim.Route).Stay(20).Under(model.FixSingle).Add(sim.Leg{Seconds: 20, FixErrorM: 25}).Under(model.FixFixed).Stay(20)
	forMethods(t, func(t *testing.T, method track.Method) {
		results := run(method, storeys(3), rig.Readings(sim.PaperSensor, route))
		for _, e := range results.Estimates {
			if math.Abs(e.RelativeM) > 0.7 || e.HeightM.Valid != (e.TimeMs >= sim.StartMs+20_000) {
				t.Fatalf("%+v", e)
			}
		}
		if e := last(results); math.Abs(e.HeightM.Value-sim.GroundM) > 0.2 {
			t.Errorf("RTK did not take over: %+v", e)
		}
	})
}

func TestSetFloorTakesEffectAtOnceAndLasts(t *testing.T) {
	readings := rig.Readings(sim.PaperSensor, new(sim.Route).Stay(20).Move(3, sim.StairsMps).Stay(10))
	forMethods(t, func(t *testing.T, method track.Method) {
		results := &rig.Results{}
		device := must(track.New(track.Config{Method: method, Plan: storeys(3)}, results))
		if device.SetFloor(3) == nil {
			t.Error("a track with no readings takes a floor")
		}
		for i, reading := range readings {
			if device.Add(reading); i == 500 {
				rig.Check(t, device.SetFloor(3))
				if e := last(results); e.Floor != model.Some(3) || e.FloorConfidence < 0.9 {
					t.Errorf("%+v", e)
				}
			}
		}
		wantStory(t, results, "floor_corrected:3 floor_change:4")
		if device.SetFloor(1e6) == nil {
			t.Error("floor 1000000 is taken")
		}
	})
}

func TestAnyReadingsGiveFiniteOrderedCausalEstimates(t *testing.T) {
	kinds := []model.FixKind{model.FixNone, model.FixSingle, model.FixDGPS, model.FixFloat, model.FixFixed}
	plans := []*building.Plan{storeys(3), must(building.Listed(0, []building.Floor{{}})), must(building.Listed(0, []building.Floor{{}, {Number: 2, ElevationM: 5}}))}
	rig.Property(t, func(t *rapid.T) {
		var readings []model.Reading
		timeMs, pa := int64(1e6), 100000.0
		for range rapid.IntRange(1, 30).Draw(t, "spells") {
			stepMs := rapid.SampledFrom([]int64{-300, 0, 1, 20, 20, 200, 200, 1000, 9000, 4e6}).Draw(t, "stepMs")
			slopePa := rapid.SampledFrom([]float64{0, 0, 0.1, -1, 40, -5000}).Draw(t, "slopePa")
			fix := model.Fix{Kind: rapid.SampledFrom(kinds).Draw(t, "fix"), HeightM: model.Some(rapid.Float64Range(-100, 9000).Draw(t, "heightM"))}
			fix.HAccM = model.Some(rapid.SampledFrom([]float64{0, 0.01, 10, 1e6}).Draw(t, "accuracyM"))
			fixEvery := rapid.SampledFrom([]int{1, 5, 1000}).Draw(t, "fixEvery")
			for i := range rapid.IntRange(1, 80).Draw(t, "count") {
				timeMs, pa = timeMs+stepMs, min(max(pa+slopePa, 20000), 130000)
				fix.TimeMs = timeMs
				readings = append(readings, model.Reading{IsFix: (i+1)%fixEvery == 0, Fix: fix, Baro: model.Baro{TimeMs: timeMs, PressurePa: pa}})
			}
		}
		method, plan := rapid.SampledFrom(methods).Draw(t, "method"), plans[rapid.IntRange(0, 2).Draw(t, "plan")]
		whole := run(method, plan, readings).Estimates
		for i, e := range whole {
			sum := e.HeightM.Value + e.SigmaM.Value + e.RelativeM + e.SpeedMps
			if math.IsNaN(sum) || math.IsInf(sum, 0) || !(e.FloorConfidence >= 0 && e.FloorConfidence <= 1) ||
				e.Floor.Valid != e.Indoor || i > 0 && e.TimeMs <= whole[i-1].TimeMs {
				t.Fatalf("estimate %d is %+v", i, e)
			}
		}
		if part := run(method, plan, readings[:len(readings)/2]).Estimates; !slices.Equal(part, whole[:len(part)]) {
			t.Fatal("later readings changed earlier estimates")
		}
	})
}

func TestTheMathematicsDoesNoIO(t *testing.T) {
	output, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, ".").Output()
	rig.Check(t, err)
	for line := range strings.Lines(string(output)) {
		name, imports, _ := strings.Cut(strings.TrimSpace(line), " ")
		for _, banned := range []string{"net", "database/", "github.com/eclipse", "github.com/influxdata", "modernc.org"} {
			if strings.HasPrefix(name, banned) {
				t.Errorf("it depends on %s, but replay and the live fuser must run the same code", name)
			}
		}
		for _, banned := range []string{"time", "os", "io", "log", "log/slog", "math/rand", "math/rand/v2"} {
			if strings.HasPrefix(name, "plumbline/") && slices.Contains(strings.Fields(imports), banned) {
				t.Errorf("%s imports %s, but results must depend on the readings alone", name, banned)
			}
		}
	}
}
