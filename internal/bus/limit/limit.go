// Package limit keeps one device, faulty or hostile, from using up a service.
package limit

import (
	"fmt"
	"time"

	"plumbline/internal/bus/message"
)

// The causes of a refusal.
const (
	TooManyDevices message.Cause = "too_many_devices"
	TooFast        message.Cause = "too_fast"
	TooFarAhead    message.Cause = "too_far_ahead"
)

const (
	// burstS of the rate may be spent at once.
	burstS = 25
	// IdleAfter is the silence after which a device gives up its place, if another needs it.
	IdleAfter = 10 * time.Minute
	// catchUp is how long after a service's own outage a backlog may still be coming.
	catchUp = 10 * time.Minute
	// OldestBacklog and mostBacklogUnits are more than any broker holds.
	OldestBacklog    = 48 * time.Hour
	mostBacklogUnits = 2_000_000
)

// Units is how often a message of this size counts against a rate.
func Units(sizeBytes int) int {
	const unitBytes = 512
	return 1 + sizeBytes/unitBytes
}

// Config holds the limits. Zero means none.
type Config struct {
	MaxDevices int
	// MaxRate is in messages a second from one device.
	MaxRate int
	// MaxAhead is how far a sample's time may lie beyond this machine's clock.
	MaxAhead time.Duration
}

// CheckTime returns a *message.Fault for a time too far in the future.
func (c Config) CheckTime(timeMs int64, now time.Time) error {
	if c.MaxAhead == 0 || timeMs <= now.UnixMilli()+c.MaxAhead.Milliseconds() {
		return nil
	}
	return &message.Fault{Cause: TooFarAhead, Err: fmt.Errorf("%s is over %v ahead: set the device's or this machine's clock, or raise --max-ahead",
		time.UnixMilli(timeMs).UTC().Format(time.RFC3339), c.MaxAhead)}
}

// Quota counts devices and their messages. It reads no clock, and is not safe for concurrent use.
type Quota struct {
	config           Config
	accounts         map[message.Device]*account
	tidied           time.Time
	tooMany, tooFast error
}

type account struct {
	credit float64
	seen   time.Time
	// excused counts what has been free since the outage that ended at resumed.
	excused float64
	// excusing is whether the last message was free, and so is what it causes.
	excusing bool
	resumed  time.Time
	// newestMs is the latest sample time of pressure, of fixes, of status and of accelerations.
	newestMs [4]int64
}

// NewQuota returns a quota that knows no device yet.
func NewQuota(config Config) *Quota {
	return &Quota{
		config: config, accounts: map[message.Device]*account{},
		tooMany: &message.Fault{Cause: TooManyDevices, Err: fmt.Errorf("%d devices are active already; see --max-devices", config.MaxDevices)},
		tooFast: &message.Fault{Cause: TooFast, Err: fmt.Errorf("the device sends over %d messages a second, or the bytes of as many; see --max-rate", config.MaxRate)},
	}
}

// Pass is a message that was let in.
type Pass struct {
	account *account
	units   float64
}

// Admit decides before the payload is read, so that a refusal is cheap. Its error is a *message.Fault.
func (q *Quota) Admit(topic message.Topic, payloadBytes int, now time.Time) (Pass, error) {
	rate := float64(q.config.MaxRate)
	a := q.accounts[topic.Device]
	if a == nil {
		if q.tidy(now); q.config.MaxDevices > 0 && len(q.accounts) >= q.config.MaxDevices {
			return Pass{}, q.tooMany
		}
		a = &account{credit: burstS * rate, seen: now}
		q.accounts[topic.Device] = a
	}
	a.credit, a.seen = min(a.credit+rate*max(now.Sub(a.seen).Seconds(), 0), burstS*rate), now
	if rate > 0 && a.credit <= 0 {
		return Pass{}, q.tooFast
	}
	pass := Pass{a, float64(Units(payloadBytes))}
	a.credit -= pass.units
	return pass, nil
}

// Settle makes the message free if it has new samples from before resumed, when the service's
// own last outage ended: the broker sends those in a rush.
func (p Pass) Settle(payload message.Payload, resumed, now time.Time) {
	var timeMs int64
	var stream int
	switch payload := payload.(type) {
	case *message.Baro:
		timeMs = payload.Readings[len(payload.Readings)-1].TimeMs
	case *message.GNSS:
		timeMs, stream = payload.TimeMs, 1
	case *message.Status:
		timeMs, stream = payload.TimeMs, 2
	case *message.IMU:
		timeMs, stream = payload.Readings[len(payload.Readings)-1].TimeMs, 3
	}
	a := p.account
	if !resumed.Equal(a.resumed) {
		a.resumed, a.excused = resumed, 0
	}
	age := resumed.Sub(time.UnixMilli(timeMs))
	a.excusing = timeMs > a.newestMs[stream] && age > 0 && age < OldestBacklog && now.Sub(resumed) < catchUp && a.excused < mostBacklogUnits
	if a.excusing {
		a.newestMs[stream], a.credit, a.excused = timeMs, a.credit+p.units, a.excused+p.units
	}
}

// Charge counts a message that the device's readings have caused, at once or after a wait.
func (q *Quota) Charge(device message.Device) {
	switch a := q.accounts[device]; {
	case a == nil:
	case a.excusing:
		a.excused++
	default:
		a.credit--
	}
}

func (q *Quota) tidy(now time.Time) {
	if now.Sub(q.tidied) < time.Second {
		return
	}
	q.tidied = now
	for device, a := range q.accounts {
		if now.Sub(a.seen) >= IdleAfter {
			delete(q.accounts, device)
		}
	}
}
