package spool

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
)

// A segment is segmentHeader, then records: marker, body length, the body's CRC-32C (both
// little-endian uint32), and the body, which is the topic, a newline and the payload.
const (
	version       = 1
	headerFormat  = "plumb spool %d\n"
	recordMarker  = "\xfe\xed"
	overheadBytes = len(recordMarker) + 8
)

var (
	segmentHeader = fmt.Appendf(nil, headerFormat, version)
	castagnoli    = crc32.MakeTable(crc32.Castagnoli)
)

// Record is one message.
type Record struct {
	Topic   string
	Payload []byte
	// End is what to give Commit once the broker has the message.
	End Position
}

// Position is a place in the spool.
type Position struct{ segment, offset int64 }

func encodeRecord(topic string, payload []byte) []byte {
	body := append(append([]byte(topic), '\n'), payload...)
	data := binary.LittleEndian.AppendUint32([]byte(recordMarker), uint32(len(body)))
	return append(binary.LittleEndian.AppendUint32(data, crc32.Checksum(body, castagnoli)), body...)
}

// checkVersion lets a damaged header pass, since each record vouches for itself.
func checkVersion(header []byte) error {
	var found int
	if _, err := fmt.Sscanf(string(header), headerFormat, &found); err == nil && found > version {
		return fmt.Errorf("the format is version %d, and this release knows up to %d: upgrade plumb", found, version)
	}
	return nil
}

// parseRecords reads the data that starts at from. Damage costs only the records it
// touches: the search goes on at the next marker.
func parseRecords(data []byte, from Position) (records []Record, damagedBytes int) {
	for at := 0; at < len(data); {
		body, ok := bodyAt(data[at:])
		if !ok {
			at, damagedBytes = at+1, damagedBytes+1
			continue
		}
		at += overheadBytes + len(body)
		topic, payload, _ := bytes.Cut(body, []byte{'\n'})
		records = append(records, Record{string(topic), payload, Position{from.segment, from.offset + int64(at)}})
	}
	return records, damagedBytes
}

func bodyAt(data []byte) (body []byte, ok bool) {
	if len(data) < overheadBytes || string(data[:len(recordMarker)]) != recordMarker {
		return nil, false
	}
	length := binary.LittleEndian.Uint32(data[len(recordMarker):])
	if length == 0 || uint64(length) > uint64(len(data)-overheadBytes) {
		return nil, false
	}
	body = data[overheadBytes : overheadBytes+int(length)]
	return body, crc32.Checksum(body, castagnoli) == binary.LittleEndian.Uint32(data[len(recordMarker)+4:])
}
