package flightlog

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/device/mavlink"
)

const (
	// earliestDateUs is the start of 2005. A smaller time counts from a boot.
	earliestDateUs = 1_104_537_600_000_000
	maxSensors     = 1024
)

// File is a log, or one of its tables. Open is called up to three times, and the caller closes what it gave.
type File struct {
	Name string
	Open func() (io.Reader, error)
}

// Options say how to read a log.
type Options struct {
	// GeoidM is the height of sea level above the ellipsoid, for a log that does not state it.
	GeoidM model.Optional[float64]
	// System is the vehicle to read from a telemetry log of several.
	System string
	Log    *slog.Logger
}

// Log is a flight's barometer and receiver.
type Log struct {
	// Readers has one for each of the two that the log has.
	Readers     []*Reader
	HasPressure bool
	// Dated says that times are Unix time. Otherwise they count from the boot, and start at FirstMs.
	Dated   bool
	FirstMs int64
}

type sensorKey struct {
	from mavlink.Address
	name string
}

// sensor is what the first pass learns of one.
type sensor struct {
	sensorKey
	file  File
	isFix bool
	rank  int
	// worth adds up the grade of one sample in each second.
	worth, lastSecond int64
	firstUs           int64
	// zeroUs is the Unix time at which the log's clock read zero, and agreed that two epochs in a row say so.
	zeroUs int64
	agreed bool
}

func (s *sensor) add(next *sample) {
	grade := next.Grade()
	if grade == 0 || next.timeUs < 0 {
		return
	}
	if s.rank = next.Rank; s.worth == 0 {
		s.firstUs = next.timeUs
	}
	if second := next.timeUs / 1e6; second != s.lastSecond || s.worth == 0 {
		s.worth, s.lastSecond = s.worth+int64(grade), second
	}
	// A receiver without a fix makes its date up.
	if grade > 1 && !s.agreed && next.unixUs > earliestDateUs && model.ValidateTime(next.unixUs/1000) == nil {
		zeroUs := next.unixUs - next.timeUs
		if s.agreed = s.zeroUs != 0 && max(zeroUs-s.zeroUs, s.zeroUs-zeroUs) < 500_000; !s.agreed {
			s.zeroUs = zeroUs
		}
	}
}

// Open reads through a log, which is several files only as ULogCSV, and chooses its sensors.
func Open(format Format, files []File, options Options) (*Log, error) {
	found := map[sensorKey]*sensor{}
	for _, file := range files {
		if err := survey(format, file, found, options.Log); err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name, err)
		}
	}
	sensors := slices.SortedFunc(maps.Values(found), func(a, b *sensor) int {
		return cmp.Or(cmp.Compare(a.from.System, b.from.System), cmp.Compare(a.from.Component, b.from.Component), cmp.Compare(a.rank, b.rank))
	})
	sensors = slices.DeleteFunc(sensors, func(s *sensor) bool { return s.worth == 0 })
	if len(sensors) == 0 {
		return nil, fmt.Errorf("%s: this autopilot's log has no usable pressure and no fixes: it is cut short or damaged, or they were not logged", files[0].Name)
	}
	if format == Telemetry {
		var err error
		if sensors, err = oneVehicle(sensors, options.System); err != nil {
			return nil, fmt.Errorf("%s: %w", files[0].Name, err)
		}
	}
	log, zeroUs := &Log{FirstMs: sensors[0].firstUs / 1000}, int64(0)
	for _, isFix := range []bool{true, false} {
		chosen := choose(sensors, isFix, options.Log)
		if chosen == nil {
			continue
		}
		data, err := chosen.file.Open()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", chosen.file.Name, err)
		}
		zeroUs = cmp.Or(zeroUs, chosen.zeroUs)
		log.HasPressure, log.FirstMs = !isFix, min(log.FirstMs, chosen.firstUs/1000)
		log.Readers = append(log.Readers, newReader(format, chosen, data, zeroUs, options))
	}
	log.Dated = zeroUs != 0 || log.FirstMs > earliestDateUs/1000
	return log, nil
}

func survey(format Format, file File, found map[sensorKey]*sensor, log *slog.Logger) error {
	data, err := file.Open()
	if err != nil {
		return err
	}
	d := format.decoder(data, file.Name)
	for {
		next, err := d.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		key := sensorKey{next.from, next.Sensor}
		if found[key] == nil {
			if len(found) == maxSensors {
				return fmt.Errorf("the log has more than %d sensors", maxSensors)
			}
			found[key] = &sensor{sensorKey: key, file: file, isFix: next.IsFix}
		}
		if found[key].file.Name != file.Name {
			return fmt.Errorf("%s is a table of the same sensor: name the files of one flight", found[key].file.Name)
		}
		found[key].add(&next)
	}
	if t, isTelemetry := d.(*telemetry); isTelemetry {
		maps.DeleteFunc(found, func(key sensorKey, _ *sensor) bool { return t.bystanders[key.from] })
	}
	if damaged := d.progress().damaged; damaged > 0 {
		log.Warn("passing over damage in the log", "file", file.Name, "places", damaged)
	}
	if d.progress().lost {
		log.Info("the log does not end with a whole message, as after a power cut", "file", file.Name)
	}
	return nil
}

// oneVehicle keeps the sensors of the system that was asked for, or of the only one with a barometer.
func oneVehicle(sensors []*sensor, wanted string) ([]*sensor, error) {
	system := func(s *sensor) string { return strconv.Itoa(int(s.from.System)) }
	anyPressure := slices.ContainsFunc(sensors, func(s *sensor) bool { return !s.isFix })
	var systems []string
	for _, s := range sensors {
		if !s.isFix || !anyPressure {
			systems = append(systems, system(s))
		}
	}
	switch systems = slices.Compact(systems); {
	case wanted == "" && len(systems) > 1:
		return nil, fmt.Errorf("the log holds several vehicles, the systems %s: choose one with --only-device", strings.Join(systems, ", "))
	case wanted == "":
		wanted = systems[0]
	case !slices.Contains(systems, wanted):
		return nil, fmt.Errorf("the log has no system %.64q, only %s", wanted, strings.Join(systems, ", "))
	}
	return slices.DeleteFunc(sensors, func(s *sensor) bool { return system(s) != wanted }), nil
}

// choose returns the first sensor of a kind that is worth nearly as much as the best, or nil.
// Two are never mixed: barometers differ by metres, and antennas stand apart.
func choose(sensors []*sensor, isFix bool, log *slog.Logger) *sensor {
	var names []string
	var best int64
	for _, s := range sensors {
		if s.isFix == isFix {
			names, best = append(names, s.name), max(best, s.worth)
		}
	}
	for _, s := range sensors {
		if s.isFix == isFix && s.worth >= best-best/5-1 {
			if len(names) > 1 {
				log.Info("reading one of several sensors", "file", s.file.Name, "sensor", s.name, "of", strings.Join(names, ", "))
			}
			return s
		}
	}
	return nil
}
