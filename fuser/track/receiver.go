package track

import "plumbline/fuser/model"

const (
	// fixTimeoutMs is the silence that counts as no fix. Phones just stop reporting.
	fixTimeoutMs = 10_000
	// goodPositionM is the worst accuracy that still points at the right building.
	goodPositionM = 50.0
)

// receiver keeps the current kind of fix and the last good position.
type receiver struct {
	rhythm         rhythm
	kind           model.FixKind
	latDeg, lonDeg model.Optional[float64]
}

func (r *receiver) see(fix model.Fix) {
	r.rhythm.beat(fix.TimeMs)
	r.kind = fix.Kind
	if r.hasFix() && fix.LatDeg.Valid && fix.LonDeg.Valid && fix.HAccM.Or(0) <= goodPositionM {
		r.latDeg, r.lonDeg = fix.LatDeg, fix.LonDeg
	}
}

// timeOut reports whether the fix has just been lost through silence.
func (r *receiver) timeOut(timeMs int64) bool {
	if !r.hasFix() || !r.rhythm.overdue(timeMs, fixTimeoutMs) {
		return false
	}
	r.kind = model.FixNone
	return true
}

func (r *receiver) hasFix() bool { return r.kind != "" && r.kind != model.FixNone }

func (r *receiver) describe(estimate *model.Estimate) {
	estimate.Fix, estimate.LatDeg, estimate.LonDeg = model.FixNone, r.latDeg, r.lonDeg
	if r.hasFix() {
		estimate.Fix = r.kind
	}
}
