package kalman

import "math"

// The standard normal distribution is tabulated to tableSigmas, in stepsPerSigma. Straight lines
// between the entries are good to a few parts in ten thousand, even in the tails.
const tableSigmas, stepsPerSigma = 8, 256

var densities, tails = tabulate(func(z float64) float64 { return Density(z, 1) }), tabulate(func(z float64) float64 { return Below(-z, 1) })

type table [tableSigmas*stepsPerSigma + 1]float64

func tabulate(exact func(z float64) float64) *table {
	var t table
	for i := range t {
		t[i] = exact(float64(i) / stepsPerSigma)
	}
	return &t
}

// at is zero beyond the table.
func (t *table) at(sigmas float64) float64 {
	if !(sigmas < tableSigmas) {
		return 0
	}
	steps := sigmas * stepsPerSigma
	i := int(steps)
	return t[i] + (t[i+1]-t[i])*(steps-float64(i))
}

// Normal is a distribution that is asked about many distances from its mean. It is several times
// quicker than Density and Below, but knows nothing beyond eight standard deviations.
type Normal struct{ perSigma float64 }

// NewNormal takes a positive variance.
func NewNormal(variance float64) Normal { return Normal{1 / math.Sqrt(variance)} }

// Density is the probability density at a distance.
func (n Normal) Density(distance float64) float64 {
	return densities.at(math.Abs(distance)*n.perSigma) * n.perSigma
}

// Below is the probability of lying below a distance.
func (n Normal) Below(distance float64) float64 {
	tail := tails.at(math.Abs(distance) * n.perSigma)
	if distance > 0 {
		return 1 - tail
	}
	return tail
}
