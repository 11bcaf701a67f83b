package track_test

import (
	"slices"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// northwards moves the fixes at a steady speed, and gives every one a position.
func northwards(readings []model.Reading, speedMps float64) []model.Reading {
	for i := range readings {
		if fix := &readings[i].Fix; readings[i].IsFix && fix.Kind != model.FixNone {
			fix.LatDeg, fix.LonDeg = model.Some(30+speedMps*float64(fix.TimeMs-sim.StartMs)/1000/111_195), model.Some(114.0)
		}
	}
	return readings
}

func TestAFixLostAtSpeedIsNoDoorUnlessItStaysLost(t *testing.T) {
	drive := func(lostS, speedMps float64) *rig.Results {
		route := new(sim.Route).Under(model.FixFixed).Stay(30).Under(model.FixNone).Stay(lostS).Under(model.FixFixed).Stay(10)
		return robust(northwards(rig.Readings(tenHertz, route), speedMps))
	}
	wantStory(t, drive(30, 15), "fix_lost fix_regained")
	wantStory(t, drive(240, 15), "fix_lost fix_regained")
	wantStory(t, drive(400, 15), "fix_lost entered:0 fix_regained exited")
	wantStory(t, drive(30, 3), "fix_lost:0 entered:0 fix_regained exited")
}

func TestAPhoneThatCoversGroundIsOutdoors(t *testing.T) {
	for name, c := range map[string]struct {
		route    *sim.Route
		speedMps float64
	}{
		"a walk":    {new(sim.Route).Under(model.FixSingle).Stay(150), 1.4},
		"a ski run": {new(sim.Route).Under(model.FixSingle).Stay(30).Move(-150, 1.5).Stay(20), 8},
	} {
		estimates := robust(northwards(asPhone(rig.Readings(phoneSensor, c.route)), c.speedMps)).Estimates
		if out := slices.IndexFunc(estimates, func(e model.Estimate) bool { return !e.Indoor }); out < 0 || out > 80 ||
			slices.ContainsFunc(estimates[out:], func(e model.Estimate) bool { return e.Indoor }) {
			t.Errorf("%s is outdoors from %d s, and ends with %+v", name, out, estimates[len(estimates)-1])
		}
	}
}

func TestAStartIndoorsIsNeverCertain(t *testing.T) {
	started := last(robust(rig.Readings(tenHertz, new(sim.Route).Stay(30))))
	entered := last(robust(rig.Readings(tenHertz, walkIn())))
	if started.FloorConfidence != 0.9 || entered.FloorConfidence < 0.98 {
		t.Errorf("switched on indoors %+v, seen to come in %+v", started, entered)
	}
}
