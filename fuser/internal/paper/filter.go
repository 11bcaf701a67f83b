package paper

import (
	"math"

	"plumbline/fuser/model"
)

// heightFilter is the one-state robust Kalman filter on ellipsoidal height.
type heightFilter struct {
	heightM    float64
	varianceM2 float64
	started    bool
	sawRTK     bool
	sawFixed   bool
	due        []model.Fix
}

func (f *heightFilter) queue(fix model.Fix) { f.due = append(f.due, fix) }

// step predicts with the barometer's change, then applies the queued fixes.
func (f *heightFilter) step(climbM, elapsedS float64) {
	f.heightM += climbM
	f.varianceM2 += sigmaDM * sigmaDM * elapsedS
	for _, fix := range f.due {
		f.update(fix)
	}
	f.due = f.due[:0]
}

func (f *heightFilter) update(fix model.Fix) {
	sigmaM, usable := f.sigmaM(fix.Kind)
	if !usable || !fix.HeightM.Valid {
		return
	}
	noiseM2 := sigmaM * sigmaM
	firstFixed := fix.Kind == model.FixFixed && !f.sawFixed
	f.sawFixed = f.sawFixed || firstFixed
	f.sawRTK = f.sawRTK || fix.Kind.Corrected()
	if firstFixed || !f.started {
		f.started, f.heightM, f.varianceM2 = true, fix.HeightM.Value, max(1, noiseM2)
		return
	}
	innovationM := fix.HeightM.Value - f.heightM
	if limitM := 3 * math.Sqrt(f.varianceM2+noiseM2); math.Abs(innovationM) > limitM {
		// The paper prints a division by the Huber factor, which would trust an outlier more.
		noiseM2 *= math.Abs(innovationM) / limitM
	}
	gain := f.varianceM2 / (f.varianceM2 + noiseM2)
	f.heightM += gain * innovationM
	f.varianceM2 *= 1 - gain
}

func (f *heightFilter) sigmaM(kind model.FixKind) (sigmaM float64, usable bool) {
	switch kind {
	case model.FixFixed:
		return 0.02, true
	case model.FixFloat:
		return 0.5, true
	case model.FixDGPS:
		return 7.5, true
	case model.FixSingle:
		return 10, !f.sawRTK
	default:
		return 0, false
	}
}

func (f *heightFilter) result() (heightM, sigmaM model.Optional[float64]) {
	if !f.started {
		return heightM, sigmaM
	}
	return model.Some(f.heightM), model.Some(math.Sqrt(f.varianceM2))
}
