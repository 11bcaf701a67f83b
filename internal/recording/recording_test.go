package recording

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

const (
	header = "time,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m\n"
	first  = "1765000000.00,100129,21.5,,,,,,\n"
	fix    = "1765000000.00,,,30.5283,114.3571,32.21,fixed,0.014,0.02\n"
	second = "1765000000.02,100130.5,,,,,,,\n"
	clean  = header + first + fix + second
)

var cleanReadings = []model.Reading{
	{IsFix: true, Fix: model.Fix{
		TimeMs: 1765000000000, Kind: model.FixFixed, LatDeg: model.Some(30.5283), LonDeg: model.Some(114.3571),
		HeightM: model.Some(32.21), HAccM: model.Some(0.014), VAccM: model.Some(0.02),
	}},
	{Baro: model.Baro{TimeMs: 1765000000000, PressurePa: 100129, TemperatureC: model.Some(21.5)}},
	{Baro: model.Baro{TimeMs: 1765000000020, PressurePa: 100130.5}},
}

func readPaths(options Options, paths ...string) (readings []model.Reading, err error) {
	reader, err := options.Open(paths...)
	if err != nil {
		return nil, err
	}
	for {
		reading, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return readings, reader.Close()
		}
		if err != nil {
			return readings, errors.Join(err, reader.Close())
		}
		readings = append(readings, reading)
	}
}

func readAll(t testing.TB, options Options, texts ...string) ([]model.Reading, error) {
	var paths []string
	for _, text := range texts {
		paths = append(paths, rig.WriteFile(t, "walk.csv", text))
	}
	return readPaths(options, paths...)
}

func logTo(output *rig.Output) *slog.Logger { return slog.New(slog.NewTextHandler(output, nil)) }

func gzipped(t testing.TB, text string) string {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write([]byte(text))
	rig.Check(t, errors.Join(err, packer.Close()))
	return packed.String()
}

