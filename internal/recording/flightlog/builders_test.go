package flightlog

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"math"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/device/mavlink"
)

// The test flight boots at bootMs, and from 10 s on has a pressure and a fix five times a second.
const bootMs = 1_765_000_000_000

var quiet = slog.New(slog.DiscardHandler)

func atUs(turn int) uint64        { return uint64(10_000_000 + 200_000*turn) }
func pressurePa(turn int) float32 { return 100_000 - float32(turn%1000)/2 }

func pack(values ...any) (data []byte) {
	for _, value := range values {
		data, _ = binary.Append(data, binary.LittleEndian, value)
	}
	return data
}

func ulogMessage(kind byte, body []byte) []byte {
	return append(pack(uint16(len(body)), kind), body...)
}

// ulogFlight is in the form of PX4 1.15, with a nested field, two barometers, and padding left off.
func ulogFlight(turns int) []byte {
	log := append(append([]byte{}, ulogMagic...), make([]byte, 9)...)
	add := func(kind byte, values ...any) { log = append(log, ulogMessage(kind, pack(values...))...) }
	add('B', [40]byte{})
	add('F', []byte("sensor_baro:uint64_t timestamp;inner[2] extra;float pressure;float temperature;uint8_t[4] _padding0;"))
	add('F', []byte("inner:uint16_t a;uint8_t[2] _padding0;"))
	add('F', []byte("sensor_gps:uint64_t timestamp;double latitude_deg;double longitude_deg;double altitude_msl_m;double altitude_ellipsoid_m;uint64_t time_utc_usec;float eph;float epv;uint8_t fix_type;uint8_t satellites_used;"))
	add('A', uint8(1), uint16(0), []byte("sensor_baro"))
	add('A', uint8(0), uint16(1), []byte("sensor_baro"))
	add('A', uint8(0), uint16(2), []byte("sensor_gps"))
	for turn := range turns {
		add('D', uint16(0), atUs(turn), [8]byte{}, pressurePa(turn)+90, float32(30))
		add('D', uint16(1), atUs(turn), [8]byte{}, pressurePa(turn), float32(21.5))
		add('D', uint16(2), atUs(turn), 47.5, -8.25, 400.0, 448.5, bootMs*1000+atUs(turn), float32(0.5), float32(0.75), uint8(6), uint8(17))
	}
	return log
}

// weekTime is GPS time, which is 18 s ahead.
func weekTime(turn int) (week uint16, ms uint32) {
	gpsMs := bootMs + atUs(turn)/1000 - 315_964_800_000 + 18_000
	return uint16(gpsMs / 604_800_000), uint32(gpsMs % 604_800_000)
}

func dataFlashFlight(turns int) (log []byte) {
	add := func(kind byte, values ...any) { log = append(append(log, 0xa3, 0x95, kind), pack(values...)...) }
	define := func(kind, size byte, name, letters, columns string) {
		text := make([]byte, 84)
		copy(text, name)
		copy(text[4:], letters)
		copy(text[20:], columns)
		add(fmtType, kind, size, text)
	}
	define(1, 19, "BARO", "QBfcB", "TimeUS,I,Press,Temp,Health")
	define(2, 32, "GPS", "QBBIHBLLe", "TimeUS,I,Status,GMS,GWk,NSats,Lat,Lng,Alt")
	define(3, 20, "GPA", "QBCCf", "TimeUS,I,HAcc,VAcc,Und")
	for turn := range turns {
		week, ms := weekTime(turn)
		add(1, atUs(turn), uint8(1), pressurePa(turn)+90, int16(3000), uint8(1))
		add(1, atUs(turn), uint8(0), pressurePa(turn), int16(2150), uint8(1))
		add(2, atUs(turn), uint8(0), uint8(6), ms, week, uint8(17), int32(475e6), int32(-825e5), int32(40000))
		add(3, atUs(turn), uint8(0), uint16(50), uint16(75), float32(-48.5))
	}
	return log
}

