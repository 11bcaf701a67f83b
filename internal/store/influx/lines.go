package influx

import (
	"strconv"
	"strings"

	"plumbline/internal/store"
	"plumbline/internal/text/decimal"
)

// quoted escapes text within double quotes, in line protocol and in InfluxQL alike.
var quoted = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", " ")

func identifier(name string) string { return `"` + quoted.Replace(name) + `"` }

// AppendLines adds the points in line protocol, with times in milliseconds. It writes tags
// unescaped: package message lets no name through that would need it.
func AppendLines(lines []byte, points []store.Point) []byte {
	var key []byte
	for i := range points {
		p := &points[i]
		if i > 0 && sameSeries(p, &points[i-1]) {
			lines = append(lines, key...)
		} else {
			start := len(lines)
			lines = appendKey(lines, p)
			key = lines[start:]
		}
		separator := byte(' ')
		for j, field := range p.Measurement.Fields {
			if p.Values[j].Valid {
				lines = append(append(append(lines, separator), field.Name...), '=')
				lines, separator = appendValue(lines, field.Type, p.Values[j]), ','
			}
		}
		if isCounted(p.Measurement) {
			lines = append(strconv.AppendInt(append(lines, ","+countField+"="...), int64(countOf(p.Values)), 10), 'i')
		}
		lines = append(strconv.AppendInt(append(lines, ' '), p.TimeMs, 10), '\n')
	}
	return lines
}

func sameSeries(a, b *store.Point) bool {
	return a.Measurement == b.Measurement && a.Device == b.Device && a.Mission == b.Mission && a.Kind == b.Kind
}

// appendKey puts the tags in the order of their keys, with which InfluxDB is fastest.
func appendKey(line []byte, p *store.Point) []byte {
	line = append(append(append(line, p.Measurement.Name...), ",device="...), p.Name...)
	if p.Kind != "" {
		line = append(append(line, ",kind="...), p.Kind...)
	}
	line = append(append(line, ",mission="...), p.Mission...)
	return append(append(line, ",site="...), p.Site...)
}

func appendValue(line []byte, kind store.Type, value store.Value) []byte {
	switch kind {
	case store.Integer:
		return append(strconv.AppendInt(line, int64(value.Number), 10), 'i')
	case store.Bool:
		return strconv.AppendBool(line, value.Number != 0)
	case store.Text:
		return append(append(append(line, '"'), quoted.Replace(value.Text)...), '"')
	default:
		return decimal.Append(line, value.Number)
	}
}
