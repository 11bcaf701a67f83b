package store_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"reflect"
	"regexp"
	"strconv"
	"sync/atomic"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	rig "plumbline/internal/testrig"
)

// InfluxDB 3 cannot run here, so a proxy before 1.6 refuses the queries that its Core edition would.
func TestAMonthIsReadWithinInfluxDB3sFileLimit(t *testing.T) {
	t.Parallel()
	const startMs, fileMs, files, fileLimit = 1_765_000_200_000, 600_000, 30 * 144, 432
	address := rig.FreeAddress(t)
	rig.InfluxDB(t, address)
	var refusals atomic.Int64
	period := regexp.MustCompile(`time >= (\d+)ms AND time <= (\d+)ms`)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if found := period.FindStringSubmatch(r.URL.Query().Get("q")); found != nil {
			fromMs, _ := strconv.ParseInt(found[1], 10, 64)
			toMs, _ := strconv.ParseInt(found[2], 10, 64)
			if min(toMs, startMs+files*fileMs)/fileMs-max(fromMs, startMs)/fileMs >= fileLimit {
				refusals.Add(1)
				http.Error(w, "error while planning query: External error: Query would exceed file limit of 432 parquet files.", http.StatusInternalServerError)
				return
			}
		}
		httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address}).ServeHTTP(w, r)
	}))
	defer proxy.Close()
	db := openInflux(t, influx.Config{URL: proxy.URL, Bucket: "plumb"})
	var points []store.Point
	for i := range files {
		estimate := model.Estimate{TimeMs: startMs + int64(i)*fileMs, Fix: model.FixNone, Floor: model.Some(i % 7)}
		points = store.AppendPoints(points, message.Topic{Device: message.Device{Site: "s", Name: "d"}}, &message.Estimate{Mission: "m", Estimate: estimate})
	}
	rig.Check(t, db.Write(t.Context(), points))

	spans, err := db.Spans(t.Context(), store.Estimate, store.Filter{Period: store.Always})
	if want := (store.Period{FromMs: startMs, ToMs: points[files-1].TimeMs}); err != nil || len(spans) != 1 || spans[0].Period != want || refusals.Load() == 0 {
		t.Fatalf("the spans are %+v after %d refusals: %v", spans, refusals.Load(), err)
	}
	if page, err := db.Points(t.Context(), spans[0], 1000); err != nil || !reflect.DeepEqual(page, points[:1000]) {
		t.Errorf("a page has %d points: %v", len(page), err)
	}
	if last, err := db.Last(t.Context(), store.Span{Series: spans[0].Series, Period: store.Always}); err != nil || !reflect.DeepEqual(last, &points[files-1]) {
		t.Errorf("the last is %+v: %v", last, err)
	}
	if outline, err := db.Outline(t.Context(), spans[0], fileMs); err != nil || !reflect.DeepEqual(outline, points) {
		t.Errorf("the outline has %d points: %v", len(outline), err)
	}
	if all := read(t, db, store.Estimate, "s", 0); !reflect.DeepEqual(all, points) {
		t.Errorf("%d points are read", len(all))
	}
}
