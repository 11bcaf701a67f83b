package mission

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"image/png"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestTables(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		fix := model.Fix{TimeMs: startMs + 20, Kind: model.FixFloat, LatDeg: model.Some(-1.5), LonDeg: model.Some(1e-7), Sats: model.Some(9)}
		newWearer("depot/007/-A1").pressures(message.KindBaro, 3, 20).add(message.KindGNSS, &message.GNSS{Mission: "007", Fix: fix}).
			stay(200, outdoors).stay(200, onFloor(-1, 0.9)).event("entered").
			add(message.KindStatus, &message.Status{Mission: "007", TimeMs: startMs, Source: `=HYPERLINK("x","y")`, Sensors: message.SensorStatus{Baro: `a\b`}}).store(t, db)
		newWearer("depot/007/b").pressures(message.KindBaro, 1, 0).stay(200, onFloor(0, 1)).event("fix_lost").store(t, db)
		newWearer("depot/default/lobby").pause(-7200_000).pressures(message.KindReference, 4, 3600_000).store(t, db)

		one := Selection{Devices: []string{"-A1"}}
		for _, c := range []struct {
			request Request
			want    string
		}{
			{Request{}, `time,utc,site,device,mission,height_m,sigma_m,relative_m,floor,floor_settled,floor_confidence,indoor,fix,speed_mps,lat,lon,floor_alt,floor_low,floor_high,floor_basis,site_m,warning
1765000000.000,2025-12-06T05:46:40.000Z,depot,'-A1,'007,32.5,0.02,0,,false,0,false,fixed,0,30.5283,114.3571,,,,,,
1765000000.200,2025-12-06T05:46:40.200Z,depot,'-A1,'007,29.5,0.02,-3,-1,true,0.9,true,none,0,30.5283,114.3571,,,,,,
1765000000.000,2025-12-06T05:46:40.000Z,depot,b,'007,32.5,0.02,0,0,true,1,true,none,0,30.5283,114.3571,,,,,,
`},
			{Request{Content: Events}, `time,utc,site,device,mission,kind,id,floor,floor_confidence,indoor,from_floor,duration_s,floor_low,floor_high,floor_basis,site_m,detail,by,set_floor,set_at_ms
1765000000.000,2025-12-06T05:46:40.000Z,depot,b,'007,fix_lost,ID1,0,1,true,,,,,,,,,,
1765000000.200,2025-12-06T05:46:40.200Z,depot,'-A1,'007,entered,ID2,-1,0.9,true,,,,,,,,,,
`},
			{Request{Content: Events, Format: JSONL, Selection: Selection{Devices: one.Devices, ToMs: startMs + 100}}, ""},
			{Request{Content: Raw, Selection: one}, `time,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m,sats,set_floor,carrier,device
1765000000.000,100000.25,,,,,,,,,,,'-A1
1765000000.020,,,-1.5,0.0000001,,float,,,9,,,'-A1
1765000000.020,100000.25,,,,,,,,,,,'-A1
1765000000.040,100000.25,,,,,,,,,,,'-A1
`},
			{Request{Content: Raw, Selection: Selection{ToMs: startMs + 10}}, `time,device,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m,sats,set_floor,carrier
1765000000.000,'-A1,100000.25,,,,,,,,,,
1765000000.000,b,100000.25,,,,,,,,,,
`},
			{Request{Content: Reference}, "time,pressure_pa,temperature_c\n1764996400.000,100000.25,\n1765000000.000,100000.25,\n"},
			{Request{Content: Status}, `time,utc,site,device,mission,online,source,sensors_baro,sensors_gnss,corrections_age_s,spool_depth,spool_dropped,carrier,clock,battery_pct
1765000000.000,2025-12-06T05:46:40.000Z,depot,'-A1,'007,false,"'=HYPERLINK(""x"",""y"")",a\b,,,,,,,
`},
			{Request{Content: Status, Format: JSONL}, `{"time":1765000000.000,"t_ms":1765000000000,"site":"depot","device":"-A1","mission":"007",` +
				`"kind":"status","online":false,"source":"=HYPERLINK(\"x\",\"y\")","sensors_baro":"a\\b"}` + "\n"},
		} {
			want := strings.NewReplacer(
				"ID1", message.NewEvent(message.Device{Site: "depot", Name: "b"}, "007", model.Event{Kind: "fix_lost", TimeMs: startMs}).ID,
				"ID2", message.NewEvent(message.Device{Site: "depot", Name: "-A1"}, "007", model.Event{Kind: "entered", TimeMs: startMs + 200}).ID,
			).Replace(c.want)
			if got := exported(t, db, c.request); got != want {
				t.Errorf("%+v gives\n%s", c.request, got)
			}
		}

		if picture, err := png.Decode(strings.NewReader(exported(t, db, Request{Format: PNG, Selection: one}))); err != nil || picture.Bounds().Dx() < 1000 {
			t.Error(err)
		}
		if got := exported(t, db, Request{Format: SVG, Selection: one}); !strings.Contains(got, "Mission 007 at depot: -A1") {
			t.Errorf("the plot has no title: %.200s", got)
		}
	})
}

