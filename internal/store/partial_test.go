package store_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	rig "plumbline/internal/testrig"
)

// A query that meets a write sees some of its fields. Writing only those gives that state for as long as a test needs.
func TestInfluxDBShowsNoPartOfAPoint(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	rig.InfluxDB(t, address)
	server := &url.URL{Scheme: "http", Host: address}
	db := openInflux(t, influx.Config{URL: server.String(), Bucket: "db"})
	rig.Check(t, db.Write(t.Context(), nil))
	writeLines := func(t *testing.T, lines string) {
		if answer, err := post(server.String()+"/write?db=db&precision=ms", lines); err != nil || answer != "" {
			t.Error(answer, err)
		}
	}
	// split returns a point's line as its key and fields. No text of these points has a space or a comma.
	split := func(p store.Point) (key string, fields []string) {
		parts := strings.Fields(string(influx.AppendLines(nil, []store.Point{p})))
		return parts[0], strings.Split(parts[1], ",")
	}

	for _, c := range []struct{ kind, text string }{
		{"estimate", `{"t_ms":1,"height_m":41,"sigma_m":2,"relative_m":9,"floor":3,"floor_settled":true,"floor_confidence":0.5,"indoor":true,"fix":"none","floor_low":2,"floor_high":4,"floor_basis":"door"}`},
		{"event", `{"t_ms":1,"id":"ab","kind":"floor_corrected","floor":1,"floor_confidence":1,"indoor":true,"floor_basis":"person","by":"kim"}`},
		{"alarms", `{"alarms":[{"t_ms":1,"id":"ab","kind":"mayday","floor":1,"indoor":true,"severity":"critical","opened_ms":2}]}`},
		{"imu", `{"t_ms":1,"ax_mps2":1,"ay_mps2":2,"az_mps2":9}`},
	} {
		t.Run("whichever field has yet to come of "+c.kind, func(t *testing.T) {
			whole := pointsOf(t, "part/d/"+c.kind, c.text)[0]
			key, fields := split(whole)
			whole.TimeMs = 100
			rig.Check(t, db.Write(t.Context(), []store.Point{whole}))
			var lines string
			for i, field := range fields {
				for j, some := range []string{field, strings.Join(slices.Delete(slices.Clone(fields), i, i+1), ",")} {
					lines += fmt.Sprintf("%s %s %d\n%[1]s %[2]s %[4]d\n", key, some, 1+2*i+j, 101+2*i+j)
				}
			}
			writeLines(t, lines)
			span, want := store.Span{Series: whole.Series(), Period: store.Always}, []store.Point{whole}
			for _, limit := range []int{1, 1000} {
				if got, err := db.Points(t.Context(), span, limit); err != nil || !reflect.DeepEqual(got, want) {
					t.Errorf("%d points of up to %d, %v", len(got), limit, err)
				}
			}
			if got, err := db.Last(t.Context(), span); err != nil || !reflect.DeepEqual(got, &whole) {
				t.Errorf("the last is %+v, %v", got, err)
			}
			if got := read(t, db, whole.Measurement, "part", 0); !reflect.DeepEqual(got, want) {
				t.Errorf("%d points are read", len(got))
			}
			if whole.Measurement == store.Estimate {
				if got, err := db.Outline(t.Context(), span, 1); err != nil || !reflect.DeepEqual(got, want) {
					t.Errorf("%d points in the outline, %v", len(got), err)
				}
			}
		})
	}

	t.Run("the first release's points are whole, and a part that has its fields names no wrong floor", func(t *testing.T) {
		const tags, always = ",device=d,mission=m,site=old ", `relative_m=9,floor_settled=true,indoor=true,fix="none",speed_mps=0,`
		writeLines(t, "estimate"+tags+always+"floor_confidence=0.9,floor=3i 1\nestimate"+tags+always+"floor_confidence=0 2\nestimate"+tags+always+"floor_confidence=0.9 3\n"+
			"event,kind=floor_change"+tags+"indoor=true,floor=3i 1\nevent,kind=data_gap"+tags+"indoor=false 2\nevent,kind=floor_corrected"+tags+"indoor=true 3\n"+
			"gnss"+tags+`fix="none" 1`+"\ngnss"+tags+`fix="single",lat=1,lon=2 2`+"\ngnss"+tags+"lat=1 3\n"+
			"status"+tags+"online=true 1\nstatus"+tags+`online=false,source="x" 2`+"\nstatus"+tags+`online=true,carrier="drone" 3`+"\n"+
			"baro"+tags+"pressure_pa=1e5 1\nbaro"+tags+"pressure_pa=1e5,temperature_c=3 2\nbaro"+tags+"temperature_c=3 3\n")
		for _, m := range []*store.Measurement{store.Estimate, store.Event, store.GNSS, store.Status, store.Baro} {
			var timesMs []int64
			for _, p := range read(t, db, m, "old", 0) {
				timesMs = append(timesMs, p.TimeMs)
			}
			if slices.Sort(timesMs); !slices.Equal(timesMs, []int64{1, 2}) {
				t.Errorf("%s has points at %v", m.Name, timesMs)
			}
		}
	})

	t.Run("a write that is tried again completes its point", func(t *testing.T) {
		want := pointsOf(t, "again/d/gnss", everyKind[2].text)
		key, fields := split(want[0])
		writeLines(t, fmt.Sprint(key, " ", fields[0], ",", fields[len(fields)-1], " ", want[0].TimeMs))
		rig.Check(t, db.Write(t.Context(), want))
		if got := read(t, db, store.GNSS, "again", 0); !reflect.DeepEqual(got, want) {
			t.Errorf("%+v", got)
		}
	})

	t.Run("an alarm does not vanish while it is rewritten", func(t *testing.T) {
		const alarm = `{"alarms":[{"t_ms":1,"id":"ab","kind":"mayday","severity":"critical","opened_ms":2%s}]}`
		rig.Check(t, db.Write(t.Context(), pointsOf(t, "rewrite/d/alarms", fmt.Sprintf(alarm, ""))))
		want := pointsOf(t, "rewrite/d/alarms", fmt.Sprintf(alarm, `,"closed_ms":3`))
		key, fields := split(want[0])
		writeLines(t, fmt.Sprint(key, " ", fields[len(fields)-1], " 1"))
		var finish sync.Once
		proxy := httputil.NewSingleHostReverseProxy(server)
		proxy.ModifyResponse = func(answer *http.Response) error {
			if answer.Request.URL.Path != "/query" {
				return nil
			}
			// The rest of the write comes once the first query has its whole answer.
			_, err := httputil.DumpResponse(answer, true)
			finish.Do(func() { writeLines(t, string(influx.AppendLines(nil, want))) })
			return err
		}
		front := httptest.NewServer(proxy)
		defer front.Close()
		got, err := openInflux(t, influx.Config{URL: front.URL, Bucket: "db"}).Points(t.Context(), store.Span{Series: want[0].Series(), Period: store.Always}, 10)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v, %v", got, err)
		}
	})
}
