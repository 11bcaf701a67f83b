// Package rtklib reads RTKLIB's solution files (.pos), and the same lines as Emlid's receivers log them.
package rtklib

import (
	"bufio"
	"errors"
	"log/slog"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

var (
	columnsLine = regexp.MustCompile(`(?im)^"?%\s*(GPST|UTC|JST)[\s,;"]+(latitude\(d'|latitude\(deg|x-ecef|e-baseline)`)
	// bareLine has the date, the time, a position in degrees, the quality, the satellites and six deviations.
	bareLine = regexp.MustCompile(`^\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d+(?: +-?\d+\.\d{7,}){2} +-?\d+\.\d+ +[0-7] +\d+(?: +-?\d+\.\d+){6}`)

	// kinds is by the column Q. SBAS counts as DGPS, and PPP, whose ambiguities are not fixed, as float.
	kinds = []model.FixKind{model.FixNone, model.FixFixed, model.FixFloat, model.FixDGPS, model.FixDGPS, model.FixSingle, model.FixFloat, model.FixNone}
)

// Detect reports whether text starts a solution file.
func Detect(head []byte) bool { return columnsLine.Match(head) || bareLine.Match(head) }

// The layouts, by the name of their first column.
const (
	degrees  = "latitude(deg"
	dms      = "latitude(d'"
	ecef     = "x-ecef"
	baseline = "e-baseline"
)

// Reader reads a solution file.
type Reader struct {
	// GeoidM brings heights above sea level to the ellipsoid.
	GeoidM model.Optional[float64]

	log                *slog.Logger
	lines              field.Lines
	timeSystem, layout string
	seaLevel, warned   bool
	base               []float64
}

// NewReader returns a reader that has read nothing yet.
func NewReader(text *bufio.Reader, log *slog.Logger) *Reader {
	return &Reader{log: log, lines: field.Lines{Text: text}}
}

// Line returns the line of the last fix or fault.
func (r *Reader) Line() int { return r.lines.Number }

// Read passes the next fix to use, or returns io.EOF.
func (r *Reader) Read(use func(*model.Reading) error) error {
	for {
		line, err := r.lines.Next()
		if err != nil {
			return err
		}
		switch line = strings.Trim(line, " \t\",;"); {
		case line == "" || line[0] == '#':
		case line[0] == '%':
			if err := r.readComment(strings.ToLower(line)); err != nil {
				return err
			}
		default:
			fix, err := r.parse(line)
			if err != nil {
				return err
			}
			return use(&model.Reading{IsFix: true, Fix: fix})
		}
	}
}

func (r *Reader) readComment(line string) error {
	if parts := columnsLine.FindStringSubmatch(line); parts != nil {
		if r.timeSystem, r.layout = parts[1], parts[2]; r.layout == baseline && len(r.base) != 3 {
			return errors.New("this RTKLIB solution has baselines, but not its base's position: have it written as latitude, longitude and height")
		}
	}
	switch _, after, _ := strings.Cut(line, ":"); {
	case strings.Contains(line, "height=tokyo"):
		return errors.New("this RTKLIB solution is in the Tokyo datum: have it written in WGS84")
	case strings.Contains(line, "height=wgs84"):
		r.seaLevel = strings.Contains(line, "geodetic")
	case strings.Contains(line, "ref pos"):
		if r.base = numbersOf(after); len(r.base) == 7 {
			r.base = []float64{fromDMS(r.base), fromDMS(r.base[3:]), r.base[6]}
		}
	}
	return nil
}

// numbersOf returns the numbers up to the first text that is none.
func numbersOf(text string) (numbers []float64) {
	for cell := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(" \t,;/:\"", r) }) {
		value, err := strconv.ParseFloat(cell, 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			break
		}
		numbers = append(numbers, value)
	}
	return numbers
}

// fromDMS minds that -0 degrees are south or west.
func fromDMS(v []float64) float64 { return math.Copysign(math.Abs(v[0])+v[1]/60+v[2]/3600, v[0]) }

