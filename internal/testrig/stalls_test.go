package testrig

import (
	"testing"
	"time"
)

func TestOnlyTheStalledPartOfASpanCounts(t *testing.T) {
	start := time.Now()
	at := func(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }
	stalls := Stalls{probes: []time.Time{at(0), at(100), at(1000), at(4000), at(4100), at(6100), at(6200)}}
	for span, wantMs := range map[[2]int]int64{{0, 1000}: 0, {0, 6200}: 5000, {2000, 2500}: 500, {3000, 5000}: 1900, {6100, 6200}: 0} {
		if got := stalls.Between(at(span[0]), at(span[1])); got.Milliseconds() != wantMs {
			t.Errorf("%v of %v ms, and not %d ms", got, span, wantMs)
		}
	}
}
