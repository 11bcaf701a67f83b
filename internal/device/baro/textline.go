package baro

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

const monthName = `(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*`

var (
	// quantity is a number with the label before it and the unit after it, as in "Pressure = 1001.29 hPa",
	// "t=21.5" and `"pa":100129`.
	quantity = regexp.MustCompile(`(?:([a-z][a-z0-9_]*?)(?:\s*[(\[]([^)\]]*)[)\]])?(?:"?\s*[=:]\s*"?|\s+))?` +
		`([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?:\s*(?:[*°º\x{fffd}]|â°|deg(?:rees)? ?)?[(\[]?(hpa|kpa|pascals?|pa|mbar|millibars?|mb|in ?hg|mm ?hg|psi|atm|bar|c|f|ms|us|s|sec|m|ft|%)` +
		`(?:$|[,;}")\]|/.]|\s+(?:$|[^\s=:])))?`)
	// sensorName would otherwise give its digits as a value.
	sensorName = regexp.MustCompile(`\b(bm[ep]|ms|dps|lps|mpl|spl|icp)\d{2,}[a-z0-9]*`)
	bareNumber = regexp.MustCompile(`^(?:[-+]?\.?\d[-+.\de]*|nan)$`)
	colour     = regexp.MustCompile(`\x1b\[[\d;]*m`)

	dateStamp  = regexp.MustCompile(`\d{4}[-/.]\d\d?[-/.]\d\d?|\b\d\d?/\d\d?/\d{2,4}\b|\b\d\d?[-.]\d\d?[-.]\d{4}\b|\b\d\d?[- ]` + monthName + `[- ]\d{4}|` + monthName + ` +\d\d?,? \d{4}`)
	ctimeStamp = regexp.MustCompile(`(` + monthName + ` +\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?(?: [a-z]{3,4})?) (\d{4})\b`)
	clockStamp = regexp.MustCompile(`\d\d?:\d\d?:\d\d?(?:[.:]\d+(?:,\d{3}\b)?|,\d{3}\b[ \]])?(?: ?[ap]m\b)?(?:z\b| ?[-+]\d\d:?\d\d\b| (?:utc|gmt)\b)?`)
	// leadingCount is a time since the start, as "[12.345] ", "I (12345) " and "12345 ms: " are.
	leadingCount = regexp.MustCompile(`^(?:[a-z] )?[\[(]? *(\d+(?:\.\d+)?) ?(ms|us|s)?[\])]?[\s:,;|>-]+`)

	startsWithUnit = regexp.MustCompile(`^(?:[*°%]|(?:deg\w*|[cfm]|ft|[hk]?pa|mb|mbar|inhg|mmhg)\s*(?:$|[-,;|\s]\s*(?:$|[^\s=:])))`)
	// trailingEpoch is where InfluxDB's line protocol has its time.
	trailingEpoch = regexp.MustCompile(`[\s,;](1\d{9}(?:\d{3}){0,3})$`)

	thousands    = regexp.MustCompile(`(^|[^\d.,]\d{1,3}|^\d{1,3}),(\d{3}\.\d)`)
	decimalComma = regexp.MustCompile(`([=: \t]-?\d+|^\d+),(\d+(?:$|[^\d.,]|, ))`)

	pressureLabel    = regexp.MustCompile(`^(?:p\d?|pa|[hk]pa|mbar|.*pres.*|baro.*|p_.*|.*druck)$`)
	temperatureLabel = regexp.MustCompile(`^(?:t|t_c|temp.*)$`)
	countLabel       = regexp.MustCompile(`^(?:time.*|millis|micros|ms|t_ms|ts|uptime.*|epoch|unix.*|elapsed.*)$`)
	otherThanAir     = regexp.MustCompile(`(?i)oil|fuel|eng|water|cool|boost|sea.?(?:lev|pres)|level|qnh|qff|slp|msl|reduced|\brel(?:ative)?[ _.]*pres|\bref|baseline|\bp0|vapou?r|diff|delta|offset|altimeter set`)
	notLetters       = regexp.MustCompile(`[^a-z]+`)
)

