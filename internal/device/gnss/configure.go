package gnss

import (
	"encoding/binary"

	"plumbline/internal/device/wire"
)

const keyMeasurementPeriodMs = 0x30210001

// The first of each pair is for UART1, the second for USB.
var keysToEnable = [...]uint32{
	0x10740001, 0x10780001, // UBX output
	0x10730004, 0x10770004, // RTCM3 input
	0x20910007, 0x20910009, // NAV-PVT
	0x20910034, 0x20910036, // NAV-HPPOSLLH
}

// GSV is most of the default output, and at 5 Hz overloads a UART at 38400 baud. It goes
// on all three ports, since an overloaded one starves the others even if nothing is wired to it.
var keysToDisable = [...]uint32{0x209100C5, 0x209100C6, 0x209100C7}

// ConfigureF9 returns the CFG-VALSET that has an F9 send NAV-PVT and NAV-HPPOSLLH at 5 Hz and
// take corrections. It writes to RAM, so a power cycle undoes it.
func ConfigureF9() []byte {
	const layerRAM, periodMs = 1, 200
	data := binary.LittleEndian.AppendUint32([]byte{0, layerRAM, 0, 0}, keyMeasurementPeriodMs)
	data = binary.LittleEndian.AppendUint16(data, periodMs)
	for _, key := range keysToEnable {
		data = append(binary.LittleEndian.AppendUint32(data, key), 1)
	}
	for _, key := range keysToDisable {
		data = append(binary.LittleEndian.AppendUint32(data, key), 0)
	}
	return wire.EncodeUBX(ubxCfgValset, data)
}

// Answer tells whether a frame answers ConfigureF9, and how.
func Answer(frame wire.Frame) (answered, accepted bool) {
	if frame.Protocol != wire.UBX {
		return false, false
	}
	message, data := frame.UBX()
	answered = (message == ubxAckAck || message == ubxAckNak) && len(data) == 2 && binary.BigEndian.Uint16(data) == ubxCfgValset
	return answered, answered && message == ubxAckAck
}