func TestEveryExportSaysHowSureTheFloorIs(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		e := onFloor(10, 0.3)
		e.FloorAlt, e.FloorLow, e.FloorHigh, e.FloorBasis, e.SiteM = model.Some(11), model.Some(8), model.Some(13), model.BasisAssumed, model.Some(35.5)
		newWearer("s/m/d").stay(200, e).event(model.EventFloorChange).store(t, db)
		for format, wants := range map[Format][]string{
			CSV:   {",11,8,13,assumed,35.5,\n"},
			JSONL: {`"floor_alt":11,"floor_low":8,"floor_high":13,"floor_basis":"assumed","site_m":35.5`},
			GPX:   {"<plumb:floor_low>8<", "<plumb:floor_high>13<", "<plumb:floor_basis>assumed<", "<plumb:site_m>35.5<", "floor 10 (30%, 8 to 13, assumed)"},
			KML:   {`"floor_alt"><gx:value>11<`, `"floor_low"><gx:value>8<`, `"floor_basis"><gx:value>assumed<`, "floor 10 (30%, 8 to 13, assumed)"},
		} {
			got := exported(t, db, Request{Format: format})
			for _, want := range wants {
				if !strings.Contains(got, want) {
					t.Errorf("%s lacks %q:\n%s", format, want, got)
				}
			}
		}
	})
}

func TestARawExportHasCorrectionsAndChangesOfCarrier(t *testing.T) {
	onBothStores(t, func(t *testing.T, db store.Store) {
		w := newWearer("s/m/d").pressures(message.KindBaro, 2, 200).stay(400, onFloor(-2, 1)).event(model.EventFloorCorrected).event(model.EventEntered)
		for i, carrier := range []model.Carrier{model.CarrierDrone, model.CarrierDrone, "", model.CarrierPerson} {
			w.add(message.KindStatus, &message.Status{Mission: "m", TimeMs: startMs + 100*int64(i), Carrier: carrier})
		}
		w.store(t, db)
		const want = `time,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m,sats,set_floor,carrier,device
1765000000.000,,,,,,,,,,,drone,d
1765000000.000,100000.25,,,,,,,,,,,d
1765000000.200,100000.25,,,,,,,,,,,d
1765000000.200,,,,,,,,,,-2,,d
1765000000.300,,,,,,,,,,,person,d
`
		if got := exported(t, db, Request{Content: Raw}); got != want {
			t.Error(got)
		}
		if got := exported(t, db, Request{Content: Raw, Format: JSONL}); !strings.Contains(got, `"kind":"command","set_floor":-2}`) || !strings.Contains(got, `"carrier":"drone"}`) {
			t.Error(got)
		}
	})
}

func TestARefusedExportWritesNothing(t *testing.T) {
	db := openSQLite(t)
	for _, device := range []string{"a", "b"} {
		newWearer("s/m/"+device).stay(1000, model.Estimate{Fix: model.FixNone}).event(model.EventDeviceSilent).store(t, db)
	}
	for _, c := range []struct {
		request Request
		class   error
		text    string
	}{
		{Request{Format: "xlsx"}, ErrRequest, `"xlsx" is not csv`},
		{Request{Content: "all"}, ErrRequest, `"all" is not estimates`},
		{Request{Format: GPX, Content: Raw}, ErrRequest, "export raw as csv or jsonl"},
		{Request{Format: KML, GeoidM: model.Some(math.NaN())}, ErrRequest, "is impossible"},
		{Request{Content: Raw, Every: time.Second}, ErrRequest, "thins only estimates"},
		{Request{Format: KML}, ErrRequest, "kml needs positions"},
		{Request{Format: PNG}, ErrRequest, "--device among a, b"},
		{Request{Content: Raw}, ErrNotFound, "nothing is stored as raw in mission m"},
		{Request{Content: Reference}, ErrNotFound, "as reference at site s"},
	} {
		var out strings.Builder
		if checkError(t, Export(t.Context(), db, c.request, &out), c.class, c.text); out.Len() > 0 {
			t.Errorf("%+v writes %q", c.request, &out)
		}
	}
}

