package paper

import (
	"math"
	"testing"

	"plumbline/fuser/model"
)

func TestAGrossErrorIsTrustedLess(t *testing.T) {
	var f heightFilter
	f.update(model.Fix{Kind: model.FixFixed, HeightM: model.Some(0.0)})
	f.update(model.Fix{Kind: model.FixFloat, HeightM: model.Some(100.0)})
	// P = 1, R = 0.25, c = 3·√1.25, and R grows by 100/c.
	if want := 100 / (1 + 0.25*100/(3*math.Sqrt(1.25))); math.Abs(f.heightM-want) > 1e-9 {
		t.Errorf("height %v, want %v", f.heightM, want)
	}
	before := f.heightM
	if f.update(model.Fix{Kind: model.FixSingle, HeightM: model.Some(0.0)}); f.heightM != before {
		t.Error("a standalone fix is used after RTK")
	}
}
