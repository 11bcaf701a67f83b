package broker

import (
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"plumbline/internal/limit"
	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/ops"
)

const (
	// headStart is how far a device may run ahead of its rate. Whatever it sends at once, the others wait behind.
	headStart = 100 * time.Millisecond
	// shortestWait lets a slowed device's packets through in bunches, which costs less.
	shortestWait = 10 * time.Millisecond
	// A subscription has NATS create files, and costs as much as this many messages.
	subscriptionUnits = 100
)

var slowed = ops.Metrics.NewCounter(prometheus.CounterOpts{Name: "plumb_broker_slowed_seconds_total", Help: "Time for which devices past --mqtt-max-rate were made to wait."})

// pacer keeps each device to a rate, over all its connections. It reads no clock, and is safe for concurrent use.
type pacer struct {
	// unitTime is 0 for no limit.
	unitTime time.Duration
	log      *slog.Logger
	logNews  rate.Sometimes

	mu sync.Mutex
	// paidUntil is when each device's packets so far will have had their time.
	paidUntil map[message.Device]time.Time
	tidied    time.Time
}

func newPacer(maxRate int, log *slog.Logger) *pacer {
	p := &pacer{log: log, logNews: rate.Sometimes{Interval: 10 * time.Second}, paidUntil: map[message.Device]time.Time{}}
	if maxRate > 0 {
		p.unitTime = time.Second / time.Duration(maxRate)
	}
	return p
}

// charge returns how long a packet must wait. A device's login pays for all that it sends, so that
// it cannot spend another's share. Any other client may speak for many, and the topic says who pays.
func (p *pacer) charge(login *message.Device, head mqttlink.Head, now time.Time) time.Duration {
	if p.unitTime == 0 {
		return 0
	}
	var payer message.Device
	if login != nil {
		payer = *login
	} else if head.Topic == "" {
		return 0
	} else if topic, err := message.ParseTopic(head.Topic); err == nil && topic.Kind.FromDevice() {
		payer = topic.Device
	} else {
		return 0
	}
	units := limit.Units(min(head.SizeBytes, maxPacketBytes))
	if head.Subscribes {
		units *= subscriptionUnits
	}
	wait := p.book(payer, time.Duration(units)*p.unitTime, now) - headStart
	if wait < shortestWait {
		return 0
	}
	slowed.Add(wait.Seconds())
	p.logNews.Do(func() {
		p.log.Warn("slowing a device that sends faster than --mqtt-max-rate", "site", payer.Site, "device", payer.Name)
	})
	return wait
}

// book returns the time that the device's earlier packets still have to run.
func (p *pacer) book(payer message.Device, cost time.Duration, now time.Time) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.tidied) > time.Minute {
		p.tidied = now
		maps.DeleteFunc(p.paidUntil, func(_ message.Device, until time.Time) bool { return until.Before(now) })
	}
	owed := max(p.paidUntil[payer].Sub(now), 0)
	p.paidUntil[payer] = now.Add(owed + cost)
	return owed
}
