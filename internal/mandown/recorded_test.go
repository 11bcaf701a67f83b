package mandown

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"plumbline/fuser/model"
	rig "plumbline/internal/testrig"
)

// clip is a recording with an accelerometer. Each of the set "falls" has one, 10 s from its start.
type clip struct {
	set, place, person string
	pressures          []model.Baro
	accelerations      []model.Accel
}

func readClips(t *testing.T) (clips []clip) {
	for _, set := range []string{"falls", "daily", "travel", "wrist", "pouch", "technopark", "sensortag"} {
		paths, err := filepath.Glob(filepath.Join(rig.Shared(t, "accuracy/recorded/"+set), "*", "input.csv"))
		rig.Check(t, err)
		for _, path := range paths {
			text, err := os.ReadFile(path)
			rig.Check(t, err)
			rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
			rig.Check(t, err)
			c, x := clip{set: set}, slices.Index(rows[0], "ax_mps2")
			if x < 0 {
				continue
			}
			if parts := strings.Split(filepath.Base(filepath.Dir(path)), "-"); len(parts) == 3 {
				c.place, c.person = parts[0], parts[1]
			}
			for _, row := range rows[1:] {
				number := func(i int) float64 {
					value, err := strconv.ParseFloat(row[i], 64)
					if err != nil {
						t.Fatal(path, err)
					}
					return value
				}
				timeMs := int64(math.Round(number(0) * 1000))
				if row[1] != "" {
					c.pressures = append(c.pressures, model.Baro{TimeMs: timeMs, PressurePa: number(1)})
				}
				if row[x] != "" {
					c.accelerations = append(c.accelerations, model.Accel{TimeMs: timeMs, XMps2: number(x), YMps2: number(x + 1), ZMps2: number(x + 2)})
				}
			}
			clips = append(clips, c)
		}
	}
	return clips
}

// isTheFall reports whether a time lies from 3 s before a clip's impact to 8 s after it.
func (c *clip) isTheFall(timeMs int64) bool {
	sinceMs := timeMs - c.accelerations[0].TimeMs - 10_000
	return sinceMs >= -3000 && sinceMs <= 8000
}

// tally counts the clips of each set, and those that raise a fall.
type tally struct{ all, raised map[string]int }

func count(clips []clip, raises func(i int) bool) tally {
	t := tally{map[string]int{}, map[string]int{}}
	for i, c := range clips {
		raised := raises(i)
		for _, key := range []string{c.set, c.set + "/" + c.place, c.set + "/" + c.person + "."} {
			if t.all[key]++; raised {
				t.raised[key]++
			}
		}
	}
	return t
}

func (t tally) pct(key string) float64 { return 100 * float64(t.raised[key]) / float64(t.all[key]) }

func (t tally) want(test *testing.T, what string, fallsPct, dailyPct float64) {
	const travelPct = 1
	test.Helper()
	others := t.raised["wrist"] + t.raised["pouch"] + t.raised["technopark"] + t.raised["sensortag"]
	test.Logf("%s: %.1f%% of falls (neck %.0f, waist %.0f, wrist %.0f), %.2f%% of daily, %.2f%% of travel, %d others", what,
		t.pct("falls"), t.pct("falls/neck"), t.pct("falls/waist"), t.pct("falls/wrist"), t.pct("daily"), t.pct("travel"), others)
	if !(t.pct("falls") >= fallsPct && t.pct("daily") <= dailyPct && t.pct("travel") <= travelPct) {
		test.Errorf("%s: want at least %v%%, and at most %v%% and %v%%", what, fallsPct, dailyPct, travelPct)
	}
}

func TestRecordings(t *testing.T) {
	clips := readClips(t)
	detect := func(change func(clip) clip) tally {
		return count(clips, func(i int) bool {
			c := change(clips[i])
			return slices.ContainsFunc(play(new(Detector), c.pressures, c.accelerations, 0), func(e model.Event) bool {
				return e.Kind == model.EventFall && (c.set != "falls" || c.isTheFall(e.TimeMs))
			})
		})
	}
	t.Run("as recorded", func(t *testing.T) {
		got := detect(func(c clip) clip { return c })
		got.want(t, "as recorded", 94, 1.5)
		for _, set := range []string{"wrist", "pouch", "technopark", "sensortag"} {
			if got.all[set] == 0 || got.raised[set] > 0 {
				t.Errorf("%d of %d recordings of %s raise a fall", got.raised[set], got.all[set], set)
			}
		}
	})
	t.Run("on poorer sensors", func(t *testing.T) {
		detect(func(c clip) clip { c.pressures = every(10, c.pressures); return c }).want(t, "pressure at 1 Hz", 87, 3.3)
		detect(func(c clip) clip { c.pressures = nil; return c }).want(t, "no pressure", 83, 3.3)
		detect(func(c clip) clip { c.accelerations = every(2, c.accelerations); return c }).want(t, "24 Hz", 89, 1.5)
		detect(func(c clip) clip { c.accelerations = every(5, c.accelerations); return c }).want(t, "10 Hz", 52, 2.6)
	})
	t.Run("with each person left out", func(t *testing.T) { leaveEachPersonOut(t, clips) })
	t.Run("stillness", func(t *testing.T) {
		still := count(clips, func(i int) bool {
			var d Detector
			play(&d, clips[i].pressures, clips[i].accelerations, 0)
			return d.Movement.StillS >= 3
		})
		// Some of the staged falls end with the wearer getting up.
		if t.Logf("%.0f%% of falls end in stillness", still.pct("falls")); still.pct("falls") < 55 {
			t.Error("people who lie on the floor are taken to be moving")
		}
		for _, c := range clips {
			if c.set != "wrist" && c.set != "pouch" {
				continue
			}
			if events := play(new(Detector), c.pressures, c.accelerations, 0); len(events) > 0 {
				t.Errorf("a walk of the set %s raises %s", c.set, story(events))
			}
		}
	})
}

func every[T any](step int, all []T) (kept []T) {
	for i := 0; i < len(all); i += step {
		kept = append(kept, all[i])
	}
	return kept
}
