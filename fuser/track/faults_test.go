package track_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/air"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// pressures makes a reading every everyS, up to forS.
func pressures(everyS, forS float64, pa func(s float64) float64) (readings []model.Reading) {
	for s := 0.0; s < forS; s += everyS {
		readings = append(readings, model.Reading{Baro: model.Baro{TimeMs: sim.StartMs + int64(s*1000), PressurePa: pa(s)}})
	}
	return readings
}

// withFault runs readings that must raise a fault with the given words.
func withFault(t *testing.T, words string, readings []model.Reading) *rig.Results {
	t.Helper()
	results, named := &rig.Results{}, false
	device := must(track.New(track.Config{Method: track.Robust, Plan: storeys(3)}, results))
	for _, reading := range readings {
		device.Add(reading)
		named = named || strings.Contains(device.SensorFault(), words)
	}
	if !named {
		t.Errorf("no fault says %q", words)
	}
	return results
}

func wantNoSureFloorBut(t *testing.T, results *rig.Results, floor int) {
	t.Helper()
	if i := slices.IndexFunc(results.Estimates, func(e model.Estimate) bool { return e.Floor.Value != floor && e.FloorConfidence > 0.7 }); i >= 0 {
		t.Errorf("sure of a wrong floor: %+v", results.Estimates[i])
	}
}

func theWalk() *sim.Route { return new(sim.Route).Stay(15).Move(6, sim.StairsMps).Stay(25) }

func TestWholeHectopascalsAreNamedAndDoubted(t *testing.T) {
	for _, everyS := range []float64{1, 10} {
		results := withFault(t, "1 hPa", pressures(everyS, 300, func(s float64) float64 { return 100200 - 100*math.Floor(s/150) }))
		if wantNoSureFloorBut(t, results, 0); last(results).FloorLow.Value > 0 || last(results).FloorHigh.Value < 3 {
			t.Errorf("every %v s: %+v", everyS, last(results))
		}
	}
}

func TestWarmingUpIsNoClimb(t *testing.T) {
	readings := rig.Readings(phoneSensor, new(sim.Route).Stay(600))
	for i := range readings {
		warmed := 1 - math.Exp(-float64(i)/40)
		readings[i].Baro.PressurePa -= 4 * paPerM * warmed
		readings[i].Baro.TemperatureC = model.Some(20 + 20*warmed)
	}
	wantNoSureFloorBut(t, withFault(t, "temperature", readings), 0)
}

func TestABrownOutKeepsTheFloor(t *testing.T) {
	for _, forS := range []float64{12, 200, 1000} {
		results := withFault(t, "brown-out", disturbed(rig.Readings(tenHertz, new(sim.Route).Stay(400)), func(s float64) float64 {
			if s > 60 && s < 60+forS {
				return -29_000
			}
			return 0
		}))
		if wantFloorThroughout(t, results.Estimates, 0); last(results).TimeMs < sim.StartMs+399_000 {
			t.Errorf("after %v s the estimates end with %+v", forS, last(results))
		}
	}
}

func TestAnAbsentSensorGivesNoSureFloor(t *testing.T) {
	if results := withFault(t, "stuck or absent", pressures(1, 60, func(float64) float64 { return 115535 })); len(results.Estimates) > 0 {
		t.Errorf("%+v", last(results))
	}
	if e := last(withFault(t, "stuck or absent", pressures(1, 60, func(float64) float64 { return 76123.5 }))); e.FloorSettled || e.FloorConfidence > 0.5 {
		t.Errorf("%+v", e)
	}
}

func TestNoSpeedOutlastsAGap(t *testing.T) {
	readings := pressures(5, 4600, func(s float64) float64 { return air.StandardPressurePa(min(6*s, 1800, 6*(4600-s))) })
	for _, e := range robust(slices.Delete(readings, 50, 850)).Estimates {
		if e.RelativeM > 1900 || e.RelativeM < -50 {
			t.Fatalf("%+v", e)
		}
	}
}

func TestAReadingEveryFiveMinutesShowsAChangeOfFloor(t *testing.T) {
	wantStory(t, robust(pressures(300, 7200, func(s float64) float64 { return 100130 - 70*math.Floor(s/3601) })), "floor_change:2")
}

func TestAFixAtZeroOrFrozenIsNoViewOfTheSky(t *testing.T) {
	for name, fix := range map[string]model.Fix{
		"zero":   {Kind: model.FixSingle, LatDeg: model.Some(0.0), LonDeg: model.Some(0.0)},
		"frozen": {Kind: model.FixSingle, LatDeg: model.Some(10.5), LonDeg: model.Some(20.5), HeightM: model.Some(50.0)},
	} {
		var readings []model.Reading
		for _, reading := range rig.Readings(phoneSensor, theWalk()) {
			fix.TimeMs = reading.TimeMs()
			readings = append(readings, model.Reading{IsFix: true, Fix: fix}, reading)
		}
		if e := last(robust(readings)); e.Floor != model.Some(2) || e.LatDeg.Valid != (name == "frozen") {
			t.Errorf("%s: %+v", name, e)
		}
	}
}

