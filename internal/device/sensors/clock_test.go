package sensors

import (
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/device/gnss"
	rig "plumbline/internal/testrig"
)

const (
	// trueMs is ten seconds before a midnight, when each run begins.
	trueMs = 1_765_065_590_000
	hourMs = 3600 * 1000
)

// run is a minute of a 50 Hz barometer and a 5 Hz receiver. Each function takes the milliseconds
// since the start.
type run struct {
	afterMs       int64
	systemErrorMs func(int64) int64
	epoch         func(int64) *gnss.Epoch
}

func wrongBy(errorMs int64) func(int64) int64 { return func(int64) int64 { return errorMs } }

func fixAt(timeMs int64) *gnss.Epoch {
	return &gnss.Epoch{Fix: rig.Located(timeMs), Solved: true, Timed: true, Dated: true, Trusted: true}
}

// fixFrom is a receiver that has no fix and a date in 1980 until it has a right one.
func fixFrom(fromMs int64) func(int64) *gnss.Epoch {
	return func(ms int64) *gnss.Epoch {
		if ms < fromMs {
			return &gnss.Epoch{Fix: model.Fix{TimeMs: 315_964_800_000 + ms, Kind: model.FixNone}, Solved: true, Timed: true, Dated: true}
		}
		return fixAt(trueMs + ms)
	}
}

// outcome has how far from the truth the first and last readings are dated.
type outcome struct {
	firstErrorMs, baroErrorMs, fixErrorMs int64
	state                                 string
}

// play checks that no pressure is lost, that the times of each sensor rise, and that neither
// falls further behind the other than a recording may.
func (r run) play(t rapid.TB) (o outcome) {
	const lengthMs = 60_000
	pressures, lastMs := 0, map[bool]int64{false: r.afterMs, true: r.afterMs}
	s := newStamper(trueMs+r.systemErrorMs(0), r.afterMs, true, func(reading model.Reading) {
		if reading.TimeMs() <= lastMs[reading.IsFix] || reading.TimeMs() < lastMs[!reading.IsFix]-5000 {
			t.Fatalf("%+v follows %v", reading, lastMs)
		}
		// The truth travels in the values.
		if lastMs[reading.IsFix] = reading.TimeMs(); reading.IsFix {
			o.fixErrorMs = reading.TimeMs() - int64(reading.Fix.HAccM.Value)
			return
		}
		if o.baroErrorMs = reading.TimeMs() - int64(reading.Baro.PressurePa); pressures == 0 {
			o.firstErrorMs = o.baroErrorMs
		}
		pressures++
	})
	for ms := int64(0); ms < lengthMs; ms += 20 {
		at := time.Duration(ms) * time.Millisecond
		s.add(arrival{pressure: model.Baro{PressurePa: float64(trueMs + ms)}, usualPeriodMs: 20, at: at})
		if e := r.epoch(ms); ms%200 == 0 && e != nil {
			e.Arrived, e.Fix.HAccM.Value = at, float64(trueMs+ms)
			s.add(arrival{epoch: e, at: at})
		}
		if ms%100 == 0 {
			s.tick(trueMs+ms+r.systemErrorMs(ms), at)
		}
	}
	if s.flush(); pressures != lengthMs/20 {
		t.Fatalf("%d pressures", pressures)
	}
	o.state = s.clock.state()
	return o
}

