package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// onEachStore gives a test a data directory, the flags that name a store, and a way to open that once it exists.
func onEachStore(t *testing.T, test func(t *testing.T, data string, where []string, open func() store.Store)) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) {
		t.Parallel()
		data := t.TempDir()
		test(t, data, []string{"--data", data}, func() store.Store { return openData(t, data) })
	})
	t.Run("InfluxDB", func(t *testing.T) {
		t.Parallel()
		address := rig.FreeAddress(t)
		rig.InfluxDB(t, address)
		test(t, t.TempDir(), []string{"--influx-url", "http://" + address}, func() store.Store { return openInflux(t, address, "plumb") })
	})
}

func TestAMissionPlaysBackAsTheCommanderSawIt(t *testing.T) {
	onEachStore(t, func(t *testing.T, data string, where []string, open func() store.Store) {
		start := func(flags ...string) (served, consoleAPI, *rig.Client) {
			server := serve(t, "serve", slices.Concat([]string{"--data", data}, where, flags)...)
			return server, newConsoleAPI(t, server.console), rig.Connect(t, server.broker)
		}
		server, api, fuser := start("--floor-height=4")
		db := open()
		at := func(second int) int64 { return sim.StartMs + 1000*int64(second) }
		// The test stands in for the fuser, so that two minutes need not pass. A floor of −1 is outdoors.
		stay := func(from, to, floor int) {
			for second := from; second < to; second++ {
				place := fmt.Sprintf(`"floor":%d,"relative_m":%d,"indoor":true,"floor_settled":true,"floor_confidence":0.95`, floor, 4*floor)
				if floor < 0 {
					place = `"fix":"fixed"`
				}
				fuser.Publish(t, "plumb/v1/s/anna/estimate", fmt.Sprintf(`{"mission":"fire","t_ms":%d,%s}`, at(second), place))
			}
			awaitPoints(t, db, store.Estimate, to)
		}
		event := func(kind string, second int, more string) string {
			text := fmt.Sprintf(`"mission":"fire","id":%q,"kind":%[1]q,"t_ms":%d,"indoor":true,%s`, kind, at(second), more)
			fuser.Publish(t, "plumb/v1/s/anna/event", "{"+text+"}")
			return text
		}
		plan := func(name string) string {
			return fmt.Sprintf("[[floors]]\nnumber = 0\nelevation_m = 0\n[[floors]]\nnumber = 1\nelevation_m = 4\n[[floors]]\nnumber = 2\nelevation_m = 8\nname = %q", name)
		}

		stay(0, 1, 0)
		stay(1, 10, -1)
		api.expect(t, "PUT /sites/s/plan", plan(`Caf\é "2"`), "200")
		api.expect(t, "PUT /sites/s/devices/anna/name", `{"name":"Ladder 2"}`, "204")
		stay(10, 31, 1)
		silence := event("device_silent", 35, `"floor":1,"duration_s":5`)
		// Her backlog fills the minute in which she climbed unheard.
		stay(31, 50, 1)
		event("floor_change", 50, `"floor":2,"from_floor":1`)
		stay(50, 100, 2)
		event("device_back", 90, `"floor":2,"duration_s":60`)
		fuser.Publish(t, "plumb/v1/s/anna/alarms", fmt.Sprintf(`{"alarms":[{%s,"severity":"critical","opened_ms":%d,"acknowledged_ms":%d,"acknowledged_by":"kim","closed_ms":%d}]}`,
			silence, at(35), at(70), at(90)))
		api.await(t, "GET /sites/s/missions/fire", `200 .*"acknowledged_by":"kim"`)

		// The retained notes come again after a restart. Then the building and the wearer change.
		stopCleanly(t, server.Process, syscall.SIGTERM)
		server, api, fuser = start("--floor-height=4")
		stay(100, 110, 2)
		api.await(t, "GET /sites/s/devices/anna", "200 .*Ladder 2")
		api.expect(t, "PUT /sites/s/plan", plan("Offices"), "200")
		api.expect(t, "PUT /sites/s/devices/anna/name", `{"name":"Engine 9"}`, "204")
		stay(110, 120, 2)
		api.expect(t, "PUT /sites/s/plan", plan("Another building"), "200")
		api.expect(t, "PUT /sites/s/devices/anna/name", `{"name":"Someone else"}`, "204")
		for m, want := range map[*store.Measurement][]int64{store.Plan: {at(0), at(10), at(110)}, store.Label: {at(10), at(110)}} {
			var got []int64
			for _, p := range awaitPoints(t, db, m, len(want)) {
				got = append(got, p.TimeMs)
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s is stored at %v, not %v", m.Name, got, want)
			}
		}
		api.expect(t, "GET /sites/s/missions/fire", "", `200 .*"plans":.*"floor_height_m":4,"assumed":true.*Caf.*Offices.*"acknowledged_by":"kim"`)
		api.expect(t, fmt.Sprintf("GET /sites/s/missions/fire?from_ms=%d&to_ms=%d", at(60), at(70)), "", `200 .*"plans":\[\{"t_ms":\d+,"plan":\{[^{]*"floors".*Caf.*Ladder 2`)

		p := openPage(t, server.console+"#/playback/s/fire")
		p.await(t, ".playback .tallies", `^0\s+inside\s+1\s+outside`)
		p.fill(t, "[type=range]", "60")
		p.await(t, ".playback .marker[data-floor='1'][data-look=stale]", "(?s)^Ladder 2.*stale 30 s")
		p.await(t, ".playback .stage", `Caf\\é "2"`)
		p.await(t, ".playback .unseen", `Nothing arrived from Ladder 2 .* on floor 2 \(95%\)`)
		p.await(t, ".playback .detail li:first-child", "Fell silent")
		p.holds(t, `/kim/.test(document.querySelector(".playback").innerText) ? "it is acknowledged too early" : ""`)
		p.fill(t, "[type=range]", "75")
		p.await(t, ".playback .detail li:first-child", "Open · Acknowledged by kim at ")
		p.await(t, ".playback .when", "UTC")
		p.fill(t, "[type=range]", "115")
		p.await(t, ".playback .marker[data-floor='2'][data-look=settled]", "^Engine 9")
		p.await(t, ".playback .stage", "Offices")
	})
}