func TestAReceiverThatHoldsItsPositionAndCountsSatellitesIsOutdoors(t *testing.T) {
	fix := model.Fix{Kind: model.FixSingle, LatDeg: model.Some(10.5), LonDeg: model.Some(20.5), HeightM: model.Some(50.0), Sats: model.Some(9)}
	var readings []model.Reading
	for _, reading := range rig.Readings(phoneSensor, theWalk()) {
		fix.TimeMs = reading.TimeMs()
		readings = append(readings, model.Reading{IsFix: true, Fix: fix}, reading)
	}
	if e := last(robust(readings)); e.Indoor || e.Floor.Valid {
		t.Errorf("%+v", e)
	}
}

func TestAStrideMovesNeitherTheEntryNorTheFloor(t *testing.T) {
	for phase := range 6 {
		rng := rand.New(rand.NewPCG(uint64(phase), 5))
		results := robust(disturbed(rig.Readings(tenHertz, new(sim.Route).Stay(40).Move(9, sim.StairsMps).Stay(40)), func(s float64) float64 {
			return paPerM*1.2*math.Sin(2*math.Pi*s/2.7+float64(phase)) + 2*rng.NormFloat64()
		}))
		wantFloorThroughout(t, results.Estimates[:5*40], 0)
		wantFloorThroughout(t, results.Estimates[5*80:], 3)
	}
}

func TestAStepMayBeAFallThroughTheFloor(t *testing.T) {
	e := last(robust(rig.Readings(tenHertz, walkIn().Stay(20).Move(-3, 4).Stay(30))))
	if e.FloorLow != model.Some(-1) || e.FloorHigh != model.Some(0) || e.FloorConfidence >= 0.9 {
		t.Errorf("%+v", e)
	}
}

func TestDronesAndVehiclesHaveNoFloors(t *testing.T) {
	readings := rig.Readings(tenHertz, new(sim.Route).Under(model.FixFixed).Stay(20).Under(model.FixNone).Stay(20).Move(4, 5).Stay(200))
	for _, carrier := range []model.Carrier{model.CarrierDrone, model.CarrierVehicle} {
		results := &rig.Results{}
		device := must(track.New(track.Config{Method: track.Robust, Plan: storeys(3)}, results))
		rig.Check(t, device.SetCarrier(carrier))
		feed(device, readings)
		wantStory(t, results, "fix_lost")
		if e := last(results); math.Abs(e.HeightM.Value-sim.GroundM-4) > 1 || e.SigmaM.Value < 2*results.Estimates[95].SigmaM.Value ||
			slices.ContainsFunc(results.Estimates, func(e model.Estimate) bool { return e.Floor.Valid }) {
			t.Errorf("a %s ends with %+v", carrier, e)
		}
		if device.SetFloor(1) == nil || device.SetCarrier("horse") == nil {
			t.Errorf("a %s takes a floor, or becomes a horse", carrier)
		}
	}
}

func TestAnUnknownStoreyGivesARangeUntilItIsLearnt(t *testing.T) {
	const storeyM = 4.0
	ride := last(run(track.Robust, building.Unknown(), rig.Readings(tenHertz, walkIn().Move(9*storeyM, 2).Stay(20))))
	if ride.FloorLow.Value > 9 || ride.FloorHigh.Value < 12 || ride.FloorConfidence > 0.4 || math.Abs(ride.SiteM.Value-36) > 1.5 || ride.FloorBasis != model.BasisDoor {
		t.Errorf("after a lift ride: %+v", ride)
	}
	stairs := walkIn()
	for flight := range 18 {
		stairs.Move(float64(flight+1)*storeyM/2, sim.StairsMps).Stay(1.6 + float64(flight%2)*8)
	}
	if e := last(run(track.Robust, building.Unknown(), rig.Readings(tenHertz, stairs))); e.Floor != model.Some(9) || e.FloorHigh.Value-e.FloorLow.Value > 1 {
		t.Errorf("after the stairs: %+v", e)
	}
}

func TestALiftJustAfterTheStartIsMeasuredWhole(t *testing.T) {
	for _, waitS := range []float64{1, 2, 3, 4, 5} {
		if e := last(robust(rig.Readings(tenHertz, new(sim.Route).Stay(waitS).Move(9, 1.5).Stay(20)))); math.Abs(e.RelativeM-9) > 0.6 {
			t.Errorf("setting off after %v s: %+v", waitS, e)
		}
	}
}
