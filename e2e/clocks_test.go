package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
	"plumbline/internal/testrig/script"
)

// Each case has a site of its own, and they all play at once.
func TestOldDataWrongClocksAndDeadSensorsLeaveTheFloorTrue(t *testing.T) {
	// The cases count from the start of the faults. What is over leadInMs earlier comes at once, and
	// a slow machine has that long to catch up.
	const endMs, leadInMs = 26_000, 20_000
	// The wearer has reached floor 4 before the faults.
	onFloor4 := func(spoil func(cues []script.Cue) []script.Cue) []script.Cue {
		return spoil(script.CuesOf(new(sim.Route).Under(model.FixNone).Stay(10).Move(12, sim.LiftMps).Stay(98+endMs/1000), -120, 1))
	}
	stray := func(c script.Cue, sendMs, offMs int64) script.Cue {
		c.SendMs, c.Clock = sendMs, script.OffBy(offMs)
		return c
	}
	reference := func(route *sim.Route) []script.Cue {
		cues := script.CuesOf(route, -120, 2)
		script.Change(cues, func(c *script.Cue) { c.Kind = message.KindReference })
		return cues
	}
	cases := map[string]struct {
		cues    []script.Cue
		floor   int
		clockMs int64 // how far the clock is off at the end
		// story is a pattern for the events after the first, and log one for the server's log.
		story, log string
	}{
		"corrected-unheard": {floor: 5, story: "device_silent:2 floor_corrected:5 device_back:2 floor_change:5", cues: func() []script.Cue {
			cues := script.CuesOf(new(sim.Route).Stay(10).Move(6, sim.LiftMps).Stay(16).Move(15, sim.LiftMps).Stay(15), -30, 1)
			script.Change(script.Between(cues, 0, 20_000), func(c *script.Cue) { c.SendMs = 20_000 })
			return append(cues, script.Cue{SendMs: 17_000, Kind: message.KindCommand, Payload: `{"set_floor":5}`})
		}()},
		"day-old": {floor: 4, cues: onFloor4(func(cues []script.Cue) []script.Cue {
			old := stray(cues[1], 5000, -86_400_000)
			old.Mission = "yesterday"
			return append(cues, old)
		})},
		"reboot": {floor: 4, story: "data_gap:4", cues: onFloor4(func(cues []script.Cue) []script.Cue {
			// Its past comes last, or the pause would be a silence.
			script.Change(script.Between(cues, -120_000, -70_000), func(c *script.Cue) { c.SendMs = -1000 })
			script.Change(script.Between(cues, -70_000, 0), func(c *script.Cue) { c.Kind = script.Lost })
			script.Change(script.Between(cues, 0, endMs), func(c *script.Cue) { c.Mission = "next" })
			return cues
		})},
		"live-first": {floor: 4, story: "data_gap:4", cues: onFloor4(func(cues []script.Cue) []script.Cue {
			script.Change(script.Between(cues, 5000, 12_000), func(c *script.Cue) { c.Kind = script.Lost })
			for _, c := range script.Between(cues, -120_000, -113_000) {
				cues = append(cues, stray(c, c.SendMs+125_000, -600_000))
			}
			return cues
		})},
		"set-back": {floor: 4, clockMs: -20_000, log: "cause=time_already_stored", cues: onFloor4(func(cues []script.Cue) []script.Cue {
			script.Change(script.Between(cues, 5000, endMs), func(c *script.Cue) { c.Clock = script.OffBy(-20_000) })
			return cues
		})},
		"dead": {floor: 4, story: "sensor_failed:4 data_gap:4 sensor_back:4", cues: onFloor4(func(cues []script.Cue) []script.Cue {
			script.Change(script.Between(cues, 3000, 21_000), func(c *script.Cue) {
				if !c.Reading.IsFix {
					c.Kind = script.Lost
				}
			})
			return cues
		})},
		"stuck": {floor: 4, story: "sensor_failed:4 data_gap:4 sensor_back:4", cues: onFloor4(func(cues []script.Cue) []script.Cue {
			pressurePa := script.Between(cues, 3100, endMs)[0].Reading.Baro.PressurePa
			script.Change(script.Between(cues, 3000, 21_000), func(c *script.Cue) { c.Reading.Baro.PressurePa = pressurePa })
			return cues
		})},
		"new-plan": {floor: 3, story: "plan_changed:3", cues: onFloor4(func(cues []script.Cue) []script.Cue {
			return append(cues, script.Cue{SendMs: 5000, Kind: message.KindPlan, Payload: `{"toml":"floor_height_m = 4"}`})
		})},
		"carried-reference": {floor: 4, log: "site=carried-reference device=base cause=reference_dropped", cues: onFloor4(slices.Clone)},
	}
	all := script.Script{{Site: "carried-reference", Name: "base"}: reference(new(sim.Route).Stay(35).Move(-9, 0.09).Stay(11))}
	for site, c := range cases {
		all[message.Device{Site: site, Name: "d"}] = c.cues
	}
	for _, cues := range all {
		script.Change(cues, func(c *script.Cue) {
			c.SendMs += leadInMs
			c.Reading.Baro.TimeMs += leadInMs
			c.Reading.Fix.TimeMs += leadInMs
		})
	}
	// The past must not keep a busy machine's broker from the present. So estimates are thinned,
	// and the test subscribes to no readings, which then travel in bundles.
	server := serve(t, "serve", "--data", t.TempDir(), "--floor-height", "3", "--estimate-every", "1s")
	estimates, events := rig.Connect(t, server.broker, "plumb/v1/+/+/estimate"), rig.Connect(t, server.broker, "plumb/v1/+/+/event")
	stalls := rig.WatchStalls(t, server.broker)
	began, done := play(t, all, server.broker)
	start := began.Add(leadInMs * time.Millisecond)
	// It plays from before the other tests begin, and takes the turn of none.
	t.Parallel()
	<-done
	stalled := stalls.Between(began, start.Add(endMs*time.Millisecond))
	t.Log("stalled for", stalled)
	for site, c := range cases {
		var got told
		rig.Eventually(t, func() error {
			if got = hear(t, site, estimates, events); got.last.TimeMs < start.UnixMilli()+endMs-2000+c.clockMs {
				return fmt.Errorf("%s: the last estimate is %+v", site, got.last)
			}
			if stalled > 0 {
				got.excuseStall(c.story)
			}
			// The script's end is a silence too.
			if !regexp.MustCompile(`^floor_change:[24] ?` + c.story + `( ?device_silent:\d)?$`).MatchString(got.Story()) {
				return fmt.Errorf("%s: the events are %q", site, got.Story())
			}
			return nil
		})
		if got.last.Floor != model.Some(c.floor) || got.last.FloorConfidence < 0.5 || got.last.Mission == "yesterday" {
			t.Errorf("%s: the last estimate is %+v", site, got.last)
		}
		server.Stderr.Await(t, c.log)
	}
	record := hear(t, "corrected-unheard", events).Events
	if i := slices.IndexFunc(record, func(e model.Event) bool { return e.Kind == model.EventDeviceBack }); i < 0 || record[i].TimeMs < start.UnixMilli()+15_000 {
		t.Errorf("the record does not show the outage: %+v", record)
	}
}

