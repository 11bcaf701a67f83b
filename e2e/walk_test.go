package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

const recordedWalk = "accuracy/recorded/ipin/trial51-02"

func TestRecordedWalkThroughSeparateProcesses(t *testing.T) {
	t.Parallel()
	walk := rig.Shared(t, recordedWalk)
	broker, database := rig.FreeAddress(t), rig.FreeAddress(t)

	// The services start before their servers, and must say that they wait.
	fuser := plumb(t, "fuser", "--broker", broker, "--building", filepath.Join(walk, "building.toml"))
	ingest := plumb(t, "ingest", "--broker", broker, "--influx-url", "http://"+database, "--influx-bucket", "new-bucket")
	fuser.Stderr.Await(t, "waiting for the broker")
	ingest.Stderr.Await(t, "waiting for the database")
	rig.Mosquitto(t, broker)
	fuser.Stderr.Await(t, "msg=connected")
	ingest.Stderr.Await(t, "msg=connected")
	publish(t, broker, filepath.Join(walk, "input.csv"), "--spool", t.TempDir())
	rig.InfluxDB(t, database)

	db := openInflux(t, database, "new-bucket")
	ingest.Stderr.Await(t, "msg=storing")
	checkTruth(t, walk, checkStored(t, db, filepath.Join(walk, "input.csv"), "--building", filepath.Join(walk, "building.toml")))
	stopCleanly(t, fuser, syscall.SIGTERM)
	stopCleanly(t, ingest, os.Interrupt)
}

func TestRecordedWalkThroughServe(t *testing.T) {
	t.Parallel()
	walk, data := rig.Shared(t, recordedWalk), t.TempDir()
	plan := []string{"--building", filepath.Join(walk, "building.toml")}
	server := serve(t, "serve", append(plan, "--data", data)...)
	// The second time changes nothing: every reading is stored once.
	publish(t, server.broker, filepath.Join(walk, "input.csv"))
	publish(t, server.broker, filepath.Join(walk, "input.csv"))
	checkTruth(t, walk, checkStored(t, openData(t, data), filepath.Join(walk, "input.csv"), plan...))
	stopCleanly(t, server.Process, syscall.SIGTERM)
}

func openData(t testing.TB, dir string) store.Store {
	t.Helper()
	db, err := sqlite.Open(t.Context(), dir)
	rig.Check(t, err)
	t.Cleanup(func() { rig.Check(t, db.Close()) })
	return db
}

func openInflux(t testing.TB, address, bucket string) store.Store {
	t.Helper()
	db, err := influx.New(influx.Config{URL: "http://" + address, Bucket: bucket})
	rig.Check(t, err)
	return db
}

func publisherArgs(broker, recording string, more ...string) []string {
	return append([]string{
		"publisher", "--broker", broker, "--site", "hall", "--device", "phone", "--mission", "trial",
		"--replay", recording, "--speed", "0", "--keep-time",
	}, more...)
}

func publish(t *testing.T, broker, recording string, more ...string) {
	t.Helper()
	succeed(t, publisherArgs(broker, recording, more...)...)
}

// readPoints returns a measurement's points in time order, or an error if fewer than count are stored.
func readPoints(t *testing.T, db store.Store, m *store.Measurement, count int) (points []store.Point, err error) {
	err = db.Read(t.Context(), m, 0, func(p store.Point) {
		// These two depend on the wall clock, which replay does not have.
		if p.Kind != model.EventDeviceSilent && p.Kind != model.EventDeviceBack {
			points = append(points, p)
		}
	})
	if err == nil && len(points) < count {
		return nil, fmt.Errorf("%d of %d %s points are stored", len(points), count, m.Name)
	}
	sort.SliceStable(points, func(i, j int) bool { return points[i].TimeMs < points[j].TimeMs })
	return points, err
}

// awaitPoints returns a measurement's points in time order, once at least count are stored.
func awaitPoints(t *testing.T, db store.Store, m *store.Measurement, count int) (points []store.Point) {
	t.Helper()
	// InfluxDB shows a write field by field, so the first read that has all the points may lack parts of them.
	for range 2 {
		rig.Eventually(t, func() (err error) {
			points, err = readPoints(t, db, m, count)
			return err
		})
	}
	return points
}

// awaitExactly waits until a measurement has just so many points, of which none is wrong.
func awaitExactly(t *testing.T, db store.Store, m *store.Measurement, count int, check func(int, store.Point) error) {
	t.Helper()
	rig.Eventually(t, func() error {
		points, err := readPoints(t, db, m, count)
		for i := 0; err == nil && i < min(len(points), count); i++ {
			err = check(i, points[i])
		}
		if len(points) > count {
			t.Fatalf("%d %s points are stored, and not %d (%v)", len(points), m.Name, count, err)
		}
		return err
	})
}

type csvRow struct {
	timeMs int64
	cells  []string
}

