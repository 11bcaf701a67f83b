package recording

import (
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"

	"plumbline/fuser/model"
	rig "plumbline/internal/testrig"
)

type flightSummary struct {
	pressures, fixes           int
	firstMs                    int64
	firstPa, lowestM, highestM float64
	carrier                    model.Carrier
}

func summariseFlight(t *testing.T, options Options, paths ...string) flightSummary {
	t.Helper()
	reader, err := options.Open(paths...)
	rig.Check(t, err)
	s := flightSummary{lowestM: math.Inf(1)}
	for {
		switch r, err := reader.NextRecord(); {
		case errors.Is(err, io.EOF):
			rig.Check(t, reader.Close())
			return s
		case err != nil:
			t.Fatal(err)
		case r.Kind == KindCarrier:
			s.carrier = r.Carrier
		case r.IsPressure():
			if s.pressures++; s.pressures == 1 {
				s.firstMs, s.firstPa = r.TimeMs, r.Reading.Baro.PressurePa
			}
		default:
			if s.fixes++; r.Reading.Fix.HeightM.Valid {
				heightM := math.Round(r.Reading.Fix.HeightM.Value*10) / 10
				s.lowestM, s.highestM = min(s.lowestM, heightM), max(s.highestM, heightM)
			}
		}
	}
}

func TestRealFlightLogs(t *testing.T) {
	t.Parallel()
	// Only the telemetry log needs it. Sea level is 40 m above the ellipsoid in Trondheim, and 25.5 m below it in Texas.
	var options Options
	options.GeoidM = model.Some(20.0)
	for name, want := range map[string]flightSummary{
		"sample_log_small.ulg": {120, 32, 1618986658457, 100294.49, 102.9, 106.8, model.CarrierDrone},
		"00000082.BIN":         {526, 263, 1741215397181, 86072.09, 1368.4, 1371, model.CarrierDrone},
		"flight.tlog":          {2855, 2858, 1436056005809, 95552.5, 604.6, 625.3, model.CarrierDrone},
	} {
		if got := summariseFlight(t, options, rig.Shared(t, "exports/flight/"+name)); got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestTheTablesOfAULogAreOneFlight(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var paths []string
	for topic, text := range map[string]string{
		"sensor_baro_0":             "timestamp,device_id,error_count,pressure,temperature\n20000000,1,0,1001.5,20\n20500000,1,0,1001.25,20\n",
		"sensor_baro_1":             "timestamp,device_id,error_count,pressure,temperature\n20000100,2,0,1003,20\n20500100,2,0,1003,20\n",
		"vehicle_gps_position_0":    "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,fix_type,satellites_used\n21000000,1765000001000000,475000000,82500000,400000,448500,3,9\n",
		"vehicle_global_position_0": "timestamp,lat,lon,alt,alt_ellipsoid\n20100000,47.5,8.25,400,448\n",
		"differential_pressure_0":   "timestamp,error_count,differential_pressure_raw_pa,temperature\n20100000,0,3.5,20\n",
	} {
		paths = append(paths, filepath.Join(dir, "log_7_"+topic+".csv"))
		rig.Check(t, os.WriteFile(paths[len(paths)-1], []byte(text), 0o600))
	}
	want := flightSummary{2, 1, 1_765_000_000_000, 100_150, 448.5, 448.5, model.CarrierDrone}
	for _, named := range [][]string{{dir}, paths} {
		if got := summariseFlight(t, Options{}, named...); got != want {
			t.Errorf("%v: got %+v", named, got)
		}
	}
}