func TestAReadingDatedAheadDoesNotOutliveARestart(t *testing.T) {
	t.Parallel()
	cues := script.CuesOf(new(sim.Route).Stay(10).Move(9, sim.LiftMps).Stay(15), -34, 1)
	cues[20].Clock = script.OffBy(1800_000)
	data := t.TempDir()
	server := serve(t, "serve", "--data", data, "--floor-height", "3", "--silent-after", "2s")
	client := rig.Connect(t, server.broker, "plumb/v1/+/+/event")
	_, done := play(t, script.Script{{Site: "s", Name: "d"}: cues}, server.broker)
	<-done
	client.Await(t, 2)
	awaitPoints(t, openData(t, data), store.Estimate, len(cues)-2)
	stopCleanly(t, server.Process, os.Interrupt)
	api := newConsoleAPI(t, serve(t, "serve", "--data", data, "--floor-height", "3").console)
	rig.Eventually(t, func() error { return api.try(t, "GET /state?trace=false", "", `200 .*"estimate":\{[^}]*"floor":3,`) })
}

func TestFirmwareWithAWrongClockIsFollowedAndNamed(t *testing.T) {
	rig.Long(t)
	player, python := rig.Shared(t, "inputs/play.py"), rig.Program(t, "python3", "python3")
	cases := map[string]struct{ floor, story, warning string }{
		"seconds-as-ms":     {"2", "floor_change:2", "is in seconds"},
		"reboot-before-ntp": {"2", "floor_change:2", "is not set"},
		"gnss-rollover":     {"none", "", "1024 weeks early"},
		"one-name-turns":    {"", `( ?floor_change:-?\d+){0,3}`, "two devices"},
		"whole-seconds":     {"2", "floor_change:2", "share a time"},
		"uptime-ms":         {"2", "floor_change:2", "is not set"},
		"every-15-s":        {"", `(device_silent:\d device_back:\d ?){2}( ?floor_change:\d)*`, ""},
	}
	server := serve(t, "serve", "--data", t.TempDir(), "--floor-height", "3")
	client, stalls, began := rig.Connect(t, server.broker, "plumb/v1/#"), rig.WatchStalls(t, server.broker), time.Now()
	var players []*rig.Process
	for site := range cases {
		port := server.broker[strings.LastIndex(server.broker, ":")+1:]
		players = append(players, rig.Start(t, exec.Command(python, player, port, rig.Shared(t, "inputs/live-"+site+".jsonl"))))
	}
	// Meanwhile they take no other test's turn.
	const playFor = 90 * time.Second
	t.Parallel()
	for estimates := 1; estimates <= 7; estimates++ {
		rig.Eventually(t, func() error {
			if len(hear(t, "every-15-s", client).Estimates) < estimates {
				return fmt.Errorf("no estimate %d from the slowest device", estimates)
			}
			return nil
		})
	}
	for _, p := range players {
		if p.Wait(t) != 0 {
			t.Fatal("a player fails")
		}
	}
	stalled := stalls.Between(began, began.Add(playFor))
	t.Log("stalled for", stalled)
	for site, c := range cases {
		got, floor := hear(t, site, client), "none"
		if stalled > 0 {
			got.excuseStall(c.story)
			// A habit is two like pauses in a row, and one late message spoils two.
			c.story = strings.Replace(c.story, "{2}", "{2,4}", 1)
		}
		if got.last.Floor.Valid {
			floor = fmt.Sprint(got.last.Floor.Value)
		}
		if c.floor != "" && floor != c.floor || !regexp.MustCompile("^"+c.story+`( ?device_silent(:-?\d+)?)?$`).MatchString(got.Story()) {
			t.Errorf("%s ends on floor %s after %q", site, floor, got.Story())
		}
		if site == "one-name-turns" && slices.ContainsFunc(got.Events, func(e model.Event) bool { return e.FloorConfidence.Value > 0.5 }) {
			t.Errorf("%s has a confident event: %+v", site, got.Events)
		}
		logged := regexp.MustCompile("check this device: .*"+c.warning+".* site="+site+" ").FindAllString(server.Stderr.String(), -1)
		// That clock is unset only from second 47 to 55, and must keep pace for 2 s to be told from a backlog.
		unnoticed := site == "reboot-before-ntp" && len(logged) == 0 && stalls.Between(began.Add(47*time.Second), began.Add(time.Minute)) > 2*time.Second
		if len(logged) != min(len(c.warning), 1) && !unnoticed {
			t.Errorf("%s: the log has %q", site, logged)
		}
	}
	rig.Check(t, newConsoleAPI(t, server.console).try(t, "GET /state?trace=false", "", `200 .*"warning":"its clock is not set`))
}

func TestARetainedWillIsStoredOnce(t *testing.T) {
	t.Parallel()
	broker, data := rig.FreeMosquitto(t), t.TempDir()
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "device", Log: rig.Quiet})
	defer link.Close()
	rig.Check(t, link.Publish(t.Context(), mqttlink.Outgoing{Topic: "plumb/v1/s/d/status", Payload: []byte(`{"online":false}`), Retain: true}))
	rig.Check(t, link.Flush(t.Context()))
	for run := 1; run <= 3; run++ {
		ingest := connected(t, "ingest", "--broker", broker, "--data", data)
		// Once this is stored, so is what came with the subscription.
		rig.Connect(t, broker).Publish(t, "plumb/v1/s/d/baro", `{"pa":100000}`)
		db := openData(t, data)
		awaitPoints(t, db, store.Baro, run)
		if rows := awaitPoints(t, db, store.Status, 1); len(rows) != 1 {
			t.Fatalf("%d status rows after %d runs", len(rows), run)
		}
		stopCleanly(t, ingest, os.Interrupt)
	}
}