func TestReadingsKeepTheirOrderAndFindTheTrueTime(t *testing.T) {
	setAt := func(atMs, beforeMs, afterMs int64) func(int64) int64 {
		return func(ms int64) int64 { return map[bool]int64{true: beforeMs, false: afterMs}[ms < atMs] }
	}
	never := fixFrom(math.MaxInt64)
	for name, c := range map[string]struct {
		run
		want outcome
	}{
		"an hour behind, with a fix at once": {run{0, setAt(9000, -hourMs, 0), fixFrom(1000)}, outcome{0, 0, 0, "gnss"}},
		"years ahead, with a fix at once":    {run{0, wrongBy(20_000 * hourMs), fixFrom(0)}, outcome{0, 0, 0, "gnss"}},
		"an hour behind until a late fix":    {run{0, wrongBy(-hourMs), fixFrom(20_000)}, outcome{-hourMs, 0, 0, "gnss"}},
		"set forwards by the network":        {run{0, setAt(9000, -hourMs, 0), never}, outcome{-hourMs, 0, 0, "system"}},
		"set back by the network":            {run{0, setAt(9000, 0, -hourMs), never}, outcome{0, 0, 0, "doubtful"}},
		"set wrong while GNSS knows better":  {run{0, setAt(9000, 0, hourMs), fixFrom(0)}, outcome{0, 0, 0, "gnss"}},
		"an hour ahead until a late fix":     {run{0, wrongBy(hourMs), fixFrom(20_000)}, outcome{hourMs, hourMs, hourMs, "doubtful"}},
		"a small lead is lost slowly":        {run{0, wrongBy(1100), fixFrom(20_000)}, outcome{1100, 901, 901, "gnss"}},
		"behind the last run, with no fix":   {run{trueMs - 20_000, wrongBy(-hourMs), never}, outcome{-17_000, -17_000, -17_000, "doubtful"}},
		"behind the last run, with a fix":    {run{trueMs - 1000, wrongBy(-hourMs), fixFrom(0)}, outcome{0, 0, 0, "gnss"}},
		"one wild epoch": {run{0, wrongBy(0), func(ms int64) *gnss.Epoch {
			return fixAt(trueMs + ms + setAt(5000, 0, hourMs)(ms) - setAt(5200, 0, hourMs)(ms))
		}}, outcome{0, 0, 0, "gnss"}},
		"no date, across midnight": {run{0, wrongBy(-hourMs), func(ms int64) *gnss.Epoch {
			return &gnss.Epoch{Fix: rig.Located((trueMs + ms) % gnss.DayMs), Solved: true, Timed: true, Trusted: true}
		}}, outcome{0, 0, 0, "gnss"}},
		"the week number has rolled over": {run{0, wrongBy(-hourMs), func(ms int64) *gnss.Epoch {
			return fixAt(trueMs + ms - 1024*7*gnss.DayMs)
		}}, outcome{0, 0, 0, "gnss"}},
	} {
		t.Run(name, func(t *testing.T) {
			got := c.play(t)
			near := func(a, b int64) bool { return max(a-b, b-a) <= 20 }
			if !near(got.firstErrorMs, c.want.firstErrorMs) || !near(got.baroErrorMs, c.want.baroErrorMs) ||
				!near(got.fixErrorMs, c.want.fixErrorMs) || !strings.HasPrefix(got.state, c.want.state) {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}

func TestNoStepOfEitherClockPartsTheTwoSensors(t *testing.T) {
	errors := rapid.SampledFrom([]int64{0, 300, -300, 1500, -1500, 8000, -8000, hourMs, -hourMs, 100 * hourMs, -100 * hourMs})
	rig.Property(t, func(r *rapid.T) {
		system, receiver := rapid.SliceOfN(errors, 6, 6).Draw(r, "system"), rapid.SliceOfN(errors, 4, 4).Draw(r, "receiver")
		fromMs := rapid.Int64Range(0, 30_000).Draw(r, "first fix")
		got := run{0, func(ms int64) int64 { return system[ms/10_000] }, func(ms int64) *gnss.Epoch {
			e := fixFrom(fromMs)(ms)
			e.Fix.TimeMs += receiver[min(ms/11_000, 3)]
			return e
		}}.play(r)
		if apartMs := got.baroErrorMs - got.fixErrorMs; max(apartMs, -apartMs) > behindMs {
			r.Fatalf("%+v", got)
		}
	})
}
