package realtime

import (
	"testing"
	"testing/synctest"
	"time"

	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func TestPaceAndTimes(t *testing.T) {
	for _, c := range []struct {
		player Player
		takes  time.Duration
	}{
		{Player{Speed: 1}, 10 * time.Second},
		{Player{Speed: 4, KeepTime: true}, 2500 * time.Millisecond},
		{Player{Speed: 0}, 0},
		{Player{Speed: 1, Head: 8 * time.Second}, 2 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			firstMs := began.Add(-c.player.Head).UnixMilli()
			if c.player.KeepTime {
				firstMs = sim.StartMs
			}
			c.player.Readings = sim.NewWalk(sim.Sensor{RateHz: 1}, new(sim.Route).Stay(11).Legs)
			for s := range int64(11) {
				reading, err := c.player.Next(t.Context())
				if rig.Check(t, err); reading.TimeMs() != firstMs+1000*s {
					t.Errorf("%+v: reading %d is at %d", c, s, reading.TimeMs())
				}
			}
			if took := time.Since(began); took != c.takes {
				t.Errorf("%+v takes %v of simulated time", c, took)
			}
		})
	}
}