func (r *Reader) parse(line string) (model.Fix, error) {
	v := numbersOf(line)
	if r.layout == "" && bareLine.MatchString(line) {
		r.timeSystem, r.layout = "gpst", degrees
		r.log.Warn("the RTKLIB solution has no header, so its times are taken as GPS time and its heights as ellipsoidal")
	}
	timeCells, positionCells := 2, 3
	if strings.Contains(line, "/") {
		timeCells = 6
	}
	if r.layout == dms {
		positionCells = 7
	}
	const qualityCells = 5
	rest := v[min(timeCells+positionCells, len(v)):]
	if r.layout == "" || len(rest) < qualityCells || rest[0] < 0 || rest[0] >= float64(len(kinds)) {
		return model.Fix{}, field.Skipf("%.40q is not a whole solution", line)
	}
	fix := model.Fix{TimeMs: r.timeMs(v[:timeCells]), Kind: kinds[int(rest[0])]}
	if fix.Kind == model.FixNone {
		return fix, nil
	}
	p := v[timeCells:]
	latDeg, lonDeg, heightM := p[0], p[1], p[2]
	hAccM, vAccM := math.Hypot(rest[2], rest[3]), rest[4]
	switch r.layout {
	case dms:
		latDeg, lonDeg, heightM = fromDMS(p), fromDMS(p[3:]), p[6]
	case baseline:
		if len(r.base) != 3 {
			return fix, field.Skipf("the base's position is not known")
		}
		latDeg, lonDeg, heightM = geodetic(fromBase([3]float64(r.base), [3]float64(p)))
	case ecef:
		latDeg, lonDeg, heightM = geodetic([3]float64(p))
		hAccM, vAccM = localDeviations(rest[2:], localAxes(latDeg, lonDeg)[2])
	}
	round := func(value, parts float64) model.Optional[float64] { return model.Some(math.Round(value*parts) / parts) }
	fix.LatDeg, fix.LonDeg, fix.HeightM = round(latDeg, 1e9), round(lonDeg, 1e9), round(heightM, 1e4)
	fix.HAccM, fix.VAccM, fix.Sats = round(hAccM, 1e4), round(vAccM, 1e4), field.Count(model.Some(rest[1]))
	if r.seaLevel {
		fix.HeightM = model.Optional[float64]{}
		if r.GeoidM.Valid {
			fix.HeightM = round(heightM+r.GeoidM.Value, 1e4)
		} else if !r.warned {
			r.warned = true
			r.log.Warn("GNSS heights are above sea level, so they are left out: give --geoid-separation to use them")
		}
	}
	return field.Tidy(fix), nil
}

// localDeviations turns those of x, y and z, and the signed roots of the covariances xy, yz and zx, to the vertical.
func localDeviations(roots []float64, up [3]float64) (horizontalM, verticalM float64) {
	roots = append(slices.Clone(roots), 0, 0, 0)
	var total, vertical float64
	for i := range 3 {
		total += roots[i] * roots[i]
		vertical += up[i]*up[i]*roots[i]*roots[i] + 2*up[i]*up[(i+1)%3]*roots[3+i]*math.Abs(roots[3+i])
	}
	return math.Sqrt(max(total-vertical, 0)), math.Sqrt(max(vertical, 0))
}

// timeMs reads a week and its seconds, or a date and a time.
func (r *Reader) timeMs(v []float64) int64 {
	timeMs := gpsEpochMs + field.WholeMs(v[0]*7*field.DayMs+v[1]*1000)
	if len(v) > 2 {
		timeMs = time.Date(int(v[0]), time.Month(v[1]), int(v[2]), int(v[3]), int(v[4]), 0, 0, time.UTC).UnixMilli() + field.WholeMs(v[5]*1000)
	}
	switch r.timeSystem {
	case "gpst":
		return timeMs - leapMs(timeMs)
	case "jst":
		return timeMs - (9 * time.Hour).Milliseconds()
	}
	return timeMs
}
