package script

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

const (
	alarmWithinMs = 15_000
	// The page shows a floor as fresh for freshMs. An estimate may trail the wearer by trailMs.
	freshMs, trailMs = 5000, 5000
)

// State is the part of the console's state that the page draws floors and alarms from.
type State struct {
	NowMs           int64 `json:"now_ms"`
	BrokerConnected bool  `json:"broker_connected"`
	Devices         []ShownDevice
	Alarms          []ShownAlarm
}

// ShownDevice is a device of a State.
type ShownDevice struct {
	message.Device
	Estimate   model.Estimate
	MeasuredMs int64 `json:"measured_ms"`
	FromAlarm  bool  `json:"from_alarm"`
}

// ShownAlarm is an alarm of a State.
type ShownAlarm struct {
	message.Device
	Kind model.EventKind
	Open bool
}

func isUnseenAlarm(kind model.EventKind) bool {
	return kind == model.EventDeviceSilent || kind == model.EventSensorFailed
}

// Check holds what is shown and announced to what a crew does.
type Check struct {
	// Start is that of the crew's script.
	Start time.Time
	// Stalls are not counted in an alarm's delay. It is nil in simulated time.
	Stalls *rig.Stalls
	crew   *Crew
	// wrong has the first complaint about each device.
	wrong                 map[message.Device]string
	floors, sure, alarmed int

	mu    sync.Mutex
	calls map[message.Device][]time.Time
}

// NewCheck returns a check that has seen nothing.
func NewCheck(crew *Crew) *Check {
	return &Check{crew: crew, wrong: map[message.Device]string{}, calls: map[message.Device][]time.Time{}}
}

func (c *Check) complain(device message.Device, atMs int64, text string) {
	if c.wrong[device] == "" {
		c.wrong[device] = fmt.Sprintf("%s at %d ms: %s%s", device.Name, atMs, text, c.crew.members[device].history(atMs))
	}
}

// delayMs returns the time from a fault's start until a time of the script, less the stalls.
func (c *Check) delayMs(s strike, untilMs int64) int64 {
	if c.Stalls == nil {
		return untilMs - s.fromMs
	}
	at := func(ms int64) time.Time { return c.Start.Add(time.Duration(ms) * time.Millisecond) }
	return untilMs - s.fromMs - c.Stalls.Between(at(s.fromMs), at(untilMs)).Milliseconds()
}

// Floors checks that each floor that is shown as fresh and sure is the true one.
func (c *Check) Floors(state *State) {
	nowMs := state.NowMs - c.Start.UnixMilli()
	for _, d := range state.Devices {
		e := &d.Estimate
		if c.floors++; state.NowMs-d.MeasuredMs > freshMs || !e.Floor.Valid || e.FloorConfidence < message.DoubtfulBelow {
			continue
		}
		if c.sure++; !c.crew.members[d.Device].wasOn(e.Floor.Value, d.MeasuredMs-c.Start.UnixMilli()-trailMs, nowMs) {
			c.complain(d.Device, nowMs, fmt.Sprintf("wrongly on floor %d at %v, measured %d ms before", e.Floor.Value, e.FloorConfidence, state.NowMs-d.MeasuredMs))
		}
	}
}

// Alarms checks that whoever is unseen has an open alarm.
func (c *Check) Alarms(state *State) {
	nowMs, open := state.NowMs-c.Start.UnixMilli(), map[message.Device]bool{}
	for _, a := range state.Alarms {
		open[a.Device] = open[a.Device] || a.Open && isUnseenAlarm(a.Kind)
	}
	for device, w := range c.crew.members {
		if slices.ContainsFunc(w.strikes, func(s strike) bool {
			return s.unseen && nowMs < s.fromMs+faultMs && c.delayMs(s, nowMs) >= alarmWithinMs
		}) {
			if c.alarmed++; !open[device] {
				c.complain(device, nowMs, "unseen, and the console has no open alarm")
			}
		}
	}
}

// Call notes an event that has been delivered. It may be called concurrently with anything.
func (c *Check) Call(device message.Device, kind model.EventKind, at time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if isUnseenAlarm(kind) {
		c.calls[device] = append(c.calls[device], at)
	}
}

// Report fails a test for each alarm that was not delivered in time, and for each device that was shown wrongly.
func (c *Check) Report(t *testing.T) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var due, unstalled int
	var slowestMs int64
	for device, w := range c.crew.members {
		for _, s := range w.strikes {
			if !s.unseen {
				continue
			}
			// After a stall, the fault may be over before the page is due to show it.
			if due++; c.delayMs(s, s.fromMs+faultMs) == faultMs {
				unstalled++
			}
			tookMs := int64(math.MaxInt64)
			for _, call := range c.calls[device] {
				if atMs := call.Sub(c.Start).Milliseconds(); atMs >= s.fromMs {
					tookMs = min(tookMs, c.delayMs(s, atMs))
				}
			}
			if slowestMs = max(slowestMs, tookMs); tookMs > alarmWithinMs {
				t.Errorf("%s: the alarm took %d ms to be delivered%s", device.Name, tookMs, w.history(s.fromMs))
			}
		}
	}
	t.Logf("%d faults in %d devices; %d of %d floors were fresh and sure; %d alarms, the slowest in %d ms, looked for %d times on the page",
		c.crew.Faults, len(c.crew.members), c.sure, c.floors, due, slowestMs, c.alarmed)
	for _, complaint := range slices.Sorted(maps.Values(c.wrong)) {
		t.Error(complaint)
	}
	if c.sure < c.floors/4 || c.alarmed < unstalled {
		t.Error("too little was shown to prove anything")
	}
}
