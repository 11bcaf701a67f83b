package mission

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sort"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestPlaybackKeepsWhatMatters(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		w := newWearer("depot/drill/alpha").stay(61_000, outdoors).stay(300_000, onFloor(0, 0.99)).
			stay(600, onFloor(1, 0.99)).event(model.EventFloorChange).stay(300_000, onFloor(0, 0.99)).
			stay(200, onFloor(0, 0.3)).stay(298_200, onFloor(0, 0.99)).
			stay(1000, onFloor(4, 0.99)).stay(1000, onFloor(0, 0.99)).pause(200_000).stay(100_000, onFloor(2, 0.99)).pause(800)
		gap := message.NewEvent(w.device, w.mission, model.Event{TimeMs: w.nowMs, Kind: model.EventDataGap, DurationS: model.Some(1.0)})
		w.add(message.KindEvent, gap).stay(100_000, onFloor(2, 0.99)).store(t, db)
		slow := newWearer("depot/drill/slow")
		slow.periodMs = 30_000
		slow.stay(600_000, onFloor(1, 0.9)).store(t, db)

		playback, err := Load(t.Context(), db, Selection{}, 50)
		rig.Check(t, err)
		track := playback.Tracks[0]
		var story []string
		for i, e := range track.Estimates {
			if last := track.Estimates[max(i, 1)-1]; e.Floor != last.Floor || e.FloorConfidence < last.FloorConfidence {
				story = append(story, fmt.Sprintf("%d:%d@%v", e.TimeMs-startMs, e.Floor.Value, e.FloorConfidence))
			}
		}
		// The return from floor 1 shows at the next step. That from floor 4 is the last before a silence.
		want := []string{"61000:0@0.99", "361000:1@0.99", "372800:0@0.99", "661600:0@0.3", "960000:4@0.99", "961800:0@0.99", "1162000:2@0.99"}
		if !slices.Equal(story, want) || playback.StepMs != 27_400 || len(track.Estimates) > 60 {
			t.Errorf("%d estimates in steps of %d ms tell %q", len(track.Estimates), playback.StepMs, story)
		}
		gaps := []store.Period{{FromMs: startMs + 961_800, ToMs: startMs + 1162_000}, {FromMs: gap.TimeMs - 1000, ToMs: gap.TimeMs}}
		if !slices.Equal(track.Gaps, gaps) || len(track.Events) != 2 || track.Events[1] != *gap {
			t.Errorf("gaps %v, events %+v", track.Gaps, track.Events)
		}

		playback, err = Load(t.Context(), db, Selection{FromMs: startMs + 300_000, ToMs: startMs + 420_000}, 1000)
		rig.Check(t, err)
		if got := playback.Tracks[0].Estimates; !slices.Equal(got, w.estimates[1500:2101]) {
			t.Errorf("a short window has %d estimates", len(got))
		}
		if got := playback.Tracks[1]; !reflect.DeepEqual(got, Track{Device: "slow", Estimates: slow.estimates[10:15]}) {
			t.Errorf("a slow device has %+v", got)
		}
	})
}

// outlined counts the time over which estimates themselves are thinned.
type outlined struct {
	store.History
	unaidedMs int64
}

func (o *outlined) Outline(ctx context.Context, span store.Span, stepMs int64) ([]store.Point, error) {
	if span.Measurement == store.Estimate {
		o.unaidedMs += span.ToMs + 1 - span.FromMs
	}
	return o.History.Outline(ctx, span, stepMs)
}

func TestAStoredOutlineGivesThePlaybackThatTheEstimatesDo(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		// The outline begins with an upgrade, two minutes into the mission.
		walk := func(mission string, outliner *store.Outliner) (*Playback, int64) {
			w, rng := newWearer("s/"+mission+"/d").stay(60_000, outdoors).stay(60_000, onFloor(3, 0.9)), rand.New(rand.NewPCG(1, 2))
			w.outliner = outliner
			for leg := range 60 {
				if w.stay(200*(1+rng.Int64N(100)), onFloor(rng.IntN(5)-2, 0.01+float64(rng.IntN(10))/10)); leg%20 == 10 {
					w.stay(3000, outdoors).pause(100_000)
				}
			}
			w.pause(startMs+1_200_000-w.nowMs).stay(200, outdoors).store(t, db)
			counted := &outlined{History: db}
			playback, err := Load(t.Context(), counted, Selection{Mission: mission}, 30)
			rig.Check(t, err)
			return playback, counted.unaidedMs
		}
		want, _ := walk("old", nil)
		got, unaidedMs := walk("new", new(store.Outliner))
		if !reflect.DeepEqual(got.Tracks, want.Tracks) || got.StepMs != 40_000 || unaidedMs != 120_000 {
			t.Errorf("in steps of %d ms, with %d ms read unaided:\n got %+v\nwant %+v", got.StepMs, unaidedMs, got.Tracks, want.Tracks)
		}

		days := newWearer("s/days/d")
		days.periodMs, days.outliner = 60_000, new(store.Outliner)
		days.stay(7*3600_000, onFloor(0, 0.9)).stay(60_000, onFloor(9, 0.9)).stay(3*3600_000, onFloor(0, 0.9)).store(t, db)
		counted := &outlined{History: db}
		got, err := Load(t.Context(), counted, Selection{Mission: "days"}, 25)
		if rig.Check(t, err); got.StepMs != 1_800_000 || counted.unaidedMs != 0 || !slices.Contains(got.Tracks[0].Estimates, days.estimates[420]) || got.Tracks[0].Gaps != nil {
			t.Errorf("in steps of %d ms, with %d ms read unaided: %+v", got.StepMs, counted.unaidedMs, got.Tracks)
		}
	})
}

