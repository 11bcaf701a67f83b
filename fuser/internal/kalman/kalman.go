// Package kalman is a small linear Kalman filter on fixed arrays. A model is written as a
// sequence of elementary steps, each linear in the number of states, and nothing allocates.
package kalman

import "math"

// Size is the most states a filter can have. Unused ones stay zero.
const Size = 13

// State indexes the state vector.
type State int

// Row is a linear combination of the states.
type Row [Size]float64

// Filter is a Gaussian belief. The zero value knows that every state is exactly zero.
type Filter struct {
	mean Row
	cov  [Size]Row `state:"symmetric"` // to the last bit, so only half is saved
}

// Mean returns the expected value of a state.
func (f *Filter) Mean(s State) float64 { return f.mean[s] }

// Reset makes a state independent of all others, with the given mean and standard deviation.
func (f *Filter) Reset(s State, mean, sigma float64) {
	f.scale(s, 0)
	f.mean[s] = mean
	f.cov[s][s] = sigma * sigma
}

// Shift adds an independent amount, of the given mean and variance, to a state.
func (f *Filter) Shift(s State, mean, variance float64) {
	f.mean[s] += mean
	f.cov[s][s] += variance
}

// AddScaled performs to += factor·from.
func (f *Filter) AddScaled(to State, factor float64, from State) {
	f.mean[to] += factor * f.mean[from]
	for i := range Size {
		f.cov[to][i] += factor * f.cov[from][i]
	}
	for i := range Size {
		f.cov[i][to] += factor * f.cov[i][from]
	}
}

// Relax is one step of a Gauss-Markov process: the state keeps the given share of its
// value, and gains the noise that holds its standard deviation at sigma in the long run.
func (f *Filter) Relax(s State, keep, sigma float64) {
	f.scale(s, keep)
	f.cov[s][s] += sigma * sigma * (1 - keep*keep)
}

func (f *Filter) scale(s State, factor float64) {
	f.mean[s] *= factor
	for i := range Size {
		f.cov[s][i] *= factor
		f.cov[i][s] *= factor
	}
}

// Project returns the mean and variance of row·state.
func (f *Filter) Project(row *Row) (mean, variance float64) {
	// Rows are mostly zeros.
	var used [Size]int
	count := 0
	for i, weight := range row {
		if weight == 0 {
			continue
		}
		var cross float64
		for _, j := range used[:count] {
			cross += row[j] * f.cov[i][j]
		}
		mean, variance = mean+weight*f.mean[i], variance+weight*(weight*f.cov[i][i]+2*cross)
		used[count] = i
		count++
	}
	return mean, max(variance, 0)
}

// Observe applies the measurement row·state = value, whose noise has a positive variance,
// and returns the probability density that the filter gave to that value beforehand.
func (f *Filter) Observe(row *Row, value, variance float64) float64 {
	cross := f.cross(row)
	innovation := value - dot(row, &f.mean)
	total := max(dot(row, &cross), 0) + variance
	for i := range Size {
		gain := cross[i] / total
		f.mean[i] += gain * innovation
		for j := i; j < Size; j++ {
			f.cov[i][j] -= gain * cross[j]
			f.cov[j][i] = f.cov[i][j]
		}
	}
	return Density(innovation, total)
}

// Blend replaces f by the Gaussian that has the mean and covariance of a mixture of f and
// other, in which other has the given share.
func (f *Filter) Blend(other *Filter, share float64) {
	var apart Row
	for i := range Size {
		apart[i] = other.mean[i] - f.mean[i]
		f.mean[i] += share * apart[i]
	}
	for i := range Size {
		for j := range Size {
			f.cov[i][j] += share * (other.cov[i][j] - f.cov[i][j] + (1-share)*(apart[i]*apart[j]))
		}
	}
}

// Density is the normal probability density at a distance from the mean.
func Density(distance, variance float64) float64 {
	return math.Exp(-distance*distance/(2*variance)) / math.Sqrt(2*math.Pi*variance)
}

// Below is the normal probability of lying below a distance from the mean.
func Below(distance, variance float64) float64 {
	// Beyond this lies 1e-19, which is lost in any sum of chances and slow to work out.
	const farSigmas = 9
	if distance < 0 && distance*distance > farSigmas*farSigmas*variance {
		return 0
	}
	return math.Erfc(-distance/math.Sqrt(2*variance)) / 2
}

func (f *Filter) cross(row *Row) (cross Row) {
	for i, weight := range row {
		if weight != 0 {
			for j := range Size {
				cross[j] += weight * f.cov[i][j]
			}
		}
	}
	return cross
}

func dot(a, b *Row) (sum float64) {
	for i := range Size {
		sum += a[i] * b[i]
	}
	return sum
}
