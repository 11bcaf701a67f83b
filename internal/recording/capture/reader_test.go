package capture_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/internal/device/wire"
	"plumbline/internal/recording/capture"
	rig "plumbline/internal/testrig"
)

// stream makes a sentence of each word: hhmmss is a GGA with a fix, hhmmss:A:ddmmyy an RMC, and p an MDA.
func stream(words string) (data []byte) {
	const place = "4130.0000,N,09345.0000,W"
	for word := range strings.FieldsSeq(words) {
		body := "GPGGA," + word + "," + place + ",1,08,1,10,M,2,M,,"
		if parts := strings.Split(word, ":"); len(parts) == 3 {
			body = fmt.Sprintf("GPRMC,%s,%s,%s,,,%s,,", parts[0], parts[1], place, parts[2])
		} else if word == "p" {
			body = "WIMDA,,I,1.00129,B,,C"
		}
		data = append(data, wire.EncodeNMEA(body)...)
	}
	return data
}

func TestTimes(t *testing.T) {
	for name, c := range map[string]struct {
		data          []byte
		want, warning string
	}{
		"midnight after the date":  {stream("235959:A:311225 000000"), "25-12-31 23:59:59, 26-01-01 00:00:00", ""},
		"midnight before the date": {stream("235959 000000:A:010126"), "25-12-31 23:59:59, 26-01-01 00:00:00", ""},
		"never a date":             {stream("235959 000000"), "70-01-01 23:59:59, 70-01-02 00:00:00", "1970-01-01"},
		"a cold receiver":          {stream("115958:V:060180 120000:A:061225"), "25-12-06 11:59:58, 25-12-06 12:00:00", ""},
		"a restart while indoors":  {stream("120000:A:061225 000001:V:060180 120005:V:060180"), "25-12-06 12:00:00, 25-12-06 12:00:05", "no usable time"},
		"never a fix":              {stream("120000:V:061225"), "25-12-06 12:00:00", ""},
		"RMC an epoch ahead":       {stream("120001:A:061225 120000 120002:A:061225 120001"), "25-12-06 12:00:00, 25-12-06 12:00:01, 25-12-06 12:00:02", ""},
		"pressures among epochs": {stream("p 120000:A:061225 p p 120001 p"),
			"25-12-06 11:59:59, 25-12-06 12:00:00, 25-12-06 12:00:00, 25-12-06 12:00:00.5, 25-12-06 12:00:01, 25-12-06 12:00:01", ""},
		"frames without times":    {bytes.Repeat(rig.ATKPressure(100129), 2), "70-01-01 00:00:00, 70-01-01 00:00:00.02", "rate_hz=50"},
		"a line with no pressure": {[]byte("100129\nnan\n100130\n"), "70-01-01 00:00:00, 70-01-01 00:00:00.1", `no pressure" count=1`},
		"pressure output off":     {bytes.Repeat(rig.Summed(0x55, 0x51, 0, 0, 0, 0, 0, 8, 0, 0), 9), "", "switched off"},
		"a receiver's complaint":  {append(wire.EncodeNMEA("GNTXT,01,01,00,txbuf alloc"), stream("120000:A:061225")...), "25-12-06 12:00:00", "txbuf alloc"},
	} {
		readings, warnings := decode(t, c.data)
		var times []string
		for _, reading := range readings {
			times = append(times, time.UnixMilli(reading.TimeMs()).UTC().Format("06-01-02 15:04:05.999"))
		}
		if got := strings.Join(times, ", "); got != c.want || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: got %s; %s", name, got, warnings)
		}
	}
}

func TestOtherFilesAreNotCaptures(t *testing.T) {
	noise := make([]byte, capture.HeadBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, head := range []string{"", string(noise), "1765000000.00,100129,21.5\n", "Dear all,\nthe meeting\nis in room\n1013\nat noon.\nYours\n"} {
		if capture.Detect([]byte(head)) {
			t.Errorf("%.40q is taken for a capture", head)
		}
	}
}

func TestOnlyAFileOfFramesIsCertain(t *testing.T) {
	sentence := strings.TrimSpace(string(stream("120000")))
	for head, want := range map[string]bool{
		`{"class":"VERSION"}` + "\n# time,lat,lon\n" + strings.Repeat(sentence+"\n", 3): true,
		strings.Repeat("NMEA,"+sentence+",1765022400000\n", 3):                          false,
		"# time,pressure_pa\n": false,
	} {
		if capture.Certain([]byte(head)) != want {
			t.Errorf("%q: want %v", head, want)
		}
	}
}

func TestEveryLongGGAGivesAHeight(t *testing.T) {
	for name, want := range map[string]int{"ublox-f9p-hpnmea.log": 9, "nmea-rtk.log": 122} {
		data, err := os.ReadFile(rig.Shared(t, "captures/gpsd/"+name))
		rig.Check(t, err)
		readings, _ := decode(t, data)
		heights := 0
		for _, reading := range readings {
			if reading.Fix.HeightM.Valid {
				heights++
			}
		}
		if heights != want {
			t.Errorf("%s gives %d heights", name, heights)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("p 235959:V:060180 p 000000 000001:A:010126 p", rig.NavPVT(rig.Located(1_765_000_000_000)))
	f.Add("", slices.Concat(rig.ATKPressure(100129), []byte("\n1001.29\n")))
	f.Fuzz(func(t *testing.T, words string, raw []byte) {
		data := append(stream(words), raw...)
		if len(data) > capture.HeadBytes || !capture.Detect(data) {
			return
		}
		readings, _ := decode(t, data)
		for _, r := range readings {
			if r.IsFix {
				rig.Check(t, r.Fix.Validate())
			} else {
				rig.Check(t, r.Baro.Validate())
			}
		}
	})
}
