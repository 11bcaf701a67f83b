package mqttlink

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

// paho's client spends a system call and several goroutine switches on every packet, which was
// most of a service's CPU. So the two packets that carry the load are framed here, many to a
// system call, and paho's codec does the others.

const (
	qos        = 1
	flagRetain = 1
	flagQoS    = 6
	flagRepeat = 8
)

// MaxPacketBytes is twice the largest payload that any service takes, so that it is they who
// refuse, and count, a large one. Our brokers hang up on more; from another, the rest is skipped.
const MaxPacketBytes = 2 << 20

var errMalformed = errors.New("the answer is not MQTT: check the port, and mqtt:// against mqtts://")

func appendPublish(out []byte, id uint16, message *Outgoing) []byte {
	header := byte(packets.Publish<<4 | qos<<1)
	if message.Retain {
		header |= flagRetain
	}
	// MQTT's lengths are the same as Go's varints.
	out = binary.AppendUvarint(append(out, header), uint64(2+len(message.Topic)+2+len(message.Payload)))
	out = append(binary.BigEndian.AppendUint16(out, uint16(len(message.Topic))), message.Topic...)
	return append(binary.BigEndian.AppendUint16(out, id), message.Payload...)
}

func appendAck(out []byte, id uint16) []byte {
	return binary.BigEndian.AppendUint16(append(out, packets.Puback<<4, 2), id)
}

func readPacket(in *bufio.Reader) (header byte, body []byte, err error) {
	const longestPacketBytes = 1<<28 - 1
	if header, err = in.ReadByte(); err != nil {
		return 0, nil, err
	}
	size, err := binary.ReadUvarint(in)
	if err != nil {
		return 0, nil, err
	}
	if size > longestPacketBytes {
		return 0, nil, errMalformed
	}
	body = make([]byte, min(size, MaxPacketBytes))
	if _, err = io.ReadFull(in, body); err == nil {
		_, err = in.Discard(int(size) - len(body))
	}
	return header, body, err
}

func parsePublish(header byte, body []byte) (Delivery, error) {
	if len(body) < 2 {
		return Delivery{}, errMalformed
	}
	topicEnd := 2 + int(binary.BigEndian.Uint16(body))
	payloadStart := topicEnd
	if header&flagQoS != 0 {
		payloadStart += 2
	}
	if payloadStart > len(body) {
		return Delivery{}, errMalformed
	}
	d := Delivery{header: header, topic: string(body[2:topicEnd]), payload: body[payloadStart:]}
	if payloadStart > topicEnd {
		d.id = binary.BigEndian.Uint16(body[topicEnd:])
	}
	return d, nil
}
