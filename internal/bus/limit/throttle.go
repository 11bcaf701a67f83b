package limit

import (
	"maps"
	"time"

	"plumbline/internal/bus/message"
)

// headStart is how far a device may run ahead of its pace. Whatever it sends at once, the others wait behind.
const headStart = 100 * time.Millisecond

// Pace slows devices where Gate would refuse them. It reads no clock, and is not safe for concurrent use.
type Pace struct {
	unitTime time.Duration
	// paidUntil is when all that a device has spent will have had its time.
	paidUntil map[message.Device]time.Time
	tidied    time.Time
}

// NewPace allows each device so many units a second. Zero means no limit.
func NewPace(perS int) *Pace {
	p := &Pace{paidUntil: map[message.Device]time.Time{}}
	if perS > 0 {
		p.unitTime = time.Second / time.Duration(perS)
	}
	return p
}

// Wait returns how long the device should wait before it spends more.
func (p *Pace) Wait(device message.Device, now time.Time) time.Duration {
	if until := p.paidUntil[device]; until.After(now) {
		return max(until.Sub(now)-headStart, 0)
	}
	return 0
}

// Spend charges the device, whether or not it has waited.
func (p *Pace) Spend(device message.Device, units int, now time.Time) {
	if now.Sub(p.tidied) > time.Minute {
		p.tidied = now
		maps.DeleteFunc(p.paidUntil, func(_ message.Device, until time.Time) bool { return until.Before(now) })
	}
	from := p.paidUntil[device]
	if from.Before(now) {
		from = now
	}
	p.paidUntil[device] = from.Add(time.Duration(units) * p.unitTime)
}
