// Package script writes what simulated firmware sends, faults included, for tests to play in real or in simulated time.
package script

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// Cue is a message of firmware that a test plays. Its times count from the script's start.
type Cue struct {
	SendMs int64
	Kind   message.Kind
	// Reading is that of a baro, reference or gnss message. Other kinds have a payload.
	Reading          model.Reading
	Mission, Payload string
	// Clock gives the t_ms for a true time. Nil is a clock that is right.
	Clock func(unixMs int64) int64
}

// CuesOf sends each reading of a route as it is taken, from startS on.
func CuesOf(route *sim.Route, startS float64, seed uint64) (cues []Cue) {
	for _, r := range rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 1.5, Seed: seed}, route) {
		atMs := r.TimeMs() - sim.StartMs + int64(math.Round(startS*1000))
		c := Cue{SendMs: atMs, Kind: message.KindBaro, Reading: r, Mission: "m"}
		if c.Reading.Baro.TimeMs, c.Reading.Fix.TimeMs = atMs, atMs; r.IsFix {
			c.Kind = message.KindGNSS
		}
		cues = append(cues, c)
	}
	return cues
}

// Between returns the part of some cues, which are in order, that was taken in a span of time. It shares their memory.
func Between(cues []Cue, fromMs, toMs int64) []Cue {
	find := func(ms int64) int {
		i, _ := slices.BinarySearchFunc(cues, ms, func(c Cue, ms int64) int { return cmp.Compare(c.Reading.TimeMs(), ms) })
		return i
	}
	return cues[find(fromMs):find(toMs)]
}

// Change alters each cue in place.
func Change(cues []Cue, each func(*Cue)) {
	for i := range cues {
		each(&cues[i])
	}
}

// OffBy is a clock that is ahead by so much.
func OffBy(ms int64) func(int64) int64 { return func(unixMs int64) int64 { return unixMs + ms } }

// Lost is the kind of a cue that is never sent.
const Lost message.Kind = ""

// Text returns the payload, in a script that starts at a time.
func (c *Cue) Text(start time.Time) string {
	timeMs := start.UnixMilli() + c.Reading.TimeMs()
	if c.Clock != nil {
		timeMs = c.Clock(timeMs)
	}
	switch {
	case c.Payload != "":
		return c.Payload
	case c.Reading.IsFix:
		return fmt.Sprintf(`{"mission":%q,"t_ms":%d,"fix":"none"}`, c.Mission, timeMs)
	}
	return fmt.Sprintf(`{"mission":%q,"t_ms":%d,"pa":%v}`, c.Mission, timeMs, c.Reading.Baro.PressurePa)
}

// Script is what some devices send.
type Script map[message.Device][]Cue

// Addressed is a cue and where it goes.
type Addressed struct {
	*Cue
	Topic message.Topic
}

// InOrder returns the cues that are sent, in the order in which they are.
func (s Script) InOrder() (all []Addressed) {
	byName := func(x, y message.Device) int { return cmp.Or(cmp.Compare(x.Site, y.Site), cmp.Compare(x.Name, y.Name)) }
	for _, device := range slices.SortedFunc(maps.Keys(s), byName) {
		for i := range s[device] {
			switch c := &s[device][i]; c.Kind {
			case Lost:
			case message.KindPlan:
				all = append(all, Addressed{c, message.PlanTopic(device.Site)})
			default:
				all = append(all, Addressed{c, message.Topic{Device: device, Kind: c.Kind}})
			}
		}
	}
	slices.SortStableFunc(all, func(x, y Addressed) int { return cmp.Compare(x.SendMs, y.SendMs) })
	return all
}
