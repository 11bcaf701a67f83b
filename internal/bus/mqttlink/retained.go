package mqttlink

import (
	"bytes"
	"time"
)

// NATS reads the retained messages before it has made a new subscription, and one that is published
// between the two reaches the subscriber neither way: a console that starts just then would miss an
// alarm. So a link with a new session subscribes again, once NATS's list of them has caught up.
const resubscribeAfter = time.Second

// retainedOnce keeps the second subscription from repeating what the link already has.
type retainedOnce struct {
	// heard has each topic's retained payload, or nil after a live message. It is nil itself once all must have come.
	heard map[string][]byte
	until time.Time
}

func newRetainedOnce(now time.Time) retainedOnce {
	return retainedOnce{map[string][]byte{}, now.Add(repeatsWithin)}
}

func (r *retainedOnce) isNews(d *Delivery) bool {
	if r.heard == nil {
		return true
	}
	last, known := r.heard[d.topic]
	switch {
	case !d.Retained():
		r.heard[d.topic] = nil
	case known && (last == nil || bytes.Equal(last, d.payload)):
		return false
	default:
		r.heard[d.topic] = bytes.Clone(d.payload)
	}
	return true
}

func (r *retainedOnce) expire(now time.Time) {
	if now.After(r.until) {
		r.heard = nil
	}
}
