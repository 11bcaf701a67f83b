package robust

import (
	"math"

	"plumbline/fuser/internal/state"
	"plumbline/internal/air"
)

const (
	// revision is raised when a saved field changes its meaning but not its name or type,
	// as when the filter's states are renumbered.
	revision = 3
	// soundTrust is the least trust in a summary for its entry level to be kept at the next door.
	soundTrust = 0.8
)

var layout = state.LayoutOf[Estimator]()

// Fingerprint identifies what AppendState writes.
func (*Estimator) Fingerprint() uint64 { return layout.Fingerprint + revision }

// AppendState appends the exact state to b.
func (e *Estimator) AppendState(b []byte) []byte { return layout.Append(b, e) }

// ReadState sets a new estimator to what AppendState wrote.
func (e *Estimator) ReadState(r *state.Reader) { layout.Read(r, e) }

// Summarise fills in the method's part of a summary.
func (e *Estimator) Summarise(s *state.Summary) {
	if e.altimeter.started && !e.blind {
		s.PressurePa = air.PressureAtPa(e.altimeter.heightM + e.altimeter.health.zeroM)
	}
	planM, varianceM2 := e.bank.all[0].planHeight()
	s.Floor, s.Anchor, s.PlanM, s.PlanSigmaM = e.floor.Number, e.bank.anchor, planM, math.Sqrt(varianceM2)
	var agreeing float64
	for i := range e.bank.all {
		h := &e.bank.all[i]
		if heightM, _ := h.planHeight(); math.Abs(heightM-planM) < sameFrameM {
			agreeing += h.weight
		}
	}
	if s.Indoor {
		s.Trust *= e.place.temper(min(agreeing, 1), e.floor)
	}
}

// Resume starts a new estimator from a summary.
func (e *Estimator) Resume(s *state.Summary) {
	e.tick(s.TimeMs)
	e.relativeM, e.floor = s.RelativeM, s.FloorIn(e.bank.plan)
	e.blind = s.PressurePa == 0
	if !e.blind {
		e.altimeter.resume(point{s.TimeMs, air.PressureHeightM(s.PressurePa)}, s.SpeedMps)
	}
	if e.place.resume(s); e.rides {
		e.place.become(outside)
	}

	b := &e.bank
	b.anchor, b.entryGuessed = s.Anchor, s.Trust < soundTrust
	b.knowsBuilding = s.Indoor && e.floor != b.plan.Entry()
	h := &b.all[0]
	h.onFloor = false
	h.Reset(height, s.RelativeM, 0)
	// The plan's error up to here is already in PlanM.
	h.anchorAt(s.PlanM, s.PlanSigmaM)
	if s.OffsetM.Valid {
		h.Reset(datum, s.OffsetM.Value, s.SigmaM.Value)
		e.gnss = gnssGate{hasDatum: true, outdoors: true, bestM: s.SigmaM.Value, bestMs: s.TimeMs}
	}
}

const (
	// A saved reference keeps every point of the last exactMs, and before that one in thinnedMs,
	// which is within referenceLostMs.
	exactMs   = 300_000
	thinnedMs = 30_000
)

var referenceLayout = state.LayoutOf[Reference]()

// AppendState appends the reference's fingerprint and state to b.
func (r *Reference) AppendState(b []byte) []byte {
	all, kept := r.points, r.thinned[:0]
	for i, p := range all {
		if i == 0 || all[len(all)-1].timeMs-p.timeMs <= exactMs || p.timeMs/thinnedMs != all[i-1].timeMs/thinnedMs ||
			p.Valid != all[i-1].Valid || p.run != all[i-1].run {
			kept = append(kept, p)
		}
	}
	r.points = kept
	b = referenceLayout.Append(state.AppendFingerprint(b, referenceLayout.Fingerprint+revision), r)
	r.points, r.thinned = all, kept
	return b
}

// ReadState sets a new reference to what AppendState wrote, if the layout is the same.
func (r *Reference) ReadState(reader *state.Reader) {
	if reader.Matches(referenceLayout.Fingerprint + revision) {
		referenceLayout.Read(reader, r)
	}
}
