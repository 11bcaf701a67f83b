package fuser

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// BenchmarkFleet gives the fuser's own work for 2,000 devices at 50 Hz in 500 ms messages, without a broker.
func BenchmarkFleet(b *testing.B) {
	const devices, batchMs, spanMs = 2000, 500, 30_000
	var inputs []input
	add := func(number int, kind message.Kind, atMs int64, payload message.Payload) {
		data, err := message.Encode(payload)
		rig.Check(b, err)
		inputs = append(inputs, input{at: time.UnixMilli(atMs), topic: message.Topic{Device: message.Device{Site: "s", Name: fmt.Sprint(number)}, Kind: kind}, payload: data})
	}
	for number := range devices {
		sensor, phaseMs := sim.PaperSensor, int64(number*1000/devices)
		sensor.Seed = uint64(number)
		route := new(sim.Route).Under(model.FixFixed).Stay(float64(3+number%5)).Under(model.FixNone).Stay(3).Move(float64(3+3*(number%4)), sim.LiftMps).Stay(20)
		batch := message.Baro{Mission: "m", Seq: model.Some[int64](1)}
		for _, r := range rig.Readings(sensor, route) {
			switch intoMs := r.TimeMs() - sim.StartMs; {
			case intoMs >= spanMs:
			case r.IsFix:
				r.Fix.TimeMs += phaseMs
				add(number, message.KindGNSS, r.Fix.TimeMs, &message.GNSS{Mission: "m", Seq: model.Some(1 + intoMs/1000), Fix: r.Fix})
			default:
				r.Baro.TimeMs += phaseMs
				if batch.Readings = append(batch.Readings, r.Baro); intoMs%batchMs == batchMs-20 {
					add(number, message.KindBaro, r.Baro.TimeMs, &batch)
					batch.Readings, batch.Seq.Value = nil, batch.Seq.Value+1
				}
			}
		}
	}
	slices.SortStableFunc(inputs, func(x, y input) int { return cmp.Compare(x.at.UnixMilli(), y.at.UnixMilli()) })
	for b.Loop() {
		f, err := newFleet(Config{Method: track.Robust, Plan: building.Unknown(), ReorderWait: 1500 * time.Millisecond, SilentAfter: 10 * time.Second, EstimateEvery: batchMs * time.Millisecond, Log: rig.Quiet}, func(message.Topic, message.Payload) {})
		rig.Check(b, err)
		now := time.UnixMilli(sim.StartMs)
		for _, in := range inputs {
			for ; now.Before(in.at); now = now.Add(releaseEvery) {
				if now.UnixMilli()%sweepEvery.Milliseconds() == 0 {
					f.sweep(now, true)
				} else {
					f.release(now)
				}
			}
			in.at = now
			_, err := f.receive(&in)
			rig.Check(b, err)
		}
	}
	b.ReportMetric(100*b.Elapsed().Seconds()/float64(b.N)/(spanMs/1000), "%core")
}
