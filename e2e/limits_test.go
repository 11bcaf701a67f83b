package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func httpText(response *http.Response, err error) (string, error) {
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(response.Body)
	return string(text), errors.Join(err, response.Body.Close())
}

// awaitMetric returns a series' value once that is at least so much.
func awaitMetric(t *testing.T, address, series string, least float64) (value float64) {
	t.Helper()
	rig.Eventually(t, func() error {
		text, err := httpText(http.Get("http://" + address + "/metrics"))
		if found := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (\S+)$`).FindStringSubmatch(text); found != nil {
			if value, err = strconv.ParseFloat(found[1], 64); value >= least {
				return nil
			}
		}
		return errors.Join(err, fmt.Errorf("%s is %v, and not yet %v", series, value, least))
	})
	return value
}

func numbered(fromSeq, count int) (payloads []string) {
	for seq := fromSeq; seq < fromSeq+count; seq++ {
		payloads = append(payloads, fmt.Sprintf(`{"seq":%d,"t_ms":%d,"pa":100000}`, seq, 1765000000000+200*int64(seq)))
	}
	return payloads
}

func TestPastTheLimitsComesACountedRefusal(t *testing.T) {
	t.Parallel()
	data, metrics := t.TempDir(), rig.FreeAddress(t)
	server := serve(t, "serve", "--data", data, "--metrics-listen", metrics, "--max-devices", "3", "--max-rate", "4")
	client := rig.Connect(t, server.broker)
	client.Publish(t, "plumb/v1/s/flood/baro", slices.Repeat([]string{`{"pa":100000}`}, 2000)...)
	client.Publish(t, "plumb/v1/s/early/baro", fmt.Sprintf(`{"t_ms":%d,"pa":100001}`, time.Now().Add(48*time.Hour).UnixMilli()))
	client.Publish(t, "plumb/v1/s/early/baro", `{"pa":100000}`+strings.Repeat(" ", 1<<20))
	// With a time of its own it is one point, however often the broker sends it.
	client.Publish(t, "plumb/v1/s/good/reference", fmt.Sprintf(`{"t_ms":%d,"pa":100002}`, time.Now().UnixMilli()))
	client.Publish(t, "plumb/v1/s/fourth/reference", `{"pa":100003}`)
	client.Publish(t, "plumb/v1/s/flood/command", `{"set_floor":3}`)

	for _, service := range []string{"fuser", "ingest"} {
		for cause, least := range map[string]float64{"too_fast": 1000, "too_far_ahead": 1, "too_large": 1, "too_many_devices": 1} {
			awaitMetric(t, metrics, fmt.Sprintf(`plumb_refused_total{cause=%q,service=%q}`, cause, service), least)
		}
	}
	db := openData(t, data)
	if points := awaitPoints(t, db, store.Reference, 1); len(points) != 1 || points[0].Name != "good" {
		t.Errorf("stored %+v", points)
	}
	// The flood is dated as it arrives, so a pause in it may put a gap first.
	rig.Eventually(t, func() error {
		if events := awaitPoints(t, db, store.Event, 1); !slices.ContainsFunc(events, func(p store.Point) bool { return p.Kind == model.EventFloorCorrected }) {
			return fmt.Errorf("the flooding device cannot be corrected: %+v", events)
		}
		return nil
	})
	if kept, err := os.ReadFile(filepath.Join(data, "plumb-dead-letters.txt")); !strings.Contains(string(kept), "device=early,mission=default,site=s pressure_pa=100001 ") {
		t.Errorf("the dead letters are %q (%v)", kept, err)
	}
}

func TestHealthFollowsTheBrokerAndTheDatabase(t *testing.T) {
	t.Parallel()
	broker, database, metrics := rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t)
	plumb(t, "ingest", "--broker", broker, "--influx-url", "http://"+database, "--metrics-listen", metrics).Stderr.Await(t, "waiting for the database")
	fail(t, "ingest: no connection to the broker\ningest: the database takes no writes", "health", "--metrics-listen", metrics)
	if text, err := httpText(http.Get("http://" + metrics + "/healthz")); text != "alive\n" {
		t.Error(text, err)
	}
	rig.Mosquitto(t, broker)
	rig.InfluxDB(t, database)
	awaitMetric(t, metrics, `plumb_mqtt_connected{service="ingest"}`, 1)
	rig.Connect(t, broker).Publish(t, "plumb/v1/s/d/baro", numbered(1, 3)...)
	awaitMetric(t, metrics, "plumb_ingest_points_total", 3)
	awaitMetric(t, metrics, `plumb_lag_seconds_count{service="ingest"}`, 1)
	succeed(t, "health", "--metrics-listen", metrics)
}

func TestARejectedPointIsADeadLetterThatCanBeSentAgain(t *testing.T) {
	t.Parallel()
	broker, database, letters := rig.FreeAddress(t), rig.FreeAddress(t), filepath.Join(t.TempDir(), "letters")
	rig.Mosquitto(t, broker)
	rig.InfluxDB(t, database)
	write := func(name, lines string) {
		rig.Check(t, openInflux(t, database, name).Write(t.Context(), nil))
		if text, err := httpText(http.Post("http://"+database+"/write?precision=ms&db="+name, "", strings.NewReader(lines))); text != "" || err != nil {
			t.Fatal(text, err)
		}
	}
	write("plumb", "reference pressure_pa=1i 1765000000000")
	connected(t, "ingest", "--broker", broker, "--influx-url", "http://"+database, "--dead-letter", letters)
	client := rig.Connect(t, broker)
	client.Publish(t, "plumb/v1/s/r/reference", numbered(1, 300)...)
	client.Publish(t, "plumb/v1/s/d/baro", `{"t_ms":[1,2,3,4],"pa":[100000,100000.5,NaN,Infinity]}`)
	awaitPoints(t, openInflux(t, database, "plumb"), store.Baro, 2)

	var kept []byte
	awaitCount(t, 300, func() (_ int, err error) {
		kept, err = os.ReadFile(letters)
		return strings.Count(string(kept), "\nreference,"), err
	})
	if !strings.Contains(string(kept), "field type conflict") {
		t.Errorf("no reason is given: %.300s", kept)
	}
	write("mended", string(kept))
	awaitPoints(t, openInflux(t, database, "mended"), store.Reference, 300)
}

func TestTheShippedMosquittoKeepsABacklogAndAStockOneLeavesAGap(t *testing.T) {
	t.Parallel()
	const count = 5000
	for name, queue := range map[string][]string{"shipped": nil, "stock": {"max_queued_messages 1000", "max_inflight_messages 20"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broker, data := rig.FreeAddress(t), t.TempDir()
			rig.Mosquitto(t, broker, queue...)
			ingest := connected(t, "ingest", "--broker", broker, "--data", data)
			stopCleanly(t, ingest, syscall.SIGTERM)
			client, db := rig.Connect(t, broker), openData(t, data)
			client.Publish(t, "plumb/v1/s/d/baro", numbered(1, count)...)
			ingest.Again(t)
			if queue == nil {
				awaitPoints(t, db, store.Baro, count)
				return
			}
			kept := len(awaitPoints(t, db, store.Baro, 1000))
			client.Publish(t, "plumb/v1/s/d/baro", numbered(count+1, 1)...)
			if gap := awaitPoints(t, db, store.Event, 1)[0].AsEvent(); gap.Kind != model.EventDataGap || gap.DurationS.Value < 790 || gap.DurationS.Value > 801 {
				t.Errorf("with %d of %d readings stored: %+v", kept, count, gap)
			}
		})
	}
}

// The stall outlasts the keep-alive and the broker's patience with it, and the backlog is several times what ingest holds.
func TestAStalledDatabaseHoldsMessagesAtTheBroker(t *testing.T) {
	t.Parallel()
	const count, stall = 2000, 18 * time.Second
	broker, database, metrics := rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t)
	// While it saved this backlog of 100 MB, Mosquitto would answer no ping.
	rig.Mosquitto(t, broker, "persistence false")
	rig.InfluxDB(t, database)
	cable := rig.NewCable(t, database)
	ingest := connected(t, "ingest", "--broker", broker, "--influx-url", "http://"+cable.Address, "--metrics-listen", metrics, "--max-rate", "0")
	ingest.Stderr.Await(t, "msg=storing")
	resume, client := cable.Stall(), rig.Connect(t, broker)
	for _, payload := range numbered(1, count) {
		client.Publish(t, "plumb/v1/s/d/baro", payload+strings.Repeat(" ", 50_000))
	}
	time.Sleep(stall)
	if taken := awaitMetric(t, metrics, `plumb_mqtt_received_total{service="ingest"}`, 1); taken > count/2 {
		t.Errorf("ingest has taken %v of %d messages into its memory", taken, count)
	}
	resume()
	awaitPoints(t, openInflux(t, database, "plumb"), store.Baro, count)
	if connections := awaitMetric(t, metrics, `plumb_mqtt_connections_total{service="ingest"}`, 1); connections != 1 {
		t.Errorf("%v connections", connections)
	}
}

func TestALossWhileIngestIsAwayLeavesAGap(t *testing.T) {
	t.Parallel()
	broker, database := rig.FreeAddress(t), rig.FreeAddress(t)
	rig.Mosquitto(t, broker)
	rig.InfluxDB(t, database)
	data, client := t.TempDir(), rig.Connect(t, broker)
	workers := []*rig.Process{
		connected(t, "ingest", "--broker", broker, "--influx-url", "http://"+database), connected(t, "ingest", "--broker", broker, "--data", data),
	}
	stores := []store.Store{openInflux(t, database, "plumb"), openData(t, data)}
	for _, device := range []string{"whole", "holed"} {
		client.Publish(t, "plumb/v1/s/"+device+"/baro", numbered(1, 10)...)
	}
	for i, db := range stores {
		awaitPoints(t, db, store.Baro, 20)
		stopCleanly(t, workers[i], syscall.SIGTERM)
	}
	client.Publish(t, "plumb/v1/s/whole/baro", numbered(11, 10)...)
	client.Publish(t, "plumb/v1/s/holed/baro", numbered(12, 10)...)
	for _, worker := range workers {
		worker.Again(t)
	}
	for _, db := range stores {
		if events := awaitPoints(t, db, store.Event, 1); len(events) != 1 || events[0].Name != "holed" || events[0].AsEvent().DurationS.Value != 0.4 {
			t.Errorf("%s has %+v", db, events)
		}
	}
}

func TestAGapTooFarAheadIsADeadLetterLikeItsReadings(t *testing.T) {
	t.Parallel()
	broker, letters := rig.FreeMosquitto(t), filepath.Join(t.TempDir(), "letters")
	connected(t, "ingest", "--broker", broker, "--data", t.TempDir(), "--dead-letter", letters)
	client, aheadMs := rig.Connect(t, broker), time.Now().Add(48*time.Hour).UnixMilli()
	for _, seq := range []int64{1, 2, 3, 9} {
		client.Publish(t, "plumb/v1/s/d/baro", fmt.Sprintf(`{"seq":%d,"t_ms":%d,"pa":100000}`, seq, aheadMs+200*seq))
	}
	awaitCount(t, 1, func() (int, error) {
		kept, err := os.ReadFile(letters)
		return strings.Count(string(kept), "kind=data_gap"), err
	})
}
