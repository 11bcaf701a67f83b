package baro

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

const (
	iioName = "iio"
	// IIORoot is where Linux lists its Industrial I/O devices.
	IIORoot = "/sys/bus/iio/devices"
)

// IsIIO tells iio, iio:NAME and a directory from the address of a port.
func IsIIO(address string) bool {
	info, err := os.Stat(address)
	return address == iioName || strings.HasPrefix(address, iioName+":") || strings.Contains(address, "/iio:device") || err == nil && info.IsDir()
}

// IIO is a barometer that a kernel driver reads.
type IIO struct {
	Dir, Name string
	// Each channel is the start of its files' paths.
	pressure, temperature string
}

// ListIIO returns the barometers at or just below a directory.
func ListIIO(root string) (found []IIO) {
	dirs := []string{root}
	entries, _ := os.ReadDir(root)
	for _, entry := range entries {
		dirs = append(dirs, filepath.Join(root, entry.Name()))
	}
	for _, dir := range dirs {
		if pressure := findChannel(dir, "in_pressure"); pressure != "" {
			name, _ := os.ReadFile(filepath.Join(dir, "name"))
			found = append(found, IIO{dir, cmp.Or(strings.TrimSpace(string(name)), filepath.Base(dir)), pressure, findChannel(dir, "in_temp")})
		}
	}
	return found
}

// FindIIO takes iio for the first barometer, iio:bmp280 or iio:device1 for a certain one, or a directory.
func FindIIO(address string) (IIO, error) {
	root, wanted := IIORoot, strings.TrimPrefix(strings.TrimPrefix(address, iioName), ":")
	if address != iioName && !strings.HasPrefix(address, iioName+":") {
		root, wanted = address, ""
	} else if strings.ContainsRune(wanted, '/') {
		root, wanted = wanted, ""
	}
	found := ListIIO(root)
	at := slices.IndexFunc(found, func(d IIO) bool {
		return wanted == "" || strings.EqualFold(d.Name, wanted) || filepath.Base(d.Dir) == address
	})
	if at < 0 {
		return IIO{}, fmt.Errorf("unplugged: no such barometer in %s; check the wiring and the dtoverlay line", root)
	}
	return found[at], nil
}

func findChannel(dir, kind string) string {
	for _, number := range []string{"", "0", "1", "2", "3"} {
		for _, suffix := range []string{"_input", "_raw"} {
			if _, err := os.Stat(filepath.Join(dir, kind+number+suffix)); err == nil {
				return filepath.Join(dir, kind+number)
			}
		}
	}
	return ""
}

// RaiseRate has a sensor that measures at a pace of its own keep up with a reader: a DPS310 starts
// at 1 Hz, and a read waits for its next measurement. Other sensors are left as they are.
func (d IIO) RaiseRate(rateHz float64) error {
	settings := []string{d.pressure + "_sampling_frequency", filepath.Join(d.Dir, "sampling_frequency")}
	if d.temperature != "" {
		settings = append(settings, d.temperature+"_sampling_frequency")
	}
	for _, path := range settings {
		nowHz, err := readNumber(path)
		if err != nil {
			continue
		}
		if offeredHz := offeredRateHz(path, rateHz); offeredHz > nowHz {
			value := strconv.FormatFloat(offeredHz, 'f', -1, 64)
			if err := os.WriteFile(path, []byte(value), 0); err != nil {
				return fmt.Errorf("the barometer measures at only %v Hz: as root, write %s to %s: %w", nowHz, value, path, err)
			}
		}
	}
	return nil
}

// offeredRateHz returns the lowest rate that is enough, or else the highest.
func offeredRateHz(setting string, wantedHz float64) float64 {
	var offered []float64
	text, _ := os.ReadFile(setting + "_available")
	for word := range strings.FieldsSeq(string(text)) {
		if hz, err := strconv.ParseFloat(word, 64); err == nil {
			offered = append(offered, hz)
		}
	}
	if len(offered) == 0 {
		// The DPS310's driver lists none, and rounds down to one of these.
		offered = []float64{1, 2, 4, 8, 16, 32, 64, 128}
	}
	slices.Sort(offered)
	at, _ := slices.BinarySearch(offered, wantedHz)
	return offered[min(at, len(offered)-1)]
}

// Read takes one reading, which has no time. The temperature costs a second conversion, so it is optional.
func (d IIO) Read(withTemperature bool) (model.Baro, error) {
	kPa, err := readChannel(d.pressure)
	if err != nil {
		return model.Baro{}, err
	}
	reading := model.Baro{PressurePa: kPa * 1000}
	if withTemperature && d.temperature != "" {
		if milliC, err := readChannel(d.temperature); err == nil {
			reading.TemperatureC = model.Some(milliC / 1000)
		}
	}
	return checked(reading)
}

func readChannel(channel string) (float64, error) {
	if value, err := readNumber(channel + "_input"); !errors.Is(err, fs.ErrNotExist) {
		return value, err
	}
	// Numbered channels may share one offset and scale.
	attribute := func(suffix string) (float64, error) {
		value, err := readNumber(channel + suffix)
		if errors.Is(err, fs.ErrNotExist) {
			return readNumber(strings.TrimRight(channel, "0123") + suffix)
		}
		return value, err
	}
	raw, rawErr := readNumber(channel + "_raw")
	scale, scaleErr := attribute("_scale")
	offset, offsetErr := attribute("_offset")
	if errors.Is(offsetErr, fs.ErrNotExist) {
		offsetErr = nil
	}
	return (raw + offset) * scale, cmp.Or(rawErr, scaleErr, offsetErr)
}

func readNumber(path string) (float64, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	value, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	if err != nil {
		return 0, fmt.Errorf("%s holds no number", path)
	}
	return value, nil
}
