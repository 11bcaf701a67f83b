//go:build unix

package sqlite

import (
	"fmt"
	"os"
	"testing"
	"time"

	rig "plumbline/internal/testrig"
)

// BenchmarkWrite stores what a crew sends in one period, in one write: 50 pressures, 5 estimates
// and a fix for each device and second.
func BenchmarkWrite(b *testing.B) {
	for _, c := range []struct{ devices, periodMs int }{{5, 200}, {50, 200}, {500, 200}, {500, 1000}, {2000, 200}} {
		b.Run(fmt.Sprintf("devices=%d/period=%dms", c.devices, c.periodMs), func(b *testing.B) {
			s := openNew(b)
			crew := newCrew(c.devices)
			// Until each series has pages of its own, a write touches fewer than it will later.
			for range 15 {
				rig.Check(b, s.Write(b.Context(), crew.next(1000)))
			}
			var spent time.Duration
			points := 0
			for b.Loop() {
				batch := crew.next(c.periodMs)
				before := rig.OwnCPU(b)
				rig.Check(b, s.Write(b.Context(), batch))
				spent, points = spent+rig.OwnCPU(b)-before, points+len(batch)
			}
			b.ReportMetric(float64(spent.Nanoseconds())/1000/float64(points), "cpu-µs/point")
			rig.Check(b, s.Close())
			file, err := os.Stat(s.path)
			rig.Check(b, err)
			b.ReportMetric(float64(file.Size())/1e6/float64(c.devices)/(float64(crew.nowMs-startMs)/3600_000), "MB/device-hour")
		})
	}
}
