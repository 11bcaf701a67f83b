// Package flightlog reads autopilots' logs: PX4's ULog and the tables that ulog2csv makes of it,
// ArduPilot's DataFlash in binary and text, and MAVLink's telemetry log. docs/files.md describes them.
//
// A log is read once to choose a barometer and a receiver and to find the date, and then once for each of the two.
//
// The first sensor is chosen unless it covers a fifth less of the flight than another; a second with a fix
// counts double, and one with RTK triple. A height of zero, or equal to that above sea level, is missing.
package flightlog

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math"

	"plumbline/internal/device/mavlink"
)

// Format is a kind of log. The zero Format is none.
type Format int

// The formats.
const (
	ULog Format = iota + 1
	ULogCSV
	DataFlash
	DataFlashText
	Telemetry
)

// Detect tells the format from a file's first bytes, as they lie and as text.
func Detect(head, text []byte) Format {
	switch {
	case bytes.HasPrefix(head, ulogMagic), bytes.HasPrefix(head, ulogEncryptedMagic):
		return ULog
	case isDataFlash(head):
		return DataFlash
	case isULogCSV(text):
		return ULogCSV
	case dataFlashTextFormat.Match(text):
		return DataFlashText
	case isTelemetry(head):
		return Telemetry
	}
	return 0
}

// sample is a reading of any of a log's sensors.
type sample struct {
	mavlink.Sample
	// from is the sender, in a telemetry log.
	from mavlink.Address
	// timeUs is by the log's clock, and unixUs by the receiver's, or 0.
	timeUs, unixUs int64
	// onEllipsoid says that the solution's SeaLevelM is really above the ellipsoid.
	onEllipsoid bool
	// deviceID is the sensor that PX4 has voted for, or 0.
	deviceID float64
}

// decoder is a format's reader.
type decoder interface {
	// next returns io.EOF after the last sample.
	next() (sample, error)
	progress() *position
}

// position is how far a decoder has come.
type position struct {
	// record is the line or the message, from 1.
	record int
	// damaged counts the places that were passed over. lost says that one has not ended yet.
	damaged int
	lost    bool
}

// found notes a whole binary message.
func (p *position) found() {
	if p.lost {
		p.damaged++
	}
	p.record, p.lost = p.record+1, false
}

func (p *position) progress() *position { return p }

func (f Format) decoder(data io.Reader, name string) decoder {
	// The buffer holds the longest message of any format, and the start of the next.
	buffered := bufio.NewReaderSize(data, 1<<17)
	switch f {
	case ULog:
		return newULog(buffered)
	case ULogCSV:
		return newULogCSV(buffered, name)
	case DataFlash:
		return &dataFlash{data: buffered}
	case DataFlashText:
		return newDataFlashText(buffered)
	default:
		return &telemetry{data: buffered}
	}
}

// peek returns fewer bytes, and no error, at the end of the file.
func peek(data *bufio.Reader, count int) ([]byte, error) {
	head, err := data.Peek(count)
	if errors.Is(err, io.EOF) && len(head) > 0 {
		err = nil
	}
	return head, err
}

// row gives a message's numbers by name, and NaN for one that it lacks.
type row func(name string) float64

// first returns the first of some fields that the message has.
func (r row) first(names ...string) float64 {
	for _, name := range names {
		if value := r(name); !math.IsNaN(value) {
			return value
		}
	}
	return math.NaN()
}

// whole turns what is no number, or is absurd, into -1.
func whole(value float64) int64 {
	if !(math.Abs(value) < 1e17) {
		return -1
	}
	return int64(math.Round(value))
}