var paPerUnit = map[string]float64{
	"pa": 1, "pascal": 1, "pascals": 1, "hpa": 100, "mbar": 100, "mb": 100, "millibar": 100, "millibars": 100, "kpa": 1000,
	"inhg": paPerInHg, "mmhg": 133.322387, "psi": 6894.757, "atm": 101_325, "bar": paPerBar,
}

func namesOtherThanAir(name string) bool { return otherThanAir.MatchString(name) }

// UnlabelledCount is the CountName of a number that has no label or unit.
const UnlabelledCount = "elapsed "

// Stamp is what a log says of a reading's time, as it was written.
type Stamp struct {
	Date, Clock string
	// Count is a number that may be a time, and CountName its label with any unit.
	Count, CountName string
}

// textPressure is a pressure as a line gives it.
type textPressure struct {
	pa, stepPa float64
	// guessed says that its size told the unit.
	guessed bool
	// source tells it from the other pressures of one reading: its label and unit.
	source string
}

// textLine is what a line gives: labelled values, or else bare numbers or the names of columns.
type textLine struct {
	stamp        Stamp
	pressure     textPressure
	hasPressure  bool
	temperatureC model.Optional[float64]
	numbers      []string
	names        []string
	// These are as in TextReading.
	namedC  model.Optional[float64]
	unnamed []float64
}

// cutStamp takes the date and the time of day out of a line.
func cutStamp(text string) (stamp Stamp, rest string) {
	if strings.Count(text, ":") >= 2 {
		text = ctimeStamp.ReplaceAllString(text, "$1 $3 $2")
	}
	from := 0
	if at := dateStamp.FindStringIndex(text); at != nil {
		stamp.Date, text, from = text[at[0]:at[1]], text[:at[0]]+" "+strings.TrimPrefix(text[at[1]:], "t"), at[0]
	}
	// Of two times, the one after the date belongs to it.
	stamp.Clock = strings.TrimRight(cmp.Or(clockStamp.FindString(text[from:]), clockStamp.FindString(text)), " ]")
	if stamp.Clock == "" && stamp.Date == "" {
		return stamp, text
	}
	// Some loggers add microseconds after a comma.
	if strings.Contains(stamp.Clock, ".") {
		stamp.Clock, _, _ = strings.Cut(stamp.Clock, ",")
	}
	text = strings.TrimLeft(clockStamp.ReplaceAllString(text, " "), " \t[]|,;:>\"")
	return stamp, strings.TrimSpace(strings.TrimPrefix(strings.TrimPrefix(text, "->"), "- "))
}

func parseLine(text string, timeT int) (line textLine) {
	text = strings.ToLower(strings.TrimSpace(strings.TrimPrefix(colour.ReplaceAllString(text, ""), "\ufeff")))
	if strings.Contains(text, "$") {
		return line
	}
	line.stamp, text = cutStamp(text)
	separators := ",; \t"
	if strings.Contains(text, ";") && !strings.Contains(text, ".") {
		separators = separators[1:]
	}
	cells := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(separators, r) })
	for _, cell := range cells {
		if cell = strings.Replace(cell, ",", ".", 1); bareNumber.MatchString(cell) {
			line.numbers = append(line.numbers, cell)
		}
	}
	if len(line.numbers) == len(cells) {
		return line
	}
	line.numbers, text = nil, sensorName.ReplaceAllString(text, "$1")
	if !strings.ContainsAny(text, "0123456789") {
		line.names = strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ';' || r == '\t' })
		return line
	}
	if parts := leadingCount.FindStringSubmatch(text); parts != nil && !startsWithUnit.MatchString(text[len(parts[0]):]) {
		line.stamp.Count, line.stamp.CountName = parts[1], UnlabelledCount+parts[2]
	} else if parts := trailingEpoch.FindStringSubmatch(text); parts != nil {
		line.stamp.Count, line.stamp.CountName = parts[1], UnlabelledCount
	}
	line.readLabelled(decimalComma.ReplaceAllString(thousands.ReplaceAllString(text, "$1$2"), "$1.$2"), timeT)
	return line
}