func readCSV(t *testing.T, path string) (rows []csvRow) {
	t.Helper()
	text, err := os.ReadFile(path)
	rig.Check(t, err)
	records, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	rig.Check(t, err)
	for _, cells := range records[1:] {
		seconds, err := strconv.ParseFloat(cells[0], 64)
		rig.Check(t, err)
		rows = append(rows, csvRow{int64(math.Round(seconds * 1000)), cells})
	}
	return rows
}

func replayed[T model.Estimate | model.Event](t *testing.T, args ...string) (results []T) {
	t.Helper()
	for line := range strings.Lines(succeed(t, append([]string{"replay", "--format", "jsonl"}, args...)...)) {
		var result T
		rig.Check(t, json.Unmarshal([]byte(line), &result))
		results = append(results, result)
	}
	return results
}

func checkStored(t *testing.T, db store.Store, recording string, flags ...string) []model.Estimate {
	t.Helper()
	return checkStoredAt(t, db, "hall", recording, flags...)
}

// checkStoredAt holds the store to the recording's own cells, and to what replay makes of them.
func checkStoredAt(t *testing.T, db store.Store, site, recording string, flags ...string) []model.Estimate {
	t.Helper()
	const pressureColumn, fixColumn = 1, 6
	for m, column := range map[*store.Measurement]int{store.Baro: pressureColumn, store.GNSS: fixColumn} {
		rows := slices.DeleteFunc(readCSV(t, recording), func(row csvRow) bool { return row.cells[column] == "" })
		awaitExactly(t, db, m, len(rows), func(i int, p store.Point) error {
			want := store.Value{Valid: true, Text: rows[i].cells[column]}
			if pa, err := strconv.ParseFloat(want.Text, 64); err == nil {
				want = store.Value{Valid: true, Number: pa}
			}
			if p.TimeMs != rows[i].timeMs || p.Values[0] != want || p.Site+p.Name+p.Mission != site+"phonetrial" {
				return fmt.Errorf("stored %+v for %v", p, rows[i])
			}
			return nil
		})
	}

	estimates := replayed[model.Estimate](t, append(flags, recording)...)
	awaitExactly(t, db, store.Estimate, len(estimates), func(i int, p store.Point) error {
		if p.AsEstimate().Estimate != estimates[i] {
			return fmt.Errorf("estimate %d of %d is stored as %+v, but replay gives %+v", i, len(estimates), p.AsEstimate(), estimates[i])
		}
		return nil
	})
	events := replayed[model.Event](t, append(flags, recording, "--events")...)
	awaitExactly(t, db, store.Event, len(events), func(_ int, p store.Point) error {
		if !slices.Contains(events, p.AsEvent().Event) {
			return fmt.Errorf("stored event %+v is not one of replay's", p.AsEvent())
		}
		return nil
	})
	return estimates
}

func checkTruth(t *testing.T, walk string, estimates []model.Estimate) {
	t.Helper()
	floors := map[string]bool{}
	for _, truth := range readCSV(t, filepath.Join(walk, "truth.csv")) {
		e := estimates[sort.Search(len(estimates), func(i int) bool { return estimates[i].TimeMs > truth.timeMs })-1]
		if !e.Floor.Valid || strconv.Itoa(e.Floor.Value) != truth.cells[1] {
			t.Errorf("at %d the floor is %+v, but the wearer was on %s", truth.timeMs, e.Floor, truth.cells[1])
		}
		floors[truth.cells[1]] = true
	}
	if len(floors) < 3 {
		t.Errorf("the walk covers only the floors %v", floors)
	}
}

func TestDisorderOnARealBrokerChangesNothing(t *testing.T) {
	t.Parallel()
	readings, data := rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 2}, rig.RoundTrip()), t.TempDir()
	// The long wait keeps a stall of the test from passing for a lost message.
	client := rig.Connect(t, serve(t, "serve", "--data", data, "--reorder-wait", "5s").broker)
	rng := rand.New(rand.NewPCG(1, 0))
	var messages [][2]string
	for window := range slices.Chunk(slices.Clone(readings), 12) {
		window = append(window, window[0], window[len(window)/2])
		rng.Shuffle(len(window), func(i, j int) { window[i], window[j] = window[j], window[i] })
		for _, r := range window {
			kind, payload := "baro", message.Payload(&message.Baro{Mission: "trial", Readings: []model.Baro{r.Baro}})
			if r.IsFix {
				kind, payload = "gnss", &message.GNSS{Mission: "trial", Fix: r.Fix}
			}
			text, err := message.Encode(payload)
			rig.Check(t, err)
			messages = append(messages, [2]string{"plumb/v1/hall/phone/" + kind, string(text)})
		}
	}
	client.PublishEach(t, messages)
	checkStored(t, openData(t, data), rig.WriteFile(t, "walk.csv", rig.Recording(readings)))
}
