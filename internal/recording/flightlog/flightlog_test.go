package flightlog

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/device/mavlink"
)

func TestEveryFormatGivesTheSameFlight(t *testing.T) {
	const turns = 50
	for name, contents := range flights(turns) {
		r := mustRead(t, Options{GeoidM: model.Some(10.0)}, contents...)
		if len(r.pressures) != turns || len(r.fixes) != turns || !r.Dated || strings.Contains(r.logged, "WARN") {
			t.Fatalf("%s: %d pressures, %d fixes, dated %v\n%s", name, len(r.pressures), len(r.fixes), r.Dated, r.logged)
		}
		for turn := range turns {
			want := model.Fix{
				TimeMs: bootMs + int64(atUs(turn))/1000, Kind: model.FixFixed, LatDeg: model.Some(47.5), LonDeg: model.Some(-8.25),
				HeightM: model.Some(448.5), HAccM: model.Some(0.5), VAccM: model.Some(0.75), Sats: model.Some(17),
			}
			if !isTurn(r.pressures[turn], turn) || r.fixes[turn] != want {
				t.Fatalf("%s: turn %d is %+v and %+v", name, turn, r.pressures[turn], r.fixes[turn])
			}
		}
	}
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	const turns, mostLost = 200, 6
	random := rand.New(rand.NewPCG(1, 2))
	for name, contents := range flights(turns) {
		whole := contents[0]
		for range 40 {
			at := len(whole)/4 + random.IntN(len(whole)/2)
			noise := make([]byte, 1+random.IntN(60))
			for i := range noise {
				noise[i] = byte(random.Uint32())
			}
			contents[0] = slices.Concat(whole[:at], noise, whole[at+random.IntN(60):])
			r, right := mustRead(t, Options{}, contents...), 0
			for _, b := range r.pressures {
				if turn := int(b.TimeMs-bootMs-10_000) / 200; turn >= 0 && isTurn(b, turn) {
					right++
				}
			}
			if right < turns-mostLost || len(r.pressures)-right > 1 {
				t.Fatalf("%s, damaged at %d: %d of %d pressures are right", name, at, right, len(r.pressures))
			}
			contents[0] = whole[:at]
			r = mustRead(t, Options{}, contents...)
			if last := len(r.pressures) - 1; last < turns/5 || !isTurn(r.pressures[last-1], last-1) || math.Abs(r.pressures[last].PressurePa-float64(pressurePa(last))) > 0.011 {
				t.Fatalf("%s, cut at %d: pressure %d is %+v", name, at, last, r.pressures[last])
			}
		}
	}
}

func TestAnOldDataFlashLog(t *testing.T) {
	old := []byte(`1
ArduCopter V3.2.1
FMT, 130, 45, GPS, BIHBcLLeeEefI, Status,TimeMS,Week,NSats,HDop,Lat,Lng,RelAlt,Alt,Spd,GCrs,VZ,T
FMT, 140, 17, BARO, Iffc, TimeMS,Alt,Press,Temp
FMT, 141, 17, BAR2, Iffc, TimeMS,Alt,Press,Temp
FMT, 129, 23, PARM, Nf, Name,Value
BAR2, 5000, 0, 95100, 30
BARO, 5000, 0, 95000, 20
GPS, 3, 1000, 1800, 9, 1.5, -35.5, 149.25, 0, 584.5, 0, 0, 0, 5000
`)
	// Week 1800 began on 2014-07-06, when GPS time was 16 s ahead.
	const wantMs = 1_404_604_800_000 + 1000 - 16_000
	r := mustRead(t, Options{}, old)
	if b, f := r.pressures[0], r.fixes[0]; len(r.pressures) != 1 || b.PressurePa != 95000 || b.TimeMs != wantMs || f.TimeMs != wantMs || f.HeightM.Valid || !strings.Contains(r.logged, "--geoid-separation") {
		t.Errorf("%+v %+v\n%s", r.pressures, f, r.logged)
	}
	if got := mustRead(t, Options{GeoidM: model.Some(19.5)}, old).fixes[0].HeightM; got != model.Some(604.0) {
		t.Errorf("with the geoid, the height is %v", got)
	}
	ellipsoidal := bytes.Replace(old, []byte("BAR2, 5000"), []byte("PARM, GPS_DRV_OPTIONS, 16\nBAR2, 5000"), 1)
	if got := mustRead(t, Options{GeoidM: model.Some(19.5)}, ellipsoidal).fixes[0].HeightM; got != model.Some(584.5) {
		t.Errorf("a height that is above the ellipsoid already becomes %v", got)
	}
}

func TestAnOldULogHasOnlyAltitude(t *testing.T) {
	r := mustRead(t, Options{}, []byte("timestamp,baro_timestamp_relative,baro_alt_meter,baro_temp_celcius\n"+
		"1000000,2147483647,0,0\n2000000,-1000,1000,20\n2004000,-5000,1000,20\n2020000,0,1001,20\n"))
	// The standard atmosphere has 89,875 Pa at 1,000 m.
	if len(r.pressures) != 2 || r.Dated || r.FirstMs != 1999 || math.Abs(r.pressures[0].PressurePa-89_875) > 3 {
		t.Errorf("%+v, from %d", r.pressures, r.FirstMs)
	}
}

