// Package incident has the rules by which a site's incident starts, changes and closes. The console
// and plumb incident both follow them. docs/incident.md is the commander's guide.
package incident

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"plumbline/internal/bus/message"
)

// ConflictError refuses a change that is well formed, but does not fit the site as it is now.
type ConflictError string

func (e ConflictError) Error() string { return string(e) }

// ErrNoneOpen refuses what can only be done during an incident.
const ErrNoneOpen = ConflictError("no incident is open at this site")

// Settings are what a commander chooses, and may change while the incident is open.
type Settings struct {
	Name string `json:"name"`
	message.Timers
}

// Site is what the broker retains of a site's incidents.
type Site struct {
	// Incident is the open one, or else the last.
	Incident message.Incident `json:"incident,omitzero"`
	// RollCall is the latest, which may be of an earlier incident.
	RollCall message.RollCall `json:"roll_call,omitzero"`
}

// HasRollCall reports whether an incident is open, and has had a roll call.
func (s *Site) HasRollCall() bool {
	return s.Incident.IsOpen() && s.RollCall.TimeMs >= s.Incident.StartedMs
}

// Missing returns the devices that have yet to answer the open incident's latest roll call.
func (s *Site) Missing() (devices []string) {
	for _, p := range s.RollCall.People {
		if p.IsMissing() && s.HasRollCall() {
			devices = append(devices, p.Device)
		}
	}
	return devices
}

// Start returns the site's next incident.
func (s *Site) Start(settings Settings, newBuilding bool, by string, nowMs int64) (*message.Incident, error) {
	last := &s.Incident
	if last.IsOpen() {
		return nil, ConflictError(fmt.Sprintf("incident %s is still open at this site: close it first", last.Name))
	}
	// Another machine's clock may have dated the last one, and two must never overlap.
	next := &message.Incident{StartedMs: max(nowMs, last.ClosedMs+1, s.RollCall.TimeMs+1), StartedBy: by, NewBuilding: newBuilding}
	if last.Name != "" {
		names := append(slices.Clone(last.EarlierNames), last.Name)
		next.EarlierNames = names[max(0, len(names)-message.MaxEarlierNames):]
	}
	return settings.applyTo(next)
}

// Change returns the open incident with other settings.
func (s *Site) Change(settings Settings) (*message.Incident, error) {
	if !s.Incident.IsOpen() {
		return nil, ErrNoneOpen
	}
	return settings.applyTo(new(s.Incident))
}

func (s Settings) applyTo(incident *message.Incident) (*message.Incident, error) {
	if s.Name == message.DefaultMission {
		return nil, errors.New("an incident cannot be called " + s.Name + ", which is the mission of every device that names none")
	}
	if slices.Contains(incident.EarlierNames, s.Name) {
		return nil, ConflictError(fmt.Sprintf("this site has already had an incident called %s: choose another name", s.Name))
	}
	incident.Name, incident.Timers = s.Name, s.Timers
	return incident, incident.Validate()
}

// Unaccounted returns, in order, the devices that are inside or missing. Closing needs a confirmation for each.
func (s *Site) Unaccounted(inside []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(inside, s.Missing()))))
}

// Close returns the open incident, closed. inside are the devices that are indoors, and confirmed
// those that the commander was asked about: someone who has gone in since then was not.
func (s *Site) Close(inside, confirmed []string, by string, nowMs int64) (*message.Incident, error) {
	if !s.Incident.IsOpen() {
		return nil, ErrNoneOpen
	}
	if open := slices.DeleteFunc(s.Unaccounted(inside), func(device string) bool { return slices.Contains(confirmed, device) }); len(open) > 0 {
		return nil, ConflictError(fmt.Sprintf("the incident stays open, since these are inside or missing and were not confirmed: %.500s", strings.Join(open, ", ")))
	}
	closed := new(s.Incident)
	closed.ClosedMs, closed.ClosedBy = max(nowMs, closed.StartedMs+1, s.RollCall.TimeMs), by
	closed.LeftInside = slices.Sorted(slices.Values(inside[:min(len(inside), message.MaxRollCallPeople)]))
	return closed, closed.Validate()
}

// Answer returns the latest roll call, with a late answer from someone who was missing.
func (s *Site) Answer(device string, nowMs int64) (*message.RollCall, error) {
	if !slices.Contains(s.Missing(), device) {
		return nil, ConflictError(device + " is not missing from a roll call")
	}
	call := s.RollCall
	call.People = slices.Clone(call.People)
	for i := range call.People {
		if call.People[i].Device == device {
			call.People[i].AnsweredMs = max(nowMs, call.TimeMs+1)
		}
	}
	return &call, nil
}
