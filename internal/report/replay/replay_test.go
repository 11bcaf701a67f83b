package replay

import (
	"bytes"
	"fmt"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"plumbline/fuser/building"
	"plumbline/fuser/track"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func configFor(t testing.TB, recording string, format Format) Config {
	plan, err := building.Listed(0, []building.Floor{{Number: -1, ElevationM: -3}, {Name: "Lobby"}, {Number: 1, ElevationM: 3}, {Number: 2, ElevationM: 6}})
	rig.Check(t, err)
	return Config{Paths: []string{rig.WriteFile(t, "walk.csv", recording)}, Method: track.Robust, Plan: plan, Format: format}
}

func output(t *testing.T, config Config) string {
	t.Helper()
	var out strings.Builder
	rig.Check(t, Run(t.Context(), config, &out))
	return out.String()
}

func roundTrip() string { return rig.Recording(rig.Readings(sim.PaperSensor, rig.RoundTrip())) }

func TestSummaryGivesFloorsTimesAndDurations(t *testing.T) {
	got := output(t, configFor(t, roundTrip(), Summary))
	want := `(?s)05:46:40 +1\ds +outdoors.*\n05:46:5\d +1\ds +floor 0 "Lobby" +\d+% +[-+]0\.\d m\n05:47:1\d +(9|1[012])s +floor 2 +\d+% +\+[56]\.\d m\n.*floor -1 .*floor 0 .*outdoors.*Floors visited: -1, 0, 2\n`
	if !regexp.MustCompile(want).MatchString(got) {
		t.Error(got)
	}
}

func TestSummaryShowsAFloorReachedAtTheVeryEnd(t *testing.T) {
	walk := rig.Readings(sim.PaperSensor, new(sim.Route).Stay(10).Move(6, sim.StairsMps).Stay(1))
	got := output(t, configFor(t, rig.Recording(walk), Summary))
	if !regexp.MustCompile(`floor 2 +\d+% \(the recording ends before it settles\)`).MatchString(got) {
		t.Error(got)
	}
}

func TestFormats(t *testing.T) {
	const one = "time,pressure_pa\n1765000000.05,100129\n"
	for format, want := range map[Format]string{
		CSV:   `^time,height_m,sigma_m,relative_m,floor,floor_settled,floor_confidence,indoor,fix,speed_mps,lat,lon,floor_alt,floor_low,floor_high,floor_basis,site_m\n1765000000.050,,,0,0,false,[\d.]+,true,none,0,,,,0,0,assumed,0\n$`,
		JSONL: `^{"time":1765000000.05,"t_ms":1765000000050,"relative_m":0,"floor":0,"floor_low":0,"floor_high":0,"floor_basis":"assumed","site_m":0,"floor_settled":false,"floor_confidence":[\d.]+,"indoor":true,"fix":"none","speed_mps":0}\n$`,
	} {
		if got := output(t, configFor(t, one, format)); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("%s: %s", format, got)
		}
	}
	config := configFor(t, roundTrip(), CSV)
	config.Events = true
	if got := output(t, config); !strings.HasPrefix(got, "time,kind,floor,from_floor,") || !strings.Contains(got, ",floor_change,-1,2,") {
		t.Error(got)
	}
}

func TestPlots(t *testing.T) {
	draw := func(recording, name string) []byte {
		config := configFor(t, recording, CSV)
		config.PlotPath = filepath.Join(t.TempDir(), name)
		output(t, config)
		picture, err := os.ReadFile(config.PlotPath)
		rig.Check(t, err)
		return picture
	}
	svg := string(draw(roundTrip(), "walk.svg"))
	for _, label := range []string{"Raw GNSS", "Barometer", "Estimate", "± 2σ", "above the ellipsoid", ">-1<", ">2<"} {
		if !strings.Contains(svg, label) {
			t.Errorf("the plot lacks %q", label)
		}
	}
	_, err := png.Decode(bytes.NewReader(draw("time,pressure_pa\n1,100129\n", "one.PNG")))
	rig.Check(t, err)
}

// heapWatcher notes the live heap now and then, while the results are written to it.
type heapWatcher struct {
	writes    int
	peakBytes uint64
}

func (w *heapWatcher) Write(data []byte) (int, error) {
	if w.writes++; w.writes%8 == 1 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		w.peakBytes = max(w.peakBytes, stats.HeapAlloc)
	}
	return len(data), nil
}

// BenchmarkReplay reads a 50 Hz recording and prints CSV. Run it with -cpu 1.
func BenchmarkReplay(b *testing.B) {
	for _, hours := range []int{1, 8} {
		route := &sim.Route{}
		for range 34 * hours {
			route.Legs = append(route.Legs, rig.RoundTrip().Legs...)
		}
		readings := rig.Readings(sim.PaperSensor, route)
		config, count := configFor(b, rig.Recording(readings), CSV), len(readings)
		for _, config.Method = range []track.Method{track.Robust, track.Paper} {
			b.Run(fmt.Sprintf("%dh/%s", hours, config.Method), func(b *testing.B) {
				for b.Loop() {
					rig.Check(b, Run(b.Context(), config, io.Discard))
				}
				b.ReportMetric(float64(count*b.N)/b.Elapsed().Seconds(), "readings/s")
				var watcher heapWatcher
				rig.Check(b, Run(b.Context(), config, &watcher))
				b.ReportMetric(float64(watcher.peakBytes)/(1<<20), "live-MiB")
			})
		}
	}
}
