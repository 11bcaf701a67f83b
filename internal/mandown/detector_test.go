package mandown

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	rig "plumbline/internal/testrig"
)

const startMs = 1_765_000_000_000

// play gives the pressures leadMs before the accelerations of their time.
func play(d *Detector, pressures []model.Baro, accelerations []model.Accel, leadMs int64) (events []model.Event) {
	emit := func(e model.Event) { events = append(events, e) }
	untilMs := int64(0)
	for _, a := range accelerations {
		d.AddAccel(a)
		for ; len(pressures) > 0 && pressures[0].TimeMs <= a.TimeMs+leadMs; pressures = pressures[1:] {
			d.AddPressure(pressures[0])
			untilMs = pressures[0].TimeMs
		}
		d.Judge(max(untilMs, a.TimeMs-PressureWait.Milliseconds()), DefaultNoMotionAfter, emit)
	}
	d.Judge(math.MaxInt64, DefaultNoMotionAfter, emit)
	return events
}

func story(events []model.Event) string {
	var words []string
	for _, e := range events {
		words = append(words, fmt.Sprintf("%s@%d", e.Kind, (e.TimeMs-startMs)/1000))
	}
	return strings.Join(words, " ")
}

// act returns a second for each letter: w walks, s stands, f falls, l lies, x struggles there, g reports in g, and _ sends nothing.
func act(script string, rateHz int) (pressures []model.Baro, accelerations []model.Accel) {
	noise := rand.New(rand.NewPCG(1, 2))
	for i := range len(script) * rateHz {
		letter, timeMs := script[i/rateHz], startMs+int64(i*1000/rateHz)
		a, pa, sway := vector{0, 0, gravityMps2}, 100_000.0, 3*math.Sin(float64(timeMs-startMs)/90)
		switch letter {
		case '_':
			continue
		case 'g':
			a[2] = 1
		case 'w':
			a[2] += sway
		case 'f', 'l', 'x':
			if a, pa = (vector{gravityMps2, 0, 0}), pa+10; letter == 'x' {
				a[1] += sway
			} else if letter == 'f' && i%rateHz == 0 {
				a[0] = 40
			}
		}
		a = a.plus(0.05, vector{noise.NormFloat64(), noise.NormFloat64(), noise.NormFloat64()})
		pressures = append(pressures, model.Baro{TimeMs: timeMs, PressurePa: pa + noise.NormFloat64()})
		accelerations = append(accelerations, model.Accel{TimeMs: timeMs, XMps2: a[0], YMps2: a[1], ZMps2: a[2]})
	}
	return pressures, accelerations
}

func TestStories(t *testing.T) {
	r := strings.Repeat
	for name, c := range map[string]struct {
		script, want string
		prepare      func(*Detector)
	}{
		"standing, then walking":  {r("w", 10) + r("s", 40) + r("w", 10), "no_motion@4[01] moving_again@53", nil},
		"a short rest":            {r("w", 10) + r("s", 28) + r("w", 10), "", nil},
		"a twitch ends nothing":   {r("s", 40) + "w" + r("s", 40), "no_motion@31", nil},
		"a fall, and getting up":  {r("w", 10) + "f" + r("l", 40) + r("w", 10), "fall@13 no_motion@4[12] moving_again@56", nil},
		"struggling on the floor": {r("w", 10) + "f" + r("l", 5) + r("x", 20), "fall@13", nil},
		"a gap is no stillness":   {r("s", 20) + r("_", 20) + r("s", 20), "", nil},
		"a sensor in g":           {r("g", 60), "", nil},
		"outdoors":                {r("w", 10) + "f" + r("l", 40), "fall@13", func(d *Detector) { d.AddEstimate(&model.Estimate{TimeMs: startMs}) }},
		"a drone":                 {r("w", 10) + "f" + r("l", 40), "", func(d *Detector) { d.SetCarrier(model.CarrierDrone) }},
		"an inherited alarm":      {r("s", 40) + r("w", 10), "moving_again@43", func(d *Detector) { d.Inherit(model.EventNoMotion) }},
	} {
		for _, rateHz := range []int{10, 50, 200} {
			var d Detector
			if c.prepare != nil {
				c.prepare(&d)
			}
			pressures, accelerations := act(c.script, rateHz)
			if got := story(play(&d, pressures, accelerations, 0)); !regexp.MustCompile("^" + c.want + "$").MatchString(got) {
				t.Errorf("%s at %d Hz: %q, want %q", name, rateHz, got, c.want)
			}
			endMs := accelerations[len(accelerations)-1].TimeMs
			if want := name != "a drone" && name != "a sensor in g"; d.StateAt(endMs).Monitored != want || d.StateAt(endMs+6000).Monitored {
				t.Errorf("%s at %d Hz ends as %+v, and is later %+v", name, rateHz, d.StateAt(endMs), d.StateAt(endMs+6000))
			}
		}
	}
}

func TestNeitherAxesNorInterleavingChangeTheEvents(t *testing.T) {
	rig.Property(t, func(t *rapid.T) {
		parts := rapid.SliceOfN(rapid.SampledFrom([]string{"wwwwww", "flllll", "xxxx", strings.Repeat("s", 20), "__"}), 1, 8).Draw(t, "parts")
		pressures, accelerations := act("wwwwww"+strings.Join(parts, "")+"ssssss", 20)
		want := play(new(Detector), pressures, accelerations, 0)
		sin, cos := math.Sincos(rapid.Float64Range(0, 7).Draw(t, "turn"))
		for i := range accelerations {
			a := &accelerations[i]
			a.XMps2, a.YMps2, a.ZMps2 = a.YMps2, cos*a.XMps2+sin*a.ZMps2, cos*a.ZMps2-sin*a.XMps2
		}
		if got := play(new(Detector), pressures, accelerations, rapid.Int64Range(-2500, 15_000).Draw(t, "lead")); !slices.Equal(got, want) {
			t.Errorf("%q, want %q", story(got), story(want))
		}
	})
}
