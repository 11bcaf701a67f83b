package track

import (
	"encoding/binary"
	"errors"
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/state"
	"plumbline/fuser/model"
)

var layout = state.LayoutOf[Track]()

// AppendBinary appends the track's state to b, and allocates only to grow b. The Config's
// Reference is not part of it. The error is always nil.
func (t *Track) AppendBinary(b []byte) ([]byte, error) {
	start := len(b)
	t.summarise()
	b = t.summary.Append(state.Begin(b, state.OfTrack))
	b = layout.Append(state.AppendFingerprint(b, t.fingerprint()), t)
	return state.Seal(t.estimator.AppendState(b), start), nil
}

// UnmarshalBinary gives the track the state that AppendBinary wrote. With the same release,
// method and plan it goes on exactly as the saved track would have. Otherwise it goes on from
// a summary: the same heights, the same floor unless the plan has moved it, and no more trust.
// After an error the track is unchanged.
func (t *Track) UnmarshalBinary(data []byte) error {
	reader, err := state.Open(data, state.OfTrack)
	if err != nil {
		return err
	}
	restored := Track{config: t.config, sink: t.sink, site: t.site, device: t.device, carrier: t.carrier}
	restored.reset()
	restored.summary.Read(reader)
	exact := reader.Matches(restored.fingerprint())
	if exact {
		layout.Read(reader, &restored)
		restored.estimator.ReadState(reader)
	}
	if err := reader.End(); err != nil {
		return err
	}
	if !exact {
		restored.resume(&restored.summary)
	}
	*t = restored
	return nil
}

// SetPlan changes the building under a running track. Heights stay as they are. The floor is
// found again from the height over the door, or over the last floor given to SetFloor, and
// shows in the next estimate.
func (t *Track) SetPlan(plan *building.Plan) error {
	if plan == nil {
		return errors.New("a track needs a building plan")
	}
	was := t.fingerprint()
	t.config.Plan, t.planHash = plan, 0
	if t.fingerprint() != was {
		t.estimator.SetPlan(plan)
		t.announcer.replanned = t.hasLast
	}
	return nil
}

func (t *Track) summarise() {
	s := &t.summary
	*s = state.Summary{Started: t.hasLast, Trust: t.trust}
	if !t.hasLast {
		return
	}
	last := &t.last
	s.TimeMs, s.ClockMs, s.RelativeM, s.SpeedMps = last.TimeMs, t.clockMs, last.RelativeM, last.SpeedMps
	s.Indoor, s.LatDeg, s.LonDeg = last.Indoor, last.LatDeg, last.LonDeg
	if last.HeightM.Valid {
		s.OffsetM, s.SigmaM = model.Some(last.HeightM.Value-last.RelativeM), last.SigmaM
	}
	t.estimator.Summarise(s)
}

func (t *Track) resume(s *state.Summary) {
	if t.trust = s.Trust; !s.Started {
		if s.Trust < 1 {
			t.JoinLate()
		}
		return
	}
	s.PlanM += s.Anchor.MoveTo(t.config.Plan)
	t.estimator.Resume(s)
	t.clockMs, t.firstMs, t.baro.lastMs = s.ClockMs, model.Some(s.TimeMs), model.Some(s.TimeMs)
	t.receiver.latDeg, t.receiver.lonDeg = s.LatDeg, s.LonDeg
	t.last, t.hasLast = model.Estimate{TimeMs: s.TimeMs, RelativeM: s.RelativeM, SpeedMps: s.SpeedMps, Indoor: s.Indoor}, true
	t.receiver.describe(&t.last)
	if s.OffsetM.Valid {
		t.last.HeightM, t.last.SigmaM = model.Some(s.RelativeM+s.OffsetM.Value), s.SigmaM
	}
	if s.Indoor {
		t.last.Floor, t.last.FloorConfidence = model.Some(s.Floor), s.Trust
	}
}

// fingerprint identifies everything that the exact state depends on.
func (t *Track) fingerprint() uint64 {
	if t.planHash == 0 {
		t.planHash = hashPlan(t.config.Plan)
	}
	return layout.Fingerprint ^ t.estimator.Fingerprint() ^ t.planHash
}

func hashPlan(plan *building.Plan) uint64 {
	// A plan of equal storeys has no end, and no building has this many.
	const mostFloors = 250
	var text []byte
	if plan.IsAssumed() {
		text = append(text, "assumed"...)
	}
	if plan.IsUnknown() {
		text = append(text, "unknown"...)
	}
	for _, upwards := range [...]bool{true, false} {
		floor := plan.Entry()
		for range mostFloors {
			text = binary.AppendVarint(text, int64(floor.Number))
			text = append(binary.LittleEndian.AppendUint64(text, math.Float64bits(floor.ElevationM)), floor.Name...)
			stepM, aboveM := plan.Storeys(floor)
			if stepM = -stepM; upwards {
				stepM = aboveM
			}
			floor = plan.Nearest(floor.ElevationM + stepM)
		}
	}
	return state.Hash(text)
}

// AppendBinary appends the reference's state to b: its last five minutes exactly, and the hours
// before, which only a device with a backlog asks for, at a reading every 30 s. The error is always nil.
func (r *Reference) AppendBinary(b []byte) ([]byte, error) {
	start := len(b)
	return state.Seal(r.weather.AppendState(state.Begin(b, state.OfReference)), start), nil
}

// UnmarshalBinary gives the reference the state that AppendBinary wrote. If that came from a
// release with another layout, the reference starts afresh, which moves no track. After an
// error it is unchanged.
func (r *Reference) UnmarshalBinary(data []byte) error {
	reader, err := state.Open(data, state.OfReference)
	if err != nil {
		return err
	}
	var restored Reference
	restored.weather.ReadState(reader)
	if err := reader.End(); err != nil {
		return err
	}
	*r = restored
	return nil
}