func TestAMissionReplaysAsItRanAndAClockThatGoesBackReplacesNothing(t *testing.T) {
	onEachStore(t, func(t *testing.T, data string, where []string, open func() store.Store) {
		server := serve(t, "serve", append([]string{"--data", data}, where...)...)
		run := func(args ...string) string { return succeed(t, append(args, where...)...) }
		db, client := open(), rig.Connect(t, server.broker)
		estimates := storeRoundTrip(t, server.broker, db)

		// Both reports count the same time on a floor.
		raw := filepath.Join(t.TempDir(), "raw.csv")
		run("export", "trial", "--what=raw", "-o", raw)
		summary, replay := run("missions", "trial"), succeed(t, "replay", raw)
		for _, floor := range []string{"2", "-1"} {
			spent := regexp.MustCompile(`Floor ` + floor + ` +(\w+)`).FindStringSubmatch(summary)
			if spent == nil || !regexp.MustCompile(` `+spent[1]+` +floor `+floor+` `).MatchString(replay) {
				t.Errorf("floor %s differs between\n%s\n%s", floor, summary, replay)
			}
		}
		refusedWith(t, "The period runs from 2025-12-06 06:46:00 UTC, and trial ran from 2025-12-06 05:46:40 UTC", append([]string{"export", "trial", "--from=2025-12-06 06:46"}, where...)...)
		for _, from := range []string{"2025-12-06 06:46:00 UTC+1", "2025-12-06 11:16 UTC+5:30", "2025-12-06T00:46-05:00", "2025-12-06 05:46:40 UTC"} {
			if got := run("missions", "trial", "--from", from); got != summary {
				t.Errorf("from %s there is\n%s", from, got)
			}
		}

		before := run("export", "trial", "--what=raw")
		pressures := awaitPoints(t, db, store.Baro, 1)
		client.Publish(t, "plumb/v1/hall/phone/baro", fmt.Sprintf(`{"mission":"trial","t_ms":%d,"pa":95000.5}`, pressures[0].TimeMs))
		server.Stderr.Await(t, "a different reading is already stored")
		rig.Eventually(t, func() error {
			if text, err := os.ReadFile(filepath.Join(data, "plumb-dead-letters.txt")); !strings.Contains(string(text), "pressure_pa=95000.5") {
				return fmt.Errorf("the dead letters are %q: %w", text, err)
			}
			return nil
		})
		if run("export", "trial", "--what=raw") != before {
			t.Error("a stored reading has changed")
		}

		// A correction is part of the recording.
		startMs := time.Now().UnixMilli() - 4000
		stand := func(from, to int) {
			for i := from; i < to; i++ {
				client.Publish(t, "plumb/v1/yard/bo/baro", fmt.Sprintf(`{"mission":"named","t_ms":%d,"pa":%.1f}`, startMs+200*int64(i), 100_000+float64(i%3)/2))
			}
		}
		stand(0, 20)
		awaitPoints(t, db, store.Estimate, len(estimates)+20)
		client.Publish(t, "plumb/v1/yard/bo/command", fmt.Sprintf(`{"set_floor":7,"t_ms":%d}`, startMs+3800))
		stand(20, 30)
		awaitPoints(t, db, store.Baro, len(pressures)+30)
		rig.Eventually(t, func() error {
			if got := run("missions", "named"); !strings.Contains(got, "1 floor_corrected") {
				return fmt.Errorf("the summary is\n%s", got)
			}
			return nil
		})
		for _, name := range []string{"named.csv", "named.jsonl"} {
			path := filepath.Join(t.TempDir(), name)
			run("export", "named", "--what=raw", "-o", path)
			if again := replayed[model.Estimate](t, path); again[0].Floor != model.Some(0) || again[len(again)-1].Floor != model.Some(7) {
				t.Errorf("%s replays from %+v to %+v", name, again[0], again[len(again)-1])
			}
		}
	})
}
