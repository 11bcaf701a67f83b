package mandown

import (
	"math"
	"slices"
	"sort"
)

// Readings are summed in bins of binMs, so that the model does not depend on a sensor's rate.
const (
	binMs    = 100
	binsPerS = 1000 / binMs

	gravityMps2 = 9.80665
)

type vector [3]float64

func (v vector) dot(w vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

func (v vector) size() float64 { return math.Sqrt(v.dot(v)) }

func (v vector) plus(scale float64, w vector) vector {
	return vector{v[0] + scale*w[0], v[1] + scale*w[1], v[2] + scale*w[2]}
}

// angleRad is zero if either vector is.
func (v vector) angleRad(w vector) float64 {
	sizes := v.size() * w.size()
	if sizes == 0 {
		return 0
	}
	return math.Acos(max(-1, min(v.dot(w)/sizes, 1)))
}

// accelBin sums accelerations, their sizes and the squares of those, in m/s².
type accelBin struct {
	Index                       int64
	Sum                         vector
	Count, Sizes, Squares, Peak float64
}

func (b accelBin) index() int64 { return b.Index }

func (b *accelBin) add(a vector) {
	size := a.size()
	b.merge(accelBin{Sum: a, Count: 1, Sizes: size, Squares: size * size, Peak: size})
}

func (b *accelBin) merge(other accelBin) {
	b.Sum, b.Peak = b.Sum.plus(1, other.Sum), max(b.Peak, other.Peak)
	b.Count, b.Sizes, b.Squares = b.Count+other.Count, b.Sizes+other.Sizes, b.Squares+other.Squares
}

func (b accelBin) mean() vector { return vector{}.plus(1/b.Count, b.Sum) }

// unrestMps2 is the standard deviation of the size, which a slow turn leaves alone.
func (b accelBin) unrestMps2() float64 {
	mean := b.Sizes / b.Count
	return math.Sqrt(max(0, b.Squares/b.Count-mean*mean))
}

func merged(bins []accelBin) (all accelBin) {
	for _, b := range bins {
		all.merge(b)
	}
	return all
}

type pressureBin struct {
	Index        int64
	SumPa, Count float64
}

func (b pressureBin) index() int64 { return b.Index }

// levelPa is the mean of the middle half, since an impact shakes the barometer too. It is NaN for no bins.
func levelPa(bins []pressureBin) float64 {
	means := make([]float64, len(bins))
	for i, b := range bins {
		means[i] = b.SumPa / b.Count
	}
	slices.Sort(means)
	middle, sum := means[len(means)/4:len(means)-len(means)/4], 0.0
	for _, pa := range middle {
		sum += pa
	}
	return sum / float64(len(middle))
}

type indexed interface{ index() int64 }

// search returns where the first bin at or after an index is.
func search[T indexed](bins []T, index int64) int {
	return sort.Search(len(bins), func(i int) bool { return bins[i].index() >= index })
}

// between returns the bins from one index up to, but without, another.
func between[T indexed](bins []T, from, to int64) []T {
	return bins[search(bins, from):search(bins, to)]
}
