package survey

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

const (
	// carryM is how much the sensor's height over the floor differs from visit to visit, with its noise.
	carryM = 0.15
	// weatherMps is a usual change of pressure, 0.5 hPa an hour, as a height.
	weatherMps = 4.0 / 3600
	// scaleError is what 3 K of error in the air's temperature does to a height.
	scaleError = 0.01
)

// move is a measured difference of height between two levels, or between two times on one.
type move struct {
	from, to       int
	riseM, lastedS float64
}

func (m move) sigmaM() float64 {
	return math.Hypot(math.Sqrt2*carryM, weatherMps*m.lastedS/2)
}

// network is a levelling network after adjustment.
type network struct {
	heightsM, sigmasM []float64
	driftMps          float64
}

// adjust finds the heights of count levels over the level datum by least squares, with a steady
// drift of the weather if the moves are one walk's. A move that disagrees is given less weight.
func adjust(count, datum int, moves []move, withDrift bool) network {
	const rounds, outlierSigmas = 6, 2
	// The unknowns are the levels, and then the drift in units of weatherMps.
	size := count + 1
	solution := mat.NewVecDense(size, nil)
	var factors mat.Cholesky
	var squares, freedom float64
	for round := range rounds {
		normal, right := mat.NewSymDense(size, nil), mat.NewVecDense(size, nil)
		// The slight hold on every level keeps one that no move reaches from making the matrix singular.
		for i := range count {
			normal.SetSym(i, i, 1e-8)
		}
		normal.SetSym(datum, datum, 1e6)
		normal.SetSym(count, count, 1)
		squares, freedom = 0, float64(1-count)
		for _, m := range moves {
			at, slopes := [3]int{m.to, m.from, count}, [3]float64{1, -1, 0}
			if m.to == m.from {
				slopes = [3]float64{}
			}
			if withDrift {
				slopes[2] = weatherMps * m.lastedS
			}
			sigmaM := m.sigmaM()
			off := (m.riseM - solution.AtVec(m.to) + solution.AtVec(m.from) - slopes[2]*solution.AtVec(count)) / sigmaM
			trust := 1.0
			if round > 0 {
				trust = min(1, outlierSigmas*outlierSigmas/(off*off))
			}
			squares, freedom = squares+trust*off*off, freedom+1
			weight := trust / (sigmaM * sigmaM)
			for i := range at {
				right.SetVec(at[i], right.AtVec(at[i])+weight*slopes[i]*m.riseM)
				for j := range i + 1 {
					normal.SetSym(at[i], at[j], normal.At(at[i], at[j])+weight*slopes[i]*slopes[j])
				}
			}
		}
		// The matrix is positive definite by construction, and a warning of its condition is no fault.
		factors.Factorize(normal)
		_ = factors.SolveVecTo(solution, right)
	}
	var covariance mat.SymDense
	_ = factors.InverseTo(&covariance)
	// The scatter that was seen, with carryM counting as a few more moves.
	const priorMoves = 4
	variance := (squares + priorMoves) / (max(freedom, 0) + priorMoves)
	net := network{driftMps: solution.AtVec(count) * weatherMps}
	for i := range count {
		heightM := solution.AtVec(i) - solution.AtVec(datum)
		net.heightsM = append(net.heightsM, heightM)
		net.sigmasM = append(net.sigmasM, math.Hypot(math.Sqrt(covariance.At(i, i)*variance), scaleError*heightM))
	}
	return net
}
