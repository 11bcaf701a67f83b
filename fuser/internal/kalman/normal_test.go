package kalman

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestTheTabulatedNormalAgreesWithTheExactOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		exact := distuv.Normal{Sigma: math.Exp(8*rng.Float64() - 4)}
		quick, distance := NewNormal(exact.Variance()), exact.Sigma*(20*rng.Float64()-10)
		for _, pair := range [][2]float64{{quick.Density(distance), exact.Prob(distance)}, {quick.Below(distance), exact.CDF(distance)}} {
			if !(math.Abs(pair[0]-pair[1]) <= 2e-4*pair[1]+1e-12) {
				t.Fatalf("at %v with sigma %v: %v, want %v", distance, exact.Sigma, pair[0], pair[1])
			}
		}
	}
}
