package fuser

import (
	"encoding/binary"
	"errors"
	"time"

	"plumbline/internal/bus/message"
)

// input is what can change a fleet: a message, or else time passing. The same inputs give the
// same results, so a journal of them brings a checkpoint up to date.
type input struct {
	at time.Time
	// topic is zero for a sweep, in which connected tells whether the broker is there.
	topic     message.Topic
	payload   []byte
	packetID  uint16
	repeated  bool
	retained  bool
	connected bool
	// releaseOnly is a sweep that looks only at held readings.
	releaseOnly bool
}

const (
	inputRepeated = 1 << iota
	inputConnected
	inputRetained
	inputReleaseOnly
)

// inputHeadBytes covers Unix nanoseconds, flags, the packet id and the topic's length.
const inputHeadBytes = 8 + 1 + 2 + 1

// appendRecord writes the head, the topic and the payload.
func (in *input) appendRecord(out []byte, topicText string) []byte {
	var flags byte
	if in.repeated {
		flags |= inputRepeated
	}
	if in.retained {
		flags |= inputRetained
	}
	if in.connected {
		flags |= inputConnected
	}
	if in.releaseOnly {
		flags |= inputReleaseOnly
	}
	out = append(binary.LittleEndian.AppendUint64(out, uint64(in.at.UnixNano())), flags)
	out = append(binary.LittleEndian.AppendUint16(out, in.packetID), byte(len(topicText)))
	return append(append(out, topicText...), in.payload...)
}

// Redo implements journal.State. It publishes the results again, since they may never have got out.
func (f *fleet) Redo(record []byte) error {
	if len(record) < inputHeadBytes || len(record) < inputHeadBytes+int(record[inputHeadBytes-1]) {
		return errors.New("a record is too short")
	}
	topicEnd := inputHeadBytes + int(record[inputHeadBytes-1])
	in := input{
		at: time.Unix(0, int64(binary.LittleEndian.Uint64(record))), payload: record[topicEnd:], packetID: binary.LittleEndian.Uint16(record[9:]),
		repeated: record[8]&inputRepeated != 0, connected: record[8]&inputConnected != 0, retained: record[8]&inputRetained != 0,
	}
	if record[8]&inputReleaseOnly != 0 {
		f.release(in.at)
		return nil
	}
	if topicEnd == inputHeadBytes {
		f.sweep(in.at, in.connected)
		return nil
	}
	var err error
	if in.topic, err = message.ParseTopic(string(record[inputHeadBytes:topicEnd])); err == nil && f.config.serves(in.topic.Site) {
		// A refusal was counted the first time.
		_, _ = f.receive(&in)
	}
	return err
}
