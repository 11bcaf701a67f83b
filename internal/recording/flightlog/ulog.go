package flightlog

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	ulogFileHeaderBytes, ulogHeaderBytes = 16, 3
	// The formats of a real log take under a tenth of these.
	maxULogFormats, maxULogFormatBytes = 4096, 4 << 20
	maxULogNesting                     = 8
)

var (
	ulogMagic          = []byte("ULog\x01\x12\x35")
	ulogEncryptedMagic = []byte("ULogEnc")
	ulogSyncMagic      = []byte{0x2f, 0x73, 0x13, 0x20, 0x25, 0x0c, 0xbb, 0x12}

	ulogTypes = map[string]binaryType{
		"int8_t": {1, 'i', 0}, "int16_t": {2, 'i', 0}, "int32_t": {4, 'i', 0}, "int64_t": {8, 'i', 0},
		"uint8_t": {1, 'u', 0}, "uint16_t": {2, 'u', 0}, "uint32_t": {4, 'u', 0}, "uint64_t": {8, 'u', 0},
		"float": {4, 'f', 0}, "double": {8, 'f', 0}, "bool": {1, 'u', 0}, "char": {1, 0, 0},
	}
)

// ulogFormat is a topic's fields. Its messages may leave off the padding at their end.
type ulogFormat struct {
	fields string
	// The rest is filled in when it is first needed. bytes is 0 if it cannot be worked out.
	measured             bool
	bytes, unpaddedBytes int
	layout               binaryLayout
}

type ulogSubscription struct {
	format *ulogFormat
	sensor px4Sensor
}

// ulog reads PX4's log. It has no checksums, so damage shows only as a message that does not fit.
type ulog struct {
	position
	data          *bufio.Reader
	started       bool
	formats       map[string]*ulogFormat
	formatBytes   int
	subscriptions map[uint16]ulogSubscription
}

func newULog(data *bufio.Reader) *ulog {
	return &ulog{data: data, formats: map[string]*ulogFormat{}, subscriptions: map[uint16]ulogSubscription{}}
}

func (u *ulog) next() (sample, error) {
	for {
		kind, body, err := u.message()
		if err != nil {
			return sample{}, err
		}
		switch kind {
		case 'B':
			// The one known flag is for appended data, which is found as data after damage is.
			if u.record == 1 && len(body) >= 16 && binary.LittleEndian.Uint64(body[8:])&^1 != 0 {
				return sample{}, errors.New("this ULog uses a feature that is newer than Plumbline: convert it with ulog2csv")
			}
		case 'F':
			if u.formatBytes += len(body); u.formatBytes > maxULogFormatBytes || len(u.formats) >= maxULogFormats {
				return sample{}, errors.New("this ULog has more than 4,096 formats, or more than 4 MiB of them")
			}
			name, fields, _ := strings.Cut(string(body), ":")
			u.formats[name] = &ulogFormat{fields: fields}
		case 'A':
			topic := string(body[3:])
			subscription := ulogSubscription{format: u.measure(topic, 0)}
			if slices.Contains(px4Topics, topic) {
				subscription.sensor = newPX4Sensor(topic, int(body[0]))
			}
			u.subscriptions[binary.LittleEndian.Uint16(body[1:])] = subscription
		case 'D':
			if to := u.subscriptions[binary.LittleEndian.Uint16(body)]; to.sensor.topic != "" {
				if s, found := to.sensor.sample(to.format.layout.row(body[2:])); found {
					return s, nil
				}
			}
		}
	}
}

// message returns the next that fits, and is followed by what may be another. body is valid until the next call.
func (u *ulog) message() (kind byte, body []byte, err error) {
	if !u.started {
		if head, _ := u.data.Peek(len(ulogEncryptedMagic)); bytes.Equal(head, ulogEncryptedMagic) {
			return 0, nil, errors.New("this ULog is encrypted: decrypt it with PX4's tools first")
		}
		u.started = true
		_, _ = u.data.Discard(ulogFileHeaderBytes)
	}
	for {
		data, err := peek(u.data, ulogHeaderBytes)
		if err != nil {
			return 0, nil, err
		}
		if len(data) < ulogHeaderBytes {
			return 0, nil, io.EOF
		}
		if kind = data[2]; isULogKind(kind) {
			end := ulogHeaderBytes + int(binary.LittleEndian.Uint16(data))
			if data, err = peek(u.data, end+ulogHeaderBytes); err != nil {
				return 0, nil, err
			}
			if len(data) >= end && u.fits(kind, data[ulogHeaderBytes:end]) && (len(data) < end+ulogHeaderBytes || isULogKind(data[end+2])) {
				u.found()
				_, _ = u.data.Discard(end)
				return kind, data[ulogHeaderBytes:end], nil
			}
		}
		u.lost = true
		_, _ = u.data.Discard(1)
	}
}

func isULogKind(kind byte) bool { return kind >= 'A' && kind <= 'Z' }

// fits takes a message that it cannot check only where one is due.
func (u *ulog) fits(kind byte, body []byte) bool {
	switch kind {
	case 'D':
		if len(body) < 2 {
			return false
		}
		format, size := u.subscriptions[binary.LittleEndian.Uint16(body)].format, len(body)-2
		if format == nil || format.bytes == 0 {
			return !u.lost
		}
		return size >= format.unpaddedBytes && size <= format.bytes
	case 'A':
		return len(body) > 3 && u.formats[string(body[3:])] != nil
	case 'S':
		return bytes.Equal(body, ulogSyncMagic)
	case 'F':
		return bytes.Contains(body[:min(len(body), 128)], []byte(":")) && !slices.ContainsFunc(body, func(c byte) bool { return c < ' ' || c > '~' })
	}
	return !u.lost
}

// measure returns a format with its layout, or nil if the log has none of that name.
func (u *ulog) measure(name string, depth int) *ulogFormat {
	format := u.formats[name]
	if format == nil || format.measured || depth > maxULogNesting {
		return format
	}
	format.measured = true
	layout, offset, unpadded := binaryLayout{}, 0, 0
	for declaration := range strings.SplitSeq(strings.TrimSuffix(format.fields, ";"), ";") {
		typeName, fieldName, _ := strings.Cut(declaration, " ")
		typeName, length, isArray := strings.Cut(typeName, "[")
		count := uint64(1)
		if isArray {
			count, _ = strconv.ParseUint(strings.TrimSuffix(length, "]"), 10, 15)
		}
		stored, basic := ulogTypes[typeName]
		if !basic {
			if nested := u.measure(typeName, depth+1); nested != nil {
				stored.bytes = nested.bytes
			}
		}
		layout[fieldName] = binaryField{stored, offset}
		if offset += stored.bytes * int(count); stored.bytes == 0 || offset > math.MaxUint16 {
			return format
		}
		if !strings.HasPrefix(fieldName, "_padding") {
			unpadded = offset
		}
	}
	format.bytes, format.unpaddedBytes = offset, unpadded
	if slices.Contains(px4Topics, name) {
		format.layout = layout
	}
	return format
}