func TestAnOutageShowsEvenWhereABacklogHasFilledIt(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		w := newWearer("s/m/d").stay(61_000, onFloor(1, 0.9))
		lastSeen := w.estimates[len(w.estimates)-1]
		event := func(kind model.EventKind, afterMs int64, durationS float64) {
			w.add(message.KindEvent, message.NewEvent(w.device, "m", model.Event{Kind: kind, TimeMs: lastSeen.TimeMs + afterMs, DurationS: model.Some(durationS)}))
		}
		event(model.EventDeviceSilent, 5000, 5)
		// The first release dated a return with a backlog so.
		event(model.EventDeviceBack, 5001, 180)
		w.stay(240_000, onFloor(4, 0.9)).store(t, db)
		playback, err := Load(t.Context(), db, Selection{}, 40)
		rig.Check(t, err)
		track := playback.Tracks[0]
		if !slices.Equal(track.Outages, []store.Period{{FromMs: lastSeen.TimeMs, ToMs: lastSeen.TimeMs + 180_000}}) || !slices.Contains(track.Estimates, lastSeen) || track.Gaps != nil {
			t.Errorf("outages %v, gaps %v", track.Outages, track.Gaps)
		}
	})
}

func TestPlaybackOfAnyWalk(t *testing.T) {
	db, cases := openSQLite(t), 0
	rig.Property(t, func(r *rapid.T) {
		cases++
		w := newWearer(fmt.Sprintf("s/m%d/d", cases)).stay(4000, outdoors)
		for range rapid.IntRange(0, 12).Draw(r, "legs") {
			if rapid.Bool().Draw(r, "silent") {
				w.pause(rapid.Int64Range(1, 60_000).Draw(r, "silence"))
			}
			w.stay(rapid.Int64Range(1, 15_000).Draw(r, "stay"), onFloor(rapid.IntRange(-1, 3).Draw(r, "floor"), rapid.Float64Range(0.01, 1).Draw(r, "confidence")))
		}
		steps := rapid.IntRange(1, 200).Draw(r, "steps")
		playback, err := Load(t.Context(), db, Selection{Mission: w.store(t, db).mission}, steps)
		rig.Check(t, err)
		kept, gaps, stepMs := playback.Tracks[0].Estimates, playback.Tracks[0].Gaps, playback.StepMs
		inOrder := sort.SliceIsSorted(kept, func(i, j int) bool { return kept[i].TimeMs <= kept[j].TimeMs })
		if len(kept) > 4*(steps+1) || !inOrder || kept[len(kept)-1] != w.estimates[len(w.estimates)-1] {
			r.Fatalf("%d estimates for %d steps: %+v", len(kept), steps, kept)
		}
		for i, e := range w.estimates {
			lower, higher, lessSure := !e.Floor.Valid, !e.Floor.Valid, false
			for _, k := range kept {
				if k.TimeMs/stepMs == e.TimeMs/stepMs {
					lessSure = lessSure || k.FloorConfidence <= e.FloorConfidence
					lower, higher = lower || k.Floor.Valid && k.Floor.Value <= e.Floor.Value, higher || k.Floor.Valid && k.Floor.Value >= e.Floor.Value
				}
			}
			if !lower || !higher || !lessSure {
				r.Fatalf("%+v is beyond all that is kept of its step", e)
			}
			silenceMs := w.estimates[min(i+1, len(w.estimates)-1)].TimeMs - e.TimeMs
			shown := slices.ContainsFunc(gaps, func(g store.Period) bool { return g.FromMs == e.TimeMs && g.ToMs >= e.TimeMs+silenceMs })
			if silenceMs > max(5000, 2*stepMs) && (!shown || !slices.Contains(kept, e)) || shown && silenceMs <= max(stepMs, 200) {
				r.Fatalf("a silence of %d ms after %d gives the gaps %v", silenceMs, e.TimeMs, gaps)
			}
		}
	})
}
