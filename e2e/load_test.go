package e2e

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/sim/load"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestLoadReportsWhatWasSentAndStored(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	server := serve(t, "serve", "--data", data)
	report := succeed(t, "load", "--broker", server.broker, "--devices", "3", "--duration", "5s")
	if !strings.HasPrefix(report, "messages   90\nreadings   750\n") || !strings.Contains(report, "p99") {
		t.Error(report)
	}
	if stored := awaitPoints(t, openData(t, data), store.Baro, 750); len(stored) != 750 {
		t.Errorf("%d readings are stored", len(stored))
	}
}

// influxCount asks InfluxDB itself, since reading millions of points back would take long.
func influxCount(address, database, field, measurement string) (int, error) {
	query := url.Values{"db": {database}, "q": {"SELECT count(" + field + ") FROM " + measurement}, "epoch": {"ms"}}
	response, err := http.Get("http://" + address + "/query?" + query.Encode())
	if err != nil {
		return 0, err
	}
	var answer struct {
		Results []struct{ Series []struct{ Values [][2]int } }
	}
	if err := errors.Join(json.NewDecoder(response.Body).Decode(&answer), response.Body.Close()); err != nil || len(answer.Results) == 0 || len(answer.Results[0].Series) == 0 {
		return 0, err
	}
	return answer.Results[0].Series[0].Values[0][1], nil
}

func awaitCount(t testing.TB, want int, count func() (int, error)) {
	t.Helper()
	rig.Eventually(t, func() error {
		got, err := count()
		if err == nil && got != want {
			err = fmt.Errorf("%d of %d points are stored", got, want)
		}
		return err
	})
}

func countStored(db store.Store, m *store.Measurement) func() (int, error) {
	return func() (count int, err error) {
		err = db.Read(context.Background(), m, 0, func(store.Point) { count++ })
		return count, err
	}
}

const loadFor = 30 * time.Second

// stack is a running deployment. readings and estimates count what it has stored.
type stack struct {
	broker              mqttlink.Endpoint
	processes           map[string]*rig.Process
	readings, estimates func() (int, error)
}

// startStack runs serve, or else a fuser, ingest and InfluxDB on mosquitto, on a front and Mosquitto, or on a cluster.
func startStack(b *testing.B, kind string, estimateEvery time.Duration) stack {
	every := []string{"--estimate-every", estimateEvery.String()}
	if kind == "serve" {
		data := b.TempDir()
		server := serve(b, "serve", append(every, "--data", data)...)
		db := openData(b, data)
		return stack{rig.Endpoint(b, server.broker), map[string]*rig.Process{"serve": server.Process}, countStored(db, store.Baro), countStored(db, store.Estimate)}
	}
	broker, database := rig.FreeAddress(b), rig.FreeAddress(b)
	processes := map[string]*rig.Process{"influxd": rig.InfluxDB(b, database)}
	if kind == "cluster" {
		nodes, urls := plumbCluster(b)
		broker, processes["node0"], processes["node1"], processes["node2"] = strings.Join(urls, ","), nodes[0], nodes[1], nodes[2]
	} else {
		processes["mosquitto"] = rig.Mosquitto(b, broker)
	}
	processes["fuser"] = connected(b, append([]string{"fuser", "--broker", broker, "--state", b.TempDir()}, every...)...)
	processes["ingest"] = connected(b, "ingest", "--broker", broker, "--influx-url", "http://"+database)
	if behind := broker; kind == "front" {
		broker = rig.FreeAddress(b)
		processes["front"] = connected(b, "front", "--broker", behind, "--mqtt-listen", broker)
	}
	return stack{
		rig.Endpoint(b, broker), processes,
		func() (int, error) { return influxCount(database, "plumb", "pressure_pa", "baro") },
		func() (int, error) { return influxCount(database, "plumb", "relative_m", "estimate") },
	}
}

