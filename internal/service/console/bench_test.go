package console

import (
	"encoding/json"
	"fmt"
	"runtime"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

// crowd is a board with many devices on one site, in simulated time.
type crowd struct {
	*board
	topics []message.Topic
	nowMs  int64
	seen   cursor
}

func newCrowd(t testing.TB, devices int) *crowd {
	c := &crowd{board: newBoard(threeMetreStoreys(t)), nowMs: 1_765_000_000_000}
	for i := range devices {
		c.topics = append(c.topics, message.Topic{Device: message.Device{Site: "s", Name: fmt.Sprint("d", i)}})
	}
	return c
}

// second gives each device two estimates, and one in thirty a change of floor.
func (c *crowd) second(t testing.TB, withPage bool) {
	const frames, turns, eventEveryS = 10, 5, 30
	for frame := range frames {
		c.nowMs += 1000 / frames
		for i := frame % turns; i < len(c.topics); i += turns {
			e := model.Estimate{TimeMs: c.nowMs, RelativeM: 9.123, Floor: model.Some(3), FloorSettled: true, FloorConfidence: 0.99, Indoor: true, Fix: model.FixNone}
			rig.Check(t, c.apply(c.topics[i], &message.Estimate{Mission: "m", Estimate: e}, c.nowMs))
			if frame < turns && (c.nowMs/1000+int64(i))%eventEveryS == 0 {
				rig.Check(t, c.apply(c.topics[i], message.NewEvent(c.topics[i].Device, "m", e.Event(model.EventFloorChange)), c.nowMs))
			}
		}
		if withPage {
			var u update
			u, c.seen = c.since(c.seen, time.UnixMilli(c.nowMs), false)
			_, err := json.Marshal(u)
			rig.Check(t, err)
		}
	}
}

// BenchmarkASecondOf2000Devices times the board's work for one second, once its log of events is full.
func BenchmarkASecondOf2000Devices(b *testing.B) {
	for name, withPage := range map[string]bool{"no-page": false, "page": true} {
		b.Run(name, func(b *testing.B) {
			c := newCrowd(b, 2000)
			for len(c.log.events) < keptEvents {
				c.second(b, false)
			}
			for b.Loop() {
				c.second(b, withPage)
			}
		})
	}
}

// It reads the whole process's heap, so it must not run in parallel with other tests.
func TestADevicesMemoryIsSmallAndBounded(t *testing.T) {
	const devices = 500
	heapBytes := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before, c, seconds := heapBytes(), newCrowd(t, devices), 0
	for _, limit := range []struct{ afterS, bytes int }{{60, 10_000}, {600, 30_000}} {
		for ; seconds < limit.afterS; seconds++ {
			c.second(t, false)
		}
		each := (heapBytes() - before) / devices
		if t.Logf("%d bytes a device after %d s", each, seconds); each > limit.bytes {
			t.Errorf("that is over %d", limit.bytes)
		}
	}
	if c.forget(time.UnixMilli(c.nowMs + 1).Add(forgetAfter)); len(c.devices) > 0 {
		t.Errorf("%d devices are kept after a day", len(c.devices))
	}
}