func TestEveryFormGivesTheSameReadings(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	rig.Check(t, err)
	for name, texts := range map[string][]string{
		"clean":               {clean},
		"gzip":                {gzipped(t, clean)},
		"UTF-16":              {utf16},
		"BOM and CRLF":        {"\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n")},
		"decimal commas":      {strings.NewReplacer(",", ";", ".", ",").Replace(clean)},
		"CR":                  {strings.ReplaceAll(clean, "\n", "\r")},
		"tabs":                {strings.ReplaceAll(clean, ",", "\t")},
		"upper case":          {strings.ToUpper(clean)},
		"title, blanks":       {"Walk, Tuesday\n\n" + header + first + "\n,,,,,,,,\n" + fix + second},
		"RFC 3339":            {strings.NewReplacer("1765000000.00", "2025-12-06T06:46:40+01:00", "1765000000.02", "2025-12-06T05:46:40.02Z").Replace(clean)},
		"one row":             {header + "1765000000,100129,21.5,30.5283,114.3571,32.21,fixed,0.014,0.02\n" + second},
		"disorder":            {header + second + fix + first + first},
		"twice over":          {clean, clean},
		"Windows-1252":        {strings.Replace(clean, "temperature_c", "Temperature (\xb0C)", 1)},
		"thousands":           {strings.NewReplacer(",", ";", "100129", "100.129", "100130.5", "100\u00a0130,5", ".", ",").Replace(clean)},
		"row of units":        {"Time;Pressure;Temp\ns;hPa;°F\n1765000000;1001,29;70,7\n1765000000,02;1001,305\n", header + fix},
		"commented header":    {"# time pressure temp\n1765000000 100129 21.5\n1765000000.02  100130.5\n", header + fix},
		"title like a header": {"Time, pressure\n" + clean},
		"joined":              {header + first + "\ufeff" + header + fix + second + "Total,200259.5\n"},
		"JSON Lines": {`{"kind":"gnss","t_ms":1765000000000,"fix":"fixed","lat":30.5283,"lon":114.3571,"height_m":32.21,"h_acc_m":0.014,"v_acc_m":0.02}
{"kind":"baro","t_ms":1765000000000,"pa":100129,"temp_c":21.5}

{"time":1765000000.02,"device":"anna","kind":"baro","pressure_pa":100130.5,"temperature_c":null}`},
		"JSON by hand": {"// Tuesday\r[{\"t_ms\": 1765000000000, \"pa\": 100129,\r\"temp_c\": \"21.5\", \"note\": \"}\\\"\"},\r{\"T_MS\": 1765000000020, \"pa\": 100130.5, \"temp_c\": NaN,},]", header + fix},
		"two files":    {header + fix, "pressure_pa,time,temperature_c\n100129,1765000000,21.5\n100130.5,1765000000.02,\n"},
	} {
		if got, err := readAll(t, Options{}, texts...); err != nil || !slices.Equal(got, cleanReadings) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestImpossibleReadingsAreSkippedAndSaid(t *testing.T) {
	var log rig.Output
	bad := "1764999999,-1,,,,,,,\n1764999999.1,NaN,,,,,,,\n" + strings.Repeat("1764999999.2,0,,,,,,,\n", 100)
	got, err := readAll(t, Options{Log: logTo(&log)}, header+bad+first+fix+second)
	rig.Check(t, err)
	if text := log.String(); !slices.Equal(got, cleanReadings) || !strings.Contains(text, "walk.csv:2") || !strings.Contains(text, "count=102") || strings.Count(text, "\n") > 5 {
		t.Errorf("%+v\n%s", got, text)
	}
}

func TestFaultsHaveFileLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  ":1: the file is empty",
		"1,100129\n":                        ":1: no header",
		"time,lux\n1,1001\n":                ":1: no pressure column",
		"time,lat,lat\n":                    ":1: column lat appears twice",
		header:                              ": no pressure readings and no fixes",
		header + fix:                        ": no pressure readings",
		header + "1,1001.29\n" + "2,1001.3": ":2: pressure 1001.29 is impossible: outside 26000 to 126000 Pa (if it is in hPa",
		clean + "1764999900,100129\n1764999901,100129": ":5: time goes back by 100.0 s: sort the rows",
		"12345678.FIT":                              ": this is a FIT file",
		"AXCT0123\r\nHFDTE061225\r\n":               ": this is an IGC flight log",
		"PK\x03\x04":                                ": this zip archive is damaged",
		"\xd0\xcf\x11\xe0\xa1\xb1":                  ": this is a spreadsheet",
		"\x89PNG\x00\x00\x01":                       ": this is neither text nor a capture",
		clean + strings.Repeat("1", 1<<21):          ":5: the line is longer than 1 MiB",
		gzipped(t, header+first)[:40]:               ": the gzip file is cut short",
		"time,height_m,sigma_m,relative_m\n1,2,3,4": ":1: these are estimates",
		"time,pressure_pa\n1,100129,5\n":            ":2: the row has 3 cells",
	} {
		got, err := readAll(t, Options{}, text)
		if err == nil || !strings.Contains(err.Error(), "walk.csv"+want) {
			t.Errorf("%.200q gives %v, want %s", text, err, want)
		}
		if strings.Contains(text, clean) && !slices.Equal(got, cleanReadings) {
			t.Errorf("%q loses the readings before the fault", text)
		}
	}
}

func TestOneOddLineCostsOnlyItself(t *testing.T) {
	for text, want := range map[string]string{
		"A title\n" + clean + "1765000001,x":                             `:6: pressure_pa "x" is not a number`,
		clean + ",100129":                                                ":5: the row has no time",
		clean + "1765000001000,100129":                                   `:5: time "1765000001000" is not between`,
		clean + "1764999900,100129":                                      ":5: time goes back by 100.0 s",
		clean + "1765000001,,,,,,rtk":                                    `:5: fix "rtk" is not`,
		clean + "1765000001,\"100129":                                    ":5: a quote is left open",
		clean + "WiFi lost, reconnecting":                                `:5: time "WiFi lost" is neither`,
		clean + "1765000001,1001" + strings.Repeat("\x00", 2<<20) + "\n": ":5: NUL bytes",
	} {
		var log rig.Output
		got, err := readAll(t, Options{Log: logTo(&log)}, text+"\n1765000002,100131\n")
		said := strings.NewReplacer(` cause="`, ": ", `\"`, `"`).Replace(log.String())
		if err != nil || story(got) != story(cleanReadings)+" 2000:100131" || !strings.Contains(said, "walk.csv"+want) {
			t.Errorf("%.300q gives %s, %v, %s; want %s", text, story(got), err, said, want)
		}
	}
}

