package model

import "cmp"

// maxAccelMps2 is 400 g, the span of the widest common sensors.
const maxAccelMps2 = 4000

// Accel is one accelerometer reading: acceleration with gravity, in the sensor's axes.
type Accel struct {
	TimeMs              int64
	XMps2, YMps2, ZMps2 float64
}

// Validate says why the reading cannot be real, or returns nil.
func (a Accel) Validate() error {
	axis := func(name string, mps2 float64) error {
		return within(name, Some(mps2), -maxAccelMps2, maxAccelMps2, "m/s²")
	}
	return cmp.Or(ValidateTime(a.TimeMs), axis("ax_mps2", a.XMps2), axis("ay_mps2", a.YMps2), axis("az_mps2", a.ZMps2))
}
