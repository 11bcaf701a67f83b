package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestAnIncidentIsQuestionedAndReported(t *testing.T) {
	onEachStore(t, func(t *testing.T, data string, where []string, open func() store.Store) {
		const name = `<img src=x onerror=alert(1)>`
		server := serve(t, "serve", slices.Concat([]string{"--data", data}, where)...)
		api, client, db := newConsoleAPI(t, server.console), rig.Connect(t, server.broker), open()
		at := func(second int) int64 { return sim.StartMs + 1000*int64(second) }
		client.Publish(t, "plumb/v1/s/site/incident", fmt.Sprintf(`{"name":"fire","started_ms":%d,"closed_ms":%d}`, at(0), at(80)))
		api.expect(t, "PUT /sites/s/devices/anna/name", `{"name":"`+name+`"}`, "204")
		// The test stands in for the fuser. She walks 20 m north to a door at 05:47:00 UTC, and is not heard after 05:47:40.
		for second := range 61 {
			place := `"fix":"fixed"`
			if second >= 20 {
				place = `"floor":5,"indoor":true,"floor_settled":true,"floor_confidence":0.6,"floor_low":4,"floor_high":5`
			}
			client.Publish(t, "plumb/v1/s/anna/estimate", fmt.Sprintf(`{"t_ms":%d,"lat":%f,"lon":8,%s}`, at(second), 50+float64(min(second, 19))/111_320, place))
		}
		awaitPoints(t, db, store.Estimate, 61)
		awaitPoints(t, db, store.Incident, 1)

		for pattern, args := range map[string][]string{
			`fire \(incident\) +s +2025-12-06 06:46:40 +1m20s +anna`:                                   {},
			`\(anna\) +- +there +06:47:10 +06:47:40 +30s +doubtful throughout.*\n.*UNSEEN, last there`: {"fire", "--floor=5", "--from=06:47:10"},
			`,4,possible,2025-12-06T05:47:00.000Z,`:                                                    {"fire", "--floor=4", "--format=csv"},
			`unseen +last known 10s before: floor 5 \(60%, 4 to 5, doubtful\)`:                         {"fire", "--at=06:47:50"},
			`"presence": "on"`: {"fire", "--floor=5", "--at=06:47", "--format=json"},
			`,floor,5,40.000,40.000,0.000\n.*unseen_inside,,20.000`: {"fire", "--format=csv"},
		} {
			if got := succeed(t, slices.Concat([]string{"missions", "--time-zone=Europe/Berlin"}, args, where)...); !regexp.MustCompile(pattern).MatchString(got) {
				t.Errorf("%v gives\n%s", args, got)
			}
		}
		refusedWith(t, "fire ran from 2025-12-06 05:46:40 UTC", append([]string{"missions", "fire", "--at=06:47"}, where...)...)

		p := openPage(t, server.console+"#/live/s")
		p.click(t, ".ground summary", "Doors")
		p.await(t, ".ground .walk", `^M160,\d+L.* 160,6\d$`)
		p.with(t, ".ground .door", "D1", "")
		p.click(t, "#views a", "Missions")
		p.click(t, "[aria-label='Questions about fire']", "")
		p.fill(t, "[data-question=visits] [name=floor]", "5")
		p.fill(t, "[data-question=visits] [name=from]", "05:47:10 UTC")
		p.click(t, "[data-question=visits] button", "Show")
		p.await(t, "[data-question=visits] tbody", regexp.QuoteMeta(name)+".*30.s.*There.*doubtful throughout.*Unseen, last there")
		p.fill(t, "[name=at]", "05:46:50 UTC")
		p.click(t, "[data-question=whereabouts] button", "Show")
		p.await(t, "[data-question=whereabouts] tbody", "outdoors")
		p.fill(t, "[name=at]", "noon")
		p.click(t, "[data-question=whereabouts] button", "Show")
		p.await(t, "[data-question=whereabouts] .outcome", "not a time")
		p.lacks(t, "[data-question=whereabouts] tbody")
		p.click(t, "[data-question=floors] button", "Show")
		p.await(t, "[data-question=floors] tbody", "1.min 0.s.*Floor 5 40.s, 40.s doubtful.*Unseen 20.s")
		if got := evaluate[string](t, p, `fetch(document.querySelector("a.primary[download]").href).then(r => r.text())`); !regexp.MustCompile("Incident fire at s").MatchString(got) {
			t.Errorf("the console's report is %.300s", got)
		}

		// The door shows only once she has used it.
		p.click(t, ".sheet a", "Play back")
		p.fill(t, "[type=range]", "10")
		p.click(t, ".playback .detail header button", "")
		p.click(t, ".playback .ground summary", "Doors")
		p.with(t, ".playback .ground .walker", name, "")
		p.lacks(t, ".playback .ground .door")
		p.fill(t, "[type=range]", "30")
		p.with(t, ".playback .ground .door", "D1", "")
		p.checkFaults(t)

		report := filepath.Join(t.TempDir(), "report.html")
		succeed(t, append([]string{"export", "fire", "-o", report}, where...)...)
		p.do(t, chromedp.Navigate("file://"+report))
		p.await(t, "#times tbody", regexp.QuoteMeta(name)+".*Floor 5 40s, 40s of it doubtful")
		p.holds(t, `document.querySelector("img, script")?.outerHTML ?? performance.getEntriesByType("resource")[0]?.name ?? ""`)
	})
}

func TestTheRecordSaysWhoGaveACorrection(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	server := serve(t, "serve", "--data", data)
	client, db, startMs := rig.Connect(t, server.broker), openData(t, data), time.Now().UnixMilli()-4000
	for i := range int64(20) {
		client.Publish(t, "plumb/v1/s/bo/baro", fmt.Sprintf(`{"t_ms":%d,"pa":%.1f}`, startMs+200*i, 100_000+float64(i%3)/2))
	}
	awaitPoints(t, db, store.Estimate, 20)
	client.Publish(t, "plumb/v1/s/bo/command", `{"set_floor":7,"by":"kim"}`)
	newConsoleAPI(t, server.console).await(t, "GET /sites/s/missions/default/export?format=html", `200 .*"Given by"><bdi>kim<`)
}
