package mqttlink

import (
	"bytes"
	"time"
)

// repeatsWithin is far longer than NATS takes to send again what an earlier connection left unacknowledged.
const repeatsWithin = time.Minute

// states keeps a topic's old state from having the last word. NATS sends what was unacknowledged only
// after newer messages, so a roll call that has been answered, or an alarm that has closed, would come back.
type states struct {
	// latest has the topics that had a retained message. It is nil once no more repeats are expected.
	latest map[string]Delivery
	until  time.Time
}

func newStates(now time.Time) states {
	return states{map[string]Delivery{}, now.Add(repeatsWithin)}
}

// follow takes the deliveries that end with a new one. If that has been overtaken, it appends the later state once more.
func (s *states) follow(deliveries []Delivery, d Delivery) []Delivery {
	switch latest, known := s.latest[d.topic]; {
	case s.latest == nil || !known && !d.Retained():
	case !d.Repeated() || !known:
		d.receipts = nil
		s.latest[d.topic] = d
	case !bytes.Equal(d.payload, latest.payload):
		return append(deliveries, latest)
	}
	return deliveries
}

func (s *states) expire(now time.Time) {
	if now.After(s.until) {
		s.latest = nil
	}
}
