package message

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"plumbline/fuser/model"
)

// IMU is the payload of an imu topic.
type IMU struct {
	Mission  string
	Readings []model.Accel

	wire imuWire
}

type imuWire struct {
	Mission string `json:"mission"`
	TimesMs series `json:"t_ms"`
	X       series `json:"ax_mps2"`
	Y       series `json:"ay_mps2"`
	Z       series `json:"az_mps2"`
}

// MarshalJSON always writes arrays.
func (m *IMU) MarshalJSON() ([]byte, error) {
	wire := imuWire{Mission: m.Mission}
	for _, r := range m.Readings {
		wire.TimesMs, wire.X, wire.Y, wire.Z = append(wire.TimesMs, float64(r.TimeMs)), append(wire.X, r.XMps2), append(wire.Y, r.YMps2), append(wire.Z, r.ZMps2)
	}
	return json.Marshal(wire)
}

// UnmarshalJSON only takes the fields in; check makes readings of them.
func (m *IMU) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, &m.wire) }

// check keeps the good readings, and returns an error if there were others.
func (m *IMU) check(arrivalMs int64) error {
	wire := m.wire
	*m = IMU{Mission: wire.Mission}
	if err := checkHeader(&m.Mission, &arrivalMs, arrivalMs); err != nil {
		return err
	}
	count := len(wire.X)
	if wire.TimesMs == nil && count == 1 {
		wire.TimesMs = series{float64(arrivalMs)}
	}
	switch {
	case count == 0 || len(wire.Y) == 0 || len(wire.Z) == 0:
		return &Fault{Malformed, errors.New("ax_mps2, ay_mps2 or az_mps2 is missing, empty or not a number")}
	case count > MaxBatchReadings:
		return &Fault{TooLarge, fmt.Errorf("ax_mps2 has %d values, and the limit is %d", count, MaxBatchReadings)}
	case len(wire.Y) != count || len(wire.Z) != count:
		return &Fault{Malformed, fmt.Errorf("ax_mps2 has %d values but ay_mps2 has %d and az_mps2 has %d", count, len(wire.Y), len(wire.Z))}
	case len(wire.TimesMs) != count:
		return &Fault{Malformed, fmt.Errorf("ax_mps2 has %d values but t_ms has %d: a batch needs a time for each", count, len(wire.TimesMs))}
	}

	var first error
	m.Readings = make([]model.Accel, 0, count)
	for i, timeMs := range wire.TimesMs {
		reading := model.Accel{TimeMs: int64(math.Round(min(max(timeMs, -1), 1e18))), XMps2: wire.X[i], YMps2: wire.Y[i], ZMps2: wire.Z[i]}
		err := reading.Validate()
		if math.IsNaN(timeMs) {
			err = errors.New("t_ms is not a number")
		}
		if first = cmp.Or(first, err); err == nil {
			m.Readings = append(m.Readings, reading)
		}
	}
	if first != nil && count > 1 {
		return fmt.Errorf("%d of %d readings, the first: %w", count-len(m.Readings), count, first)
	}
	return first
}
