package ingest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

func pressure(seq, index int64) message.Payload {
	return &message.Baro{Mission: "m", Seq: model.Some(seq), Readings: []model.Baro{{TimeMs: 200 * index}, {TimeMs: 200*index + 100}}}
}

func fix(seq, index int64) message.Payload {
	return &message.GNSS{Mission: "m", Seq: model.Some(seq), Fix: model.Fix{TimeMs: 200 * index}}
}

// run gives the messages of the indices from 0 to 19, but for some, numbered in steps.
func run(kind func(seq, index int64) message.Payload, step int64, without ...int64) (all []message.Payload) {
	for index := range int64(20) {
		if !slices.Contains(without, index) {
			all = append(all, kind(index*step, index))
		}
	}
	return all
}

func TestGaps(t *testing.T) {
	device := message.Device{Site: "s", Name: "d"}
	fusers := &message.Event{Event: model.Event{Kind: model.EventDataGap, TimeMs: 2200, DurationS: model.Some(0.3)}}
	// earlier is what a worker before this one stored.
	earlier := map[string][]message.Payload{
		"it was stored before a restart": run(pressure, 1), "some of it was": {pressure(10, 10)},
		"it joins on to a restart": run(pressure, 1)[:5], "it is lost at a restart": run(pressure, 1)[:4],
	}
	for name, c := range map[string]struct {
		messages []message.Payload
		want     string
	}{
		"nothing is missing":             {slices.Concat(run(pressure, 1), run(fix, 1), run(pressure, 1)), ""},
		"it was stored before a restart": {run(pressure, 1, 10, 11), ""},
		"some of it was":                 {run(pressure, 1, 10, 11), "2400:0.3"},
		"it joins on to a restart":       {run(pressure, 1)[5:], ""},
		"it is lost at a restart":        {run(pressure, 1)[5:], "1000:0.3"},
		"pressure is":                    {run(pressure, 1, 10, 11), "2400:0.5"},
		"a fix is":                       {slices.Concat(run(pressure, 1), run(fix, 1, 10)), "2200:0.4"},
		"both are":                       {slices.Concat(run(fix, 1, 10), run(pressure, 1, 10)), "2200:0.3"},
		"it comes late":                  {append(run(pressure, 1, 10), pressure(10, 10)), ""},
		"some of it comes late":          {append(run(pressure, 1, 10, 11, 12), pressure(11, 11)), "2200:0.3 2600:0.3"},
		"the fuser has said so":          {append(run(pressure, 1, 10), fusers), ""},
		"one counter for all topics":     {slices.Concat(run(pressure, 2), run(fix, 2, 10)), ""},
		"after a wild time":              {slices.Insert(run(pressure, 1, 3, 10), 3, pressure(3, 1e9)), "2200:0.3"},
		"the sensor paused":              {append(run(pressure, 1), pressure(20, 90)), ""},
	} {
		watch, start := gapWatch{devices: map[message.Device]*watched{}}, time.Unix(0, 0)
		db, err := sqlite.Open(t.Context(), t.TempDir())
		rig.Check(t, err)
		for _, payload := range earlier[name] {
			rig.Check(t, db.Write(t.Context(), store.AppendPoints(nil, message.Topic{Device: device, Kind: message.KindBaro}, payload)))
		}
		due := func(after time.Duration) []store.Point {
			watch.confirm(t.Context(), db, start.Add(after))
			return watch.appendDue(nil, start.Add(after))
		}
		for _, payload := range c.messages {
			watch.see(device, payload, start)
		}
		if early := due(holeWait); len(early) > 0 {
			t.Errorf("%s: reported while the message may still come", name)
		}
		var got []string
		for _, point := range append(due(time.Minute), due(time.Hour)...) {
			got = append(got, fmt.Sprint(point.TimeMs, ":", point.AsEvent().DurationS.Value))
		}
		rig.Check(t, db.Close())
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: %v, want %s", name, got, c.want)
		}
	}
}
