package track_test

import (
	"fmt"
	"runtime"
	"testing"

	"plumbline/fuser/building"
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

// BenchmarkBacklog gives what an hour of one device's readings at 5 Hz costs, alone on a site with no plan.
func BenchmarkBacklog(b *testing.B) {
	sensor, still := sim.Sensor{RateHz: 5, NoisePa: 1}, new(sim.Route).Stay(3600)
	for name, readings := range map[string][]model.Reading{
		"constant": rig.Readings(sim.Sensor{RateHz: 5}, still),
		"still":    rig.Readings(sensor, still),
		"tour":     rig.Readings(sensor, tour(20, 0.3, 0, 4, 5, 3).Stay(2400)),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				site, _ := track.NewSite(building.Unknown())
				feed(must(site.NewTrack("only", track.Config{Method: track.Robust}, discard{})), readings)
			}
		})
	}
}

// BenchmarkBusySite gives what a reading costs when 300 devices at 50 Hz go in and out of a building with no plan.
func BenchmarkBusySite(b *testing.B) {
	walks := make([][]model.Reading, 12)
	for i := range walks {
		route := new(sim.Route)
		for range 2 {
			route.Under(model.FixFixed).Stay(float64(10+i%5)).Under(model.FixNone).Stay(3).
				Move(float64(3+3*(i%4)), sim.LiftMps).Stay(20).Move(0, sim.StairsMps).Stay(10)
		}
		walks[i] = rig.Readings(sim.PaperSensor, route)
	}
	count := 0
	for b.Loop() {
		site, _ := track.NewSite(building.Unknown())
		tracks, next := make([]*track.Track, 300), make([]int, 300)
		for i := range tracks {
			tracks[i] = must(site.NewTrack(fmt.Sprint("d", i), track.Config{Method: track.Robust}, discard{}))
		}
		for untilMs := int64(sim.StartMs); untilMs < sim.StartMs+120_000; untilMs += 500 {
			for i, device := range tracks {
				for walk := walks[i%len(walks)]; next[i] < len(walk) && walk[next[i]].TimeMs() < untilMs; next[i]++ {
					device.Add(walk[next[i]])
					count++
				}
			}
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(count), "ns/reading")
}
