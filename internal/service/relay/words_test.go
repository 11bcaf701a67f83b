package relay

import (
	"encoding/json"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

func TestEventsInWords(t *testing.T) {
	p := person{device: message.Device{Site: "depot", Name: "anna"}, label: " \u202e\t"}
	for text, want := range map[string]string{
		`{"kind":"floor_change","floor":-1,"floor_confidence":0.8}`: "anna reached floor -1.",
		`{"kind":"floor_corrected","floor":4,"from_floor":3}`:       "anna was corrected to floor 4 from floor 3.",
		`{"kind":"fix_lost"}`:                         "anna lost the GNSS fix outdoors.",
		`{"kind":"fix_lost","indoor":true,"floor":0}`: "anna lost the GNSS fix indoors, on floor 0.",
		`{"kind":"fix_regained"}`:                     "anna regained the GNSS fix.",
		`{"kind":"entered","floor":0}`:                "anna went indoors, on floor 0.",
		`{"kind":"exited"}`:                           "anna came outdoors.",
		`{"kind":"device_silent","floor":7,"floor_confidence":0.29,"indoor":true}`: "anna fell silent, last known on floor 7. The floor is doubtful: 29% sure.",
		`{"kind":"device_silent"}`: "anna fell silent, on no known floor.",
		`{"kind":"device_back","duration_s":185,"floor":7,"floor_confidence":0.97}`: "anna came back, having been silent for 3 min, last known on floor 7.",
		`{"kind":"data_gap","duration_s":6.2,"floor":1}`:                            "anna sent no readings for 6 s, last known on floor 1.",
		`{"kind":"sensor_failed","detail":"it is stuck","floor":2}`:                 "anna has a failed sensor (it is stuck) and cannot be followed, last known on floor 2.",
		`{"kind":"sensor_back","floor":2}`:                                          "anna can be followed again: the sensor is back, on floor 2.",
		`{"kind":"plan_changed","floor":5,"from_floor":6}`:                          "anna has not moved, and is on floor 5 of the new plan.",
		`{"kind":"mayday","floor":3,"detail":"last seen 2 min before"}`:             "anna called MAYDAY, on floor 3 (last seen 2 min before).",
		`{"kind":"mayday_cancelled","floor":3,"detail":"closed by a commander"}`:    "anna had the mayday closed by a commander.",
		`{"kind":"fall"}`: "anna has fallen, on no known floor.",
		`{"kind":"no_motion","duration_s":30,"floor":1}`: "anna has not moved for 30 s, on floor 1.",
		`{"kind":"battery_low","detail":"14% left"}`:     "anna has a low battery (14% left).",
		`{"kind":"man_down","floor":1}`:                  "anna raised man_down, on floor 1.",
		`{"kind":"floor_change"}`:                        "anna raised floor_change.",
	} {
		var event model.Event
		rig.Check(t, json.Unmarshal([]byte(text), &event))
		if got := p.describe(event); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
	p.source = message.SourceSimulated
	if got := p.describe(model.Event{Kind: model.EventExited}); got != "anna came outdoors. Not live: simulated." {
		t.Errorf("a drill reads %q", got)
	}
}
