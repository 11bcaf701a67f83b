package fuser

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

func TestOutflowKeepsOrderAndKnowsWhatIsOut(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		var sent []bool
		lastMs, now := map[string]int64{}, time.UnixMilli(0)
		o := newOutflow(50, func(topic message.Topic, payload message.Payload) {
			estimate, _ := payload.(*message.Estimate)
			if sent[estimate.TimeMs] || estimate.TimeMs < lastMs[topic.Name] {
				r.Fatalf("result %d comes again, or after %d", estimate.TimeMs, lastMs[topic.Name])
			}
			sent[estimate.TimeMs], lastMs[topic.Name] = true, estimate.TimeMs
		})
		for range 30 {
			topic := message.Topic{Device: message.Device{Name: rapid.SampledFrom([]string{"a", "b", "c"}).Draw(r, "device")}}
			for range rapid.IntRange(0, 40).Draw(r, "results") {
				sent = append(sent, false)
				o.add(topic, &message.Estimate{Estimate: model.Estimate{TimeMs: int64(len(sent) - 1)}}, now)
			}
			now = now.Add(time.Duration(rapid.IntRange(0, 300).Draw(r, "pauseMs")) * time.Millisecond)
			o.release(now)
			if out := uint64(slices.Index(append(sent, false), false)); !o.hasSent(out) || out < o.count && o.hasSent(out+1) {
				r.Fatalf("the first %d of %d are out, but it says otherwise", out, o.count)
			}
		}
		if o.drain(); slices.Contains(sent, false) || o.deferredCount != 0 {
			r.Fatal("results are left")
		}
	})
}

func TestOutflowHoldsNoMoreThanItsBound(t *testing.T) {
	sent := 0
	o := newOutflow(1, func(message.Topic, message.Payload) { sent++ })
	for range maxDeferred + 100 {
		o.add(message.Topic{}, nil, time.UnixMilli(0))
	}
	if sent != 100 {
		t.Errorf("%d are sent", sent)
	}
}
