// Package applog reads the files of phone apps that are not tables, and the apps' metadata.
//
// A log holds pressures and fixes on clocks that need not agree, or one after the other.
// So each reader gives one Part, and the caller reads the file twice.
package applog

import (
	"bufio"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

// Part is which readings a reader gives.
type Part int

// The parts.
const (
	Pressures Part = 1 << iota
	Fixes
	Accels
)

var gnssLoggerLine = regexp.MustCompile(`(?im)^"?(?:# ?)?(?:Fix[,;\t] ?(?:Provider|gps|flp|nlp|fused|network)[,;\t]|Pressure[,;\t] ?(?:utcTimeMillis|\d{13})[,;\t])`)

// IsGnssLogger reports whether text starts as a log of Google's GnssLogger does.
func IsGnssLogger(head []byte) bool { return gnssLoggerLine.Match(head) }

// tagged reads lines whose first cell says what they hold, and whose columns a comment names.
type tagged struct {
	lines   field.Lines
	numbers field.Numbers
	cells   []string
	names   []string
	fault   error
}

// Line returns the line of the last record or fault.
func (t *tagged) Line() int { return t.lines.Number }

// split reports whether the line has the tag, and if so keeps its cells.
func (t *tagged) split(line, tag string) bool {
	line = strings.TrimLeft(line, " \t")
	if len(line) <= len(tag) || !strings.EqualFold(line[:len(tag)], tag) || !strings.Contains(",;\t", line[len(tag):][:1]) {
		return false
	}
	t.cells, t.fault = field.Split(t.cells[:0], line, line[len(tag)])
	return true
}

// declare takes the columns' names from a comment, if it is about the tag.
func (t *tagged) declare(comment, tag string) {
	if t.split(comment, tag) {
		t.names = t.names[:0]
		for _, name := range t.cells {
			t.names = append(t.names, field.Squash(name))
		}
	}
}

// number returns the first column that has one of the names.
func (t *tagged) number(names ...string) model.Optional[float64] {
	i := slices.IndexFunc(t.names, func(name string) bool { return slices.Contains(names, name) })
	if i < 0 || i >= len(t.cells) || field.Absent(t.cells[i]) {
		return model.Optional[float64]{}
	}
	value, unit, ok := t.numbers.Parse(t.cells[i])
	if !ok || unit != "" {
		t.fault = cmp.Or(t.fault, fmt.Errorf("%.40q is not a number", t.cells[i]))
	}
	return field.Known(value)
}

// offer costs a damaged line only itself: the apps' threads sometimes write into each other's.
func (t *tagged) offer(record field.Record, complete bool, use func(*field.Record) error) error {
	switch {
	case t.fault != nil:
		return field.Skipf("%w", t.fault)
	case !complete || t.lines.Unended && len(t.cells) < len(t.names):
		return field.Skipf("the line is cut short")
	}
	return use(&record)
}

func hectopascals(timeMs int64, hPa float64) field.Record {
	return field.Record{Kind: field.KindReading, TimeMs: timeMs, Reading: model.Reading{Baro: model.Baro{TimeMs: timeMs, PressurePa: field.Round(hPa * 100)}}}
}

func fixRecord(fix model.Fix) field.Record {
	return field.Record{Kind: field.KindReading, TimeMs: fix.TimeMs, Reading: model.Reading{IsFix: true, Fix: field.Tidy(fix)}}
}

func accelRecord(timeMs int64, x, y, z model.Optional[float64]) (_ field.Record, complete bool) {
	return field.Record{Kind: field.KindAccel, TimeMs: timeMs, Accel: model.Accel{TimeMs: timeMs, XMps2: x.Value, YMps2: y.Value, ZMps2: z.Value}}, x.Valid && y.Valid && z.Valid
}

// GnssLogger reads a log of Google's GnssLogger for Android, whose heights are ellipsoidal.
type GnssLogger struct {
	tagged
	part     Part
	provider int
}

// providers ranks Android's sources of position. The receiver's own is the only one that
// falls silent indoors, and the others state accuracies that they do not have.
var providers = map[string]int{"gps": 3, "gnss": 3, "flp": 2, "fused": 2, "nlp": 1, "network": 1}

// BestProvider looks through a log for the source of fixes that NewGnssLogger should keep.
func BestProvider(text *bufio.Reader) (best int) {
	log := tagged{lines: field.Lines{Text: text}}
	for best < providers["gps"] {
		line, err := log.lines.Next()
		if err != nil {
			break
		}
		if log.split(line, "Fix") && len(log.cells) > 1 {
			best = max(best, providers[strings.ToLower(log.cells[1])])
		}
	}
	return best
}

// NewGnssLogger returns a reader. The columns are the current version's until a comment names them.
func NewGnssLogger(text *bufio.Reader, part Part, provider int) *GnssLogger {
	g := &GnssLogger{tagged: tagged{lines: field.Lines{Text: text}}, part: part, provider: provider}
	g.declare("UncalAccel,utcTimeMillis,elapsedRealtimeNanos,UncalAccelXMps2,UncalAccelYMps2,UncalAccelZMps2", g.tag())
	g.declare("Pressure,utcTimeMillis,elapsedRealtimeNanos,PressureHpa", g.tag())
	g.declare("Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,BearingDegrees,"+
		"UnixTimeMillis,SpeedAccuracyMps,BearingAccuracyDegrees,elapsedRealtimeNanos,VerticalAccuracyMeters", g.tag())
	return g
}

func (g *GnssLogger) tag() string {
	return [...]string{Pressures: "Pressure", Fixes: "Fix", Accels: "UncalAccel"}[g.part]
}

// Read passes the next reading to use, or returns io.EOF.
func (g *GnssLogger) Read(use func(*field.Record) error) error {
	for {
		line, err := g.lines.Next()
		if err != nil {
			return err
		}
		if comment, found := strings.CutPrefix(line, "#"); found {
			g.declare(comment, g.tag())
		} else if g.split(line, g.tag()) && (g.part != Fixes || len(g.cells) > 1 && providers[strings.ToLower(g.cells[1])] == g.provider) {
			break
		}
	}
	when := g.number("utctimemillis", "unixtimemillis", "utctimeinms", "timeinms")
	timeMs := field.WholeMs(when.Value)
	if g.part == Accels {
		record, complete := accelRecord(timeMs, g.number("uncalaccelxmps2"), g.number("uncalaccelymps2"), g.number("uncalaccelzmps2"))
		return g.offer(record, complete && when.Valid, use)
	}
	if g.part == Pressures {
		hPa := g.number("pressurehpa")
		return g.offer(hectopascals(timeMs, hPa.Value), when.Valid && hPa.Valid, use)
	}
	fix := model.Fix{
		TimeMs: timeMs, Kind: model.FixSingle,
		LatDeg: g.number("latitudedegrees", "latitude"), LonDeg: g.number("longitudedegrees", "longitude"),
		HeightM: g.number("altitudemeters", "altitude"),
		HAccM:   g.number("accuracymeters", "accuracy"), VAccM: g.number("verticalaccuracymeters"),
	}
	return g.offer(fixRecord(fix), when.Valid, use)
}
