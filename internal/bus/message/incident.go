package message

import (
	"cmp"
	"errors"
	"fmt"

	"plumbline/fuser/model"
)

const (
	// MaxTimerS bounds an incident's timers.
	MaxTimerS = 24 * 3600
	// MaxEarlierNames is how many names of a site's past incidents are remembered, and so cannot be used again.
	MaxEarlierNames = 200
	// MaxRollCallPeople is the most people that one roll call, or one incident's closing, may list.
	MaxRollCallPeople = 1000
)

// Incident is the payload of an incident topic: the one that is open at a site, or else the last.
// It is retained. An empty message decodes as the zero payload, which is no incident.
type Incident struct {
	// Name has the form of a mission's. It can be changed, so it is StartedMs that tells incidents apart.
	Name      string `json:"name"`
	StartedMs int64  `json:"started_ms"`
	StartedBy string `json:"started_by,omitzero"`
	// NewBuilding means that what was learnt of the site's building before StartedMs is of another one.
	NewBuilding bool `json:"new_building,omitzero"`
	Timers
	ClosedMs int64  `json:"closed_ms,omitzero"`
	ClosedBy string `json:"closed_by,omitzero"`
	// LeftInside are the devices that were indoors when it was closed.
	LeftInside   []string `json:"left_inside,omitempty"`
	EarlierNames []string `json:"earlier_names,omitempty"`
}

// Timers are off at 0.
type Timers struct {
	// InsideLimitS is how long someone may stay indoors before they are overdue.
	InsideLimitS int `json:"inside_limit_s,omitzero"`
	// RollCallEveryS is how long after the start, or after a roll call, the next one is due.
	RollCallEveryS int `json:"roll_call_every_s,omitzero"`
}

// IsOpen reports whether the incident has started and has not been closed.
func (i Incident) IsOpen() bool { return i.StartedMs != 0 && i.ClosedMs == 0 }

// Validate returns an error unless the incident can be published.
func (i *Incident) Validate() error { return i.check(0) }

func (i *Incident) check(int64) error {
	switch {
	case i.StartedMs == 0:
		return errors.New("an incident needs started_ms")
	case i.ClosedMs != 0 && i.ClosedMs < i.StartedMs:
		return errors.New("closed_ms is before started_ms")
	case min(i.InsideLimitS, i.RollCallEveryS) < 0 || max(i.InsideLimitS, i.RollCallEveryS) > MaxTimerS:
		return errors.New("a timer is 0 for none, or else up to 24 hours")
	case len(i.LeftInside) > MaxRollCallPeople || len(i.EarlierNames) > MaxEarlierNames:
		return fmt.Errorf("left_inside may have %d entries, and earlier_names %d", MaxRollCallPeople, MaxEarlierNames)
	}
	err := cmp.Or(ValidateName("incident", i.Name), model.ValidateTime(i.StartedMs), model.ValidateTime(i.ClosedMs),
		checkText("started_by", &i.StartedBy), checkText("closed_by", &i.ClosedBy))
	for _, name := range i.LeftInside {
		err = cmp.Or(err, ValidateName("device", name))
	}
	for _, name := range i.EarlierNames {
		err = cmp.Or(err, ValidateName("incident", name))
	}
	return err
}

// Team is the payload of a team topic: the team of the device's wearer, or "" for none. It is retained.
type Team struct {
	Name string `json:"name"`
}

func (t *Team) check(int64) error { return checkText("name", &t.Name) }

// Inside is the payload of an inside topic, which the fuser retains while a device is indoors.
// An empty message decodes as the zero payload, which is not indoors.
type Inside struct {
	// SinceMs is when it went in, by the servers' clock.
	SinceMs int64 `json:"since_ms"`
}

func (i *Inside) check(int64) error { return model.ValidateTime(i.SinceMs) }

// RollCall is the payload of a roll_call topic: a site's latest finished roll call. It is retained.
type RollCall struct {
	// TimeMs is when it was finished. All its times are the servers'.
	TimeMs    int64            `json:"t_ms"`
	StartedMs int64            `json:"started_ms"`
	By        string           `json:"by,omitzero"`
	People    []RollCallPerson `json:"people"`
}

// RollCallPerson is someone who was called, as the console showed them when the roll call was finished.
type RollCallPerson struct {
	Device  string `json:"device"`
	Mission string `json:"mission"`
	Name    string `json:"name,omitzero"`
	Team    string `json:"team,omitzero"`
	// AnsweredMs is when they were ticked off. It is 0 while they are missing, and after the roll call's end for a late answer.
	AnsweredMs      int64                   `json:"answered_ms,omitzero"`
	Indoor          bool                    `json:"indoor"`
	Floor           model.Optional[int]     `json:"floor,omitzero"`
	FloorConfidence model.Optional[float64] `json:"floor_confidence,omitzero"`
}

// IsMissing reports whether they have yet to answer.
func (p RollCallPerson) IsMissing() bool { return p.AnsweredMs == 0 }

func (r *RollCall) check(int64) error {
	if r.TimeMs == 0 || len(r.People) == 0 || len(r.People) > MaxRollCallPeople {
		return fmt.Errorf("a roll call needs t_ms, and 1 to %d people", MaxRollCallPeople)
	}
	r.StartedMs = cmp.Or(r.StartedMs, r.TimeMs)
	err := cmp.Or(model.ValidateTime(r.TimeMs), model.ValidateTime(r.StartedMs), checkText("by", &r.By))
	for i := range r.People {
		p := &r.People[i]
		p.Mission = cmp.Or(p.Mission, DefaultMission)
		err = cmp.Or(err, ValidateName("device", p.Device), ValidateName("mission", p.Mission),
			checkText("name", &p.Name), checkText("team", &p.Team), model.ValidateTime(p.AnsweredMs))
	}
	return err
}
