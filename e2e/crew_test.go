package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// crewRadio sends a crew's rows on one connection, in time order and as fast as they are taken.
type crewRadio struct {
	client *rig.Client
	seqs   map[string]int64
}

func newCrewRadio(t *testing.T, broker string) *crewRadio {
	r := &crewRadio{rig.Connect(t, broker), map[string]int64{}}
	for device := range rig.IncidentFloors {
		r.client.Publish(t, "plumb/v1/tower/"+device+"/status", `{"mission":"fire","source":"simulated","t_ms":1765000000000}`)
	}
	return r
}

func (r *crewRadio) send(t *testing.T, rows []rig.CrewRow) {
	var messages [][2]string
	for _, row := range rows {
		topic := "plumb/v1/tower/" + row.Device + "/"
		next := func(kind string) model.Optional[int64] {
			topic += kind
			r.seqs[topic]++
			return model.Some(r.seqs[topic])
		}
		var payload message.Payload
		switch {
		case row.SetFloor.Valid:
			topic, payload = topic+"command", &message.Command{SetFloor: row.SetFloor}
		case row.IsFix:
			payload = &message.GNSS{Mission: "fire", Seq: next("gnss"), Fix: row.Fix}
		default:
			payload = &message.Baro{Mission: "fire", Seq: next("baro"), Readings: []model.Baro{row.Baro}}
		}
		data, err := message.Encode(payload)
		rig.Check(t, err)
		messages = append(messages, [2]string{topic, string(data)})
	}
	r.client.PublishEach(t, messages)
}

// floorsByTime has the floor, or "", under "device t_ms".
type floorsByTime map[string]string

func (f floorsByTime) add(device string, e *model.Estimate) {
	key := fmt.Sprint(device, " ", e.TimeMs)
	if f[key] = ""; e.Floor.Valid {
		f[key] = strconv.Itoa(e.Floor.Value)
	}
}

func replayCrew(t *testing.T, rows []rig.CrewRow) floorsByTime {
	floors, last := floorsByTime{}, map[string]int{}
	for line := range strings.Lines(succeed(t, "replay", "--crew", "--format", "jsonl", rig.WriteFile(t, "crew.csv", rig.CrewRecording(rows)))) {
		var e struct {
			Device string
			model.Estimate
		}
		rig.Check(t, json.Unmarshal([]byte(line), &e))
		floors.add(e.Device, &e.Estimate)
		last[e.Device] = e.Floor.Value
	}
	if fmt.Sprint(last) != fmt.Sprint(rig.IncidentFloors) {
		t.Fatalf("replay ends with the floors %v", last)
	}
	return floors
}

// awaitFloors returns the floors that a client has heard, once there are so many.
func awaitFloors(t *testing.T, client *rig.Client, count int) floorsByTime {
	floors, read := floorsByTime{}, 0
	rig.Eventually(t, func() error {
		for _, d := range client.Received()[read:] {
			var e model.Estimate
			rig.Check(t, json.Unmarshal(d.Payload(), &e))
			floors.add(strings.Split(d.Topic(), "/")[3], &e)
			read++
		}
		if len(floors) < count {
			return fmt.Errorf("%d of %d estimates have come", len(floors), count)
		}
		return nil
	})
	return floors
}

func (f floorsByTime) mustEqual(t *testing.T, want floorsByTime) {
	t.Helper()
	var differing []string
	for key, floor := range want {
		if got, heard := f[key]; !heard || got != floor {
			differing = append(differing, fmt.Sprintf("%s: %q, and not %q", key, got, floor))
		}
	}
	if slices.Sort(differing); len(differing) > 0 {
		t.Errorf("%d of %d floors are not replay's, such as %s", len(differing), len(want), differing[:min(len(differing), 5)])
	}
}

func TestAnIncidentThroughABrokerHasReplaysFloors(t *testing.T) {
	t.Parallel()
	rows, broker := rig.Incident(), rig.FreeMosquitto(t)
	want, client := replayCrew(t, rows), rig.Connect(t, broker, "plumb/v1/+/+/estimate")
	connected(t, "fuser", "--broker", broker, "--max-rate", "0")
	newCrewRadio(t, broker).send(t, rows)
	awaitFloors(t, client, len(want)).mustEqual(t, want)

	// Whoever comes later is given the building.
	retained := rig.Connect(t, broker, "plumb/v1/tower/site/building").Await(t, 1)[0]
	rig.Check(t, rig.Schema(t, "building")(string(retained.Payload())))
}

