package air

import (
	"math"
	"testing"
)

func TestTheStandardAtmosphere(t *testing.T) {
	for _, c := range []struct {
		what                 string
		got, want, tolerance float64
	}{
		{"the paper's coefficient", StandardSlopeMPerPa(SeaLevelPa), -0.08324, 5e-6},
		{"pressure at 1000 m", StandardPressurePa(1000), 89874.6, 0.1},
		{"height of 54019.9 Pa", StandardHeightM(54019.9), 5000, 0.02},
		{"slope at 5000 m", StandardSlopeMPerPa(54020), (StandardHeightM(54021) - StandardHeightM(54019)) / 2, 1e-7},
		{"10 m at 5000 m", (PressureHeightM(StandardPressurePa(5005)) - PressureHeightM(StandardPressurePa(4995))) * 255.65 / SeaLevelK, 10, 1e-4},
	} {
		if math.Abs(c.got-c.want) > c.tolerance {
			t.Errorf("%s is %v, want %v", c.what, c.got, c.want)
		}
	}
}
