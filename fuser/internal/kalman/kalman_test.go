package kalman

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// textbook is the same filter in matrices.
type textbook struct{ x, p *mat.Dense }

func identity() *mat.Dense {
	m := mat.NewDense(Size, Size, nil)
	for i := range Size {
		m.Set(i, i, 1)
	}
	return m
}

func product(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

// predict applies x' = Fx + u and P' = FPFᵀ + Q, where F differs from I in one cell, and u and Q touch one state.
func (b *textbook) predict(s, from State, factor, u, q float64) {
	f := identity()
	f.Set(int(s), int(from), factor)
	b.x, b.p = product(f, b.x), product(f, b.p, f.T())
	b.x.Set(int(s), 0, b.x.At(int(s), 0)+u)
	b.p.Set(int(s), int(s), b.p.At(int(s), int(s))+q)
}

func (b *textbook) observe(row Row, z, r float64) (density float64) {
	h := mat.NewDense(1, Size, row[:])
	s, y := product(h, b.p, h.T()).At(0, 0)+r, z-product(h, b.x).At(0, 0)
	k := product(b.p, h.T())
	k.Scale(1/s, k)
	b.p.Sub(b.p, product(k, h, b.p))
	k.Scale(y, k)
	b.x.Add(b.x, k)
	return distuv.Normal{Sigma: math.Sqrt(s)}.Prob(y)
}

func TestStepsEqualTheMatrixEquations(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var f Filter
	book := textbook{mat.NewDense(Size, 1, nil), mat.NewDense(Size, Size, nil)}
	for step := range 1000 {
		s, a, b := State(rng.IntN(Size)), rng.Float64(), 0.1+rng.Float64()
		other := (s + 1 + State(rng.IntN(Size-1))) % Size
		switch rng.IntN(5) {
		case 0:
			f.Reset(s, a, b)
			book.predict(s, s, 0, a, b*b)
		case 1:
			f.Shift(s, a, b)
			book.predict(s, s, 1, a, b)
		case 2:
			f.AddScaled(s, a, other)
			book.predict(s, other, a, 0, 0)
		case 3:
			f.Relax(s, a, b)
			book.predict(s, s, a, 0, b*b*(1-a*a))
		default:
			var row Row
			row[s], row[other] = 1, -a
			if got, want := f.Observe(&row, a, b), book.observe(row, a, b); math.Abs(got-want) > 1e-9 {
				t.Fatalf("step %d: density %v, want %v", step, got, want)
			}
		}
		for i := range Size {
			if math.Abs(f.mean[i]-book.x.At(i, 0)) > 1e-9 || !mat.EqualApprox(mat.NewVecDense(Size, f.cov[i][:]), book.p.RowView(i), 1e-9) {
				t.Fatalf("step %d: state %d differs", step, i)
			}
		}
	}
}

func TestBlendKeepsTheMixturesMoments(t *testing.T) {
	var a, b Filter
	a.Reset(0, 0, 1)
	b.Reset(0, 4, 3)
	a.Blend(&b, 0.25)
	// E[x²] = 0.75·1 + 0.25·(9 + 16) = 7
	if mean, variance := a.Project(&Row{1}); mean != 1 || variance != 6 {
		t.Errorf("mean %v, variance %v", mean, variance)
	}
}
