package geo

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestDistances(t *testing.T) {
	for name, c := range map[string]struct {
		p, q  Point
		wantM float64
	}{
		"a minute of latitude is a nautical mile": {Point{48, 2}, Point{48 + 1.0/60, 2}, 1853},
		"a minute of longitude is half at 60°":    {Point{-60, 2}, Point{-60, 2 + 1.0/60}, 927},
		"across the date line":                    {Point{0, 179.9995}, Point{0, -179.9995}, 111},
	} {
		if gotM := c.p.DistanceM(c.q); math.Abs(gotM-c.wantM) > 0.5 {
			t.Errorf("%s: got %.1f m, want %.0f", name, gotM, c.wantM)
		}
	}
}

func TestAnOffsetUndoesAMove(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		from, eastM, northM := Point{160*rng.Float64() - 80, 360*rng.Float64() - 180}, 1000*rng.NormFloat64(), 1000*rng.NormFloat64()
		if gotEastM, gotNorthM := from.OffsetM(from.Moved(eastM, northM)); math.Hypot(gotEastM-eastM, gotNorthM-northM) > 1e-6 {
			t.Fatalf("from %v: moved %g m east and %g north, and measured %g and %g", from, eastM, northM, gotEastM, gotNorthM)
		}
	}
}
