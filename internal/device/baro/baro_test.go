package baro

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
	rig "plumbline/internal/testrig"
)

func decode(stream []byte) (readings []model.Baro) {
	d := Decoder{Use: func(reading model.Baro) { readings = append(readings, reading) }}
	scanner := wire.Scanner{Accept: wire.Barometer}
	scanner.Feed(stream, d.Add)
	scanner.Flush(d.Add)
	d.Flush()
	return readings
}

func describe(readings ...model.Baro) string {
	words := make([]string, len(readings))
	for i, r := range readings {
		if words[i] = fmt.Sprint(r.PressurePa); r.TemperatureC.Valid {
			words[i] += fmt.Sprint("/", r.TemperatureC.Value)
		}
	}
	return strings.Join(words, " ")
}

func sentence(body string) string { return string(wire.EncodeNMEA(body)) }

var streams = map[string]string{
	"\x55\x55\x05\x0A\x21\x87\x01\x00\x10\x27\x00\x00\xE6\x09\x88":                         "100129/25.34",
	string(rig.Summed(0x55, 0x55, 5, 10, 0x55, 0x55, 1, 0, 0x55, 0x55, 5, 10, 0x0C, 0xFE)): "87381/-5",
	"\x55\x56\x21\x87\x01\x00\x10\x27\x00\x00\x8B":                                         "100129",
	string(rig.ATKPressure(0)) + string(rig.ATKPressure(99000)) + "100500\n":               "99000/21.5",

	sentence("WIMDA,29.57,I,1.00129,B,21.5,C"):                           "100129/21.5",
	sentence("WIMDA,29.92,I,,B,,C"):                                      "101320.7888",
	sentence("WIMDA,29.9212,I,1.013,B,,C"):                               "101324.8525",
	sentence("WIMDA,,I,,B,21.5,C"):                                       "",
	sentence("IIXDR,C,19.5,C,AIRTEMP,A,-1,D,HEEL,P,1.00129,B,BARO"):      "100129/19.5",
	sentence("IIXDR,P,1.1,B,ENGINEOIL,P,100129,P,Barometer,C,9,C,WATER"): "100129",
	sentence("IIXDR,C,,C,AIRTEMP,P,,B,BARO"):                             "",
	"$WIMDA,29.57,I,1.00129,B,21.5,C*00\r\n":                             "",

	"100129\r\n100130.5,21.5\n100131 -3\r100132;20;101.5": "100129 100130.5/21.5 100131/-3 100132/20",
	"1001.29\n1001.30\n":         "100129 100130",
	"1001.29":                    "100129",
	"829\n100829\n830\n100830\n": "100829 100830",
	"P=100129 T=21.5\nt:21,p:1001.3\np 100131 t 20\n":                            "100129/21.5 100130/21 100131/20",
	"1001.29 hPa\n100.13kPa 21.5C\n29.92 inHg, 70 F\n":                           "100129 100130/21.5 101320.7888",
	`{"millis":99000,"temp_c":21.5,"pa":100129}`:                                 "100129/21.5",
	`{"pressure_hpa": 1001.29, "temp_f": 70}`:                                    "100129",
	"Pressure (kPa): 100.129\tTemperature (°C): 21.5":                            "100129/21.5",
	"Temperature = 21.5 *C\nPressure = 100129.00 Pa\nApprox altitude = 1000 m\n": "100129/21.5",
	"Temp: 21.5 °C  Pressure: 1001.29 hPa":                                       "100129/21.5",
	"BMP280 test\nbaud 115200\nuptime=99000\nSea level pressure = 101325 Pa\n":   "",
	"nan\n-1\n0\n1765000000.00,100129\n100129,nan\n100130,999\n":                 "100129 100130",
}

func TestPressuresOfEachProtocol(t *testing.T) {
	for stream, want := range streams {
		if got := describe(decode([]byte(stream))...); got != want {
			t.Errorf("%q gives %q, want %q", stream, got, want)
		}
	}
}

func FuzzDecoder(f *testing.F) {
	for stream := range streams {
		f.Add(stream)
	}
	f.Add("IIXDR,C,19.5,C,AIRTEMP,P,1.00129,B,BARO")
	f.Add("WIMDA,29.57,I,1.00129,B,21.5,C")
	f.Fuzz(func(t *testing.T, text string) {
		// As it is, and with the checksum that would make it a sentence or a frame.
		for _, stream := range [][]byte{[]byte(text), wire.EncodeNMEA(text), rig.Summed([]byte(text)...)} {
			for _, reading := range decode(stream) {
				rig.Check(t, reading.Validate())
			}
		}
	})
}

