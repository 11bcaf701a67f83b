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

// AddScaled performs to += factor·from, for two different states.
func (f *Filter) AddScaled(to State, factor float64, from State) {
	if factor == 0 {
		return
	}
	f.mean[to] += factor * f.mean[from]
	target, source := &f.cov[to], &f.cov[from]
	own := target[to] + factor*source[to]
	for i := range Size {
		sum := target[i] + factor*source[i]
		target[i], f.cov[i][to] = sum, sum
	}
	target[to] = own + factor*target[from]
}

// Relax is one step of a Gauss-Markov process: the state keeps the given share of its
// value, and gains the noise that holds its standard deviation at sigma in the long run.
func (f *Filter) Relax(s State, keep, sigma float64) {
	f.scale(s, keep)
	f.cov[s][s] += sigma * sigma * (1 - keep*keep)
}

func (f *Filter) scale(s State, factor float64) {
	f.mean[s] *= factor
	row := &f.cov[s]
	for i := range Size {
		product := row[i] * factor
		row[i], f.cov[i][s] = product, product
	}
	row[s] *= factor
}

// Term is a state's part in a linear combination.
type Term struct {
	State  State
	Weight float64
}

// Terms appends the row's states that count, which are few.
func (r *Row) Terms(terms []Term) []Term {
	for i := range r {
		if r[i] != 0 {
			terms = append(terms, Term{State(i), r[i]})
		}
	}
	return terms
}

// Project returns the mean and variance of row·state.
func (f *Filter) Project(row *Row) (mean, variance float64) {
	var room [Size]Term
	return f.ProjectTerms(row.Terms(room[:0]))
}

// ProjectTerms is Project for a row that is put to many filters.
func (f *Filter) ProjectTerms(terms []Term) (mean, variance float64) {
	for i, t := range terms {
		cov := &f.cov[t.State]
		var cross float64
		for _, u := range terms[:i] {
			cross += u.Weight * cov[u.State]
		}
		mean, variance = mean+t.Weight*f.mean[t.State], variance+t.Weight*(t.Weight*cov[t.State]+2*cross)
	}
	return mean, max(variance, 0)
}

// Observe applies the measurement row·state = value, whose noise has a positive variance,
// and returns the probability density that the filter gave to that value beforehand.
func (f *Filter) Observe(row *Row, value, variance float64) float64 {
	cross := f.cross(row)
	innovation := value - dot(row, &f.mean)
	total := max(dot(row, &cross), 0) + variance
	used := Size
	for used > 0 && cross[used-1] == 0 {
		used--
	}
	for i := range used {
		gain := cross[i] / total
		f.mean[i] += gain * innovation
		for j := i; j < used; j++ {
			rest := f.cov[i][j] - gain*cross[j]
			f.cov[i][j], f.cov[j][i] = rest, rest
		}
	}
	return Density(innovation, total)
}

// Blend replaces f by the Gaussian that has the mean and covariance of a mixture of f and
// other, in which other has the given share.
func (f *Filter) Blend(other *Filter, share float64) {
	used := Size
	for used > 0 && f.cov[used-1][used-1] == 0 && other.cov[used-1][used-1] == 0 && f.mean[used-1] == other.mean[used-1] {
		used--
	}
	var apart Row
	for i := range used {
		apart[i] = other.mean[i] - f.mean[i]
		f.mean[i] += share * apart[i]
		own, others := &f.cov[i], &other.cov[i]
		for j := 0; j <= i; j++ {
			mixed := own[j] + share*(others[j]-own[j]+(1-share)*(apart[i]*apart[j]))
			own[j], f.cov[j][i] = mixed, mixed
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
