package baro

import (
	"math"
	"math/bits"

	"plumbline/fuser/model"
)

// mostUnnamed allows for a line that has both a time and a temperature called "t".
const mostUnnamed = 2

// unnamedNumber follows a number of a port's readings that is a temperature or a clock: a "t" without a unit,
// or the one after a bare pressure. A file is read ahead to tell, but a port's pressures must not wait.
// So it is no temperature until it has twice failed to rise, where a clock does so once, at a reboot.
type unnamedNumber struct {
	last model.Optional[float64]
	// stalls has a bit for each of the latest readings in which it did not rise.
	stalls uint8
}

func (n *unnamedNumber) isTemperature(value float64) bool {
	const boilingC, youngClockS, twice = 100, 10, 0b11
	switch n.stalls <<= 1; {
	case value > boilingC:
		n.stalls = 0
	case value < 0 || !n.last.Valid && value >= youngClockS && value != math.Trunc(value):
		// The fuser takes the air from the first reading, so one that no young clock would give is believed at once.
		n.stalls = twice
	case n.last.Valid && value <= n.last.Value:
		n.stalls |= 1
	}
	n.last = model.Some(value)
	return bits.OnesCount8(n.stalls) >= 2
}

// liveTemperature returns the temperature of a reading from a port, unless it may be a clock.
func (d *Decoder) liveTemperature(reading TextReading) model.Optional[float64] {
	celsius := reading.namedC
	for i, value := range reading.unnamed {
		if d.unnamed[i].isTemperature(value) && !celsius.Valid {
			celsius = model.Some(value)
		}
	}
	return celsius
}