func TestThinningKeepsChangesOfFloorAndDoubt(t *testing.T) {
	db := openSQLite(t)
	newWearer("s/m/d").stay(21_000, onFloor(0, 0.9)).stay(200, onFloor(1, 0.9)).stay(200, onFloor(0, 0.9)).stay(600, onFloor(0, 0.5)).
		stay(400, passing(0)).pause(6000).stay(2000, passing(0)).store(t, db)
	for format, want := range map[Format]string{
		CSV: "46:40.0 46:50.0 47:00.0 47:01.0 47:01.2 47:01.4 47:02.0 47:10.0",
		// The file's own time comes first, and a map also needs the point after a gap.
		GPX: "46:40.0 46:40.0 46:50.0 47:00.0 47:01.0 47:01.2 47:01.4 47:02.0 47:08.4 47:10.0",
	} {
		times := regexp.MustCompile(`\d\d:\d\d\.\d`).FindAllString(exported(t, db, Request{Format: format, Every: 10 * time.Second}), -1)
		if got := strings.Join(times, " "); got != want {
			t.Errorf("%s has %s", format, got)
		}
	}
}

// watched is a store and an output, and knows how far the one is ahead of the other.
type watched struct {
	store.History
	read, written, mostHeld int
	failAfter               int
}

var errFull = errors.New("no room")

func (w *watched) Points(ctx context.Context, span store.Span, limit int) ([]store.Point, error) {
	points, err := w.History.Points(ctx, span, limit)
	w.read += len(points)
	w.mostHeld = max(w.mostHeld, w.read-w.written)
	return points, err
}

func (w *watched) Write(data []byte) (int, error) {
	if w.written += strings.Count(string(data), "\n"); w.failAfter > 0 && w.written > w.failAfter {
		return 0, errFull
	}
	return len(data), nil
}

func TestALongExportStreams(t *testing.T) {
	const estimates = 2*heldPoints + 5000
	onBothStores(t, func(t *testing.T, db store.Store) {
		w := newWearer("s/m/d").stay(estimates*200, onFloor(1, 0.9)).store(t, db)
		var shares []float64
		text := exported(t, db, Request{Format: JSONL, Progress: func(done float64) { shares = append(shares, done) }})
		var got []model.Estimate
		for line := range strings.Lines(text) {
			got = append(got, model.Estimate{})
			rig.Check(t, json.Unmarshal([]byte(line), &got[len(got)-1]))
		}
		if !slices.Equal(got, w.estimates) || len(shares) != 3 || !slices.IsSorted(shares) || shares[0] > 0.5 || shares[2] != 1 {
			t.Errorf("%d of %d estimates, with the progress %v", len(got), estimates, shares)
		}
	})
	db := openSQLite(t)
	newWearer("s/m/d").stay(estimates*200, onFloor(1, 0.9)).store(t, db)
	whole := &watched{History: db}
	if rig.Check(t, Export(t.Context(), whole, Request{}, whole)); whole.mostHeld > heldPoints+1000 || whole.written != 1+estimates {
		t.Errorf("%d lines were written, and up to %d points held", whole.written, whole.mostHeld)
	}
	for _, format := range []Format{CSV, JSONL, GPX, KML} {
		cut := &watched{History: db, failAfter: 1000}
		if err := Export(t.Context(), cut, Request{Format: format}, cut); !errors.Is(err, errFull) || cut.read > heldPoints+1000 {
			t.Errorf("%s reads %d points for an output that fails, and gives %v", format, cut.read, err)
		}
	}
}

func TestTextStaysTextInASpreadsheet(t *testing.T) {
	for _, text := range []string{
		"-A1", "-", "=1+1", "+49", "@SUM(A1)", " =1", "\t=1", "＝1", "'x", "007", "1e5", "12E-3", "1-2", "2025-12-06", "3.10", "50%", "12:30",
		"123456789012345678", "TRUE", "dec-18", "SEPT2", "18-Dec", "1-may-2025",
	} {
		if cell := textCell(text); !strings.HasPrefix(strings.Trim(cell, `"`), "'") {
			t.Errorf("%q becomes %q", text, cell)
		}
	}
	for _, text := range []string{"alpha", "a-1", "7", "0", "1200", "e5", "7b", "may", "marshal-2", "decon-1", "3df61474756ac4d8dba12290", "_x"} {
		if cell := textCell(text); cell != text {
			t.Errorf("%q becomes %q", text, cell)
		}
	}
	rig.Property(t, func(r *rapid.T) {
		text := rapid.StringOf(rapid.RuneFrom([]rune("-=+@'\", ;\t\n1e.aé"))).Draw(r, "text")
		row, err := csv.NewReader(strings.NewReader("x," + textCell(text) + ",y\n")).Read()
		if err != nil || len(row) != 3 || strings.TrimPrefix(row[1], "'") != text || strings.IndexAny(strings.TrimSpace(row[1]), "-=+@") == 0 {
			r.Fatalf("%q, %v", row, err)
		}
	})
}
