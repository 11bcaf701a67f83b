package capture_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/gnss"
	"plumbline/internal/recording/capture"
	rig "plumbline/internal/testrig"
)

func decode(t testing.TB, data []byte) (readings []model.Reading, warnings string) {
	t.Helper()
	var log strings.Builder
	for reader := capture.NewReader(bytes.NewReader(data), slog.New(slog.NewTextHandler(&log, nil))); ; {
		reading, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return readings, log.String()
		}
		rig.Check(t, err)
		readings = append(readings, reading)
	}
}

// eachCapture runs a check on the fixes of every capture that has a file of expected values.
func eachCapture(t *testing.T, suffix string, check func(t *testing.T, fixes []model.Fix, expected [][]byte)) {
	paths, err := filepath.Glob(filepath.Join(rig.Shared(t, "captures"), "*", "*"+suffix))
	rig.Check(t, err)
	if len(paths) == 0 {
		t.Fatal("no captures")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(strings.TrimSuffix(path, suffix))
			rig.Check(t, err)
			expected, err := os.ReadFile(path)
			rig.Check(t, err)
			if !capture.Detect(data[:min(len(data), capture.HeadBytes)]) {
				t.Fatal("not detected")
			}
			readings, _ := decode(t, data)
			var fixes []model.Fix
			seen := map[int64]bool{}
			for _, r := range readings {
				if !r.IsFix || seen[r.Fix.TimeMs] {
					t.Errorf("a pressure, or a second sample for an epoch: %+v", r)
				}
				fixes, seen[r.Fix.TimeMs] = append(fixes, r.Fix), true
			}
			check(t, fixes, bytes.Split(expected, []byte("\n")))
		})
	}
}

func near(got model.Optional[float64], want, tolerance float64) bool {
	return got.Valid && math.Abs(got.Value-want) <= tolerance
}

func TestCapturesAgreeWithGPSD(t *testing.T) {
	type tpv struct {
		Time             time.Time
		Mode, Status     int
		Lat, Lon, AltHAE model.Optional[float64]
	}
	// By gpsd's status. It shows a plain and a differential fix alike in some logs.
	kinds := map[int]model.FixKind{3: model.FixFixed, 4: model.FixFloat, 5: model.FixNone, 7: model.FixNone, 8: model.FixNone}
	eachCapture(t, ".chk", func(t *testing.T, fixes []model.Fix, expected [][]byte) {
		// An epoch may have several lines, of which one must agree.
		byTime := map[int64][]tpv{}
		for _, line := range expected {
			var want tpv
			if bytes.HasPrefix(line, []byte(`{"class":"TPV"`)) && json.Unmarshal(line, &want) == nil && want.Mode > 1 && want.Lat.Valid && !want.Time.IsZero() {
				byTime[want.Time.UnixMilli()] = append(byTime[want.Time.UnixMilli()], want)
			}
		}
		// gpsd also reads GLL and HNR-PVT, which give it epochs and positions of their own.
		name := filepath.Base(t.Name())
		moreEpochs := name == "triton400.log.chk" || name == "bundg_zeus_9.log.chk" || name == "ublox-neo-m8l.log.chk"
		withinDeg, withinM, compared := 2e-7, 0.08, 0
		switch name {
		case "ublox-neo-m8l.log.chk":
			withinDeg, withinM = 2e-6, 0.1
		case "bundg_zeus_9.log.chk":
			// The chartplotter's sentences for one second are up to a second's sailing apart.
			withinDeg = 5e-5
		}
		if len(byTime) == 0 {
			return
		}
		for _, got := range fixes {
			wants, agrees := byTime[got.TimeMs], false
			compared += len(wants)
			for _, want := range wants {
				kind, stated := kinds[want.Status]
				// gpsd takes some heights from GGA where NAV-PVT is finer.
				sameHeight := !got.HeightM.Valid || !want.AltHAE.Valid || near(got.HeightM, want.AltHAE.Value, withinM)
				samePlace := near(got.LatDeg, want.Lat.Value, withinDeg) && near(got.LonDeg, want.Lon.Value, withinDeg) && sameHeight
				agrees = agrees || (!stated || kind == got.Kind) && (samePlace || kind == model.FixNone)
			}
			if delete(byTime, got.TimeMs); len(wants) > 0 && !agrees {
				t.Errorf("got %+v, want one of %+v", got, wants)
			}
		}
		if compared == 0 || len(byTime) > 0 && !moreEpochs {
			t.Errorf("no sample for %+v", byTime)
		}
	})
}

