package mission

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

const startMs = 1_765_000_000_000

func openSQLite(t testing.TB) store.Store {
	db, err := sqlite.Open(t.Context(), t.TempDir())
	rig.Check(t, err)
	t.Cleanup(func() { rig.Check(t, db.Close()) })
	return db
}

func openInflux(t testing.TB) (store.Store, *rig.Process) {
	address := rig.FreeAddress(t)
	server := rig.InfluxDB(t, address)
	db, err := influx.New(influx.Config{URL: "http://" + address, Bucket: "plumb"})
	rig.Check(t, err)
	t.Cleanup(func() { rig.Check(t, db.Close()) })
	return db, server
}

func onBothStores(t *testing.T, test func(*testing.T, store.Store)) {
	t.Run("SQLite", func(t *testing.T) { test(t, openSQLite(t)) })
	t.Run("InfluxDB", func(t *testing.T) {
		db, _ := openInflux(t)
		test(t, db)
	})
}

// wearer scripts what is stored of one device.
type wearer struct {
	device    message.Device
	mission   string
	periodMs  int64
	nowMs     int64
	estimates []model.Estimate
	points    []store.Point
	// outliner is nil for a release that kept no outline.
	outliner *store.Outliner
}

// newWearer takes "site/mission/device".
func newWearer(names string) *wearer {
	parts := strings.Split(names, "/")
	return &wearer{device: message.Device{Site: parts[0], Name: parts[2]}, mission: parts[1], periodMs: 200, nowMs: startMs}
}

func (w *wearer) add(kind message.Kind, payload message.Payload) *wearer {
	w.points = store.AppendPoints(w.points, message.Topic{Device: w.device, Kind: kind}, payload)
	if w.outliner != nil {
		w.points = w.outliner.Append(w.points)
	}
	return w
}

func (w *wearer) stay(ms int64, estimate model.Estimate) *wearer {
	for endMs := w.nowMs + ms; w.nowMs < endMs; w.nowMs += w.periodMs {
		estimate.TimeMs = w.nowMs
		w.estimates = append(w.estimates, estimate)
		w.add(message.KindEstimate, &message.Estimate{Mission: w.mission, Estimate: estimate})
	}
	return w
}

func (w *wearer) pause(ms int64) *wearer {
	w.nowMs += ms
	return w
}

// event happens at the last estimate.
func (w *wearer) event(kind model.EventKind) *wearer {
	return w.add(message.KindEvent, message.NewEvent(w.device, w.mission, w.estimates[len(w.estimates)-1].Event(kind)))
}

func (w *wearer) pressures(kind message.Kind, count int, stepMs int64) *wearer {
	baro := &message.Baro{Mission: w.mission}
	for i := range int64(count) {
		baro.Readings = append(baro.Readings, model.Baro{TimeMs: w.nowMs + i*stepMs, PressurePa: 100_000.25})
	}
	return w.add(kind, baro)
}

func (w *wearer) store(t testing.TB, db store.Store) *wearer {
	t.Helper()
	// A larger write than ingest's can outlast InfluxDB's own timeout on a busy machine.
	for batch := range slices.Chunk(w.points, db.BatchPoints()) {
		rig.Check(t, db.Write(t.Context(), batch))
	}
	w.points = nil
	return w
}

var outdoors = model.Estimate{
	HeightM: model.Some(32.5), SigmaM: model.Some(0.02), Fix: model.FixFixed, LatDeg: model.Some(30.5283), LonDeg: model.Some(114.3571),
}

// onFloor is settled, and has the position of the door.
func onFloor(floor int, confidence float64) model.Estimate {
	e := outdoors
	e.RelativeM, e.HeightM = 3*float64(floor), model.Some(32.5+3*float64(floor))
	e.Floor, e.FloorSettled, e.FloorConfidence, e.Indoor, e.Fix = model.Some(floor), true, confidence, true, model.FixNone
	return e
}

func passing(floor int) model.Estimate {
	e := onFloor(floor, 0.5)
	e.FloorSettled = false
	return e
}

func exported(t *testing.T, db store.History, request Request) string {
	t.Helper()
	var out strings.Builder
	rig.Check(t, Export(t.Context(), db, request, &out))
	return out.String()
}

func checkError(t *testing.T, err, class error, text string) {
	t.Helper()
	if !errors.Is(err, class) || !strings.Contains(fmt.Sprint(err), text) {
		t.Errorf("got %v, want %q as %q", err, text, class)
	}
}
