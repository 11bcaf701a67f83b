// Package mavlink reads an autopilot's barometers and receivers from MAVLink 1 and 2, and asks for them.
package mavlink

import "encoding/binary"

const (
	magicV1, magicV2             = 0xfe, 0xfd
	headerBytesV1, headerBytesV2 = 6, 10
	checksumBytes                = 2
	// MaxFrameBytes leaves out a signature, which is passed over unchecked like any bytes between frames.
	MaxFrameBytes = headerBytesV2 + 255 + checksumBytes
	flagSigned    = 1
)

// MessageID says what a frame holds.
type MessageID uint32

// The messages that are read or sent.
const (
	Heartbeat         MessageID = 0
	SystemTime        MessageID = 2
	GPSRawInt         MessageID = 24
	ScaledPressure    MessageID = 29
	RequestDataStream MessageID = 66
	CommandLong       MessageID = 76
	HighresIMU        MessageID = 105
	GPS2Raw           MessageID = 124
	ScaledPressure2   MessageID = 137
	ScaledPressure3   MessageID = 143
)

// definitions hold each message's CRC_EXTRA, and its length without MAVLink 2's extensions.
var definitions = map[MessageID]struct{ crcExtra, baseBytes byte }{
	Heartbeat: {50, 9}, SystemTime: {137, 12}, GPSRawInt: {24, 30}, ScaledPressure: {115, 14}, RequestDataStream: {148, 6},
	CommandLong: {152, 33}, HighresIMU: {93, 62}, GPS2Raw: {87, 35}, ScaledPressure2: {195, 14}, ScaledPressure3: {131, 14},
}

// Address is a vehicle or ground station, and a part of it.
type Address struct{ System, Component byte }

// Frame is one message.
type Frame struct {
	V2       bool
	Sequence byte
	From     Address
	ID       MessageID
	// Payload is filled up with the zeros that MAVLink 2 leaves off. It holds every field that is read.
	Payload [64]byte
}

// Outcome is what Parse found.
type Outcome int

// The outcomes.
const (
	NoFrame Outcome = iota
	Incomplete
	BadChecksum
	Whole
)

// NextStart returns how many bytes come before the first that may start a frame.
func NextStart(data []byte) int {
	for at, b := range data {
		if b == magicV1 || b == magicV2 {
			return at
		}
	}
	return len(data)
}

// Parse reads a known message at the start of data. The length of an unknown one cannot be checked,
// so callers move on by one byte after anything but a whole frame.
func Parse(data []byte) (frame Frame, size int, outcome Outcome) {
	if len(data) == 0 || data[0] != magicV1 && data[0] != magicV2 {
		return frame, 0, NoFrame
	}
	header := headerBytesV1
	if frame.V2 = data[0] == magicV2; frame.V2 {
		header = headerBytesV2
	}
	if len(data) < header {
		return frame, 0, Incomplete
	}
	if frame.V2 {
		frame.Sequence, frame.From = data[4], Address{data[5], data[6]}
		frame.ID = MessageID(data[7]) | MessageID(data[8])<<8 | MessageID(data[9])<<16
	} else {
		frame.Sequence, frame.From, frame.ID = data[2], Address{data[3], data[4]}, MessageID(data[5])
	}
	definition, known := definitions[frame.ID]
	end := header + int(data[1])
	switch {
	case !known, frame.V2 && data[2]&^flagSigned != 0, !frame.V2 && data[1] < definition.baseBytes:
		return frame, 0, NoFrame
	case len(data) < end+checksumBytes:
		return frame, 0, Incomplete
	case binary.LittleEndian.Uint16(data[end:]) != checksum(data[1:end], definition.crcExtra):
		return frame, 0, BadChecksum
	}
	copy(frame.Payload[:], data[header:end])
	return frame, end + checksumBytes, Whole
}

// Encode returns the frame's bytes, unsigned.
func (f *Frame) Encode() []byte {
	definition := definitions[f.ID]
	data := []byte{magicV1, definition.baseBytes, f.Sequence, f.From.System, f.From.Component, byte(f.ID)}
	if f.V2 {
		length := byte(len(f.Payload))
		for length > 1 && f.Payload[length-1] == 0 {
			length--
		}
		data = []byte{magicV2, length, 0, 0, f.Sequence, f.From.System, f.From.Component, byte(f.ID), byte(f.ID >> 8), byte(f.ID >> 16)}
	}
	data = append(data, f.Payload[:data[1]]...)
	return binary.LittleEndian.AppendUint16(data, checksum(data[1:], definition.crcExtra))
}

// checksum is CRC-16/MCRF4XX.
func checksum(data []byte, extra byte) uint16 {
	const reflectedPolynomial = 0x8408
	crc := uint16(0xffff)
	add := func(b byte) {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ crc&1*reflectedPolynomial
		}
	}
	for _, b := range data {
		add(b)
	}
	add(extra)
	return crc
}

// Scanner finds frames in a stream, and holds back less than MaxFrameBytes. The zero value is ready.
type Scanner struct{ rest []byte }

// Feed passes on each frame that data completes.
func (s *Scanner) Feed(data []byte, use func(*Frame)) {
	s.rest = append(s.rest, data...)
	at := 0
	for at < len(s.rest) {
		frame, size, outcome := Parse(s.rest[at:])
		if outcome == Incomplete {
			break
		}
		if at += max(size, 1); outcome == Whole {
			use(new(frame))
		}
	}
	s.rest = s.rest[:copy(s.rest, s.rest[at:])]
}
