package rtklib

import (
	"bufio"
	"errors"
	"io"
	"log/slog"
	"math"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

func read(text string) (fixes []model.Fix, err error) {
	reader := NewReader(bufio.NewReader(strings.NewReader(text)), slog.New(slog.DiscardHandler))
	reader.GeoidM = model.Some(10.0)
	for {
		err := reader.Read(func(r *model.Reading) error { fixes = append(fixes, r.Fix); return nil })
		if errors.Is(err, io.EOF) {
			return fixes, nil
		}
		if _, passing := errors.AsType[field.Skip](err); err != nil && !passing {
			return fixes, err
		}
	}
}

const quality = "   1  14   0.0030   0.0040   0.0120   0.0000   0.0000   0.0000   0.00   99.9\n"

// Each is 50 m above the ellipsoid at 0.5° S, 90° E, at 2025-12-06T09:30:00Z.
var layouts = map[string]string{
	"degrees":         "%  GPST   latitude(deg) longitude(deg)  height(m)\n2025/12/06 09:30:18.000  -0.500000000  90.000000000  50.0000" + quality + "2025/12/06 09:30:19.000  -0.5",
	"weeks":           "%  GPST   latitude(deg) longitude(deg)  height(m)\n2395 552618.000  -0.5 90.0 50.0" + quality,
	"UTC with commas": "%  UTC   ,latitude(deg),longitude(deg),height(m)\n2025/12/06 09:30:00.000, -0.5, 90.0, 50.0,1,14,0.003,0.004,0.012\n",
	"minutes in JST":  "%  JST   latitude(d'\")  longitude(d'\")  height(m)\n2025/12/06 18:30:00.000  -0 30 00.00000  90 00 00.00000  50.0" + quality,
	"sea level":       "% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n%  UTC  latitude(deg)\n2025/12/06 09:30:00.000  -0.5 90.0 40.0" + quality,
	"ECEF":            "%  UTC  x-ecef(m)  y-ecef(m)  z-ecef(m)\n2025/12/06 09:30:00.000  0.0 6377945.7639 -55286.8866 1 14 0.003 0.012 0.004 0 0 0\n",
	"baseline":        "% ref pos   : -0.500000000   90.000000000    20.0000\n%  UTC  e-baseline(m)\n2025/12/06 09:30:00.000  0.0 0.0 30.0" + quality,
	"no header":       "2025/12/06 09:30:18.000  -0.500000000  90.000000000  50.0000" + quality,
}

func TestEveryLayoutGivesTheSameFix(t *testing.T) {
	near := func(got model.Optional[float64], want, within float64) bool {
		return got.Valid && math.Abs(got.Value-want) < within
	}
	for name, text := range layouts {
		fixes, err := read(text)
		if err != nil || len(fixes) != 1 || !Detect([]byte(text)) {
			t.Errorf("%s: %+v, %v", name, fixes, err)
			continue
		}
		if f := fixes[0]; f.TimeMs != 1765013400000 || f.Kind != model.FixFixed || f.Sats.Value != 14 || !near(f.LatDeg, -0.5, 1e-8) ||
			!near(f.LonDeg, 90, 1e-8) || !near(f.HeightM, 50, 1e-3) || !near(f.HAccM, 0.005, 2e-4) || !near(f.VAccM, 0.012, 2e-4) {
			t.Errorf("%s: %+v", name, f)
		}
	}
}

func TestWhatCannotBePlacedIsRefusedByName(t *testing.T) {
	for text, want := range map[string]string{"%  GPST  e-baseline(m)\n": "base's position", "% (lat/lon/height=Tokyo/ellipsoidal)\n": "Tokyo"} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func FuzzAFixNeedsALine(f *testing.F) {
	for _, text := range layouts {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		fixes, _ := read(text)
		if len(fixes) > strings.Count(text, "\n")+1 {
			t.Error(fixes)
		}
		for _, fix := range fixes {
			if err := fix.Kind.Validate(); err != nil {
				t.Error(err)
			}
		}
	})
}
