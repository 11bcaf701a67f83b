package front

import (
	"log/slog"
	"sync"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops"
)

const (
	// shortestWait lets a slowed device's packets through in bunches, which costs less.
	shortestWait = 10 * time.Millisecond
	// A subscription has NATS create files, and costs as much as this many messages.
	subscriptionUnits = 100
)

var slowed = ops.Metrics.NewCounter(prometheus.CounterOpts{Name: "plumb_front_slowed_seconds_total", Help: "Time for which devices past --mqtt-max-rate were made to wait."})

// throttle keeps each device to a rate, over all its connections. It is safe for concurrent use.
type throttle struct {
	log     *slog.Logger
	logNews rate.Sometimes

	mu      sync.Mutex
	devices *limit.Throttle
}

func newThrottle(maxRate int, log *slog.Logger) *throttle {
	return &throttle{log: log, logNews: rate.Sometimes{Interval: 10 * time.Second}, devices: limit.NewThrottle(maxRate)}
}

// charge returns how long a packet must wait. A device's login pays for all that it sends, so that
// it cannot spend another's share. Any other client may speak for many, and the topic says who pays.
func (t *throttle) charge(login *message.Device, head mqttlink.Head, now time.Time) time.Duration {
	payer, pays := payerOf(login, head.Topic)
	if !pays {
		return 0
	}
	// A larger packet would be charged for bytes that never pass.
	units := limit.Units(min(head.SizeBytes, mqttlink.MaxPacketBytes))
	if head.Type() == packets.Subscribe {
		units *= subscriptionUnits
	}
	t.mu.Lock()
	wait := t.devices.Wait(payer, now)
	t.devices.Spend(payer, units, now)
	t.mu.Unlock()
	if wait < shortestWait {
		return 0
	}
	slowed.Add(wait.Seconds())
	t.logNews.Do(func() {
		t.log.Warn("slowing a device that sends faster than --mqtt-max-rate", "site", payer.Site, "device", payer.Name)
	})
	return wait
}

func payerOf(login *message.Device, topicText string) (payer message.Device, pays bool) {
	if login != nil {
		return *login, true
	}
	if topicText == "" {
		return payer, false
	}
	topic, err := message.ParseTopic(topicText)
	return topic.Device, err == nil && topic.Kind.FromDevice()
}
