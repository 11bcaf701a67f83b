package main

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"plumbline/fuser/model"
	"plumbline/internal/recording"
	"plumbline/internal/recording/field"
	"plumbline/internal/recording/table"
	"plumbline/internal/text/help"
)

// recordingFlags settle what a recording leaves open.
type recordingFlags struct {
	options recording.Options
	columns []string
	start   string
}

func (f *recordingFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Reading recordings")()
	o := &f.options
	flags.StringSliceVar(&f.columns, "columns", nil, "`columns` by name or number, where a header is not recognised: time=1,pressure=Sensor2")
	flags.Func("time-unit", "`unit` of a file's times: s, ms, us or ns", oneOf(&o.TimeUnit, field.TimeUnits, "s, ms, us or ns"))
	flags.Func("pressure-unit", "`unit` of a file's pressures: Pa, hPa, kPa, mmHg, inHg, bar or psi",
		oneOf(&o.PressureUnit, field.PressureUnits, "Pa, hPa, kPa, mmHg, inHg, bar or psi"))
	flags.Func("decimal", "the decimal `mark`, which settles 1,234: point or comma",
		oneOf(&o.Decimal, map[string]field.Mark{"point": field.Point, "comma": field.Comma}, "point or comma"))
	flags.Func("date-order", "the `order` that settles 01/02/2025: dmy or mdy",
		oneOf(&o.DateOrder, map[string]field.DateOrder{"dmy": field.DayFirst, "mdy": field.MonthFirst}, "dmy or mdy"))
	flags.Func("time-zone", "`zone` of dates that name none: Europe/Berlin, +01:00 or local (default UTC)", func(text string) (err error) {
		o.Zone, err = field.Zone(text)
		return err
	})
	flags.StringVar(&f.start, "start", "", "the `time` at which a file without dates began, such as 2025-12-06T05:46:40Z")
	flags.Func("height-datum", "`datum` of a file's GNSS heights: ellipsoid or sea-level",
		oneOf(&o.Datum, map[string]table.Datum{"ellipsoid": table.Ellipsoid, "sealevel": table.SeaLevel}, "ellipsoid or sea-level"))
	flags.Func("geoid-separation", "height of sea level above the ellipsoid in `metres`, to use sea-level heights", func(text string) error {
		const widestM = 110
		metres, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		if err != nil || !(math.Abs(metres) <= widestM) {
			return fmt.Errorf("give metres, from -%d to %d", widestM, widestM)
		}
		o.GeoidM = model.Some(metres)
		return nil
	})
	flags.Float64Var(&o.BaroRateHz, "baro-rate", 0, "rate in `Hz` of a barometer's capture, which has no times (default: the protocol's usual one)")
	flags.StringVar(&o.Device, "only-device", "", "`name` of the device to read from an export of several")
}

// oneOf sets a value by any of its squashed spellings.
func oneOf[T comparable](target *T, choices map[string]T, words string) func(string) error {
	return func(text string) error {
		choice, known := choices[field.Squash(text)]
		if !known {
			return errors.New("give " + words)
		}
		*target = choice
		return nil
	}
}

// load shows no progress if results go to the terminal, where the two would mix.
func (f *recordingFlags) load() (recording.Options, error) {
	options := f.options
	options.Log = slog.Default()
	if !isTerminal(os.Stdout) {
		options.Progress = terminalProgress()
	}
	const slowestHz, fastestHz = 0.001, 1000
	if hz := options.BaroRateHz; hz != 0 && !(hz >= slowestHz && hz <= fastestHz) {
		return options, fmt.Errorf("--baro-rate must be from %v to %v Hz", slowestHz, fastestHz)
	}
	for _, text := range f.columns {
		mapping, err := table.ParseMapping(text)
		if err != nil {
			return options, fmt.Errorf("--columns: %w", err)
		}
		options.Columns = append(options.Columns, mapping)
	}
	if f.start != "" {
		dates := field.Dates{Zone: options.Zone, Order: options.DateOrder}
		startMs, err := dates.Parse(f.start)
		if seconds, numberErr := strconv.ParseFloat(f.start, 64); numberErr == nil {
			startMs, err = field.WholeMs(seconds*1000), nil
		}
		if err != nil || dates.Dateless || model.ValidateTime(startMs) != nil {
			return options, fmt.Errorf("--start %q is neither Unix seconds nor a date and time such as 2025-12-06T05:46:40Z", f.start)
		}
		options.Start = time.UnixMilli(startMs)
	}
	return options, nil
}
