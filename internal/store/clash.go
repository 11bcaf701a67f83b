package store

import (
	"errors"
	"slices"
)

// ErrClash rejects a reading because a different one is stored for its device and instant.
var ErrClash = errors.New("a different reading is already stored for that time, and is kept: " +
	"the device's clock has gone back, or two devices have one name")

// IsReading reports whether the points are measured, and so can never be made again.
func (m *Measurement) IsReading() bool { return m == Baro || m == Reference || m == GNSS || m == IMU }

// IsFinal reports whether a stored point stays as it is. A fuser that resumes sends its last
// results again, and after an upgrade they may differ from those that the commander saw.
func (m *Measurement) IsFinal() bool {
	return m.IsReading() || m == Estimate || m == Outline || m == Event
}

// SameReading reports whether two readings of one series and instant are one reading sent twice.
// A fix's number counts messages, and is no part of what was measured.
func SameReading(a, b *Point) bool {
	measured := len(a.Values)
	if a.Measurement == GNSS {
		measured = slices.IndexFunc(GNSS.Fields, func(f Field) bool { return f.Name == "seq" })
	}
	return slices.EqualFunc(a.Values[:measured], b.Values[:measured], func(x, y Value) bool { return x == y || !x.Valid && !y.Valid })
}
