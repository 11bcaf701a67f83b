package applog

import (
	"bufio"
	"regexp"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

var (
	getSensorDataLine = regexp.MustCompile(`(?im)^%.*'GetSensorData'|^(?:PRES|ACCE|GYRO|MAGN|GNSS);\d+[.,]\d+;`)
	// Java's Date.toString, which is in English on every phone: Thu Jun 15 10:01:26 GMT+02:00 2023.
	creation = regexp.MustCompile(`(?i)^%\s*Date of creation:\s*\w+ (\w+ \d+) ([\d:]+) (\S+) (\d{4})`)
)

// IsGetSensorData reports whether text starts as a log of LOPSI's GetSensorData does.
func IsGetSensorData(head []byte) bool { return getSensorDataLine.Match(head) }

// GetSensorData reads a log of LOPSI's GetSensorData for Android, whose heights are ellipsoidal.
// Its times count from the start of the recording, which GetSensorDataStart finds.
type GetSensorData struct {
	tagged
	part Part
	// created is the header's date, as a clock on the wall showed it, and zone that clock's name.
	created, zone string
}

// NewGetSensorData returns a reader. The columns are version 2's until a comment names them.
func NewGetSensorData(text *bufio.Reader, part Part) *GetSensorData {
	g := &GetSensorData{tagged: tagged{lines: field.Lines{Text: text}}, part: part}
	g.declare("ACCE;AppTimestamp(s);SensorTimestamp(s);Acc_X(m/s^2);Acc_Y(m/s^2);Acc_Z(m/s^2);Accuracy", g.tag())
	g.declare("PRES;AppTimestamp(s);SensorTimestamp(s);Pres(mbar);Accuracy", g.tag())
	g.declare("GNSS;AppTimestamp(s);SensorTimeStamp(s);Latit;Long;Altitude(m);Bearing;Accuracy(m);Speed;SatInView;SatInUse", g.tag())
	return g
}

func (g *GetSensorData) tag() string {
	return [...]string{Pressures: "PRES", Fixes: "GNSS", Accels: "ACCE"}[g.part]
}

// Read passes the next reading to use, or returns io.EOF.
func (g *GetSensorData) Read(use func(*field.Record) error) error {
	for {
		line, err := g.lines.Next()
		if err != nil {
			return err
		}
		if g.split(line, g.tag()) {
			break
		}
		if strings.HasPrefix(line, "%") {
			g.readComment(line)
		}
	}
	when := g.number("apptimestamps", "timestamps")
	timeMs := field.WholeMs(when.Value * 1000)
	if g.part == Accels {
		record, complete := accelRecord(timeMs, g.number("accxms2"), g.number("accyms2"), g.number("acczms2"))
		return g.offer(record, complete && when.Valid, use)
	}
	if g.part == Pressures {
		hPa := g.number("presmbar")
		return g.offer(hectopascals(timeMs, hPa.Value), when.Valid && hPa.Valid, use)
	}
	fix := model.Fix{
		TimeMs: timeMs, Kind: model.FixSingle, LatDeg: g.number("latit"), LonDeg: g.number("long"),
		HeightM: g.number("altitudem"), HAccM: g.number("accuracym"), Sats: field.Count(g.number("satinuse")),
	}
	return g.offer(fixRecord(fix), when.Valid && fix.LonDeg.Valid, use)
}

// Versions write an angle's unit in several ways, and code pages have added more.
var angleUnit = regexp.MustCompile(`(?i)(Latit|Long)\([^)]*\)`)

func (g *GetSensorData) readComment(line string) {
	if parts := creation.FindStringSubmatch(line); parts != nil {
		g.created, g.zone = parts[1]+" "+parts[4]+" "+parts[2], parts[3]
	} else if _, columns, found := strings.Cut(line, "'"); found {
		g.declare(angleUnit.ReplaceAllString(columns, "$1"), g.tag())
	}
}

// GetSensorDataStart returns when a log began: by its header if the zone is clear, or else by its
// first fix. zone, which may be nil, is for a header whose own is not.
func GetSensorDataStart(text *bufio.Reader, zone *time.Location) (startMs int64, found bool) {
	g := NewGetSensorData(text, Fixes)
	var byFixMs int64
	_ = g.Read(func(fix *field.Record) error {
		const year2001S = 1e9
		if unixS := g.number("sensortimestamps").Value; unixS > year2001S {
			byFixMs = field.WholeMs(unixS*1000) - fix.TimeMs
		}
		return nil
	})
	dates := field.Dates{Zone: zone}
	if startMs, err := dates.Parse(g.created + " " + g.zone); err == nil && g.created != "" {
		return startMs, true
	}
	return byFixMs, byFixMs != 0
}
