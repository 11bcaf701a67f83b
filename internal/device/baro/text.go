package baro

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

var (
	// quantity is a number with the label before it and the unit after it, as in "Pressure = 1001.29 hPa",
	// "t=21.5" and `"pa":100129`.
	quantity = regexp.MustCompile(`(?:([a-z][a-z0-9_]*?)(?:\s*[(\[]([^)\]]*)[)\]])?(?:"?\s*[=:]\s*"?|\s+))?` +
		`([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?:\s*(?:[*°\x{fffd}]|deg ?)?(hpa|kpa|pa|mbar|mb|inhg|c|f)(?:$|[,;}"]|\s+(?:$|[^\s=:])))?`)
	bareNumbers      = regexp.MustCompile(`^[-+.\de]+(?:[\s,;]+(?:[-+.\de]+|nan)){0,2}[\s,;]*$`)
	pressureLabel    = regexp.MustCompile(`^(?:p|pa|[hk]pa|mbar|pres.*|baro.*|p_.*)$`)
	temperatureLabel = regexp.MustCompile(`^(?:t|t_c|temp.*)$`)
	otherThanAir     = regexp.MustCompile(`(?i)oil|fuel|eng|water|cool|boost|sea.?level|qnh`)
)

var paPerUnit = map[string]float64{"pa": 1, "hpa": 100, "mbar": 100, "mb": 100, "kpa": 1000, "inhg": paPerInHg}

func namesOtherThanAir(name string) bool { return otherThanAir.MatchString(name) }

// textLine is what a line gives. Without a unit, its size tells hPa from Pa.
type textLine struct {
	pressure, temperatureC model.Optional[float64]
	unit                   string
}

func parseLine(text string) (line textLine) {
	text = strings.ToLower(strings.TrimSpace(strings.TrimPrefix(text, "\ufeff")))
	if strings.Contains(text, "$") {
		return line
	}
	bare := bareNumbers.MatchString(text)
	for count := 0; ; count++ {
		at := quantity.FindStringSubmatchIndex(text)
		if at == nil {
			return line
		}
		part := func(i int) string { return text[max(0, at[2*i]):max(0, at[2*i+1])] }
		label, unit := part(1), part(4)
		value, err := strconv.ParseFloat(part(3), 64)
		if unit == "" {
			unit = strings.Trim(part(2), "*° ")
		}
		if suffix := label[strings.LastIndexByte(label, '_')+1:]; unit == "" && (paPerUnit[suffix] > 0 || suffix == "f") {
			unit = suffix
		}
		switch {
		case err != nil || namesOtherThanAir(text[:at[6]]):
		case !line.pressure.Valid && (paPerUnit[unit] > 0 || pressureLabel.MatchString(label) || bare && count == 0):
			line.pressure, line.unit = model.Some(value), unit
		case !line.temperatureC.Valid && unit != "f" && (unit == "c" || temperatureLabel.MatchString(label) || bare && count == 1):
			line.temperatureC = model.Some(value)
		}
		text = text[max(at[7], at[9]):]
	}
}

// textReader reads lines, which have no checksum.
type textReader struct {
	// temperatureC stood on a line of its own, and is for the next pressure.
	temperatureC model.Optional[float64]
	lastPa       float64
	doubted      *model.Baro
}

func (t *textReader) read(text string, use func(model.Baro)) {
	const mostHPa, agreePa = 2000, 2000
	line := parseLine(text)
	if line.temperatureC.Valid {
		t.temperatureC = line.temperatureC
	}
	if !line.pressure.Valid {
		return
	}
	scale, stated := paPerUnit[line.unit]
	guessed := !stated && line.pressure.Value < mostHPa
	if guessed {
		scale = 100
	}
	reading := model.Baro{PressurePa: line.pressure.Value * max(scale, 1), TemperatureC: t.temperatureC}
	if t.doubted != nil && math.Abs(reading.PressurePa-t.doubted.PressurePa) < agreePa {
		t.lastPa = t.doubted.PressurePa
		use(*t.doubted)
	}
	t.temperatureC, t.doubted = model.Optional[float64]{}, nil
	// The tail of "100829" reads as 829 hPa, so such a value needs a neighbour that agrees.
	if guessed && math.Abs(reading.PressurePa-t.lastPa) >= agreePa {
		t.doubted = &reading
		return
	}
	t.lastPa = reading.PressurePa
	use(reading)
}

func (t *textReader) flush(use func(model.Baro)) {
	if t.doubted != nil && t.lastPa == 0 {
		use(*t.doubted)
	}
	t.doubted = nil
}
