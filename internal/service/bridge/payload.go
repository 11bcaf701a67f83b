package bridge

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/recording/field"
)

const (
	maxPayloadBytes = 16 << 10
	maxDepth        = 6
)

// pressureNames leave out Tasmota's SeaPressure and its like, which are corrected to sea level.
var pressureNames = []string{"pressure", "airpressure", "atmosphericpressure", "barometricpressure", "press", "pres", "baro", "pa"}

// leaves holds the text of a payload's values by path. A payload that is no object has the path "".
type leaves map[string]string

func (l leaves) add(path string, data []byte, depth int) {
	var members map[string]json.RawMessage
	var items []json.RawMessage
	join := func(name string) string { return strings.TrimPrefix(path+"."+name, ".") }
	switch {
	case depth > maxDepth || len(data) == 0:
	case data[0] == '{' && json.Unmarshal(data, &members) == nil:
		for name, member := range members {
			l.add(join(name), member, depth+1)
		}
	case data[0] == '[' && json.Unmarshal(data, &items) == nil:
		for i, item := range items {
			l.add(join(strconv.Itoa(i)), item, depth+1)
		}
	default:
		l[path] = strings.Trim(string(data), `" `)
	}
}

// find ignores the case of letters.
func (l leaves) find(path string) (text string, found bool) {
	if text, found = l[path]; found {
		return text, true
	}
	for _, other := range slices.Sorted(maps.Keys(l)) {
		if strings.EqualFold(other, path) {
			return l[other], true
		}
	}
	return "", false
}

// pressurePath returns that of the payload's only pressure.
func (l leaves) pressurePath() (string, error) {
	if _, bare := l[""]; bare {
		return "", nil
	}
	paths := slices.DeleteFunc(slices.Sorted(maps.Keys(l)), func(path string) bool {
		name := field.Squash(path[strings.LastIndex(path, ".")+1:])
		unit, suffixed := strings.CutPrefix(name, "pressure")
		return !slices.Contains(pressureNames, name) && (!suffixed || !field.PressureUnits[unit].Stated())
	})
	switch len(paths) {
	case 0:
		return "", fmt.Errorf("no field is named as a pressure: give field= with one of %s", l.names())
	case 1:
		return paths[0], nil
	}
	return "", fmt.Errorf("there are several pressures: give field= with one of %.300s", strings.Join(paths, ", "))
}

func (l leaves) names() string {
	return fmt.Sprintf("%.300s", strings.Join(slices.Sorted(maps.Keys(l)), ", "))
}

// read returns a payload's reading, without a time, and the unit that it took. An error is a *message.Fault.
func (m Mapping) read(payload []byte) (model.Baro, field.Unit, error) {
	if len(payload) > maxPayloadBytes {
		return model.Baro{}, field.Unit{}, &message.Fault{Cause: message.TooLarge, Err: fmt.Errorf("the payload is over the limit of %d bytes", maxPayloadBytes)}
	}
	values := leaves{}
	values.add("", bytes.Trim(payload, " \t\r\n\x00"), 0)
	path, value, unit, err := m.pressure(values)
	if err != nil {
		return model.Baro{}, unit, &message.Fault{Cause: message.Malformed, Err: err}
	}
	reading := model.Baro{PressurePa: field.Round(unit.Convert(value))}
	if !unit.Stated() {
		err = fmt.Errorf("%v is no likely pressure in Pa, hPa or kPa: give unit=", value)
	} else {
		err = reading.Validate()
	}
	if err != nil {
		return model.Baro{}, unit, &message.Fault{Cause: message.Impossible, Err: err}
	}
	warm := reading
	if warm.TemperatureC = values.temperatureBeside(path); warm.Validate() == nil {
		reading = warm
	}
	return reading, unit, nil
}

func (m Mapping) pressure(values leaves) (path string, value float64, unit field.Unit, err error) {
	if path = m.Field; path == "" {
		if path, err = values.pressurePath(); err != nil {
			return "", 0, unit, err
		}
	}
	text, found := values.find(path)
	if bare, isBare := values[""]; !found && isBare {
		return "", 0, unit, fmt.Errorf("the payload %.40q is no JSON object, so it has no field %s", bare, path)
	} else if !found {
		return "", 0, unit, fmt.Errorf("there is no field %s, only %s", path, values.names())
	}
	number, suffix, _ := strings.Cut(text, " ")
	if value, err = strconv.ParseFloat(number, 64); err != nil {
		return "", 0, unit, fmt.Errorf("the pressure %.40q is not a number", text)
	}
	tasmotaUnit, _ := values.find("PressureUnit")
	_, inName, _ := strings.Cut(field.Squash(path[strings.LastIndex(path, ".")+1:]), "pressure")
	unit = m.Unit
	for _, name := range []string{suffix, inName, tasmotaUnit} {
		if !unit.Stated() {
			unit = field.PressureUnits[field.Squash(name)]
		}
	}
	if !unit.Stated() {
		unit = unitBySize(value)
	}
	return path, value, unit, nil
}

// unitBySize keeps to what is found up to 5,000 m, so that 30 inHg is not taken for kPa.
func unitBySize(value float64) field.Unit {
	const lowestPa, highestPa = 50_000, 126_000
	for _, unit := range []field.Unit{field.Pascals, field.Hectopascals, field.Kilopascals} {
		if pa := unit.Convert(value); pa >= lowestPa && pa <= highestPa {
			return unit
		}
	}
	return field.Unit{}
}

func (l leaves) temperatureBeside(pressurePath string) model.Optional[float64] {
	text, _ := l.find(pressurePath[:strings.LastIndex(pressurePath, ".")+1] + "temperature")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return model.Optional[float64]{}
	}
	tasmotaUnit, _ := l.find("TempUnit")
	return model.Some(field.Round(field.TemperatureUnits[field.Squash(tasmotaUnit)].Convert(value)))
}
