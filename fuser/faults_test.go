package fuser

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"plumbline/fuser/track"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
	"plumbline/internal/testrig/script"
	"plumbline/internal/text/planfile"
)

var (
	faultCount = flag.Int("chaos.faults", 1000, "how many faults strike the crew's devices")
	firstSeed  = flag.Uint64("chaos.seed", 1, "seed of the first crew")
	seedCount  = flag.Uint64("chaos.seeds", 1, "how many crews there are")
)

// viewer keeps of the fleet's results what a console does.
type viewer struct {
	clocks  map[message.Device]*deviceclock.Estimates
	devices map[message.Device]script.ShownDevice
}

func newViewer() *viewer {
	return &viewer{map[message.Device]*deviceclock.Estimates{}, map[message.Device]script.ShownDevice{}}
}

func (v *viewer) see(id message.Device, e *message.Estimate, now time.Time) {
	if v.clocks[id] == nil {
		v.clocks[id] = &deviceclock.Estimates{}
	}
	if v.clocks[id].Observe(e, now) {
		v.devices[id] = script.ShownDevice{Device: id, Estimate: e.Estimate, MeasuredMs: v.clocks[id].When(e.TimeMs, now).UnixMilli()}
	}
}

// This is the test of the same name in e2e, in simulated time. One console runs throughout, and another restarts every 3 s.
func TestRandomFaultsShowNoWrongFloorAndMissNoAlarm(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			playCrew(t, script.NewCrew(*faultCount, seed), int64(seed))
		})
	}
}

func playCrew(t *testing.T, crew *script.Crew, seed int64) {
	const pollMs, restartMs = 100, 3000
	check, viewers := script.NewCheck(crew), []*viewer{newViewer(), newViewer()}
	// Where a second begins matters to a site.
	check.Start = time.UnixMilli(sim.StartMs + seed*137)
	now, delivered := check.Start, map[string]bool{}
	config := newBench(t, track.Robust).fleet.config
	var err error
	config.Log = rig.Quiet
	config.Plan, err = planfile.Parse("plan", []byte("floor_height_m = 3"))
	rig.Check(t, err)
	f, err := newFleet(config, func(topic message.Topic, payload message.Payload) {
		switch p := payload.(type) {
		case *message.Estimate:
			for _, v := range viewers {
				v.see(topic.Device, p, now)
			}
		case *message.Event:
			// The relay passes over an id that it has delivered.
			if !delivered[p.ID] {
				check.Call(topic.Device, p.Kind, now)
			}
			delivered[p.ID] = true
		}
	})
	rig.Check(t, err)
	cues := crew.Script.InOrder()
	for atMs := int64(0); len(cues) > 0; atMs += sweepEvery.Milliseconds() {
		now = check.Start.Add(time.Duration(atMs) * time.Millisecond)
		for ; len(cues) > 0 && cues[0].SendMs <= atMs; cues = cues[1:] {
			// Some are meant to be refused.
			_, _ = f.receive(&input{at: now, topic: cues[0].Topic, payload: []byte(cues[0].Text(check.Start))})
		}
		if f.sweep(now, true); atMs%pollMs != 0 {
			continue
		}
		state := script.State{NowMs: now.UnixMilli()}
		for _, v := range viewers {
			for _, d := range v.devices {
				state.Devices = append(state.Devices, d)
			}
		}
		for id, own := range f.alarms.devices {
			for _, a := range own.List {
				state.Alarms = append(state.Alarms, script.ShownAlarm{Device: id, Kind: a.Kind, Open: a.IsOpen()})
			}
		}
		check.Floors(&state)
		if check.Alarms(&state); atMs%restartMs == 0 {
			viewers[1] = newViewer()
		}
	}
	check.Report(t)
}
