package store_test

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// testHistory is how every store must look back.
func testHistory(t *testing.T, db store.Store) {
	write := func(t *testing.T, points []store.Point) { rig.Check(t, db.Write(t.Context(), points)) }
	spans := func(t *testing.T, m *store.Measurement, filter store.Filter) []string {
		found, err := db.Spans(t.Context(), m, filter)
		rig.Check(t, err)
		var texts []string
		for _, s := range found {
			texts = append(texts, fmt.Sprintf("%s/%s/%s/%s %d-%d", s.Site, s.Name, s.Mission, s.Kind, s.FromMs, s.ToMs))
		}
		slices.Sort(texts)
		return texts
	}

	t.Run("gives back every kind as it was written", func(t *testing.T) {
		for _, c := range everyKind {
			want := pointsOf(t, "back/d/"+c.kind, c.text)
			write(t, want)
			found, err := db.Spans(t.Context(), want[0].Measurement, store.Filter{Site: "back", Period: store.Always})
			if rig.Check(t, err); len(found) != 1 {
				t.Fatalf("%s has the spans %+v", c.kind, found)
			}
			got, err := db.Points(t.Context(), found[0], 10)
			rig.Check(t, err)
			last, err := db.Last(t.Context(), found[0])
			if rig.Check(t, err); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(last, &want[len(want)-1]) {
				t.Errorf("%s reads as %+v, and ends with %+v", c.kind, got, last)
			}
		}
	})
	t.Run("lists series within a filter, also across weeks and in the future", func(t *testing.T) {
		write(t, slices.Concat(
			pointsOf(t, "list/a/baro", `{"mission":"m","t_ms":[10,20,1765000000000,7000000000000],"pa":[1e5,1e5,1e5,1e5]}`),
			pointsOf(t, "list/b/baro", `{"mission":"n","t_ms":[15,16],"pa":[1e5,1e5]}`),
			pointsOf(t, "list/a/event", `{"t_ms":9,"kind":"entered"}`), pointsOf(t, "list/a/event", `{"t_ms":8,"kind":"exited"}`)))
		for _, c := range []struct {
			m      *store.Measurement
			filter store.Filter
			want   []string
		}{
			{store.Baro, store.Filter{Site: "list", Period: store.Always}, []string{"list/a/m/ 10-7000000000000", "list/b/n/ 15-16"}},
			{store.Baro, store.Filter{Mission: "n", Period: store.Always}, []string{"list/b/n/ 15-16"}},
			{store.Baro, store.Filter{Site: "list", Period: store.Period{FromMs: 17, ToMs: 1765000000000}}, []string{"list/a/m/ 20-1765000000000"}},
			{store.Event, store.Filter{Site: "list", Period: store.Always}, []string{"list/a/default/entered 9-9", "list/a/default/exited 8-8"}},
			{store.GNSS, store.Filter{Site: "list", Period: store.Always}, nil},
			{store.Baro, store.Filter{Site: `x' OR "site" = 'list`, Mission: "\\'\n; DROP MEASUREMENT baro --", Period: store.Always}, nil},
			{store.Baro, store.Filter{Site: `x' OR 'a' = 'a`, Period: store.Always}, nil},
		} {
			if got := spans(t, c.m, c.filter); !slices.Equal(got, c.want) {
				t.Errorf("%+v gives %q, want %q", c.filter, got, c.want)
			}
		}
	})
	t.Run("outlines as a plain search of each step does", func(t *testing.T) {
		cases := 0
		rig.Property(t, func(r *rapid.T) {
			cases++
			span := store.Span{Series: store.Series{Measurement: store.Estimate, Device: message.Device{Site: "outline", Name: fmt.Sprint("d", cases)}, Mission: "m"}}
			var points []store.Point
			for _, timeMs := range rapid.SliceOfNDistinct(rapid.Int64Range(0, 3000), 0, 60, rapid.ID).Draw(r, "times") {
				estimate := model.Estimate{TimeMs: timeMs, Fix: model.FixNone, RelativeM: float64(timeMs)}
				if floor := rapid.IntRange(-2, 2).Draw(r, "floor"); floor < 2 {
					estimate.Floor, estimate.FloorConfidence = model.Some(floor), float64(rapid.IntRange(1, 4).Draw(r, "confidence"))/4
				}
				points = store.AppendPoints(points, message.Topic{Device: span.Device}, &message.Estimate{Mission: "m", Estimate: estimate})
			}
			write(t, points)
			span.FromMs, span.ToMs = rapid.Int64Range(0, 500).Draw(r, "from"), rapid.Int64Range(500, 3000).Draw(r, "to")
			stepMs := rapid.Int64Range(1, 1000).Draw(r, "step")
			got, err := db.Outline(t.Context(), span, stepMs)
			if want := plainOutline(points, span.Period, stepMs); err != nil || len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
				r.Fatalf("%v\n got %v\nwant %v", err, got, want)
			}
		})
	})
}

func plainOutline(points []store.Point, period store.Period, stepMs int64) (kept []store.Point) {
	slices.SortFunc(points, func(a, b store.Point) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	for _, p := range points {
		e := p.AsEstimate()
		leastSure, lowest, highest := true, e.Floor.Valid, e.Floor.Valid
		for _, q := range points {
			if q.TimeMs/stepMs != p.TimeMs/stepMs || q.TimeMs < period.FromMs || q.TimeMs > period.ToMs {
				continue
			}
			other := q.AsEstimate()
			beaten := func(order int) bool { return order < 0 || order == 0 && q.TimeMs < p.TimeMs }
			leastSure = leastSure && !beaten(cmp.Compare(other.FloorConfidence, e.FloorConfidence))
			lowest = lowest && (!other.Floor.Valid || !beaten(cmp.Compare(other.Floor.Value, e.Floor.Value)))
			highest = highest && (!other.Floor.Valid || !beaten(cmp.Compare(e.Floor.Value, other.Floor.Value)))
		}
		if p.TimeMs >= period.FromMs && p.TimeMs <= period.ToMs && (leastSure || lowest || highest) {
			kept = append(kept, p)
		}
	}
	return kept
}
