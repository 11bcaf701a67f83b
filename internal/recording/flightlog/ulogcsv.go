package flightlog

import (
	"bufio"
	"bytes"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"plumbline/internal/recording/field"
	"plumbline/internal/text/textfile"
)

// ulog2csv writes LOG_TOPIC_INSTANCE.csv.
var (
	sensorTableName = regexp.MustCompile(`^(.*?)(` + strings.Join(px4Topics, "|") + `)_(\d{1,2})\.csv(?:\.gz)?$`)
	anyTableName    = regexp.MustCompile(`^[a-z][a-z0-9_]*_\d{1,2}\.csv(?:\.gz)?$`)
)

// TablePrefix returns what the names of one log's tables begin with, if name is that of a sensor's table.
func TablePrefix(name string) (prefix string, found bool) {
	match := sensorTableName.FindStringSubmatch(filepath.Base(name))
	if match == nil {
		return "", false
	}
	return match[1], true
}

// IsTableOf reports whether a file is named as any table of the log with that prefix.
func IsTableOf(prefix, name string) bool {
	rest, found := strings.CutPrefix(filepath.Base(name), prefix)
	return found && anyTableName.MatchString(rest)
}

// px4TopicOf tells a topic by its columns, or returns "".
func px4TopicOf(header []string) string {
	has := func(names ...string) bool {
		return !slices.ContainsFunc(names, func(name string) bool { return columnOf(header, name) < 0 })
	}
	switch {
	case !has("timestamp"):
	case has("baro_pressure_pa"):
		return "vehicle_air_data"
	case has("pressure", "temperature", "error_count"), has("pressure", "timestamp_sample", "device_id"):
		return "sensor_baro"
	case has("baro_alt_meter", "baro_timestamp_relative"):
		return "sensor_combined"
	case has("fix_type", "time_utc_usec", "satellites_used"):
		return "vehicle_gps_position"
	}
	return ""
}

// maxTitleLines may stand above a table's header.
const maxTitleLines = 8

func isULogCSV(text []byte) bool {
	lines := bytes.SplitN(text, []byte("\n"), maxTitleLines+2)
	return slices.ContainsFunc(lines[:min(len(lines), maxTitleLines+1)], func(line []byte) bool {
		return px4TopicOf(split(string(line), separatorOf(string(line)), 0)) != ""
	})
}

// ulogCSV reads one topic's table.
type ulogCSV struct {
	position
	lines     field.Lines
	name      string
	header    []string
	separator byte
	sensor    px4Sensor
}

func newULogCSV(data *bufio.Reader, name string) *ulogCSV {
	return &ulogCSV{lines: field.Lines{Text: textfile.Decode(data)}, name: name}
}

func (u *ulogCSV) next() (sample, error) {
	for {
		line, err := u.lines.Next()
		if u.record = u.lines.Number; err != nil {
			return sample{}, err
		}
		if u.header == nil {
			u.readHeader(line)
			continue
		}
		switch cells := split(line, u.separator, len(u.header)); {
		case strings.Join(cells, "") == "":
		case len(cells) != len(u.header):
			u.damaged++
		default:
			ungroup(cells, cells[columnOf(u.header, "timestamp")])
			if s, found := u.sensor.sample(textRow(u.header, cells)); found {
				return s, nil
			}
		}
	}
}

func (u *ulogCSV) readHeader(line string) {
	u.separator = separatorOf(line)
	header, instance := split(line, u.separator, 0), 0
	topic := px4TopicOf(header)
	if topic == "" {
		return
	}
	if match := sensorTableName.FindStringSubmatch(filepath.Base(u.name)); match != nil {
		// The two topics of receivers have the same columns.
		if instance, _ = strconv.Atoi(match[3]); topic == "vehicle_gps_position" && match[2] == "sensor_gps" {
			topic = match[2]
		}
	}
	u.header, u.sensor = header, newPX4Sensor(topic, instance)
}
