package relay

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
)

const (
	// shutdownGrace lets a request finish, which would else be sent again after the restart.
	shutdownGrace = 3 * time.Second
	// maxParcels bounds events at QoS 0. At QoS 1 the broker's in-flight window does that.
	maxParcels = 100_000
	// probeEvery is how many answers of 500 one event gets before a later one is tried.
	probeEvery = 5
)

var (
	attempts = ops.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "plumb_webhook_attempts_total", Help: "Requests to webhooks, by outcome: delivered, failed (and to be retried) or dropped.",
	}, []string{"webhook", "outcome"})
	waiting = ops.Metrics.NewGaugeVec(prometheus.GaugeOpts{
		Name: "plumb_webhook_waiting_events", Help: "Events that the relay holds for a webhook. The broker may hold more.",
	}, []string{"webhook"})
)

// parcel is an event that waits for its endpoint.
type parcel struct {
	key    string
	device message.Device
	event  message.Event
	// deliveries are all the copies that the broker has sent, each of which it wants acknowledged.
	deliveries []mqttlink.Delivery
	crashes    int
}

// courier carries events to one webhook, in order. It has a durable session of its own and
// acknowledges an event only once it is delivered, so the broker is its queue: a dead endpoint
// holds up nobody else, and a restart loses nothing.
type courier struct {
	poster
	people    *crew
	lateAfter time.Duration
	log       *slog.Logger
	in        reader
	refusals  *refusal.Log
	sent      *sentLog
	queue     []*parcel
	queued    map[string]*parcel
}

func runCourier(ctx context.Context, config Config, hook Webhook, people *crew, broker mqttlink.Endpoint, ready func()) (err error) {
	log := config.Log.With("webhook", hook.String())
	id := mqttlink.ClientID("webhook", append([]string{hook.identity()}, config.Sites...)...)
	c := &courier{
		poster: newPoster(hook, config.WebhookTLS), people: people, lateAfter: config.LateAfter,
		in: reader{sites: config.Sites}, log: log, refusals: refusal.For("relay", log), queued: map[string]*parcel{},
	}
	if c.sent, err = openSentLog(config.StateDir, id); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.sent.close()) }()
	defer c.transport.CloseIdleConnections()
	defer c.refusals.Summarise()
	link := mqttlink.Open(mqttlink.Config{Broker: broker, ClientID: id, Filters: config.filters(message.KindEvent), Durable: true, Ready: ready, Log: log})
	defer link.Close()
	select {
	case <-people.briefed:
		c.run(ctx, link)
	case <-ctx.Done():
	}
	return nil
}

func (c *courier) run(ctx context.Context, link *mqttlink.Link) {
	posting, giveUp := retry.Outlast(ctx, shutdownGrace)
	defer giveUp()
	backoff := retry.New(c.log, "waiting for the webhook")
	for ctx.Err() == nil {
		for _, delivery := range link.Take(maxParcels - len(c.queue)) {
			c.accept(delivery)
		}
		waiting.WithLabelValues(strconv.Itoa(c.hook.number)).Set(float64(len(c.queue)))
		if len(c.queue) == 0 {
			select {
			case <-ctx.Done():
			case <-link.Arrivals():
			}
			continue
		}
		if err := c.deliverFirst(posting); err != nil {
			if refused, ok := errors.AsType[*answer](err); backoff.Wait(ctx, err) == nil && ok {
				_ = retry.Sleep(ctx, refused.pause)
			}
			continue
		}
		if backoff.Reset() {
			c.log.Info("the webhook answers again", "waiting", len(c.queue)-1)
		}
		for _, delivery := range c.queue[0].deliveries {
			delivery.Ack()
		}
		delete(c.queued, c.queue[0].key)
		c.queue[0], c.queue = nil, c.queue[1:]
	}
}

func (c *courier) accept(delivery mqttlink.Delivery) {
	topic, payload, err := c.in.decode(delivery)
	c.refusals.Note(delivery.Arrived, delivery.Topic(), err)
	event, ok := payload.(*message.Event)
	if !ok || !c.hook.wants(event.Kind) {
		delivery.Ack()
		return
	}
	if event.ID == "" {
		event = message.NewEvent(topic.Device, event.Mission, event.Event)
	}
	key := topic.Site + "/" + topic.Name + "/" + event.ID
	p := c.queued[key]
	if p == nil {
		p = &parcel{key: key, device: topic.Device, event: *event}
		c.queued[key], c.queue = p, append(c.queue, p)
	}
	// The embedded broker repeats what is unacknowledged twice a minute, for as long as an outage lasts.
	const maxCopies = 8
	if p.deliveries = append(p.deliveries, delivery); len(p.deliveries) > maxCopies {
		p.deliveries = p.deliveries[1:]
	}
}

// deliverFirst returns nil once the first event needs no more attempts.
func (c *courier) deliverFirst(ctx context.Context) error {
	first := c.queue[0]
	err := c.deliver(ctx, first, false)
	if refused, ok := errors.AsType[*answer](err); !ok || refused.status != http.StatusInternalServerError {
		return err
	}
	// A receiver that crashes on one event must not lose all later ones for it.
	if first.crashes++; first.crashes%probeEvery != 0 || len(c.queue) == 1 {
		return err
	}
	later := c.queue[1+(first.crashes/probeEvery-1)%(len(c.queue)-1)]
	if c.sent.has(later.key) || c.deliver(ctx, later, false) != nil {
		return err
	}
	return c.deliver(ctx, first, true)
}

// deliver returns nil for an event that has been announced or given up, now or before.
func (c *courier) deliver(ctx context.Context, p *parcel, othersPass bool) error {
	if c.sent.has(p.key) {
		return nil
	}
	count := func(outcome string) { attempts.WithLabelValues(strconv.Itoa(c.hook.number), outcome).Inc() }
	err := c.post(ctx, newAlert(c.people.find(p.device), p.event, time.Now(), c.lateAfter))
	switch refused, ok := errors.AsType[*answer](err); {
	case err == nil:
		count("delivered")
	case ok && (refused.final() || othersPass && refused.status == http.StatusInternalServerError):
		count("dropped")
		c.log.Error("giving up an event that the webhook refuses", "site", p.device.Site, "device", p.device.Name, "kind", p.event.Kind, "id", p.event.ID, "error", err)
	default:
		count("failed")
		return err
	}
	if err := c.sent.add(p.key); err != nil {
		c.log.Warn("cannot note an announced event: it may be announced again after a restart", "error", err)
	}
	return nil
}
