package phones

import (
	"fmt"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestAccelerationsHaveGravityOnBothPlatforms(t *testing.T) {
	item := func(name string, ms int, values string) string {
		return fmt.Sprintf(`{"name":%q,"time":1765000000%03d000000,"values":{%s}}`, name, ms, values)
	}
	motion, gravity := item("accelerometer", 500, `"x":1,"y":2,"z":0.5`), item("gravity", 500, `"x":0,"y":0,"z":-9.8`)
	for want, items := range map[string][]string{
		"[{1765000000500 1 2 -9.3}] 0":  {motion, gravity, item("battery", 0, `"batteryLevel":-1`)},
		"[{1765000000500 3 4 5.123}] 0": {motion, gravity, item("totalacceleration", 500, `"x":3,"y":4,"z":5.12345`)},
		"[] 57":                         {motion, item("gravity", 0, `"x":0,"y":0,"z":-9.8`), item("battery", 0, `"batteryLevel":0.57`)},
	} {
		r, err := parseSensorLogger([]byte(`{"payload":[` + strings.Join(items, ",") + `]}`))
		if rig.Check(t, err); fmt.Sprint(r.accel, r.batteryPct.Value) != want {
			t.Errorf("%v and %v, want %s", r.accel, r.batteryPct, want)
		}
	}
	r, err := parseOwnTracks([]byte(`{"_type":"location","lat":1,"lon":2,"tst":1765000000,"batt":12}`))
	if rig.Check(t, err); r.batteryPct.Value != 12 {
		t.Error(r.batteryPct)
	}
}