func TestATableSavedByASpreadsheet(t *testing.T) {
	for _, rows := range []string{
		"timestamp;baro_pressure_pa;rho\n20.328.449;100.294,5;\n;;\n", "timestamp;baro_pressure_pa;rho;;\n20 328 449;100 294,5;1,2;;\n",
		"timestamp,baro_pressure_pa,rho\n\"20,328,449\",\"100,294.5\",1.2\n",
	} {
		if r := mustRead(t, Options{}, []byte(rows)); !slices.Equal(r.pressures, []model.Baro{{TimeMs: 20_328, PressurePa: 100_294.5}}) || r.logged != "" {
			t.Errorf("%q gives %+v %s", rows, r.pressures, r.logged)
		}
	}
}

func TestAFailedBarometerGivesWayToTheSecond(t *testing.T) {
	log := dataFlashTextFlight(100)
	log = slices.Concat(log[:len(log)/2], bytes.ReplaceAll(log[len(log)/2:], []byte("21.5, 1"), []byte("21.5, 0")))
	if r := mustRead(t, Options{}, log); len(r.pressures) != 100 || r.pressures[0].PressurePa != 100_090 || !strings.Contains(r.logged, `sensor="BARO 0"`) {
		t.Errorf("%d pressures from %+v\n%s", len(r.pressures), r.pressures[0], r.logged)
	}
}

func TestSeveralSystemsInATelemetryLog(t *testing.T) {
	const antennaTracker, arduPilot = uint8(5), uint8(3)
	two := append(telemetryFlight(5), stamped(5, 7, mavlink.ScaledPressure, uint32(1), float32(900))...)
	if _, err := read(Options{}, two); err == nil || !strings.Contains(err.Error(), "systems 1, 7: choose one with --only-device") {
		t.Errorf("two vehicles give %v", err)
	}
	if r := mustRead(t, Options{System: "7"}, two); len(r.pressures) != 1 || r.pressures[0].PressurePa != 90_000 || len(r.fixes) != 0 {
		t.Errorf("system 7 has %+v and %+v", r.pressures, r.fixes)
	}
	if r := mustRead(t, Options{}, append(two, stamped(5, 7, mavlink.Heartbeat, uint32(0), antennaTracker, arduPilot)...)); len(r.pressures) != 5 {
		t.Errorf("beside a tracker: %+v", r.pressures)
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	newer := ulogFlight(3)
	newer[ulogFileHeaderBytes+ulogHeaderBytes+9] = 1
	for want, content := range map[string][]byte{
		"encrypted": []byte("ULogEnc\x01........................"), "newer than": newer, "no usable pressure": ulogFlight(0),
		".rlog": bytes.Repeat(stamped(0, 1, mavlink.ScaledPressure, uint32(1), float32(900))[stampBytes:], 9),
	} {
		if _, err := read(Options{}, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestALongLogTakesNoMoreMemory(t *testing.T) {
	heapBytes := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	held := func(contents [][]byte) int64 {
		before := heapBytes()
		log, err := open(Options{Log: quiet}, contents...)
		if err != nil {
			t.Fatal(err)
		}
		for _, reader := range log.Readers {
			for err = nil; err == nil; {
				err = reader.Read(func(*model.Reading) error { return nil })
			}
		}
		defer runtime.KeepAlive(log)
		defer runtime.KeepAlive(contents)
		return heapBytes() - before
	}
	short, long := flights(1000), flights(10_000)
	for name := range short {
		if little, much := held(short[name]), held(long[name]); much > little+64<<10 {
			t.Errorf("%s: %d bytes are held, and %d for ten times the length", name, little, much)
		}
	}
}

func fuzz(f *testing.F, format Format, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content []byte) { checkAnyBytes(t, format, content) })
}

// checkAnyBytes wants an error, or readings that can be real and are in order.
func checkAnyBytes(t *testing.T, format Format, content []byte) {
	Detect(content, content)
	log, err := Open(format, []File{{"file", func() (io.Reader, error) { return bytes.NewReader(content), nil }}}, Options{Log: quiet})
	if err != nil {
		return
	}
	for _, reader := range log.Readers {
		lastMs := int64(-1)
		for err = nil; err == nil; {
			err = reader.Read(func(r *model.Reading) error {
				timeMs := r.TimeMs()
				r.Baro.TimeMs, r.Fix.TimeMs = 0, 0
				if timeMs <= lastMs || r.IsFix && r.Fix.Validate() != nil || !r.IsFix && r.Baro.Validate() != nil {
					t.Fatalf("%+v at %d, after %d", r, timeMs, lastMs)
				}
				lastMs = timeMs
				return nil
			})
		}
	}
}

func TestScrambledLogsGiveOnlyPossibleReadings(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for format, whole := range [][]byte{ULog: ulogFlight(3), ULogCSV: gpsTable(3), DataFlash: dataFlashFlight(3), DataFlashText: dataFlashTextFlight(3), Telemetry: telemetryFlight(3)} {
		for range min(len(whole), 1000) {
			content := slices.Clone(whole)
			for range 1 + random.IntN(4) {
				content[random.IntN(len(content))] = [...]byte{byte(random.Uint32()), whole[random.IntN(len(whole))], 0, 0xff}[random.IntN(4)]
			}
			checkAnyBytes(t, Format(format), content)
		}
	}
}

func FuzzULog(f *testing.F)          { fuzz(f, ULog, ulogFlight(3)) }
func FuzzULogCSV(f *testing.F)       { fuzz(f, ULogCSV, baroTable(3), gpsTable(3)) }
func FuzzDataFlash(f *testing.F)     { fuzz(f, DataFlash, dataFlashFlight(3)) }
func FuzzDataFlashText(f *testing.F) { fuzz(f, DataFlashText, dataFlashTextFlight(3)) }
func FuzzTelemetry(f *testing.F)     { fuzz(f, Telemetry, telemetryFlight(3)) }
