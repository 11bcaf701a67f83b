package field

import (
	"fmt"
	"math"

	"plumbline/fuser/model"
)

// Kind says which part of a Record is set. Within one millisecond, records come in this order.
type Kind uint8

// The kinds.
const (
	KindCarrier Kind = iota + 1
	KindReading
	KindAccel
	KindSetFloor
)

// Record is one thing that a recording says of a device.
type Record struct {
	Kind Kind
	// TimeMs is also in Reading or Accel.
	TimeMs int64
	Device string

	Reading model.Reading
	Accel   model.Accel
	Floor   int
	Carrier model.Carrier
}

// IsPressure reports whether r is a barometer's reading.
func (r *Record) IsPressure() bool { return r.Kind == KindReading && !r.Reading.IsFix }

// SetTime moves the record, and what it holds.
func (r *Record) SetTime(timeMs int64) {
	switch r.TimeMs = timeMs; {
	case r.Kind == KindAccel:
		r.Accel.TimeMs = timeMs
	case r.Reading.IsFix:
		r.Reading.Fix.TimeMs = timeMs
	case r.Kind == KindReading:
		r.Reading.Baro.TimeMs = timeMs
	}
}

// Before orders by time, then by kind with a fix before a pressure, then by device.
func (r *Record) Before(other *Record) bool {
	switch {
	case r.TimeMs != other.TimeMs:
		return r.TimeMs < other.TimeMs
	case r.Kind != other.Kind:
		return r.Kind < other.Kind
	case r.Reading.IsFix != other.Reading.IsFix:
		return r.Reading.IsFix
	}
	return r.Device < other.Device
}

// Validate says why the record cannot be real, or returns nil.
func (r *Record) Validate() error {
	switch {
	case r.Reading.IsFix:
		return r.Reading.Fix.Validate()
	case r.Kind == KindReading:
		return r.Reading.Baro.Validate()
	case r.Kind == KindAccel:
		return r.Accel.Validate()
	}
	if err := r.Carrier.Validate(); err != nil {
		return err
	}
	return model.ValidateTime(r.TimeMs)
}

// Floor turns the number of a set_floor into a whole one.
func Floor(value float64) (int, error) {
	const highest = 1000
	if value != math.Trunc(value) || math.Abs(value) > highest {
		return 0, fmt.Errorf("set_floor %v is not a whole number from -%d to %d", value, highest, highest)
	}
	return int(value), nil
}

// Wanted says which records a reader should give.
type Wanted struct {
	Accel   bool
	Devices Devices
}
