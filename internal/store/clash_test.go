package store_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	rig "plumbline/internal/testrig"
)

func pressureAt(site string, timeMs int64, pa float64) store.Point {
	point := store.Series{Measurement: store.Baro, Device: message.Device{Site: site, Name: "d"}, Mission: "m"}.Point(timeMs)
	point.Values[0] = store.Value{Valid: true, Number: pa}
	return point
}

// clashesOf returns the first value of each point that a write rejects.
func clashesOf(t *testing.T, db store.Store, points ...store.Point) (values []float64) {
	err := db.Write(t.Context(), points)
	rejected, ok := errors.AsType[*store.RejectedError](err)
	if !ok {
		if err != nil {
			t.Error(err)
		}
		return nil
	}
	for _, r := range rejected.Rejections {
		if values = append(values, r.Point.Values[0].Number); !errors.Is(r.Err, store.ErrClash) {
			t.Error(r.Err)
		}
	}
	return values
}

func testClashes(t *testing.T, db store.Store) {
	t.Run("keeps the first reading of an instant, and hands back each different one", func(t *testing.T) {
		cases := 0
		rig.Property(t, func(r *rapid.T) {
			cases++
			site, want, got := fmt.Sprint("clash", cases), map[int64]float64{}, map[int64]float64{}
			for range 3 {
				var points []store.Point
				var clashes []float64
				for range rapid.IntRange(0, 12).Draw(r, "points") {
					timeMs, pa := 25_000*rapid.Int64Range(0, 12).Draw(r, "time"), 1e5+0.1*float64(rapid.IntRange(0, 2).Draw(r, "pa"))
					if first, taken := want[timeMs]; !taken {
						want[timeMs] = pa
					} else if first != pa {
						clashes = append(clashes, pa)
					}
					points = append(points, pressureAt(site, timeMs, pa))
				}
				if rejected := clashesOf(t, db, points...); !slices.Equal(rejected, clashes) {
					r.Fatalf("rejected %v, want %v", rejected, clashes)
				}
			}
			stored, err := db.Points(t.Context(), store.Span{Series: new(pressureAt(site, 0, 0)).Series(), Period: store.Always}, 100)
			for _, p := range stored {
				got[p.TimeMs] = p.Values[0].Number
			}
			if err != nil || !maps.Equal(got, want) {
				r.Fatalf("got %v, want %v: %v", got, want, err)
			}
		})
	})
	t.Run("lets one of several writes at once have an instant", func(t *testing.T) {
		var clashes [8][]float64
		var writes sync.WaitGroup
		for i := range clashes {
			writes.Go(func() { clashes[i] = clashesOf(t, db, pressureAt("race", 5, float64(i))) })
		}
		writes.Wait()
		all := append(slices.Concat(clashes[:]...), read(t, db, store.Baro, "race", 0)[0].Values[0].Number)
		if slices.Sort(all); !slices.Equal(all, []float64{0, 1, 2, 3, 4, 5, 6, 7}) {
			t.Errorf("stored or handed back: %v", all)
		}
	})
	t.Run("keeps the results that were first given, and the latest state of an alarm", func(t *testing.T) {
		const alarm = `{"alarms":[{"t_ms":5,"id":"a","kind":"device_silent","indoor":true,"floor":3,"severity":"critical","opened_ms":6%s}]}`
		first := slices.Concat(pointsOf(t, "final/d/estimate", `{"t_ms":5}`), pointsOf(t, "final/d/event", `{"t_ms":5,"kind":"entered"}`))
		rig.Check(t, db.Write(t.Context(), append(pointsOf(t, "final/d/alarms", fmt.Sprintf(alarm, "")), first...)))
		topic, closed := decode(t, "final/d/alarms", fmt.Sprintf(alarm, `,"acknowledged_ms":7,"acknowledged_by":"k \"m\"","closed_ms":8`))
		rig.Check(t, db.Write(t.Context(), slices.Concat(store.AppendPoints(nil, topic, closed),
			pointsOf(t, "final/d/estimate", `{"t_ms":5,"floor":2}`), pointsOf(t, "final/d/event", `{"t_ms":5,"kind":"entered","floor":2}`))))
		if got := append(read(t, db, store.Estimate, "final", 0), read(t, db, store.Event, "final", 0)...); !reflect.DeepEqual(got, first) {
			t.Errorf("%+v", got)
		}
		if got := read(t, db, store.Alarm, "final", 0); len(got) != 1 || got[0].AsAlarm() != closed.(*message.Alarms).Alarms[0] || got[0].Value("open").Number != 0 {
			t.Errorf("%+v", got)
		}
	})
	t.Run("takes a fix that is sent again under another number for the same", func(t *testing.T) {
		for i, text := range []string{`{"seq":1,"t_ms":5,"fix":"none"}`, `{"seq":9,"t_ms":5,"fix":"none"}`, `{"seq":1,"t_ms":5,"fix":"none","sats":3}`} {
			if got := clashesOf(t, db, pointsOf(t, "again/d/gnss", text)...); len(got) != i/2 {
				t.Errorf("%s has %d clashes", text, len(got))
			}
		}
	})
}

func TestARestartedIngestReplacesNoReadingOnInfluxDB(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	rig.InfluxDB(t, address)
	config := influx.Config{URL: "http://" + address, Bucket: "plumb"}
	clashesOf(t, openInflux(t, config), pressureAt("s", 1000, 1), pressureAt("s", 2000, 2))
	db := openInflux(t, config)
	got := slices.Concat(clashesOf(t, db, pressureAt("s", 500, 3)), clashesOf(t, db, pressureAt("s", 2000, 4), pressureAt("s", 3000, 5)),
		clashesOf(t, openInflux(t, config), pressureAt("s", 1000, 6)))
	if stored := read(t, db, store.Baro, "s", 0); !slices.Equal(got, []float64{4, 6}) || len(stored) != 4 || stored[2].Values[0].Number != 2 {
		t.Errorf("rejected %v, and stored %v", got, stored)
	}
}

func TestOneQueryOfInfluxDBServesAFleetsNewSeries(t *testing.T) {
	t.Parallel()
	const nowMs, longAgoMs = 10_000_000, 1000
	address := rig.FreeAddress(t)
	rig.InfluxDB(t, address)
	var queries atomic.Int64
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Query().Get("q"), "SELECT") {
			queries.Add(1)
		}
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)
	clashesOf(t, openInflux(t, influx.Config{URL: "http://" + address, Bucket: "plumb"}), pressureAt("recent", nowMs, 1), pressureAt("old", longAgoMs, 2))
	db := openInflux(t, influx.Config{URL: proxy.URL, Bucket: "plumb"})
	for i := range 20 {
		clashesOf(t, db, pressureAt(fmt.Sprint("new", i), nowMs-int64(i), 3))
	}
	if got := queries.Load(); got != 1 {
		t.Errorf("%d queries", got)
	}
	if got := append(clashesOf(t, db, pressureAt("recent", nowMs, 4)), clashesOf(t, db, pressureAt("old", longAgoMs, 5))...); !slices.Equal(got, []float64{4, 5}) {
		t.Errorf("rejected %v", got)
	}
}