// expectedMessage is a line of an .expected.jsonl file. An empty field is "", hence the loose numbers.
type expectedMessage struct {
	Msg, Time                                 string
	ITOW                                      int64
	Year, Month, Day, Hour, Min, Second, Nano int
	FixType, GnssFixOk, DiffSoln, CarrSoln    int
	Lat, Lon, Height, VAcc, Alt, Sep, Quality loose
}

type loose struct{ model.Optional[float64] }

func (l *loose) UnmarshalJSON(data []byte) error {
	_ = l.Optional.UnmarshalJSON(data)
	return nil
}

func TestCapturesAgreeWithPyUBX2(t *testing.T) {
	const leapMs = 18_000
	eachCapture(t, ".expected.jsonl", func(t *testing.T, fixes []model.Fix, expected [][]byte) {
		byClock := map[int64]model.Fix{}
		for _, fix := range fixes {
			byClock[fix.TimeMs%gnss.DayMs] = fix
		}
		// The last message of the best type says what each epoch's sample must be.
		best, rank := map[int64]expectedMessage{}, map[string]int{"GGA": 1, "PVT": 2, "LLH": 3}
		for _, line := range expected {
			var m expectedMessage
			if len(line) > 0 {
				rig.Check(t, json.Unmarshal(line, &m))
				m.Msg = m.Msg[len(m.Msg)-3:]
			}
			clockMs := (m.ITOW - leapMs) % gnss.DayMs
			if at, err := time.Parse("2006 15:04:05", "1970 "+m.Time); err == nil {
				clockMs = at.UnixMilli()
			} else if m.Msg == "PVT" {
				at := time.Date(m.Year, time.Month(m.Month), m.Day, m.Hour, m.Min, m.Second, m.Nano, time.UTC).Round(time.Millisecond).UnixMilli()
				clockMs = at % gnss.DayMs
				kind := []model.FixKind{model.FixSingle, model.FixDGPS, model.FixFloat, model.FixFixed}[max(m.DiffSoln, min(m.CarrSoln*2, 3))]
				if m.FixType == 5 || m.GnssFixOk == 0 {
					kind = model.FixNone
				}
				if got := byClock[clockMs]; got.TimeMs != at || got.Kind != kind {
					t.Errorf("got %+v for %s", got, line)
				}
			} else if m.Msg != "LLH" {
				continue
			}
			if rank[m.Msg] > rank[best[clockMs].Msg] {
				best[clockMs] = m
			}
		}
		for clockMs, m := range best {
			got, found := byClock[clockMs]
			agrees := near(got.LatDeg, m.Lat.Value, 1e-9) && near(got.LonDeg, m.Lon.Value, 1e-9)
			if m.Msg == "GGA" {
				agrees = agrees && near(got.HeightM, m.Alt.Value+m.Sep.Value, 1e-6)
			} else {
				agrees = agrees && near(got.HeightM, m.Height.Value/1000, 1e-6) && near(got.VAccM, m.VAcc.Value/1000, 1e-6)
			}
			if m.FixType == 5 || m.Msg == "GGA" && m.Quality.Value == 0 {
				agrees = got.Kind == model.FixNone && !got.LatDeg.Valid && !got.HeightM.Valid
			}
			if !found || !agrees {
				t.Errorf("got %+v, want %+v", got, m)
			}
		}
	})
}
