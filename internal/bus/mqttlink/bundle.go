package mqttlink

import (
	"encoding/binary"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// NATS spends on each message, and again on each of its subscribers, far more than the services do, and lets
// a subscriber have only 1,024 unacknowledged. So within the broker's process, readings and estimates that
// wait together go as one message, a bundle, unless anyone else listens to them. A receiving link undoes that.
//
// Bundles wait in the broker's queues on disk. One is a version, and then each message's topic and
// payload, both after a length of two bytes with the highest first.
const (
	// No site or device can have this name, and so no device's login may publish or read it.
	bundleTopic   = "plumb/v1/~/~/bundle"
	bundleVersion = 1
	// maxBundleBytes keeps the broker's window of them within a link's inbox.
	maxBundleBytes = 8 << 10
	// gatherFor is how long a busy link lets the next bundle grow.
	gatherFor = 5 * time.Millisecond
)

func (m *Outgoing) bundledBytes() int { return 2 + len(m.Topic) + 2 + len(m.Payload) }

// bundleable returns how many of the first messages may go as one.
func (a *Audience) bundleable(messages []Outgoing) (count int) {
	for sizeBytes := 1; count < len(messages); count++ {
		m := &messages[count]
		if sizeBytes += m.bundledBytes(); sizeBytes > maxBundleBytes || m.Retain || !a.ignores(m.Topic) {
			break
		}
	}
	return count
}

func bundle(messages []Outgoing) Outgoing {
	sizeBytes, acked := 1, make([]func(), 0, len(messages))
	for i := range messages {
		if sizeBytes += messages[i].bundledBytes(); messages[i].Acked != nil {
			acked = append(acked, messages[i].Acked)
		}
	}
	payload := append(make([]byte, 0, sizeBytes), bundleVersion)
	for _, m := range messages {
		payload = append(binary.BigEndian.AppendUint16(payload, uint16(len(m.Topic))), m.Topic...)
		payload = append(binary.BigEndian.AppendUint16(payload, uint16(len(m.Payload))), m.Payload...)
	}
	return Outgoing{Topic: bundleTopic, Payload: payload, Acked: func() {
		for _, each := range acked {
			each()
		}
	}}
}

// subscribeWithin adapts a link's subscriptions to a broker in its process.
func (l *Link) subscribeWithin(broker *Audience) {
	// Such a connection is never cut, so a session that keeps nothing needs no acknowledgements.
	l.unacknowledged = !l.config.Durable
	filters := slices.Concat(l.config.Filters, l.config.OptionalFilters)
	if slices.ContainsFunc(filters, takesAll) {
		return
	}
	// At QoS 1, bundles from a further subscription would come out of order.
	listed := broker
	if l.unacknowledged {
		listed = new(Audience)
	}
	for _, filter := range filters {
		listed.Add(filter)
	}
	if l.unacknowledged && len(listed.patterns) > 0 {
		l.wanted, l.config.Filters = listed, append(slices.Clip(l.config.Filters), bundleTopic)
	}
}

// appendUnbundled appends the messages of a bundle, or else the delivery as it is. Acknowledging the last
// of them acknowledges the bundle. If wanted is not nil, the bundle must have come at QoS 0.
func appendUnbundled(deliveries []Delivery, d Delivery, wanted *Audience) []Delivery {
	if d.topic != bundleTopic || len(d.payload) < 2 || d.payload[0] != bundleVersion {
		return append(deliveries, d)
	}
	before := len(deliveries)
	for rest := cryptobyte.String(d.payload[1:]); !rest.Empty(); {
		var topic, payload cryptobyte.String
		if !rest.ReadUint16LengthPrefixed(&topic) || !rest.ReadUint16LengthPrefixed(&payload) {
			return append(deliveries[:before], d)
		}
		part := Delivery{topic: string(topic), payload: slices.Clip(payload), id: d.id, header: d.header}
		if rest.Empty() {
			part.receipts = d.receipts
		}
		if wanted == nil || !wanted.ignores(part.topic) {
			deliveries = append(deliveries, part)
		}
	}
	return deliveries
}
