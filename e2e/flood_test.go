package e2e

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
	"plumbline/internal/sim"
	"plumbline/internal/sim/load"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// still returns a message of readings that follow afterMs.
func still(afterMs int64, readings int, stepMs int64) []byte {
	batch := message.Baro{Mission: "flood", Readings: make([]model.Baro, readings)}
	for i := range batch.Readings {
		batch.Readings[i] = model.Baro{TimeMs: afterMs + int64(i+1)*stepMs, PressurePa: 100_000}
	}
	// Whole numbers always encode.
	payload, _ := message.Encode(&batch)
	return payload
}

// flood sends from one device as fast as it is let, until ctx ends. taken counts what the broker has acknowledged.
func flood(ctx context.Context, broker mqttlink.Endpoint, readings int, stepMs int64, taken *atomic.Int64) {
	link := mqttlink.Open(mqttlink.Config{Broker: broker, ClientID: "flood", Log: rig.Quiet})
	defer link.Close()
	window := make(chan struct{}, 4+2000/readings)
	for timeMs := int64(sim.StartMs); ctx.Err() == nil; timeMs += int64(readings) * stepMs {
		select {
		case window <- struct{}{}:
			_ = link.Publish(ctx, mqttlink.Outgoing{Topic: "plumb/v1/load/flood/baro", Payload: still(timeMs, readings, stepMs), Acked: func() {
				taken.Add(1)
				<-window
			}})
		case <-ctx.Done():
		}
	}
}

// At this rate the flood's first window lasts a quarter of an hour.
func TestAFloodIsSlowedAndTheNextDeviceIsNot(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"broker", "front"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			address, metrics := rig.FreeAddress(t), rig.FreeAddress(t)
			args := []string{kind, "--mqtt-listen", address, "--mqtt-max-rate", "2", "--metrics-listen", metrics}
			if kind == "front" {
				behind := rig.FreeMosquitto(t)
				args = append(args, "--broker", behind)
			}
			p, client := plumb(t, args...), rig.Connect(t, address, "plumb/v1/+/good/baro")
			ctx, stop := context.WithTimeout(t.Context(), rig.Patience)
			var flooding sync.WaitGroup
			var taken atomic.Int64
			flooding.Go(func() { flood(ctx, rig.Endpoint(t, address), 1, 1, &taken) })
			defer flooding.Wait()
			defer stop()

			p.Stderr.Await(t, "slowing a device.*site=load device=flood")
			awaitMetric(t, metrics, "plumb_front_slowed_seconds_total", 1)
			client.Publish(t, "plumb/v1/load/good/baro", numbered(1, 1)...)
			if client.Await(t, 1); taken.Load() == 0 || taken.Load() > 200 {
				t.Errorf("the broker has taken %d messages of the flood", taken.Load())
			}
			succeed(t, "health", "--metrics-listen", metrics)
			stopCleanly(t, p, syscall.SIGTERM)
		})
	}
}

// The estimates take minutes at this rate, so they are still waiting at each stop.
func TestHoursInOneMessageHoldUpNoOtherDeviceAndOutlastTheFuser(t *testing.T) {
	t.Parallel()
	const readings = 5000
	broker, data := rig.FreeAddress(t), t.TempDir()
	rig.Mosquitto(t, broker)
	connected(t, "ingest", "--broker", broker, "--data", data)
	args := []string{"fuser", "--broker", broker, "--state", t.TempDir()}
	fuser, client := connected(t, append(args, "--max-rate", "20")...), rig.Connect(t, broker, "plumb/v1/+/+/estimate")
	client.Publish(t, "plumb/v1/s/logger/baro", string(still(sim.StartMs, readings, 200)))
	// By now a checkpoint is due, which must not pass for covering them.
	client.Await(t, 250)
	client.Publish(t, "plumb/v1/s/live/baro", numbered(1, 1)...)
	for count := 251; !strings.Contains(client.Await(t, count)[count-1].Topic(), "/live/"); count++ {
		if count > readings/2 {
			t.Fatal("the other device waits behind the backlog")
		}
	}
	fuser.Kill(t)
	stopCleanly(t, connected(t, append(args, "--max-rate", "20")...), syscall.SIGTERM)
	connected(t, args...)
	awaitPoints(t, openData(t, data), store.Estimate, readings+1)
}

// BenchmarkFlood gives the delays of a hundred devices while one more floods.
func BenchmarkFlood(b *testing.B) {
	const devices, batch, lasts = 100, 200 * time.Millisecond, loadFor / 2
	for _, c := range []struct {
		kinds, name string
		readings    int
		stepMs      int64
	}{
		{"serve front mosquitto", "small", 1, 1}, {"serve front", "usual", 10, 20}, {"serve front", "large", 40_000, 1}, {"serve front", "sparse", 40_000, 200},
	} {
		for kind := range strings.FieldsSeq(c.kinds) {
			b.Run(kind+"-"+c.name, func(b *testing.B) {
				s := startStack(b, kind, batch)
				ctx, stop := context.WithTimeout(b.Context(), lasts)
				var flooding sync.WaitGroup
				var taken atomic.Int64
				flooding.Go(func() {
					_ = wait.Sleep(ctx, load.WarmUp)
					flood(ctx, s.broker, c.readings, c.stepMs, &taken)
				})
				result, err := load.Run(b.Context(), load.Config{Broker: s.broker, Site: "load", Devices: devices, Duration: lasts, Batch: batch, Fixes: true, Log: rig.Quiet})
				stop()
				flooding.Wait()
				rig.Check(b, err)
				b.ReportMetric(float64(taken.Load())/(lasts-load.WarmUp).Seconds(), "flood/s")
				reportLoad(b, result, devices*int(lasts/batch))
			})
		}
	}
}
