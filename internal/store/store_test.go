package store_test

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

func decode(t *testing.T, topicText, text string) (message.Topic, message.Payload) {
	t.Helper()
	topic, err := message.ParseTopic("plumb/v1/" + topicText)
	rig.Check(t, err)
	payload, err := new(message.Decoder).Decode(topic, []byte(text), time.UnixMilli(1))
	rig.Check(t, err)
	return topic, payload
}

func pointsOf(t *testing.T, topicText, text string) []store.Point {
	t.Helper()
	topic, payload := decode(t, topicText, text)
	return store.AppendPoints(nil, topic, payload)
}

func read(t *testing.T, db store.Store, m *store.Measurement, site string, fromMs int64) (points []store.Point) {
	t.Helper()
	rig.Check(t, db.Read(t.Context(), m, fromMs, func(p store.Point) {
		if p.Site == site {
			points = append(points, p)
		}
	}))
	return points
}

// Each payload has every field of its kind.
var everyKind = []struct{ kind, text string }{
	{"baro", `{"mission":"m-1","t_ms":[1765000000000,1765000000020],"pa":[100129,100131.25],"temp_c":21}`},
	{"reference", `{"t_ms":0,"pa":99000,"temp_c":-4.5}`},
	{"gnss", `{"seq":7,"t_ms":5,"fix":"fixed","lat":30.123456789,"lon":-114.5,"height_m":32,"h_acc_m":0.014,"v_acc_m":1e-7,"sats":21}`},
	{"estimate", `{"t_ms":5,"height_m":1,"sigma_m":2,"relative_m":3,"floor":-4,"floor_settled":true,"floor_confidence":0.5,"indoor":false,"fix":"none","speed_mps":6,"lat":7,"lon":8,"floor_alt":-3,"floor_low":-5,"floor_high":-2,"floor_basis":"door","site_m":-12.5,"warning":"its clock is fast"}`},
	{"event", `{"t_ms":5,"id":"ab","kind":"floor_change","floor":1,"from_floor":2,"floor_confidence":1,"indoor":true,"duration_s":4,"floor_low":0,"floor_high":3,"floor_basis":"crew","site_m":3.5,"detail":"it is \"stuck\"","by":"kim","set_floor":0,"set_at_ms":3}`},
	{"status", `{"t_ms":5,"online":false,"battery_pct":41.5,"carrier":"drone","clock":"gnss","source":"a \"b\",c=1 \\","sensors":{"baro":"'); DROP TABLE baro;--","gnss":"é\nbaro x=1"},"corrections":{"age_s":1},"spool":{"depth":2,"dropped":3}}`},
	{"imu", `{"t_ms":[5,25],"ax_mps2":[0,0.5],"ay_mps2":[-1,2],"az_mps2":[9.8,9.75]}`},
}

func TestSQLite(t *testing.T) {
	db, err := sqlite.Open(t.Context(), t.TempDir()+"/a ?#%20 dir")
	rig.Check(t, err)
	testStore(t, db)
}

func TestInfluxDB(t *testing.T) {
	address := rig.FreeAddress(t)
	rig.InfluxDB(t, address)
	db, err := influx.New(influx.Config{URL: "http://" + address, Bucket: `crew "7"; DROP`})
	rig.Check(t, err)
	testStore(t, db)
}

// testStore is what every store must do.
func testStore(t *testing.T, db store.Store) {
	defer func() { rig.Check(t, db.Close()) }()
	write := func(t *testing.T, points []store.Point) { rig.Check(t, db.Write(t.Context(), points)) }

	t.Run("is empty at first", func(t *testing.T) {
		if got := read(t, db, store.Estimate, "all", 0); got != nil {
			t.Error(got)
		}
	})
	t.Run("keeps incidents and roll calls as they change", func(t *testing.T) { testIncidents(t, db) })
	t.Run("keeps every field of every kind, once", func(t *testing.T) {
		measurements := []*store.Measurement{store.Baro, store.Reference, store.GNSS, store.Estimate, store.Event, store.Status, store.IMU}
		for i, c := range everyKind {
			points := pointsOf(t, "all/d/"+c.kind, c.text)
			write(t, append(points, points...))
			write(t, points)
			got := read(t, db, measurements[i], "all", 0)
			if !reflect.DeepEqual(got, points) || slices.ContainsFunc(got[0].Values, func(v store.Value) bool { return !v.Valid }) {
				t.Errorf("%s reads as %+v, want %+v", c.kind, got, points)
			}
		}
		_, estimate := decode(t, "all/d/estimate", everyKind[3].text)
		_, event := decode(t, "all/d/event", everyKind[4].text)
		if got := read(t, db, store.Estimate, "all", 0)[0].AsEstimate(); !reflect.DeepEqual(got, estimate) {
			t.Errorf("%+v", got)
		}
		if got := read(t, db, store.Event, "all", 0)[0].AsEvent(); !reflect.DeepEqual(got, event) {
			t.Errorf("%+v", got)
		}
	})
	t.Run("keeps absent apart from zero", func(t *testing.T) {
		points := append(pointsOf(t, "zero/d/estimate", `{"t_ms":1}`), pointsOf(t, "zero/d/estimate", `{"t_ms":2,"floor":0,"height_m":0}`)...)
		write(t, points)
		if got := read(t, db, store.Estimate, "zero", 0); !reflect.DeepEqual(got, points) {
			t.Errorf("%+v", got)
		}
	})
	t.Run("tells points of one instant apart by every tag", func(t *testing.T) {
		write(t, slices.Concat(
			pointsOf(t, "tags/d/event", `{"t_ms":9,"kind":"entered"}`), pointsOf(t, "tags/d/event", `{"t_ms":9,"kind":"fix_lost"}`),
			pointsOf(t, "tags/D/event", `{"t_ms":9,"kind":"entered"}`), pointsOf(t, "tags/d/event", `{"t_ms":9,"kind":"entered","mission":"x"}`)))
		if got := read(t, db, store.Event, "tags", 0); len(got) != 4 {
			t.Errorf("%+v", got)
		}
	})
	t.Run("reads a long series in order, from a time on", func(t *testing.T) {
		points := slices.Repeat(pointsOf(t, "long/d/baro", `{"pa":1e5}`), 25_000)
		for i := range points {
			points[i].TimeMs = int64(len(points) - i)
		}
		write(t, points)
		slices.Reverse(points)
		if got := read(t, db, store.Baro, "long", 101); !reflect.DeepEqual(got, points[100:]) {
			t.Errorf("%d points", len(got))
		}
	})
	testClashes(t, db)
	testHistory(t, db)
}
