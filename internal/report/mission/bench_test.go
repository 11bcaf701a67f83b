//go:build linux

package mission

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// storeEightHours stores five noisy estimates a second, and a floor change every three minutes.
func storeEightHours(b *testing.B, db store.Store, device string) {
	w, rng := newWearer("depot/shift/"+device), rand.New(rand.NewPCG(1, 2))
	w.outliner = new(store.Outliner)
	noisy := func(value, sigma float64) float64 { return math.Round((value+sigma*rng.NormFloat64())*1000) / 1000 }
	for stay := range 160 {
		w.estimates = nil
		w.pressures(message.KindBaro, 180, 1000)
		for range 900 {
			e := onFloor(stay%7, noisy(0.9, 0.01))
			e.RelativeM, e.SpeedMps = noisy(e.RelativeM, 0.05), noisy(0, 0.02)
			e.HeightM, e.SigmaM = model.Some(noisy(e.HeightM.Value, 0.05)), model.Some(noisy(1, 0.01))
			w.stay(200, e)
		}
		w.event(model.EventFloorChange).store(b, db)
	}
}

// BenchmarkEightHours counts the CPU time of InfluxDB's server too.
// Open is what the console does: list the missions, and load one in a thousand steps.
func BenchmarkEightHours(b *testing.B) {
	b.Run("SQLite", func(b *testing.B) {
		benchmarkEightHours(b, openSQLite(b), func() time.Duration { return rig.OwnCPU(b) })
	})
	b.Run("InfluxDB", func(b *testing.B) {
		db, server := openInflux(b)
		benchmarkEightHours(b, db, func() time.Duration { return rig.OwnCPU(b) + server.Usage(b).CPU })
	})
}

// BenchmarkThirtyDays has one device with an estimate every 20 s. Its outline, which is all that
// loading reads, is about as long as that of five estimates a second.
func BenchmarkThirtyDays(b *testing.B) {
	run := func(b *testing.B, db store.Store, cpu func() time.Duration) {
		w, rng := newWearer("depot/month/d"), rand.New(rand.NewPCG(1, 2))
		w.periodMs, w.outliner = 20_000, new(store.Outliner)
		for hour := range 30 * 24 {
			for range 180 {
				w.stay(w.periodMs, onFloor(hour%7, 0.92+0.01*rng.NormFloat64()))
			}
			if w.event(model.EventFloorChange).estimates = nil; hour%12 == 11 {
				w.store(b, db)
			}
		}
		before := cpu()
		for b.Loop() {
			_, err := List(b.Context(), db, Selection{})
			rig.Check(b, err)
			_, err = Load(b.Context(), db, Selection{}, 600)
			rig.Check(b, err)
		}
		b.ReportMetric((cpu()-before).Seconds()/float64(b.N), "cpu-s/op")
	}
	b.Run("SQLite", func(b *testing.B) { run(b, openSQLite(b), func() time.Duration { return rig.OwnCPU(b) }) })
	b.Run("InfluxDB", func(b *testing.B) {
		db, server := openInflux(b)
		run(b, db, func() time.Duration { return rig.OwnCPU(b) + server.Usage(b).CPU })
	})
}

func benchmarkEightHours(b *testing.B, db store.Store, cpu func() time.Duration) {
	crew := 0
	run := func(name string, job func() error) {
		b.Run(fmt.Sprintf("%s/devices=%d", name, crew), func(b *testing.B) {
			before := cpu()
			for b.Loop() {
				rig.Check(b, job())
			}
			b.ReportMetric((cpu()-before).Seconds()/float64(b.N), "cpu-s/op")
		})
	}
	open := func(selection Selection) func() error {
		return func() error {
			if _, err := List(b.Context(), db, Selection{}); err != nil {
				return err
			}
			_, err := Load(b.Context(), db, selection, 1000)
			return err
		}
	}
	for _, size := range []int{1, 5} {
		for ; crew < size; crew++ {
			storeEightHours(b, db, fmt.Sprint("device-", crew))
		}
		run("Open", open(Selection{}))
		run("TenMinutes", open(Selection{FromMs: startMs + 3600_000, ToMs: startMs + 4200_000}))
		if size == 1 {
			run("Report", func() error { return Export(b.Context(), db, Request{Format: HTML}, io.Discard) })
			run("ExportCSV", func() error { return Export(b.Context(), db, Request{}, io.Discard) })
		}
	}
}
