package console

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func threeMetreStoreys(t testing.TB) *building.Plan {
	plan, err := building.Equal(0, 3)
	rig.Check(t, err)
	return plan
}

// trueHeightM is where a route has got to.
func trueHeightM(route *sim.Route, timeMs int64) (heightM float64) {
	leftS := float64(timeMs-sim.StartMs) / 1000
	for _, leg := range route.Legs {
		if leftS < leg.Seconds {
			return heightM + (leg.ToM-heightM)*leftS/leg.Seconds
		}
		leftS, heightM = leftS-leg.Seconds, leg.ToM
	}
	return heightM
}

func TestAWalkIsDrawnAtItsTrueHeightAndWithoutFalseDoubt(t *testing.T) {
	for _, storeyM := range []float64{3, 3.6, 4.5} {
		checkWalk(t, storeyM)
	}
}

func checkWalk(t *testing.T, storeyM float64) {
	plan, err := building.Equal(0, storeyM)
	rig.Check(t, err)
	route := new(sim.Route).Under(model.FixFixed).Stay(10).Under(model.FixNone).Stay(12).
		Move(6*storeyM, sim.LiftMps).Stay(15).Move(4.5*storeyM, sim.StairsMps).Stay(10).Move(-storeyM, sim.LiftMps).Stay(15).Move(0, sim.StairsMps).Stay(12).
		Under(model.FixFixed).Stay(12).Move(20, sim.LiftMps).Stay(5)
	var results rig.Results
	wearer, err := track.New(track.Config{Method: track.Robust, Plan: plan}, &results)
	rig.Check(t, err)
	for _, reading := range rig.Readings(sim.PaperSensor, route) {
		wearer.Add(reading)
	}
	var levels leveller
	var site ground
	dips := 0
	for _, e := range results.Estimates {
		site.learn(plan, &e)
		at, wantM := levels.place(plan, site, &e), trueHeightM(route, e.TimeMs)
		if math.Abs(at.ElevationM-wantM) > 0.8 || at.Doubtful {
			t.Fatalf("storeys of %v m: at %.1f m, %+v is drawn as %+v", storeyM, wantM, e, *at)
		}
		if e.Floor.Valid && e.FloorConfidence < sureOfFloor {
			dips++
		}
	}
	if dips == 0 {
		t.Error("the confidence never dipped, so nothing was tested")
	}
}

func TestRealDoubtIsNeverHidden(t *testing.T) {
	on := func(floor int, relativeM, confidence, speedMps float64, settled bool) model.Estimate {
		return model.Estimate{Floor: model.Some(floor), RelativeM: relativeM, FloorConfidence: confidence, SpeedMps: speedMps, FloorSettled: settled}
	}
	sure := on(7, 21, 0.99, 0, true)
	for name, estimates := range map[string][]model.Estimate{
		"settled":                  {sure, on(7, 21, 0.6, 0, true)},
		"still, and near a floor":  {sure, on(7, 21.2, 0.5, 0, false)},
		"leaving a doubtful floor": {sure, on(7, 21, 0.6, 0, true), on(7, 22.4, 0.4, 1, false)},
		"lost while moving":        {sure, on(7, 21.2, 0.29, 1, false)},
		"a fuser that lost track":  {sure, on(0, 22, 0.29, 1, false)},
		"growing on a long ride":   {sure, on(8, 24, 0.7, 1, false), on(9, 27, 0.6, 1, false)},
	} {
		var levels leveller
		var last *level
		for _, e := range estimates {
			last = levels.place(threeMetreStoreys(t), ground{}, &e)
		}
		if !last.Doubtful || last.SpreadM < 1.5 {
			t.Errorf("%s: %+v", name, *last)
		}
	}
}

func TestNobodyAtRestIsDrawnFarFromTheirReportedFloor(t *testing.T) {
	plan := threeMetreStoreys(t)
	rig.Property(t, func(t *rapid.T) {
		var levels leveller
		for range 20 {
			e := model.Estimate{
				TimeMs: rapid.Int64Range(0, 1e6).Draw(t, "ms"), RelativeM: rapid.Float64Range(-30, 30).Draw(t, "m"),
				Floor:           model.Optional[int]{Value: rapid.IntRange(-5, 5).Draw(t, "floor"), Valid: rapid.Bool().Draw(t, "indoors")},
				FloorConfidence: rapid.Float64Range(0, 1).Draw(t, "confidence"), FloorSettled: rapid.Bool().Draw(t, "settled"),
			}
			at := levels.place(plan, ground{}, &e)
			if e.Floor.Valid && !(math.Abs(at.ElevationM-3*float64(e.Floor.Value)) <= 3 && at.SpreadM > 0 && at.SpreadM < 30) {
				t.Fatalf("%+v is drawn as %+v", e, *at)
			}
		}
	})
}
