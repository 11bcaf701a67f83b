package console

import (
	"bytes"
	"context"
	"sync/atomic"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

// retainedWithin is how long a broker has to send what it retains, before that is taken for lost.
const retainedWithin = 5 * time.Second

// notes remembers the retained plans, names, incidents and the like, and gives them back to a broker
// that has restarted without them. So that a removal is not mistaken for a loss, a console
// removes by publishing a blank, and never by deleting the retained message.
// Only linkFailed may be called concurrently.
type notes struct {
	kept map[string]note
	// failedAt is when the link last failed, until the notes have been checked since.
	failedAt    atomic.Pointer[time.Time]
	connectedAt time.Time
}

type note struct {
	payload []byte
	heard   time.Time
}

func (n *notes) linkFailed(error) { n.failedAt.Store(new(time.Now())) }

func (n *notes) hear(topic message.Topic, payload []byte, at time.Time) {
	if topic.Kind.IsNote() {
		n.kept[topic.String()] = note{bytes.Clone(payload), at}
	}
	if len(payload) == 0 {
		delete(n.kept, topic.String())
	}
}

// restore publishes what the broker has not sent again since the link failed, and returns how much that was.
func (n *notes) restore(ctx context.Context, link *mqttlink.Link, now time.Time) (count int) {
	failedAt := n.failedAt.Load()
	if failedAt == nil || !link.Connected() {
		return 0
	}
	if n.connectedAt.Before(*failedAt) {
		n.connectedAt = now
	}
	if now.Sub(n.connectedAt) < retainedWithin || !n.failedAt.CompareAndSwap(failedAt, nil) {
		return 0
	}
	for topic, kept := range n.kept {
		if kept.heard.Before(*failedAt) && link.Publish(ctx, mqttlink.Outgoing{Topic: topic, Payload: kept.payload, Retain: true}) == nil {
			count++
		}
	}
	return count
}
