package influx

import (
	"strconv"
	"strings"

	"plumbline/internal/store"
)

// quoted escapes text within double quotes, in line protocol and in InfluxQL alike.
var quoted = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", " ")

func identifier(name string) string { return `"` + quoted.Replace(name) + `"` }

// lineProtocol writes tags unescaped: package message lets no name through that would need it.
func lineProtocol(points []store.Point) string {
	const typicalLineBytes = 128
	lines := make([]byte, 0, typicalLineBytes*len(points))
	for i := range points {
		p := &points[i]
		if i > 0 {
			lines = append(lines, '\n')
		}
		lines = append(lines, p.Measurement.Name...)
		// InfluxDB is fastest with tags in the order of their keys.
		lines = append(append(lines, ",device="...), p.Name...)
		if p.Kind != "" {
			lines = append(append(lines, ",kind="...), p.Kind...)
		}
		lines = append(append(lines, ",mission="...), p.Mission...)
		lines = append(append(lines, ",site="...), p.Site...)
		separator := byte(' ')
		for j, field := range p.Measurement.Fields {
			if p.Values[j].Valid {
				lines = append(append(append(lines, separator), field.Name...), '=')
				lines, separator = appendValue(lines, field.Type, p.Values[j]), ','
			}
		}
		lines = strconv.AppendInt(append(lines, ' '), p.TimeMs, 10)
	}
	return string(lines)
}

func appendValue(line []byte, kind store.Type, value store.Value) []byte {
	switch kind {
	case store.Integer:
		return append(strconv.AppendInt(line, int64(value.Number), 10), 'i')
	case store.Bool:
		return strconv.AppendBool(line, value.Number != 0)
	case store.Text:
		return append(line, identifier(value.Text)...)
	default:
		return strconv.AppendFloat(line, value.Number, 'g', -1, 64)
	}
}
