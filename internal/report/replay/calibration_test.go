package replay

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/recording"
	rig "plumbline/internal/testrig"
	"plumbline/internal/text/planfile"
)

type floorTruth struct {
	timeMs int64
	floor  int
}

func readFloorTruths(t *testing.T, path string) (truths []floorTruth) {
	file, err := os.Open(path)
	rig.Check(t, err)
	rows, err := csv.NewReader(file).ReadAll()
	rig.Check(t, errors.Join(err, file.Close()))
	for _, row := range rows[1:] {
		if floor, err := strconv.Atoi(row[1]); err == nil {
			seconds, err := strconv.ParseFloat(row[0], 64)
			rig.Check(t, err)
			truths = append(truths, floorTruth{int64(math.Round(seconds * 1000)), floor})
		}
	}
	return truths
}

func estimatesOf(t *testing.T, path string, plan *building.Plan) []model.Estimate {
	results := &rig.Results{}
	device, err := track.New(track.Config{Method: track.Robust, Plan: plan}, results)
	rig.Check(t, err)
	options := recording.Options{Log: slog.New(slog.DiscardHandler)}
	readings, err := options.Open(path)
	rig.Check(t, err)
	for {
		reading, err := readings.Next()
		if errors.Is(err, io.EOF) {
			rig.Check(t, readings.Close())
			return results.Estimates
		}
		rig.Check(t, err)
		device.Add(reading)
	}
}

// With -v this prints the table in docs/figures.md: every recorded case, with its plan and without.
func TestCalibration(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	plans, err := filepath.Glob(filepath.Join(rig.Shared(t, "accuracy/recorded"), "*", "*", "building.toml"))
	rig.Check(t, err)
	bounds := [...]float64{0, 0.3, 0.5, 0.7, 0.9, 0.97}
	type bin struct{ count, stated, right, inRange float64 }
	var bins [len(bounds)][2]bin
	sets := map[string]bin{}
	for _, planPath := range plans {
		truths := readFloorTruths(t, filepath.Join(filepath.Dir(planPath), "truth.csv"))
		if len(truths) == 0 {
			continue
		}
		given, err := planfile.Load(planPath)
		rig.Check(t, err)
		for column, plan := range []*building.Plan{given, building.Unknown()} {
			estimates := estimatesOf(t, filepath.Join(filepath.Dir(planPath), "input.csv"), plan)
			for _, truth := range truths {
				i, _ := slices.BinarySearchFunc(estimates, truth.timeMs+1, func(e model.Estimate, ms int64) int { return cmp.Compare(e.TimeMs, ms) })
				if i == 0 || !estimates[i-1].Floor.Valid {
					continue
				}
				e, floor := estimates[i-1], truth.floor-given.Entry().Number+plan.Entry().Number
				row, _ := slices.BinarySearch(bounds[:], e.FloorConfidence+1e-9)
				b := &bins[row-1][column]
				if b.count, b.stated = b.count+1, b.stated+e.FloorConfidence; e.Floor.Value == floor {
					b.right++
				}
				if name := filepath.Base(filepath.Dir(filepath.Dir(planPath))); plan == given {
					set := sets[name]
					if set.count++; e.Floor.Value == floor {
						set.right++
					}
					sets[name] = set
				}
				if e.FloorLow.Value <= floor && floor <= e.FloorHigh.Value {
					b.inRange++
				}
			}
		}
	}
	for name, least := range map[string]float64{"falls": 0.995, "daily": 0.993} {
		if set := sets[name]; !(set.right/set.count >= least) {
			t.Errorf("%s has %v floors right of %v", name, set.right, set.count)
		}
	}
	table := "\n| Confidence from | With a plan: truths | Stated | Right | In range | With none: truths | Stated | Right | In range |"
	for row, pair := range bins {
		table += fmt.Sprintf("\n| %v |", bounds[row])
		for _, b := range pair {
			table += fmt.Sprintf(" %.0f | %.0f%% | %.1f%% | %.1f%% |", b.count, 100*b.stated/b.count, 100*b.right/b.count, 100*b.inRange/b.count)
			// Truths of one walk are not independent, so a band is allowed some slack. Under a half,
			// where one long walk can fill a band, only the range is held.
			tooSure := bounds[row] >= 0.5 && b.stated-b.right > 0.02*b.count+0.2*(b.count-b.stated)
			if tooSure || b.inRange < 0.9*b.count {
				t.Errorf("confidence from %v is too high: %+v", bounds[row], b)
			}
		}
	}
	if t.Log(table); bins[len(bounds)-2][0].count < 10_000 {
		t.Error("too few truths were given 0.9")
	}
}
