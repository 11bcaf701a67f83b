package track

import (
	"errors"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/site"
	"plumbline/fuser/internal/state"
	"plumbline/fuser/model"
)

// Site holds what its tracks have in common: the air, the barometers' offsets, floor 0 and the
// storeys. It and its tracks must all run on one goroutine. A track that is alone on its site
// gives what it would give without one.
type Site struct {
	shared   *site.Site
	plan     *building.Plan
	planHash uint64
}

// NewSite returns a site that knows nothing but the plan, which may be building.Unknown.
func NewSite(plan *building.Plan) (*Site, error) {
	if plan == nil {
		return nil, errors.New("a site needs a building plan")
	}
	return &Site{site.New(plan), plan, hashPlan(plan)}, nil
}

// NewTrack is New for one of the site's devices, which has at most one track at a time. The
// site's plan replaces the config's. The paper method takes nothing from a site.
func (s *Site) NewTrack(device string, config Config, sink Sink) (*Track, error) {
	if device == "" {
		return nil, errors.New("a site's track needs the name of its device")
	}
	config.Plan = s.plan
	t, err := New(config, sink)
	if err == nil && t.robust != nil {
		t.site, t.device = s, device
	}
	return t, err
}

// Remove says that a device's track has ended. The site keeps the barometer's offset for its next.
func (s *Site) Remove(device string) { s.shared.Leave(device) }

// SetPlan changes the building. Each track must be given the same plan.
func (s *Site) SetPlan(plan *building.Plan) error {
	if plan == nil {
		return errors.New("a site needs a building plan")
	}
	if hash := hashPlan(plan); hash != s.planHash {
		s.plan, s.planHash = plan, hash
		s.shared.SetPlan(plan)
	}
	return nil
}

// NewBuilding forgets floor 0, the doors and the storeys, and keeps the offsets.
func (s *Site) NewBuilding() { s.shared.NewBuilding() }

// Hindsight returns a site for a second pass over the same readings, with new tracks. It starts
// with the storeys, doors and offsets that this one has learnt.
func (s *Site) Hindsight() *Site { return &Site{s.shared.Hindsight(), s.plan, s.planHash} }

// AppendBinary appends the site's state to b. Its tracks save their own, at the same moment. The error is always nil.
func (s *Site) AppendBinary(b []byte) ([]byte, error) {
	start := len(b)
	return state.Seal(s.shared.AppendState(state.Begin(b, state.OfSite), s.planHash), start), nil
}

// UnmarshalBinary gives the site the state that AppendBinary wrote. With the same release and plan
// it goes on exactly; otherwise it keeps only the offsets. After an error it is unchanged.
func (s *Site) UnmarshalBinary(data []byte) error {
	reader, err := state.Open(data, state.OfSite)
	if err != nil {
		return err
	}
	restored := site.New(s.plan)
	restored.ReadState(reader, s.planHash)
	if err := reader.End(); err != nil {
		return err
	}
	s.shared = restored
	return nil
}

// LearntFloor is a floor as a site knows it.
type LearntFloor struct {
	Number int
	// ElevationM is over the entry floor, and SigmaM its standard deviation.
	ElevationM, SigmaM float64
	// Given is set if the elevation is the plan's, Visited if somebody has stayed there, and Named
	// if a person has said so.
	Given, Visited, Named bool
}

// Door is a way in that somebody has used.
type Door struct {
	LatDeg, LonDeg model.Optional[float64]
	// SiteM is its height over the entry floor.
	SiteM       float64
	Floor, Uses int
}

// Building returns the floors, from the lowest that was used to the highest, and the doors of the
// building that most people have been in. Both are empty until somebody has gone in.
func (s *Site) Building() (floors []LearntFloor, doors []Door) {
	learnt, used := s.shared.Learnt()
	for _, f := range learnt {
		floor := LearntFloor{f.Number, f.ElevationM, f.SigmaM, !s.plan.IsAssumed(), f.Visited, f.Named}
		if planned, _ := s.plan.Floor(f.Number); floor.Given {
			floor.ElevationM, floor.SigmaM = planned.ElevationM, 0
		}
		floors = append(floors, floor)
	}
	for _, d := range used {
		door := Door{SiteM: d.HeightM, Floor: d.Floor, Uses: d.Uses}
		if d.Here.Known {
			door.LatDeg, door.LonDeg = model.Some(d.Here.LatDeg), model.Some(d.Here.LonDeg)
		}
		doors = append(doors, door)
	}
	return floors, doors
}

// Warning is something that a site has decided not to believe.
type Warning struct {
	TimeMs int64
	// Device is empty for the reference.
	Device string
	// Kind is "word_contradicted", "device_suspect" or "reference_dropped". Text says it in plain words.
	Kind, Text string
}

// TakeWarnings returns the warnings since the last call. It costs nothing when there are none.
func (s *Site) TakeWarnings() (warnings []Warning) {
	for _, w := range s.shared.TakeWarnings() {
		warnings = append(warnings, Warning{w.TimeMs, w.Device, string(w.Kind), w.Text})
	}
	return warnings
}

// member is nil for a track without a site.
func (t *Track) member() *site.Member {
	if t.site == nil {
		return nil
	}
	return t.site.shared.Member(t.device)
}

// share tells the site of an estimate, and puts what the site knows into it.
func (t *Track) share(estimate model.Estimate) model.Estimate {
	const sureShare = 0.85
	if t.site == nil {
		return estimate
	}
	report, ok := t.robust.Report()
	if !ok {
		return estimate
	}
	for _, timeMs := range [...]*int64{&report.TimeMs, &report.Door.TimeMs, &report.Turn.TimeMs} {
		if *timeMs != 0 {
			*timeMs = max(*timeMs-t.clockMs, 1)
		}
	}
	report.ClockOffsetMs = t.clockOffsetMs
	report.Own = site.Count{SiteM: estimate.SiteM.Value, Basis: estimate.FloorBasis, Trust: t.trust}
	if estimate.FloorSettled && estimate.FloorConfidence > sureShare {
		report.Own.Floor = estimate.Floor
	}
	var reference site.Reference
	if t.config.Reference != nil {
		reference = &t.config.Reference.weather
	}
	m := t.member()
	m.Hear(&report, reference)
	if floor, sure := m.Sure(); sure && (t.trust < 1 || estimate.FloorSettled && estimate.Floor.Value != floor.Number) {
		// If the site is lost or changed, the track goes on from the crew's floor.
		t.robust.Adopt(floor)
		t.trust = 1
	}
	m.Describe(&estimate)
	return estimate
}
