package e2e

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/air"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
	"plumbline/internal/testrig/grafana"
)

// sceneEndS is when the devices that still report are last heard.
const sceneEndS = 120

// sceneMs is the time so many seconds into the scene.
func sceneMs(seconds float64) int64 { return sim.StartMs + int64(1000*seconds) }

// sceneWalk gives a route's readings, with a stay at its end, from one second of the scene until another.
func sceneWalk(route *sim.Route, fromS, untilS float64) []model.Reading {
	readings := rig.Readings(sim.Sensor{RateHz: 10, NoisePa: 1}, route.Stay(sceneEndS))
	for i := range readings {
		readings[i].Baro.TimeMs += int64(1000 * fromS)
		readings[i].Fix.TimeMs += int64(1000 * fromS)
	}
	return slices.DeleteFunc(readings, func(r model.Reading) bool { return r.TimeMs() > sceneMs(untilS) })
}

// goingTo is outdoors for 10 s and on the entry floor for 12 s, and then takes the lift to a floor of 3 m storeys.
func goingTo(floor float64) *sim.Route {
	return new(sim.Route).Under(model.FixFixed).Stay(10).Under(model.FixNone).Stay(12).Move(3*floor, sim.LiftMps)
}

// stageScene sends a drill through publishers, Mosquitto, the fuser and ingest into InfluxDB.
func stageScene(t *testing.T) *grafana.Instance {
	broker, database := rig.FreeAddress(t), rig.FreeAddress(t)
	rig.Mosquitto(t, broker)
	rig.InfluxDB(t, database)
	// The wall clock must add no events to a scene that is long past. Nor may it decide whose readings a site
	// hears together, as it would if one device's were still held when the next one's came.
	fuser := plumb(t, "fuser", "--broker", broker, "--floor-height", "3", "--silent-after", "1h", "--reorder-wait", "0", "--site", "depot,road,yard")
	connected(t, "fuser", "--broker", broker, "--floor-height", "3", "--silent-after", "3s", "--site", "tower")
	ingest := plumb(t, "ingest", "--broker", broker, "--influx-url", "http://"+database, "--influx-bucket", "plumb")
	fuser.Stderr.Await(t, "msg=connected")
	ingest.Stderr.Await(t, "msg=connected")
	ingest.Stderr.Await(t, "msg=storing")

	lastMs := map[string]int64{}
	send := func(site, device, mission string, readings []model.Reading, flags ...string) {
		publish(t, broker, rig.WriteFile(t, "walk.csv", rig.Recording(readings)), append(flags, "--site", site, "--device", device, "--mission", mission)...)
		lastMs[site+device+mission] = readings[len(readings)-1].TimeMs()
	}
	outdoors := func(fix model.FixKind) *sim.Route { return new(sim.Route).Under(fix) }
	// An hour earlier, and at another site, someone of the same name ends on another floor.
	send("depot", "anna", "drill-6", sceneWalk(goingTo(3), -3600, -3550))
	send("yard", "anna", "drill-7", sceneWalk(goingTo(1), 0, sceneEndS))
	send("depot", "anna", "drill-7", sceneWalk(rig.RoundTrip(), 0, sceneEndS))
	send("depot", "anna-2", "drill-7", sceneWalk(goingTo(2), 0, sceneEndS))
	send("depot", "cara", "drill-7", sceneWalk(goingTo(-1), 0, 50))
	send("depot", "drone", "drill-7", sceneWalk(outdoors(model.FixFixed).Move(20, 1).Stay(30).Under(model.FixSingle), 0, sceneEndS))
	// It never has RTK, and is out of reach from second 40 to second 75.
	send("depot", "phone", "drill-7", slices.DeleteFunc(sceneWalk(outdoors(model.FixSingle), 0, sceneEndS), func(r model.Reading) bool {
		return r.TimeMs() > sceneMs(40) && r.TimeMs() < sceneMs(75)
	}))
	// It loses its fix at 15 m/s, which is too fast for a door.
	drive := sceneWalk(outdoors(model.FixFixed).Stay(30).Under(model.FixNone).Stay(30).Under(model.FixFixed), 0, sceneEndS)
	for i, r := range drive {
		const degPerMs = 15.0 / 111_195 / 1000
		drive[i].Fix.LatDeg.Value += degPerMs * float64(r.TimeMs()-sim.StartMs)
	}
	send("road", "engine", "drill-7", drive)

	firmware := rig.Connect(t, broker)
	// Both are switched off, which the fuser takes for an alarm only indoors.
	send("tower", "dan", "drill-7", sceneWalk(outdoors(model.FixFixed), 0, 20))
	send("tower", "eve", "drill-7", sceneWalk(goingTo(0), 0, 30))
	// It goes back and forth, and twice between two evaluations of the rules.
	for i, second := range []float64{11, 23, 35, 38} {
		firmware.Publish(t, "plumb/v1/road/hopper/event", fmt.Sprintf(`{"mission":"drill-7","id":"hop%d","t_ms":%d,"kind":"floor_change","indoor":true,`+
			`"floor":%d,"from_floor":%d,"floor_confidence":0.5,"floor_low":0,"floor_high":2,"floor_basis":"assumed"}`, i, sceneMs(second), 1-i%2, i%2))
	}
	const failure = `{"mission":"drill-7","id":"%s","t_ms":%d,"kind":"sensor_failed","indoor":true,"floor":2,"severity":"critical","opened_ms":%[2]d%s}`
	firmware.Publish(t, "plumb/v1/road/hopper/alarms", fmt.Sprintf(`{"alarms":[%s,%s,%s]}`,
		fmt.Sprintf(`{"mission":"drill-7","id":"lesser","t_ms":%d,"kind":"fix_lost","indoor":false,"severity":"warning","opened_ms":%[1]d}`, sceneMs(5)),
		fmt.Sprintf(failure, "over", sceneMs(45), fmt.Sprintf(`,"closed_ms":%d`, sceneMs(48))),
		fmt.Sprintf(failure, "open", sceneMs(85), fmt.Sprintf(`,"acknowledged_ms":%d,"acknowledged_by":"kim"`, sceneMs(90)))))
	var calls []string
	for _, kind := range []string{"mayday", "fall", "no_motion", "overdue", "battery_low"} {
		calls = append(calls, fmt.Sprintf(`{"mission":"drill-7","id":%q,"t_ms":%d,"kind":%[1]q,"indoor":true,"opened_ms":%[2]d}`, kind, sceneMs(65)))
	}
	firmware.Publish(t, "plumb/v1/tower/caller/event", calls[0], calls[4])
	firmware.Publish(t, "plumb/v1/tower/caller/alarms", `{"alarms":[`+strings.Join(calls, ",")+`]}`)
	firmware.Publish(t, "plumb/v1/depot/site/incident", fmt.Sprintf(`{"name":"fire","started_ms":%d,"closed_ms":%d}`, sceneMs(-3600), sceneMs(-3500)))
	firmware.Publish(t, "plumb/v1/depot/site/incident", fmt.Sprintf(`{"name":"flood","started_ms":%d}`, sceneMs(0)))
	// Its first seq tells the fuser that the start was missed, so its floor is in doubt. It has no receiver, and lies on the entry floor.
	for s := range sceneEndS + 1 {
		firmware.Publish(t, "plumb/v1/depot/late/baro", fmt.Sprintf(`{"mission":"drill-7","seq":%d,"t_ms":%d,"pa":%d}`, 900+s, sceneMs(float64(s)), int(air.StandardPressurePa(sim.GroundM))+s%2))
	}
	lastMs["depotlatedrill-7"] = sceneMs(sceneEndS)
	for s := 0; s <= sceneEndS; s += 5 {
		firmware.Publish(t, "plumb/v1/depot/drone/status", sceneStatus(s))
	}

	db := openInflux(t, database, "plumb")
	rig.Eventually(t, func() error {
		waiting := maps.Clone(lastMs)
		err := db.Read(t.Context(), store.Estimate, 0, func(p store.Point) {
			if key := p.Site + p.Name + p.Mission; p.TimeMs >= lastMs[key]-200 {
				delete(waiting, key)
			}
		})
		if err == nil && len(waiting) > 0 {
			return fmt.Errorf("the last estimates are not stored: %v", waiting)
		}
		return err
	})
	rig.Eventually(t, func() error {
		silences := 0
		err := db.Read(t.Context(), store.Alarm, 0, func(p store.Point) {
			if p.Kind == model.EventDeviceSilent {
				silences++
			}
		})
		if err == nil && silences == 0 {
			return errors.New("no silence is stored")
		}
		return err
	})
	// It comes last, so that it changes no estimate.
	still := sceneWalk(new(sim.Route), 0, sceneEndS)
	send("depot", "lobby", "weather", still, "--reference")
	awaitPoints(t, db, store.Reference, len(still))

	return grafana.Provision(t, map[string]string{"INFLUX_URL": "http://" + database, "INFLUX_BUCKET": "plumb", "INFLUX_TOKEN": "reader:unchecked"})
}

// sceneStatus is the drone's report. From second 50 its corrections age and its spool fills.
func sceneStatus(second int) string {
	cutS := max(second-50, 0)
	return fmt.Sprintf(`{"mission":"drill-7","t_ms":%d,"online":true,"source":"simulated","sensors":{"baro":"ok","gnss":"no corrections"},`+
		`"corrections":{"age_s":%d},"spool":{"depth":%d,"dropped":%d}}`, sceneMs(float64(second)), 1+cutS, 10*cutS, cutS/10)
}
