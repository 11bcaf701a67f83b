package floorodds

import (
	"testing"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
)

func from(lowest int, chances ...float64) (d Distribution) {
	for i, chance := range chances {
		d = d.Append(building.Floor{Number: lowest + i}, chance)
	}
	return d
}

func TestAnEstimateGetsTheNarrowestLikelyRangeAndItsRunnerUp(t *testing.T) {
	none := model.Optional[int]{}
	for name, c := range map[string]struct {
		chances          Distribution
		floor, low, high int
		alt              model.Optional[int]
	}{
		"sure":                      {from(2, 0.02, 0.96, 0.02), 3, 3, 3, none},
		"the likelier of two":       {from(2, 0.06, 0.86, 0.08), 3, 3, 4, model.Some(4)},
		"a floor that is held back": {from(2, 0.01, 0.01, 0.98), 2, 2, 4, model.Some(4)},
		"mixed out of order":        {from(1, 0.5).Mix(from(-1, 0.5, 0.5), 0.5), 1, -1, 1, model.Some(-1)},
	} {
		got := model.Estimate{FloorAlt: model.Some(99)}
		c.chances.Describe(&got, building.Floor{Number: c.floor})
		if got.FloorLow.Value != c.low || got.FloorHigh.Value != c.high || got.FloorAlt != c.alt {
			t.Errorf("%s: got %v to %v or %v, want %d to %d or %v", name, got.FloorLow, got.FloorHigh, got.FloorAlt, c.low, c.high, c.alt)
		}
	}
}
