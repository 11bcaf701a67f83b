package bridge

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"plumbline/internal/bus/message"
	"plumbline/internal/recording/field"
)

// Mapping makes a device of what some firmware publishes.
type Mapping struct {
	Topic string
	// Field is a path such as BMP280.Pressure. If it is empty, the payload is a number or has just one pressure.
	Field string
	// Unit, if it is not stated, is the payload's own, or else follows from the number's size.
	Unit field.Unit
	To   message.Topic
}

const mappingExample = "topic=tele/attic/SENSOR,device=home/attic"

// ParseMapping reads topic=TOPIC,device=SITE/NAME, with field=PATH, unit=UNIT and kind=reference as options.
func ParseMapping(text string) (Mapping, error) {
	m, seen := Mapping{To: message.Topic{Kind: message.KindBaro}}, map[string]bool{}
	for part := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(part, "=")
		if key, value = strings.TrimSpace(key), strings.TrimSpace(value); seen[key] {
			return m, fmt.Errorf("%s is given twice: each barometer takes a setting of its own", key)
		}
		switch seen[key] = true; key {
		case "topic":
			m.Topic = value
		case "field":
			m.Field = value
		case "device":
			m.To.Site, m.To.Name, _ = strings.Cut(value, "/")
		case "unit":
			if m.Unit = field.PressureUnits[field.Squash(value)]; !m.Unit.Stated() {
				return m, fmt.Errorf("unit %.20q is not Pa, hPa, kPa, mmHg, inHg, bar or psi", value)
			}
		case "kind":
			if m.To.Kind = message.Kind(value); m.To.Kind != message.KindBaro && m.To.Kind != message.KindReference {
				return m, fmt.Errorf("kind %.20q is neither baro nor reference", value)
			}
		default:
			return m, fmt.Errorf("%.40q is not topic, device, field, unit or kind: write %s", key, mappingExample)
		}
	}
	switch {
	case m.Topic == "" || m.To.Name == "":
		return m, errors.New("give a topic, and a device with its site: " + mappingExample)
	case strings.ContainsAny(m.Topic, "+#") || strings.ContainsFunc(m.Topic, unicode.IsControl):
		return m, errors.New("the topic must be one barometer's, without + or #")
	case strings.HasPrefix(m.Topic, "plumb/"):
		return m, errors.New("topics under plumb/ are Plumbline's own: have the firmware use another")
	}
	return m, m.To.Validate()
}
