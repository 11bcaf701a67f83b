package baro

import (
	"encoding/binary"
	"math"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
)

const (
	atkMotionID  = 0x03
	witAccelType = 0x51
	// Setup gives the ATK-MS901M its default range. WitMotion's frames are always scaled to 16 g.
	atkRangeG, witRangeG = 4, 16
	gravityMps2          = 9.80665
)

// Accel returns the acceleration in a module's frame, if it holds one. It has no time.
func Accel(frame wire.Frame) (reading model.Accel, found bool) {
	axes := func(data []byte, rangeG float64) model.Accel {
		mps2 := func(axis int) float64 {
			// Further digits would only lengthen the messages.
			return math.Round(float64(int16(binary.LittleEndian.Uint16(data[2*axis:])))/32768*rangeG*gravityMps2*100)/100 + 0
		}
		return model.Accel{XMps2: mps2(0), YMps2: mps2(1), ZMps2: mps2(2)}
	}
	switch data := frame.Bytes; {
	case frame.Protocol == wire.ATK && data[1] == 0x55 && data[2] == atkMotionID:
		return axes(data[4:], atkRangeG), true
	case frame.Protocol == wire.Wit && data[1] == witAccelType:
		return axes(data[2:], witRangeG), true
	}
	return reading, false
}