func TestIIO(t *testing.T) {
	root := t.TempDir()
	for path, text := range map[string]string{
		"iio:device0/name": "ads1015", "iio:device0/in_voltage0_raw": "7",
		"iio:device1/name": "bmp280", "iio:device1/in_pressure_input": "100.129003906", "iio:device1/in_temp_input": "21500",
		"iio:device2/in_pressure0_raw": "410000", "iio:device2/in_pressure_scale": "0.000244140625", "iio:device2/in_pressure0_offset": "-400",
		"iio:device3/in_pressure_raw":   "410000",
		"iio:device4/in_pressure_input": "0",
	} {
		rig.Check(t, os.MkdirAll(filepath.Join(root, filepath.Dir(path)), 0o700))
		rig.Check(t, os.WriteFile(filepath.Join(root, path), []byte(text+"\n"), 0o600))
	}
	for address, want := range map[string]string{
		root: "100129.0039/21.5", "iio:" + root + "/iio:device2": "100000", root + "/iio:device0": "no such barometer",
		root + "/iio:device3": "in_pressure_scale", root + "/iio:device4": "impossible",
	} {
		device, err := FindIIO(address)
		var reading model.Baro
		if err == nil {
			reading, err = device.Read(true)
		}
		if got := describe(reading); !IsIIO(address) || err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %s, %v", address, got, err)
		}
	}
}

// timestamp returns the times that readings get, with a turn each 100 ms.
func timestamp(arrivalsMs []float64) (timesMs []float64) {
	var p Timestamper
	for nowMs := 1e6; len(arrivalsMs) > 0 || len(p.waiting) > 0; nowMs += 100 {
		for ; len(arrivalsMs) > 0 && 1e6+arrivalsMs[0] <= nowMs; arrivalsMs = arrivalsMs[1:] {
			p.Add(model.Baro{}, 1e6+arrivalsMs[0])
		}
		for _, reading := range p.Release(nowMs, 20) {
			timesMs = append(timesMs, float64(reading.TimeMs)-1e6)
		}
	}
	return timesMs
}

func TestBurstsGetEvenTimesNearTheTruth(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		periodMs := rapid.SampledFrom([]float64{5, 19.8, 20, 20.3, 40, 100, 1000}).Draw(r, "period")
		burst := max(1, int(rapid.SampledFrom([]float64{0, 16, 100, 250, 500, 1000}).Draw(r, "burst")/periodMs))
		var arrivalsMs []float64
		for lastMs := 0.0; lastMs < 30_000; {
			lastMs = max(lastMs, float64(len(arrivalsMs)+burst-1)*periodMs+rapid.Float64Range(0, 30).Draw(r, "delay"))
			arrivalsMs = append(arrivalsMs, slices.Repeat([]float64{lastMs}, burst)...)
		}
		timesMs := timestamp(arrivalsMs)
		if len(timesMs) != len(arrivalsMs) {
			r.Fatalf("%d of %d readings", len(timesMs), len(arrivalsMs))
		}
		for i := 1; i < len(timesMs); i++ {
			if stepMs := timesMs[i] - timesMs[i-1]; math.Abs(stepMs-periodMs) > 1+0.1*periodMs || math.Abs(timesMs[i]-float64(i)*periodMs) > 100 {
				r.Fatalf("reading %d is at %v, %v after the last", i, timesMs[i], stepMs)
			}
		}
	})
}

func TestGapsStallsAndNewRates(t *testing.T) {
	run := func(fromMs, toMs, periodMs float64) (timesMs []float64) {
		for ; fromMs < toMs; fromMs += periodMs {
			timesMs = append(timesMs, fromMs)
		}
		return timesMs
	}
	steady := run(0, 20_000, 20)
	stalled := slices.Concat(steady[:250], slices.Repeat([]float64{8000}, 50), slices.Repeat([]float64{8050}, 103), steady[403:])
	for name, c := range map[string]struct {
		arrivalsMs, truthMs []float64
		withinMs            float64
	}{
		"a gap is left open":     {arrivalsMs: slices.Concat(run(0, 5000, 20), run(9000, 20_000, 20)), withinMs: 2},
		"a stall is filled":      {stalled, steady, 20},
		"one burst and no more":  {slices.Repeat([]float64{1980}, 100), steady[:100], 0},
		"the rate goes up":       {arrivalsMs: slices.Concat(run(0, 5000, 100), run(5000, 20_000, 20)), withinMs: 800},
		"the rate goes down":     {arrivalsMs: slices.Concat(run(0, 5000, 20), run(5000, 30_000, 100)), withinMs: 500},
		"one reading in each 5s": {arrivalsMs: run(0, 60_000, 5000), withinMs: 1},
	} {
		if c.truthMs == nil {
			c.truthMs = c.arrivalsMs
		}
		timesMs := timestamp(c.arrivalsMs)
		for i, wantMs := range c.truthMs {
			if i == len(timesMs)-1 {
				c.withinMs = min(c.withinMs, 30)
			}
			if math.Abs(timesMs[i]-wantMs) > c.withinMs || i > 0 && timesMs[i] <= timesMs[i-1] {
				t.Errorf("%s: reading %d is at %v, want %v", name, i, timesMs[i], wantMs)
				break
			}
		}
	}
}
