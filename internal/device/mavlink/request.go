package mavlink

import (
	"encoding/binary"
	"math"
)

// ownAddress is not a ground station's 255, whose traffic an autopilot may take for a sign of its pilot.
var ownAddress = Address{System: 254, Component: 25}

// Requester makes the only frames that Plumbline sends. It is not safe for concurrent use.
type Requester struct {
	To       Address
	V2       bool
	sequence byte
}

// Interval asks for one message at a rate, with MAV_CMD_SET_MESSAGE_INTERVAL.
func (r *Requester) Interval(id MessageID, rateHz int) []byte {
	const setMessageInterval = 511
	frame := r.next(CommandLong)
	binary.LittleEndian.PutUint32(frame.Payload[0:], math.Float32bits(float32(id)))
	binary.LittleEndian.PutUint32(frame.Payload[4:], math.Float32bits(1e6/float32(rateHz)))
	binary.LittleEndian.PutUint16(frame.Payload[28:], setMessageInterval)
	frame.Payload[30], frame.Payload[31] = r.To.System, r.To.Component
	return frame.Encode()
}

// Stream asks for the group that holds ScaledPressure or GPSRawInt, the only way that old ArduPilot knows.
func (r *Requester) Stream(id MessageID, rateHz int) []byte {
	const rawSensors, extendedStatus, start = 1, 2, 1
	group := byte(rawSensors)
	if id == GPSRawInt {
		group = extendedStatus
	}
	frame := r.next(RequestDataStream)
	copy(frame.Payload[:], []byte{byte(rateHz), 0, r.To.System, r.To.Component, group, start})
	return frame.Encode()
}

func (r *Requester) next(id MessageID) *Frame {
	r.sequence++
	return &Frame{V2: r.V2, Sequence: r.sequence, From: ownAddress, ID: id}
}