func reportLoad(b *testing.B, result load.Result, leastEstimates int) {
	if result.Estimates < leastEstimates {
		b.Fatalf("%d of at least %d estimates came", result.Estimates, leastEstimates)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(result.Delay(0.5).Seconds()*1000, "p50-ms")
	b.ReportMetric(result.Delay(0.99).Seconds()*1000, "p99-ms")
}

// BenchmarkLatency needs a machine that does nothing else. A load holds if all is stored, and p99-ms is at most 250.
func BenchmarkLatency(b *testing.B) {
	const short, long = 200 * time.Millisecond, 500 * time.Millisecond
	for _, c := range []struct {
		kind    string
		devices int
		batch   time.Duration
		// watched is 0 if the generator listens to every estimate.
		watched int
	}{
		{"mosquitto", 50, short, 0}, {"mosquitto", 500, short, 0}, {"mosquitto", 1000, long, 0}, {"mosquitto", 1500, long, 0},
		{"front", 500, short, 0}, {"front", 1000, long, 0},
		{"serve", 500, short, 0}, {"serve", 1000, long, 0}, {"serve", 1500, long, 0},
		{"serve", 2000, long, 0}, {"serve", 2000, long, 10},
		{"cluster", 500, long, 0},
	} {
		watched := cmp.Or(c.watched, c.devices)
		b.Run(fmt.Sprintf("%s-%d-%v-watching-%d", c.kind, c.devices, c.batch, watched), func(b *testing.B) {
			s := startStack(b, c.kind, c.batch)
			result, err := load.Run(b.Context(), load.Config{Broker: s.broker, Site: "load", Devices: c.devices, Duration: loadFor, Batch: c.batch, Fixes: true, Watched: c.watched, Log: rig.Quiet})
			rig.Check(b, err)
			for name, p := range s.processes {
				b.ReportMetric(100*p.Usage(b).CPU.Seconds()/loadFor.Seconds(), name+"-%core")
				b.ReportMetric(p.Usage(b).PeakMB, name+"-MB")
			}
			reportLoad(b, result, watched*int(loadFor/c.batch))
			awaitCount(b, result.Readings, s.readings)
			if c.watched == 0 {
				awaitCount(b, result.Estimates, s.estimates)
			} else if stored, err := s.estimates(); stored < c.devices*int(loadFor/c.batch) {
				b.Fatalf("%d estimates are stored: %v", stored, err)
			}
		})
	}
}

// BenchmarkIngestBurst has ingest come back to all that 1,000 devices and their fuser have sent meanwhile.
func BenchmarkIngestBurst(b *testing.B) {
	const batch = 500 * time.Millisecond
	s := startStack(b, "mosquitto", batch)
	stopCleanly(b, s.processes["ingest"], os.Interrupt)
	result, err := load.Run(b.Context(), load.Config{Broker: s.broker, Site: "load", Devices: 1000, Duration: loadFor / 2, Batch: batch, Fixes: true, Log: rig.Quiet})
	rig.Check(b, err)
	ingest := s.processes["ingest"].Again(b)
	awaitCount(b, result.Readings, s.readings)
	awaitCount(b, result.Estimates, s.estimates)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ingest.Usage(b).PeakMB, "ingest-MB")
}

// BenchmarkIngestCost runs ingest and the plain worker side by side, on the same ten-reading messages.
func BenchmarkIngestCost(b *testing.B) {
	plainBinary := filepath.Join(b.TempDir(), "plainworker")
	build := exec.Command("go", "build", "-o", plainBinary, "./plainworker")
	build.Stderr = os.Stderr
	rig.Check(b, build.Run())
	for _, devices := range []int{100, 1000} {
		b.Run(fmt.Sprint(devices, "-devices"), func(b *testing.B) {
			broker, database := rig.FreeAddress(b), rig.FreeAddress(b)
			rig.Mosquitto(b, broker)
			rig.InfluxDB(b, database)
			rig.Check(b, openInflux(b, database, "plain").Write(b.Context(), nil))
			ours := connected(b, "ingest", "--broker", broker, "--influx-url", "http://"+database)
			plain := rig.Start(b, exec.Command(plainBinary, "tcp://"+broker, "http://"+database+"/write?db=plain&precision=ms"))
			plain.Stderr.Await(b, "msg=connected")

			result, err := load.Run(b.Context(), load.Config{Broker: rig.Endpoint(b, broker), Site: "load", Devices: devices, Duration: loadFor, Batch: 200 * time.Millisecond, Log: rig.Quiet})
			rig.Check(b, err)
			for _, name := range []string{"plumb", "plain"} {
				awaitCount(b, result.Readings, func() (int, error) { return influxCount(database, name, "pressure_pa", "baro") })
			}
			b.ReportMetric(0, "ns/op")
			for name, p := range map[string]*rig.Process{"ingest": ours, "plain": plain} {
				b.ReportMetric(p.Usage(b).CPU.Seconds()*1e6/float64(result.Readings), name+"-µs/point")
				b.ReportMetric(p.Usage(b).PeakMB, name+"-MB")
			}
			b.ReportMetric(ours.Usage(b).CPU.Seconds()/plain.Usage(b).CPU.Seconds(), "ratio")
		})
	}
}
