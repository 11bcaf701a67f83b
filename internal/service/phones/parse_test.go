package phones

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func TestSensorLoggerItems(t *testing.T) {
	const at, here = `"time":1765000000000400000,`, `"name":"location","latitude":1,"longitude":2,`
	for item, want := range map[string]string{
		`{` + at + `"name":"barometer","values":{"pressure":703.3601379394531}}`:                                   `1765000000000 70336.014`,
		`{"time":"1765000000000600000","name":"Barometer","pressure":"1000"}`:                                      `1765000000001 100000`,
		`{` + at + `"name":"barometer","values":{"pressure":null}}`:                                                `has no pressure`,
		`{` + at + `"name":"barometer","values":[1000]}`:                                                           `has no pressure`,
		`{"time":1765000000000,"name":"barometer","pressure":1000}`:                                                `wrong unit`,
		`{"time":1e300,"name":"barometer","pressure":1000}`:                                                        `not between the years`,
		`{` + at + `"name":"watch barometer","values":{"pressure":100.1}},7,{"name":5,"values":"x"}`:               ``,
		`{` + at + here + `"altitude":80,"altitudeAboveMeanSeaLevel":33,"verticalAccuracy":3}`:                     `"fix":"single","lat":1,"lon":2,"height_m":80,"v_acc_m":3}`,
		`{` + at + here + `"altitudeAboveMeanSeaLevel":33,"horizontalAccuracy":4}`:                                 `"lon":2,"h_acc_m":4}`,
		`{` + at + here + `"altitude":80,"horizontalAccuracy":65,"verticalAccuracy":-1}`:                           `"lon":2,"h_acc_m":65}`,
		`{` + at + here + `"altitude":0,"horizontalAccuracy":20,"verticalAccuracy":0}`:                             `"lon":2,"h_acc_m":20}`,
		`{` + at + here + `"horizontalAccuracy":-1}`:                                                               `"fix":"none"}`,
		`{` + at + `"name":"location","latitude":91,"longitude":2},{` + at + `"name":"barometer","pressure":1000}`: `100000lat 91 is impossible`,
	} {
		r, err := parseSensorLogger([]byte(`{"payload":[` + item + `]}`))
		rig.Check(t, err)
		var got string
		for _, reading := range r.baro {
			got += fmt.Sprint(reading.TimeMs, reading.PressurePa)
		}
		for _, fix := range r.fixes {
			text, err := json.Marshal(fix)
			rig.Check(t, err)
			got += string(text)
		}
		if r.fault != nil {
			got += r.fault.Error()
		}
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s gives %s, want %s", item, got, want)
		}
	}
}

func TestSensorLoggerLeavesOutTheFixFromBeforeTheRecording(t *testing.T) {
	const push = `{"messageId":%d,"payload":[{"name":"barometer","time":1765000100e9,"pressure":1000},
		{"name":"location","time":1765000000e9,"latitude":1,"longitude":2},{"name":"location","time":1765000099e9,"latitude":3,"longitude":4}]}`
	for id, want := range map[int]int{0: 1, 40: 2} {
		if r, err := parseSensorLogger(fmt.Appendf(nil, push, id)); err != nil || len(r.fixes) != want || r.fixes[want-1].LatDeg.Value != 3 {
			t.Errorf("message %d gives %+v, %v", id, r.fixes, err)
		}
	}
}

func TestSensorLoggerLosesAndChangesNoReading(t *testing.T) {
	rig.Property(t, func(t *rapid.T) {
		sensor := sim.Sensor{RateHz: rapid.Float64Range(0.5, 60).Draw(t, "rate"), NoisePa: 3, Seed: rapid.Uint64().Draw(t, "seed")}
		want := rig.Readings(sensor, new(sim.Route).Under(model.FixSingle).Move(rapid.Float64Range(1, 9000).Draw(t, "height"), 3000))
		var all report
		for _, push := range rig.SensorLoggerPushes(want) {
			r, err := parseSensorLogger([]byte(push))
			if err != nil || r.fault != nil {
				t.Fatal(err, r.fault)
			}
			all.baro, all.fixes = append(all.baro, r.baro...), append(all.fixes, r.fixes...)
		}
		if len(all.baro)+len(all.fixes) != len(want) {
			t.Fatalf("%d and %d of %d readings", len(all.baro), len(all.fixes), len(want))
		}
		for _, reading := range want {
			got := model.Reading{IsFix: reading.IsFix}
			if got.IsFix {
				got.Fix, all.fixes = all.fixes[0], all.fixes[1:]
			} else {
				got.Baro, all.baro = all.baro[0], all.baro[1:]
			}
			if got != reading {
				t.Fatalf("%+v became %+v", reading, got)
			}
		}
	})
}

// FuzzApps holds that whatever an app sends, only readings that the fuser accepts come out.
func FuzzApps(f *testing.F) {
	readings := rig.Readings(sim.Sensor{RateHz: 1}, new(sim.Route).Under(model.FixSingle).Stay(1))
	f.Add([]byte(rig.SensorLoggerPushes(readings)[0]))
	f.Add([]byte(rig.OwnTracksLocations(readings)[0]))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, parse := range []func([]byte) (report, error){parseSensorLogger, parseOwnTracks} {
			r, _ := parse(data)
			for _, reading := range r.baro {
				rig.Check(t, reading.Validate())
			}
			for _, fix := range r.fixes {
				rig.Check(t, fix.Validate())
			}
		}
	})
}
