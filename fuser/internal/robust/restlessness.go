package robust

const (
	// restlessBlockS is long enough for a squall to stand out from the sensor's noise.
	restlessBlockS = 20.0
	// restlessBlocks is how many blocks a squall is remembered for.
	restlessBlocks = 6.0
)

// restlessness learns how fast the weather wanders today, from the corrections that being
// level calls for. Corrections that keep one sign raise it, and with it the filter's process noise.
type restlessness struct {
	m2ps     float64
	sumM     float64
	elapsedS float64
}

func (r *restlessness) learn(correctionM float64) {
	r.sumM += correctionM
	if r.elapsedS += seconds(holdMs); r.elapsedS >= restlessBlockS {
		r.m2ps += (square(r.sumM)/r.elapsedS - r.m2ps) / restlessBlocks
		r.sumM, r.elapsedS = 0, 0
	}
}
