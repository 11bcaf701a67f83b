package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	rig "plumbline/internal/testrig"
)

// slowDatabase answers each write after a second, as InfluxDB 3 may, and counts its readings.
type slowDatabase struct {
	readings, underWay, mostUnderWay atomic.Int64
	url                              string
}

// newSlowDatabase has one write in so many fail, or none for 0.
func newSlowDatabase(t testing.TB, refuseEvery int64) *slowDatabase {
	db := &slowDatabase{}
	var writes atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if !strings.HasSuffix(r.URL.Path, "/write") {
			_, _ = io.WriteString(w, `{"results":[{}]}`)
			return
		}
		db.mostUnderWay.Store(max(db.mostUnderWay.Load(), db.underWay.Add(1)))
		defer db.underWay.Add(-1)
		if time.Sleep(time.Second); refuseEvery > 0 && writes.Add(1)%refuseEvery == 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		db.readings.Add(int64(strings.Count("\n"+string(body), "\nbaro,")))
		w.WriteHeader(http.StatusNoContent)
	}))
	t.Cleanup(server.Close)
	db.url = server.URL
	return db
}

func (db *slowDatabase) count() (int, error) { return int(db.readings.Load()), nil }

func TestIngestOverlapsSlowWritesAndLosesNoneThatFail(t *testing.T) {
	t.Parallel()
	broker, db := rig.FreeMosquitto(t), newSlowDatabase(t, 11)
	connected(t, "fuser", "--broker", broker)
	connected(t, "ingest", "--broker", broker, "--influx-url", db.url)
	succeed(t, "load", "--broker", broker, "--devices", "20", "--duration", "5s")
	if awaitCount(t, 20*250, db.count); db.mostUnderWay.Load() < 2 {
		t.Error("the writes went one at a time")
	}
}

// BenchmarkSlowDatabase reports how far ingest is behind 500 devices and their estimates, at the worst.
func BenchmarkSlowDatabase(b *testing.B) {
	b.Run("mosquitto", func(b *testing.B) {
		broker, db := rig.FreeMosquitto(b), newSlowDatabase(b, 0)
		connected(b, "fuser", "--broker", broker)
		connected(b, "ingest", "--broker", broker, "--influx-url", db.url)
		benchmarkSlowDatabase(b, broker, db)
	})
	b.Run("serve", func(b *testing.B) {
		db := newSlowDatabase(b, 0)
		benchmarkSlowDatabase(b, serve(b, "serve", "--influx-url", db.url).broker, db)
	})
}

func benchmarkSlowDatabase(b *testing.B, broker string, db *slowDatabase) {
	const devices, readingsPerS = 500, 500 * 50
	load := plumb(b, "load", "--broker", broker, "--devices", fmt.Sprint(devices), "--duration", loadFor.String(), "--watch", "10")
	var first time.Time
	var behindS float64
	for db.readings.Load() < readingsPerS*int64(loadFor.Seconds()) && (first.IsZero() || time.Since(first) < rig.Patience) {
		if time.Sleep(50 * time.Millisecond); first.IsZero() && db.underWay.Load() > 0 {
			first = time.Now()
		}
		if !first.IsZero() {
			behindS = max(behindS, time.Since(first).Seconds()-float64(db.readings.Load())/readingsPerS)
		}
	}
	load.Wait(b)
	b.ReportMetric(behindS, "s-behind")
	b.ReportMetric(float64(db.mostUnderWay.Load()), "writes-at-once")
}
