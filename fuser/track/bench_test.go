package track_test

import (
	"fmt"
	"runtime"
	"testing"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

type discard struct{}

func (discard) Estimate(model.Estimate) {}
func (discard) Event(model.Event)       {}

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkDevice gives what one 50 Hz device costs, as it goes in and out of a building for hours.
func BenchmarkDevice(b *testing.B) {
	round := rig.Readings(sim.PaperSensor, rig.RoundTrip())
	roundMs := round[len(round)-1].TimeMs() - sim.StartMs + 20
	for _, hours := range []int64{1, 24} {
		b.Run(fmt.Sprint(hours, "h"), func(b *testing.B) {
			var device *track.Track
			for b.Loop() {
				device = must(track.New(track.Config{Method: track.Robust, Plan: storeys(3)}, discard{}))
				for shiftMs := int64(0); shiftMs < hours*3600_000; shiftMs += roundMs {
					for _, reading := range round {
						reading.Baro.TimeMs += shiftMs
						reading.Fix.TimeMs += shiftMs
						device.Add(reading)
					}
				}
			}
			b.ReportMetric(100*b.Elapsed().Seconds()/float64(int64(b.N)*hours*3600), "%core")
			liveBytes()
			with := liveBytes()
			runtime.KeepAlive(device)
			device = nil
			b.ReportMetric((with-liveBytes())/1024, "KB")
		})
	}
}