func dataFlashTextFlight(turns int) []byte {
	log := []byte("FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\r\nFMT, 1, 19, BARO, QBfcB, TimeUS,I,Press,Temp,H\r\n" +
		"FMT, 2, 32, GPS, QBBIHBLLe, TimeUS,I,Status,GMS,GWk,NSats,Lat,Lng,Alt\r\nFMT, 3, 20, GPA, QBCCe, TimeUS,I,HAcc,VAcc,AEl\r\n" +
		"FMT, 4, 31, PARM, QNf, TimeUS,Name,Value\r\nPARM, 1, BARO_PRIMARY, 1\r\n")
	for turn := range turns {
		week, ms := weekTime(turn)
		log = fmt.Appendf(log, "BARO, %[1]d, 0, %[2]v, 30, 1\r\nBARO, %[1]d, 1, %[3]v, 21.5, 1\r\nGPS, %[1]d, 0, 6, %[4]d, %[5]d, 17, 47.5, -8.25, 400\r\nGPA, %[1]d, 0, 0.5, 0.75, 448.5\r\n",
			atUs(turn), pressurePa(turn)+90, pressurePa(turn), ms, week)
	}
	return log
}

func baroTable(turns int) []byte {
	table := []byte("timestamp,timestamp_sample,device_id,error_count,pressure,temperature\n")
	for turn := range turns {
		table = fmt.Appendf(table, "%d,0,7,0,%v,21.5\n", atUs(turn), float64(pressurePa(turn))/100)
	}
	return table
}

func gpsTable(turns int) []byte {
	table := []byte("timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,eph,epv,fix_type,satellites_used\n")
	for turn := range turns {
		table = fmt.Appendf(table, "%d,%d,475000000,-82500000,400000,448500,0.5,0.75,6,17\n", atUs(turn), bootMs*1000+atUs(turn))
	}
	return table
}

func stamped(turn int, system byte, id mavlink.MessageID, values ...any) []byte {
	frame := mavlink.Frame{V2: true, From: mavlink.Address{System: system, Component: 1}, ID: id}
	copy(frame.Payload[:], pack(values...))
	return append(binary.BigEndian.AppendUint64(nil, bootMs*1000+atUs(turn)), frame.Encode()...)
}

func telemetryFlight(turns int) (log []byte) {
	for turn := range turns {
		ms := uint32(atUs(turn) / 1000)
		log = append(log, stamped(turn, 1, mavlink.ScaledPressure2, ms, pressurePa(turn)/100+1)...)
		log = append(log, stamped(turn, 1, mavlink.ScaledPressure, ms, pressurePa(turn)/100, float32(0), int16(2150))...)
		log = append(log, stamped(turn, 1, mavlink.GPSRawInt, atUs(turn), int32(475e6), int32(-825e5), int32(400e3), [4]uint16{}, uint8(6), uint8(17),
			int32(448500), uint32(500), uint32(750))...)
	}
	return log
}

// flights are the test flight in each format.
func flights(turns int) map[string][][]byte {
	return map[string][][]byte{
		"ulog": {ulogFlight(turns)}, "csv": {baroTable(turns), gpsTable(turns)}, "bin": {dataFlashFlight(turns)},
		"log": {dataFlashTextFlight(turns)}, "tlog": {telemetryFlight(turns)},
	}
}

type result struct {
	*Log
	pressures []model.Baro
	fixes     []model.Fix
	logged    string
}

func open(options Options, contents ...[]byte) (*Log, error) {
	var files []File
	for i, content := range contents {
		files = append(files, File{fmt.Sprint("file", i), func() (io.Reader, error) { return bytes.NewReader(content), nil }})
	}
	head := contents[0][:min(len(contents[0]), 1<<16)]
	return Open(Detect(head, head), files, options)
}

func read(options Options, contents ...[]byte) (r result, err error) {
	var logged strings.Builder
	options.Log = slog.New(slog.NewTextHandler(&logged, nil))
	if r.Log, err = open(options, contents...); err != nil {
		return r, err
	}
	for _, reader := range r.Readers {
		for err = nil; err == nil; {
			err = reader.Read(func(reading *model.Reading) error {
				if reading.IsFix {
					r.fixes = append(r.fixes, reading.Fix)
				} else {
					r.pressures = append(r.pressures, reading.Baro)
				}
				return nil
			})
		}
		if err != io.EOF { //nolint:errorlint // Read returns it bare.
			return r, err
		}
	}
	r.logged = logged.String()
	return r, nil
}

func mustRead(t *testing.T, options Options, contents ...[]byte) result {
	t.Helper()
	r, err := read(options, contents...)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// isTurn reports whether a reading is the test flight's.
func isTurn(b model.Baro, turn int) bool {
	return b.TimeMs == bootMs+int64(atUs(turn))/1000 && math.Abs(b.PressurePa-float64(pressurePa(turn))) < 0.011 && b.TemperatureC == model.Some(21.5)
}