func (line *textLine) readLabelled(text string, timeT int) {
	other, ts := false, 0
	for {
		at := quantity.FindStringSubmatchIndex(text)
		if at == nil {
			return
		}
		part := func(i int) string { return text[max(0, at[2*i]):max(0, at[2*i+1])] }
		label, number, unit := part(1), part(3), cmp.Or(part(4), strings.Trim(part(2), "*° "))
		before, rest := text[:at[6]], text[max(at[7], at[9]):]
		if unit = strings.ReplaceAll(unit, " ", ""); unit == "" {
			unit = unitEnding(label)
		}
		// A value without a label of its own is the one before it, in another unit.
		words := notLetters.ReplaceAllString(before, "")
		if words != "" && words != "or" {
			other = namesOtherThanAir(before)
		}
		if label == "t" {
			ts++
		}
		value, err := strconv.ParseFloat(number, 64)
		isUnnamed := label == "t" && unit == ""
		if isUnnamed && err == nil && !other {
			line.unnamed = append(line.unnamed, value)
		}
		switch {
		case err != nil || other || !strings.ContainsAny(rest, "0123456789=:,") && namesOtherThanAir(rest):
		case paPerUnit[unit] > 0 || pressureLabel.MatchString(label) && unit != "m" && unit != "ft" && unit != "c" && unit != "%":
			found := newTextPressure(number, unit, true)
			// The last letters are enough, and leave out a prefix that changes, such as the day's name.
			found.source += label + words[max(len(words)-12, 0):]
			if !line.hasPressure || found.refines(line.pressure) {
				line.pressure, line.hasPressure = found, true
			}
		case countLabel.MatchString(label) || label == "t" && (unit == "ms" || unit == "us" || unit == "s" || unit == "sec" || value > 200 || unit == "" && ts == timeT):
			line.stamp.Count, line.stamp.CountName = number, label+" "+unit
		case unit != "f" && (unit == "c" || temperatureLabel.MatchString(label)):
			if line.temperatureC = model.Some(line.temperatureC.Or(value)); !isUnnamed {
				line.namedC = model.Some(line.namedC.Or(value))
			}
		}
		text = rest
	}
}

// unitEnding returns the unit at the end of a label such as pressure_hpa or tempF.
func unitEnding(label string) string {
	for _, unit := range []string{"hpa", "kpa", "pa", "mbar", "mb", "inhg", "mmhg", "f"} {
		if stem, found := strings.CutSuffix(label, unit); found && (stem == "" || strings.HasSuffix(stem, "_") || strings.HasPrefix(stem, "pres") || strings.HasPrefix(stem, "temp")) {
			return unit
		}
	}
	return ""
}

// newTextPressure tells a unit that is not written by the size. A bare number is never kPa: it may be a humidity.
func newTextPressure(number, unit string, labelled bool) textPressure {
	const mostHPa, leastKPa, mostKPa = 2000, 50, 126
	value, _ := strconv.ParseFloat(number, 64)
	scale, stated := paPerUnit[unit]
	switch {
	case stated:
	case labelled && value >= leastKPa && value <= mostKPa:
		scale, unit = 1000, "kpa"
	case value < mostHPa:
		scale = 100
	default:
		scale = 1
	}
	_, decimals, _ := strings.Cut(number, ".")
	return textPressure{pa: value * scale, stepPa: scale / math.Pow10(len(decimals)), guessed: !stated && scale > 1, source: unit}
}

// refines reports whether p is the same pressure as a coarser one, in a finer unit.
func (p textPressure) refines(coarse textPressure) bool {
	return p.stepPa*3 < coarse.stepPa && math.Abs(p.pa-coarse.pa) <= coarse.stepPa
}

func (p textPressure) isPossible() bool { return model.Baro{PressurePa: p.pa}.Validate() == nil }
