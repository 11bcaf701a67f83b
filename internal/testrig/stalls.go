package testrig

import (
	"crypto/rand"
	"sync"
	"testing"
	"time"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const (
	probeEvery = 100 * time.Millisecond
	// A probe that takes stallAfter has met a stall.
	stallAfter = 1200 * time.Millisecond
)

// Stalls are the times for which the machine, the test or a broker stood still. Devices that play in real
// time then really are late or silent, and the product is right to say so. It is safe for concurrent use.
type Stalls struct {
	mu sync.Mutex
	// probes has the start of each. The last is still under way.
	probes []time.Time
}

// WatchStalls publishes a probe again and again, on a topic that no service reads, until the test ends.
func WatchStalls(t testing.TB, broker string) *Stalls {
	t.Helper()
	s, link := &Stalls{}, Connect(t, broker).link
	var probing sync.WaitGroup
	t.Cleanup(probing.Wait)
	probing.Go(func() {
		ctx, probe := t.Context(), mqttlink.Outgoing{Topic: "testrig/" + rand.Text()}
		for ctx.Err() == nil {
			s.mu.Lock()
			s.probes = append(s.probes, time.Now())
			s.mu.Unlock()
			// These fail only when the test ends.
			_, _, _ = link.Publish(ctx, probe), link.Flush(ctx), wait.Sleep(ctx, probeEvery)
		}
	})
	return s
}

// Between returns how much of a span of time was stalled.
func (s *Stalls) Between(from, to time.Time) (stalled time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, began := range s.probes {
		ended := time.Now()
		if i+1 < len(s.probes) {
			ended = s.probes[i+1]
		}
		if ended.Sub(began) >= stallAfter {
			stalled += max(min(ended.Sub(from), to.Sub(from))-max(began.Sub(from), 0), 0)
		}
	}
	return stalled
}
