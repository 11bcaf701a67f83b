package mqttlink

import (
	"bufio"
	"encoding/binary"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

// Head is what the start of a packet tells.
type Head struct {
	// SizeBytes is that of the whole packet, and BodyStart that of its fixed header.
	SizeBytes, BodyStart int
	first                byte
	// Topic is empty unless the packet publishes, on a topic that fits the reader's buffer.
	Topic string
}

// Type is one of paho's constants, such as packets.Publish.
func (h Head) Type() byte { return h.first >> 4 }

// IsAtLeastOnce reports whether a packet that publishes does so at QoS 1.
func (h Head) IsAtLeastOnce() bool { return h.first&flagQoS == qos<<1 }

// IsRetained reports whether a packet that publishes asks to be retained.
func (h Head) IsRetained() bool { return h.first&flagRetain != 0 }

// PeekHead consumes nothing, and waits for no byte beyond the next packet.
func PeekHead(in *bufio.Reader) (Head, error) {
	const longestHeadBytes = 5
	var start []byte
	for len(start) < 2 || start[len(start)-1] >= 0x80 {
		if len(start) == longestHeadBytes {
			return Head{}, errMalformed
		}
		var err error
		if start, err = in.Peek(len(start) + 1); err != nil {
			return Head{}, err
		}
	}
	bodyBytes, _ := binary.Uvarint(start[1:])
	topicStart := len(start) + 2
	head := Head{SizeBytes: len(start) + int(bodyBytes), BodyStart: len(start), first: start[0]}
	if head.Type() != packets.Publish || topicStart > head.SizeBytes {
		return head, nil
	}
	start, err := in.Peek(topicStart)
	if err != nil {
		return head, err
	}
	if topicEnd := topicStart + int(binary.BigEndian.Uint16(start[topicStart-2:])); topicEnd <= min(head.SizeBytes, in.Size()) {
		if start, err = in.Peek(topicEnd); err == nil {
			head.Topic = string(start[topicStart:])
		}
	}
	return head, err
}
