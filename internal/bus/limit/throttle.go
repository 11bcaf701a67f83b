package limit

import (
	"maps"
	"time"

	"plumbline/internal/bus/message"
)

// headStart is how far a device may run ahead of its rate. Whatever it sends at once, the others wait behind.
const headStart = 100 * time.Millisecond

// Throttle slows devices where Quota would refuse them. It reads no clock, and is not safe for concurrent use.
type Throttle struct {
	unitTime time.Duration
	// paidUntil is when all that a device has spent will have had its time.
	paidUntil map[message.Device]time.Time
	tidied    time.Time
}

// NewThrottle allows each device so many units a second. Zero means no limit.
func NewThrottle(perS int) *Throttle {
	t := &Throttle{paidUntil: map[message.Device]time.Time{}}
	if perS > 0 {
		t.unitTime = time.Second / time.Duration(perS)
	}
	return t
}

// Wait returns how long the device should wait before it spends more.
func (t *Throttle) Wait(device message.Device, now time.Time) time.Duration {
	if until := t.paidUntil[device]; until.After(now) {
		return max(until.Sub(now)-headStart, 0)
	}
	return 0
}

// Spend charges the device, whether or not it has waited.
func (t *Throttle) Spend(device message.Device, units int, now time.Time) {
	if now.Sub(t.tidied) > time.Minute {
		t.tidied = now
		maps.DeleteFunc(t.paidUntil, func(_ message.Device, until time.Time) bool { return until.Before(now) })
	}
	from := t.paidUntil[device]
	if from.Before(now) {
		from = now
	}
	t.paidUntil[device] = from.Add(time.Duration(units) * t.unitTime)
}
