package mqttlink

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestABacklogIsReadAsItIsTakenOrElseOnceTheServiceHasStalled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := newInbox(nil, newMeters("test"))
		waited := func() time.Duration {
			began := time.Now()
			in.awaitFewer(t.Context(), 10)
			return time.Since(began)
		}
		in.put(make([]Delivery, 14), new(receipts))
		go func() {
			for range 5 {
				time.Sleep(time.Second)
				in.Take(1)
			}
		}()
		if got := waited(); got != 5*time.Second {
			t.Errorf("reading went on after %v, and the fifth message was taken after 5s", got)
		}
		in.put(make([]Delivery, 14), new(receipts))
		if first, second := waited(), waited(); first != stalledAfter || second != 0 {
			t.Errorf("a stalled service held reading up for %v, and then for %v", first, second)
		}
	})
}