func TestAFuserKilledInAnIncidentHasReplaysFloors(t *testing.T) {
	t.Parallel()
	rows, broker := rig.Incident(), rig.FreeMosquitto(t)
	want, client := replayCrew(t, rows), rig.Connect(t, broker, "plumb/v1/+/+/estimate")
	fuser, radio := connected(t, "fuser", "--broker", broker, "--max-rate", "0", "--state", t.TempDir()), newCrewRadio(t, broker)
	upTo := func(seconds int64) int {
		return slices.IndexFunc(rows, func(row rig.CrewRow) bool { return row.TimeMs() >= sim.StartMs+seconds*1000 })
	}
	// A clean stop leaves a checkpoint, and the kill a journal after it. The broker queues the latecomer and the squall.
	radio.send(t, rows[:upTo(95)])
	awaitFloors(t, client, 4*5*90)
	stopCleanly(t, fuser, syscall.SIGTERM)
	fuser = fuser.Again(t)
	radio.send(t, rows[upTo(95):upTo(125)])
	awaitFloors(t, client, 4*5*115)
	fuser.Kill(t)
	radio.send(t, rows[upTo(125):upTo(240)])
	fuser.Again(t)
	radio.send(t, rows[upTo(240):])
	awaitFloors(t, client, len(want)).mustEqual(t, want)
}

func TestThePageDrawsALearntBuildingKeepsItAndRerunsTheMission(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	server := serve(t, "serve", "--data", data, "--max-rate", "0")
	newCrewRadio(t, server.broker).send(t, rig.Incident())
	p, api := openPage(t, server.console), newConsoleAPI(t, server.console)
	wantCrew := func(view string) {
		t.Helper()
		for device, floor := range rig.IncidentFloors {
			p.await(t, fmt.Sprintf("%s .marker[data-device=%s][data-floor='%d']", view, device, floor), "^"+device)
		}
		p.await(t, view+" .floor[data-floor='3'][data-origin=learnt]", `≈ 1[12]\.\d m`)
		p.await(t, view+" .floor[data-floor='-1'] .door", "Door")
	}
	wantCrew("")
	p.await(t, ".learnt", "floors −1 to 5 are learnt.*with 2 doors")
	api.expect(t, "GET /state", "", `200 .*"buildings":{"tower":`)
	const lastMs = sim.StartMs + rig.IncidentS*1000 - 200
	api.await(t, "GET /sites/tower/missions/fire", fmt.Sprintf(`200 .*"to_ms":%d`, lastMs))
	// The record is whole only with everyone's last estimate.
	db := openData(t, data)
	rig.Eventually(t, func() error {
		missing := maps.Clone(rig.IncidentFloors)
		if err := db.Read(t.Context(), store.Estimate, lastMs, func(p store.Point) { delete(missing, p.Name) }); err != nil || len(missing) == 0 {
			return err
		}
		return fmt.Errorf("no last estimate of %v", missing)
	})
	record := succeedBody(t, api, "GET /sites/tower/missions/fire/export")
	api.expect(t, "GET /sites/tower/missions/fire/hindsight", "", `200 .*"hindsight":true`)

	p.click(t, "#views a", "Missions")
	p.click(t, ".missions a", "fire")
	p.click(t, ".playback .notes a", "with what was learnt")
	p.await(t, ".playback .tag", "(?i)^Hindsight, not the record")
	p.fill(t, "[type=range]", "325")
	wantCrew(".playback")
	p.await(t, ".playback .log", "(?i)anna.*corrected")
	p.click(t, ".playback .marker[data-device=ben] .label", "")
	p.await(t, ".playback .others", `^ben is level with (anna|eli), level with (anna|eli), 1[12] m above (cy|dee)`)

	p.click(t, "#views a", "Missions")
	p.do(t, chromedp.SetUploadFiles(chromedp.CSS(".drop input"), []string{rig.WriteFile(t, "raw.csv", succeedBody(t, api, "GET /sites/tower/missions/fire/export?content=raw"))}))
	p.await(t, ".playback .stage", `raw\.csv.*not stored.*floors −1 to 5`)
	p.fill(t, "[type=range]", "325")
	wantCrew(".playback")

	p.click(t, "#views a", "Live")
	p.click(t, "#keep-plan", "")
	api.await(t, "GET /sites/tower/plan", `200 .*{"number":5,"elevation_m":(18|19)[.\d]*}\],"own":true`)
	p.lacks(t, ".floor[data-origin]")

	// A corrected plan numbers the floors anew, and Anna's word still holds.
	api.expect(t, "PUT /sites/tower/plan", `{"entry_floor":0,"floors":[{"number":-1,"elevation_m":-3.8},{"number":0,"elevation_m":0},{"number":1,"elevation_m":3.8},`+
		`{"number":2,"elevation_m":7.6},{"number":3,"elevation_m":11.4},{"number":14,"elevation_m":15.2},{"number":15,"elevation_m":19}]}`, "200 ")
	api.await(t, "GET /sites/tower/missions/fire/hindsight?plan=present", `200 .*"floor":15,.*"floor_corrected".*"hindsight":true`)
	api.expect(t, "GET /sites/tower/missions/fire/hindsight?plan=other", "", "400 ")
	if succeedBody(t, api, "GET /sites/tower/missions/fire/export") != record {
		t.Error("the record has changed")
	}
}

func succeedBody(t *testing.T, api consoleAPI, line string) string {
	t.Helper()
	response := api.send(t, line, "")
	body, err := io.ReadAll(response.Body)
	if rig.Check(t, errors.Join(err, response.Body.Close())); response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s", line, body)
	}
	return string(body)
}
