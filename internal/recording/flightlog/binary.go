package flightlog

import (
	"encoding/binary"
	"math"
)

// binaryType is how a field of a binary message is stored.
type binaryType struct {
	bytes int
	// kind is 'i', 'u' or 'f', or 0 for what is no number.
	kind byte
	// perUnit divides the stored number, unless it is 0.
	perUnit float64
}

type binaryField struct {
	binaryType
	offset int
}

// binaryLayout places a message's fields.
type binaryLayout map[string]binaryField

func (l binaryLayout) row(payload []byte) row {
	return func(name string) float64 {
		field := l[name]
		if field.kind == 0 || field.offset+field.bytes > len(payload) {
			return math.NaN()
		}
		var padded [8]byte
		copy(padded[:], payload[field.offset:field.offset+field.bytes])
		bits, unused := binary.LittleEndian.Uint64(padded[:]), 64-8*field.bytes
		value := float64(bits)
		switch {
		case field.kind == 'i':
			value = float64(int64(bits<<unused) >> unused)
		case field.kind == 'f' && field.bytes == 4:
			value = float64(math.Float32frombits(uint32(bits)))
		case field.kind == 'f':
			value = math.Float64frombits(bits)
		}
		return value / max(field.perUnit, 1)
	}
}
