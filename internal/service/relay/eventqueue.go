package relay

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

const (
	firstRetryPause, longestRetryPause = 100 * time.Millisecond, 2 * time.Second
	throttledPause                     = 5 * time.Second
	longestAlarmPause                  = 15 * time.Second
)

// queuedEvent is an event that waits for its endpoint.
type queuedEvent struct {
	key    string
	device message.Device
	event  message.Event
	// deliveries are all the copies that the broker has sent, each of which it wants acknowledged.
	deliveries []mqttlink.Delivery
	crashes    int
}

// eventQueue holds a webhook's alarms, or its routine events. Each has its own back-off, so that an
// alarm never sits out a pause that a floor change has earned.
type eventQueue struct {
	events []*queuedEvent
	// longestPause bounds the back-off from an endpoint that answers 429.
	longestPause time.Duration
	failures     int
	notBefore    time.Time
}

func (e *eventQueue) remove(q *queuedEvent) {
	if i := slices.Index(e.events, q); i > 0 {
		e.events = slices.Delete(e.events, i, i+1)
		return
	}
	e.events[0], e.events = nil, e.events[1:]
}

func (e *eventQueue) backOff(err error, now time.Time) {
	doublings := min(e.failures, 10)
	pause := min(firstRetryPause<<doublings, longestRetryPause)
	if refused, ok := errors.AsType[*answer](err); ok {
		if refused.status == http.StatusTooManyRequests && (refused.pause == 0 || e.failures > 0) {
			pause = min(throttledPause<<doublings, e.longestPause)
		}
		pause = max(pause, refused.pause)
	}
	e.failures, e.notBefore = e.failures+1, now.Add(pause)
}

// mostUrgent serves the device with the most dangerous open alarm. Its own events stay in order,
// or an old "came back" would be the last word on someone who is silent again.
func (e *eventQueue) mostUrgent(people *crew) *queuedEvent {
	device, gravest := e.events[0].device, message.Alarm{ClosedMs: 1}
	for _, q := range e.events {
		if q.event.Kind == fuserSilent {
			device = q.device
			break
		}
		if a := people.find(q.device).alarmOf(q.event); a.IsOpen() && alarm.Compare(a, gravest) < 0 {
			device, gravest = q.device, a
		}
	}
	return e.events[slices.IndexFunc(e.events, func(q *queuedEvent) bool { return q.device == device })]
}
