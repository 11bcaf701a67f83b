package site

import "math"

// Reference gives a stationary barometer's pressure height in a second, and its variance.
type Reference interface {
	HeightIn(second int64) (heightM, varianceM2 float64, ok bool)
}

// referenceWatch drops a stationary barometer for a while if the crew shows that it has moved.
type referenceWatch struct {
	restM    float64 // where it stands under the likeliest air
	started  bool
	droppedS int64
}

func (r *referenceWatch) sample(reference Reference, second int64) (sample, bool) {
	const droppedForS = 600
	if reference == nil || r.droppedS != 0 && second-r.droppedS < droppedForS {
		return sample{}, false
	}
	heightM, noiseM2, ok := reference.HeightIn(second)
	return sample{second: second, heightM: heightM * roomScale, noiseM2: max(noiseM2, leastNoiseM2)}, ok
}

func (r *referenceWatch) judge(s *Site, z *zone) {
	const movedM, followS = 1.5, 600
	if len(z.votes) == 0 || z.votes[0].seat != referenceSeat {
		return
	}
	heightM := z.airs.best().walkers[referenceSeat].heightM()
	if !r.started || z.votes[0].fresh {
		r.restM, r.started = heightM, true
	}
	if r.restM += (heightM - r.restM) / followS; math.Abs(heightM-r.restM) > movedM && z.airs.best().weight > 0.9 {
		r.started, r.droppedS = false, z.clock.doneS
		s.warn(Warning{TimeMs: z.clock.doneS * 1000, Kind: ReferenceDropped, Text: "the reference barometer has moved or drifted, so the crew's air is used without it"})
	}
}