func TestTwoBarometersAreNotTakenForOne(t *testing.T) {
	var a, b strings.Builder
	for i := range 20 {
		fmt.Fprintf(&a, "%d,100129\n", 1765000000+i)
		fmt.Fprintf(&b, "%d.5,100200\n", 1765000000+i)
	}
	_, err := readPaths(Options{}, writeTree(t, map[string]string{"a.csv": header + a.String(), "b.csv": header + b.String()}))
	if err == nil || !strings.Contains(err.Error(), "both have pressures for the same time") {
		t.Error(err)
	}
}

func TestProgressRunsToTheEnd(t *testing.T) {
	text := rig.Recording(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(600)))
	var doneBytes []int64
	_, err := readAll(t, Options{Progress: func(done, total int64) {
		if doneBytes = append(doneBytes, done); total != int64(len(text)) {
			t.Errorf("the total is %d", total)
		}
	}}, text)
	rig.Check(t, err)
	if !slices.IsSorted(doneBytes) || doneBytes[0] > int64(len(text))/2 || doneBytes[len(doneBytes)-1] != int64(len(text)) {
		t.Error(doneBytes)
	}
}

func samples(t testing.TB) []string {
	return []string{
		clean, "time;pressure_pa\n2;100000,5\n1;99999\n", "Date,Time,P (hPa)\n13/12/2025,1:02:03 PM,\"1,001.29\"\n", "1;2;100129\n",
		sensorLoggerLocation, sensorLoggerJSON, gnssLogger, getSensorData, nmea, `{"t_ms":1,"pa":100129}`,
		zipped(t, phyphox), gzipped(t, clean), shapes[0].text(8), shapes[len(shapes)/2].text(8), shapes[len(shapes)-1].text(8),
	}
}

// readAnything reaches every format's parser, since each is told by its content.
// Whatever comes out must be valid and in order.
func readAnything(t testing.TB, path, text string, byNumber bool) error {
	rig.Check(t, os.WriteFile(path, []byte(text), 0o600))
	options := Options{MaxUnpackedBytes: 1 << 20}
	if byNumber {
		options.Columns = mappings(t, "time=1", "pressure=3")
	}
	readings, _ := readPaths(options, path)
	for i, r := range readings {
		if r.IsFix && r.Fix.Validate() != nil || !r.IsFix && r.Baro.Validate() != nil || i > 0 && !readings[i-1].Before(&r) {
			return fmt.Errorf("%q: reading %d is %+v", text, i, r)
		}
	}
	return nil
}

func TestDamagedFilesGiveValidReadingsOrAnError(t *testing.T) {
	random, texts, path := rand.New(rand.NewPCG(1, 2)), samples(t), filepath.Join(t.TempDir(), "walk")
	scraps := []string{"", ",", ";", "\n", "\"", "-", "NaN", "1e999", "9999999999999999999", "\x00", "\xff", "#", "%", "{", "}", ":", "time", " "}
	for i := range 1000 {
		text := texts[i%len(texts)]
		for range 1 + random.IntN(4) {
			from := random.IntN(len(text) + 1)
			text = text[:from] + scraps[random.IntN(len(scraps))] + text[min(from+random.IntN(12), len(text)):]
		}
		rig.Check(t, readAnything(t, path, text, random.IntN(5) == 0))
	}
}

func FuzzReadingsAreValidAndInOrder(f *testing.F) {
	for _, text := range samples(f) {
		f.Add(text, text[0] == '1')
	}
	path := filepath.Join(f.TempDir(), "walk")
	f.Fuzz(func(t *testing.T, text string, byNumber bool) { rig.Check(t, readAnything(t, path, text, byNumber)) })
}
