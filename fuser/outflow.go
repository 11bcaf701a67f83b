package fuser

import (
	"slices"
	"time"

	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
)

// maxDeferred bounds the results that wait, over all devices. It is more than one device can
// cause within the limits; past it they go out unpaced.
const maxDeferred = 250_000

// result is an estimate or an event. Its number says how many came before it.
type result struct {
	number  uint64
	topic   message.Topic
	payload message.Payload
}

// outflow paces each device's results, and keeps them in order. One message can hold hours of
// readings, whose estimates would else keep everyone's waiting at the broker. It reads no clock.
type outflow struct {
	send     publishFunc
	throttle *limit.Throttle
	// deferred has no empty queue.
	deferred      map[message.Device][]result
	deferredCount int
	// count is how many results there have been.
	count uint64
}

func newOutflow(perS int, send publishFunc) *outflow {
	return &outflow{send: send, throttle: limit.NewThrottle(perS), deferred: map[message.Device][]result{}}
}

func (o *outflow) add(topic message.Topic, payload message.Payload, now time.Time) {
	queue := o.deferred[topic.Device]
	if o.count++; queue == nil && o.throttle.Wait(topic.Device, now) == 0 {
		o.throttle.Spend(topic.Device, 1, now)
		o.send(topic, payload)
		return
	}
	o.deferred[topic.Device] = append(queue, result{o.count - 1, topic, payload})
	if o.deferredCount++; o.deferredCount > maxDeferred {
		o.sendNext(topic.Device)
	}
}

// release sends the results whose turn has come.
func (o *outflow) release(now time.Time) {
	for device := range o.deferred {
		for o.deferred[device] != nil && o.throttle.Wait(device, now) == 0 {
			o.throttle.Spend(device, 1, now)
			o.sendNext(device)
		}
	}
}

// overtake sends a device's events and alarms at once, in their order, and leaves its estimates waiting.
func (o *outflow) overtake(device message.Device) {
	queue := o.deferred[device]
	estimates := slices.DeleteFunc(queue, func(r result) bool {
		if r.topic.Kind != message.KindEstimate {
			o.send(r.topic, r.payload)
		}
		return r.topic.Kind != message.KindEstimate
	})
	o.deferredCount -= len(queue) - len(estimates)
	if o.deferred[device] = estimates; len(estimates) == 0 {
		delete(o.deferred, device)
	}
}

// drain sends everything.
func (o *outflow) drain() {
	for device := range o.deferred {
		for o.deferred[device] != nil {
			o.sendNext(device)
		}
	}
}

func (o *outflow) sendNext(device message.Device) {
	queue := o.deferred[device]
	o.send(queue[0].topic, queue[0].payload)
	queue[0] = result{}
	o.deferredCount--
	if o.deferred[device] = queue[1:]; len(queue) == 1 {
		delete(o.deferred, device)
	}
}

// hasSent reports whether the first so many results have all gone out.
func (o *outflow) hasSent(count uint64) bool {
	for _, queue := range o.deferred {
		if queue[0].number < count {
			return false
		}
	}
	return true
}
