// Package capture reads the raw bytes of a receiver or barometer, saved to a file.
//
// Epochs before the first fix that has a date are dated back from it, since a cold receiver's own date may
// be wrong. Pressures have no times, so they are spread evenly between epochs, or spaced at a given rate.
package capture

import (
	"bytes"

	"plumbline/fuser/model"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/wire"
)

// HeadBytes is how much of a file's start Detect wants.
const HeadBytes = 64 << 10

// Detect reports whether a file with this start is a capture. Other formats may quote NMEA or
// hold pressures as text, so ask it last.
func Detect(head []byte) bool { return protocolsOf(head) != 0 }

// HasFrames is Detect for the protocols that have checksums.
func HasFrames(head []byte) bool { return protocolsOf(head)&^wire.Text != 0 }

// Certain reports whether a file with this start is nearly all frames and comments. Ask it first:
// gpsd's logs open with JSON, or with comments that can pass for a table's header.
func Certain(head []byte) bool {
	var framed int64
	scanner := wire.Scanner{Accept: wire.Receiver | wire.ATK | wire.Wit, Comments: true}
	scanner.Feed(head, func(frame wire.Frame) { framed += int64(len(frame.Bytes)) })
	// An app's log that quotes NMEA has a tag and a time beside each sentence.
	return framed > 5*scanner.Skipped && framed > 0
}

// protocolsOf returns the protocols to read a file with. A weak checksum, or none, counts only
// if a fair share of the file agrees.
func protocolsOf(head []byte) (found wire.Protocol) {
	const share, linesPerPressure = 5, 25
	var lines, pressures, summedBytes int
	decoder := baro.Decoder{Use: func(model.Baro) { pressures++ }}
	scanner := wire.Scanner{Accept: wire.Receiver | wire.Barometer, Comments: true}
	count := func(frame wire.Frame) {
		switch decoder.Add(frame); frame.Protocol {
		case wire.Text:
			lines++
		case wire.ATK, wire.Wit:
			summedBytes += len(frame.Bytes)
		default:
			found = wire.Receiver
		}
	}
	scanner.Feed(head, count)
	scanner.Flush(count)
	decoder.Flush()
	// A power cut leaves runs of zeros in text.
	zeros := int64(2 * bytes.Count(head, []byte{0, 0}))
	switch {
	case summedBytes*share > len(head) || decoder.Protocol&(wire.ATK|wire.Wit) != 0:
		return found | wire.ATK | wire.Wit
	case found == 0 && (pressures*share > lines || pressures >= share && pressures*linesPerPressure > lines) && (scanner.Skipped-zeros)*2 < int64(len(head))-zeros:
		return wire.Text
	case bytes.Contains(head, []byte("SOURCETABLE 200 OK")):
		// What a caster answers to a wrong mount is as much a capture as its stream.
		return wire.Receiver
	}
	return found
}
