// Package wire finds the frames of receivers and barometers in a byte stream, and builds frames
// to send to them.
package wire

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Protocol is one protocol, or a set of them.
type Protocol uint8

// The protocols. Text is a line that belongs to no frame.
const (
	UBX Protocol = 1 << iota
	NMEA
	RTCM3
	ATK
	Wit
	Text

	Receiver  = UBX | NMEA | RTCM3
	Barometer = ATK | Wit | NMEA | Text
)

func (p Protocol) String() string {
	var names []string
	for bit, name := range []string{"UBX", "NMEA", "RTCM3", "ATK-MS901M", "WitMotion", "text"} {
		if p&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// Frame is a whole frame whose checksum is right. A line has no line ending.
type Frame struct {
	Protocol Protocol
	Bytes    []byte
}

// A matcher returns the length of the frame that data starts with, or one of these.
const (
	noFrame    = 0
	incomplete = -1
)

const (
	// The longest that u-blox sends is RXM-RAWX, with 255 signals.
	maxUBXPayload = 8192
	// The standard says 82, but real GGA reaches 93 and proprietary sentences pass 400.
	maxSentenceBytes = 1024
	witBytes         = 11
)

func matchUBX(data []byte) int {
	switch {
	case len(data) > 1 && data[1] != 0x62:
		return noFrame
	case len(data) < 6:
		return incomplete
	}
	end := 6 + int(binary.LittleEndian.Uint16(data[4:]))
	switch {
	case end-6 > maxUBXPayload:
		return noFrame
	case len(data) < end+2:
		return incomplete
	case fletcher(data[2:end]) != [2]byte(data[end:]):
		return noFrame
	}
	return end + 2
}

func fletcher(data []byte) (sum [2]byte) {
	for _, b := range data {
		sum[0] += b
		sum[1] += sum[0]
	}
	return sum
}

// EncodeUBX frames a payload. The message is its class, then its id.
func EncodeUBX(message uint16, payload []byte) []byte {
	frame := binary.BigEndian.AppendUint16([]byte{0xB5, 0x62}, message)
	frame = append(binary.LittleEndian.AppendUint16(frame, uint16(len(payload))), payload...)
	sum := fletcher(frame[2:])
	return append(frame, sum[:]...)
}

// UBX takes a UBX frame apart, as EncodeUBX puts it together.
func (f Frame) UBX() (message uint16, payload []byte) {
	return binary.BigEndian.Uint16(f.Bytes[2:]), f.Bytes[6 : len(f.Bytes)-2]
}

// matchNMEA needs no line ending, since an overloaded receiver leaves it out.
func matchNMEA(data []byte) int {
	const shortestAddress = 4
	var sum byte
	for i := 1; i < len(data); i++ {
		switch b := data[i]; {
		case b == '*' && len(data) < i+3:
			return incomplete
		case b == '*':
			if stated, err := strconv.ParseUint(string(data[i+1:i+3]), 16, 8); err != nil || byte(stated) != sum || i <= shortestAddress {
				return noFrame
			}
			return i + 3
		case b < ' ' || b > '~' || b == '$' || i > maxSentenceBytes:
			return noFrame
		default:
			sum ^= b
		}
	}
	return incomplete
}

// EncodeNMEA frames what stands between $ and *, and ends the line.
func EncodeNMEA(body string) []byte {
	var sum byte
	for _, b := range []byte(body) {
		sum ^= b
	}
	return fmt.Appendf(nil, "$%s*%02X\r\n", body, sum)
}

func matchRTCM3(data []byte) int {
	switch {
	case len(data) > 1 && data[1] > 3:
		return noFrame
	case len(data) < 3:
		return incomplete
	}
	length := 6 + int(binary.BigEndian.Uint16(data[1:]))
	switch {
	case len(data) < length:
		return incomplete
	case crc24q(data[:length]) != 0:
		return noFrame
	}
	return length
}

var crc24qTable = func() (table [256]uint32) {
	for i := range table {
		crc := uint32(i) << 16
		for range 8 {
			if crc <<= 1; crc&(1<<24) != 0 {
				crc ^= 0x1864CFB
			}
		}
		table[i] = crc
	}
	return table
}()

// crc24q is zero over data that ends in its own CRC.
func crc24q(data []byte) (crc uint32) {
	for _, b := range data {
		crc = crc<<8&0xFFFFFF ^ crc24qTable[byte(crc>>16)^b]
	}
	return crc
}

// RTCM3Number returns an RTCM3 frame's message number, or 0 if the frame is empty.
func (f Frame) RTCM3Number() int {
	if len(f.Bytes) < 8 {
		return 0
	}
	return int(binary.BigEndian.Uint16(f.Bytes[3:]) >> 4)
}

// atkPayloadBytes is by id. An 8-bit sum alone would let too much noise pass.
var atkPayloadBytes = [...]byte{1: 6, 2: 8, 3: 12, 4: 8, 5: 10, 6: 8}

const atkCommand = 0xAF

func matchATK(data []byte) int {
	switch {
	case len(data) > 1 && data[1] != 0x55 && data[1] != atkCommand:
		return noFrame
	case len(data) < 4:
		return incomplete
	}
	id, length := int(data[2]), data[3]
	isReport := data[1] == 0x55 && id > 0 && id < len(atkPayloadBytes) && length == atkPayloadBytes[id]
	if isReply := data[1] == atkCommand && length == 1; !isReport && !isReply {
		return noFrame
	}
	return matchSum(data, 5+int(length))
}

// EncodeATK returns the command that writes a register of the ATK-MS901M.
func EncodeATK(register, value byte) []byte {
	frame := []byte{0x55, atkCommand, register, 1, value}
	return append(frame, byteSum(frame))
}

func matchWit(data []byte) int {
	if len(data) > 1 && data[1]&0xF0 != 0x50 {
		return noFrame
	}
	length := matchSum(data, witBytes)
	// "PRESSURE" holds a header, and one such line in 256 would have the right sum.
	if length > 0 && !slices.ContainsFunc(data[:length], isBinary) {
		return noFrame
	}
	return length
}

func matchSum(data []byte, length int) int {
	switch {
	case len(data) < length:
		return incomplete
	case byteSum(data[:length-1]) != data[length-1]:
		return noFrame
	}
	return length
}

func byteSum(data []byte) (sum byte) {
	for _, b := range data {
		sum += b
	}
	return sum
}

func isBinary(b byte) bool { return b < ' ' && b != '\t' && b != '\r' && b != '\n' }
