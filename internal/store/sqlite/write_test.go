package sqlite

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestTheLastWriteOfAStateWins(t *testing.T) {
	type key struct {
		series store.Series
		timeMs int64
	}
	s, cases, rewritten := openNew(t), 0, []*store.Measurement{store.Status, store.Alarm}
	rig.Property(t, func(r *rapid.T) {
		cases++
		want, got, site := map[key]float64{}, map[key]float64{}, fmt.Sprint("s", cases)
		for write := range 2 {
			points := make([]store.Point, rapid.IntRange(0, 200).Draw(r, "points"))
			for i := range points {
				k := key{store.Series{
					Measurement: rapid.SampledFrom(rewritten).Draw(r, "measurement"), Mission: "m",
					Device: message.Device{Site: site, Name: rapid.SampledFrom([]string{"a", "b"}).Draw(r, "device")},
				}, rapid.Int64Range(0, 500).Draw(r, "time")}
				points[i], want[k] = k.series.Point(k.timeMs), float64(1000*write+i)
				points[i].Values[5] = store.Value{Valid: true, Number: want[k]}
			}
			rig.Check(t, s.Write(t.Context(), points))
		}
		for _, m := range rewritten {
			spans, err := s.Spans(t.Context(), m, store.Filter{Site: site, Period: store.Always})
			rig.Check(t, err)
			for _, span := range spans {
				rig.Check(t, s.scan(t.Context(), span, "", func(p store.Point) { got[key{span.Series, p.TimeMs}] = p.Values[5].Number }))
			}
		}
		if !maps.Equal(got, want) {
			r.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestAFullDiskIsAClearErrorAndCostsNothing(t *testing.T) {
	s := openNew(t)
	// A failure ends the connection, and with it this limit, for which SQLite gives the code of a full disk.
	rig.Check(t, s.writer.transact(t.Context(), func() error {
		_, err := s.writer.exec("PRAGMA max_page_count = 100", nil)
		return err
	}))
	fillUp(t, s, func() {})
}

// fillUp writes until the disk is full, and goes on once there is room.
func fillUp(t *testing.T, s *Store, makeRoom func()) {
	crew, stored := newCrew(5), 0
	var points []store.Point
	var err error
	for i := 0; err == nil && i < 1000; i++ {
		stored += len(points)
		// The write that fails has series of its own, which are rolled back with it.
		crew.mission = fmt.Sprint("m", i)
		points = crew.next(1000)
		err = s.Write(t.Context(), points)
	}
	makeRoom()
	if !strings.Contains(fmt.Sprint(err), s.path+": the disk is full") || stored == 0 || count(t, s) != stored {
		t.Fatalf("%d of %d points are there after %v", count(t, s), stored, err)
	}
	rig.Check(t, s.Write(t.Context(), points))
	if checkIntegrity(t, s); count(t, s) != stored+len(points) {
		t.Errorf("%d of %d points are there in the end", count(t, s), stored+len(points))
	}
}
