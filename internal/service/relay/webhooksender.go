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
	"plumbline/internal/ops/wait"
)

const (
	// shutdownGrace lets a request finish, which would else be sent again after the restart.
	shutdownGrace = 3 * time.Second
	// maxQueued bounds events at QoS 0. At QoS 1 the broker's in-flight window does that.
	maxQueued = 100_000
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

// queuedEvent is an event that waits for its endpoint.
type queuedEvent struct {
	key    string
	device message.Device
	event  message.Event
	// deliveries are all the copies that the broker has sent, each of which it wants acknowledged.
	deliveries []mqttlink.Delivery
	crashes    int
}

// webhookSender carries events to one webhook, in order. It has a durable session of its own and
// acknowledges an event only once it is delivered, so the broker is its queue: a dead endpoint
// holds up nobody else, and a restart loses nothing.
type webhookSender struct {
	poster
	people    *crew
	lateAfter time.Duration
	log       *slog.Logger
	in        reader
	refusals  *refusal.Log
	sent      *sentLog
	queue     []*queuedEvent
	queued    map[string]*queuedEvent
}

func runWebhookSender(ctx context.Context, config Config, hook Webhook, people *crew, broker mqttlink.Endpoint, ready func()) (err error) {
	log := config.Log.With("webhook", hook.String())
	id := mqttlink.ClientID("webhook", append([]string{hook.identity()}, config.Sites...)...)
	s := &webhookSender{
		poster: newPoster(hook, config.WebhookTLS), people: people, lateAfter: config.LateAfter,
		in: reader{sites: config.Sites}, log: log, refusals: refusal.For("relay", log), queued: map[string]*queuedEvent{},
	}
	if s.sent, err = openSentLog(config.StateDir, id); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.sent.close()) }()
	defer s.transport.CloseIdleConnections()
	defer s.refusals.Summarise()
	link := mqttlink.Open(mqttlink.Config{Broker: broker, ClientID: id, Filters: config.filters(message.KindEvent), Durable: true, Ready: ready, Log: log})
	defer link.Close()
	select {
	case <-people.briefed:
		s.run(ctx, link)
	case <-ctx.Done():
	}
	return nil
}

func (s *webhookSender) run(ctx context.Context, link *mqttlink.Link) {
	posting, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer giveUp()
	backoff := retry.New(s.log, "waiting for the webhook")
	for ctx.Err() == nil {
		for _, delivery := range link.Take(maxQueued - len(s.queue)) {
			s.accept(delivery)
		}
		waiting.WithLabelValues(strconv.Itoa(s.hook.number)).Set(float64(len(s.queue)))
		if len(s.queue) == 0 {
			select {
			case <-ctx.Done():
			case <-link.Arrivals():
			}
			continue
		}
		if err := s.deliverFirst(posting); err != nil {
			if refused, ok := errors.AsType[*answer](err); backoff.Wait(ctx, err) == nil && ok {
				_ = wait.Sleep(ctx, refused.pause)
			}
			continue
		}
		if backoff.Reset() {
			s.log.Info("the webhook answers again", "waiting", len(s.queue)-1)
		}
		for _, delivery := range s.queue[0].deliveries {
			delivery.Ack()
		}
		delete(s.queued, s.queue[0].key)
		s.queue[0], s.queue = nil, s.queue[1:]
	}
}

func (s *webhookSender) accept(delivery mqttlink.Delivery) {
	topic, payload, err := s.in.decode(delivery)
	s.refusals.Note(delivery.Arrived, delivery.Topic(), err)
	event, ok := payload.(*message.Event)
	if !ok || !s.hook.wants(event.Kind) {
		delivery.Ack()
		return
	}
	if event.ID == "" {
		event = message.NewEvent(topic.Device, event.Mission, event.Event)
	}
	key := topic.Site + "/" + topic.Name + "/" + event.ID
	q := s.queued[key]
	if q == nil {
		q = &queuedEvent{key: key, device: topic.Device, event: *event}
		s.queued[key], s.queue = q, append(s.queue, q)
	}
	// The embedded broker repeats what is unacknowledged twice a minute, for as long as an outage lasts.
	const maxCopies = 8
	if q.deliveries = append(q.deliveries, delivery); len(q.deliveries) > maxCopies {
		q.deliveries = q.deliveries[1:]
	}
}

// deliverFirst returns nil once the first event needs no more attempts.
func (s *webhookSender) deliverFirst(ctx context.Context) error {
	first := s.queue[0]
	err := s.deliver(ctx, first, false)
	if refused, ok := errors.AsType[*answer](err); !ok || refused.status != http.StatusInternalServerError {
		return err
	}
	// A receiver that crashes on one event must not lose all later ones for it.
	if first.crashes++; first.crashes%probeEvery != 0 || len(s.queue) == 1 {
		return err
	}
	later := s.queue[1+(first.crashes/probeEvery-1)%(len(s.queue)-1)]
	if s.sent.has(later.key) || s.deliver(ctx, later, false) != nil {
		return err
	}
	return s.deliver(ctx, first, true)
}

// deliver returns nil for an event that has been announced or given up, now or before.
func (s *webhookSender) deliver(ctx context.Context, q *queuedEvent, othersPass bool) error {
	if s.sent.has(q.key) {
		return nil
	}
	count := func(outcome string) { attempts.WithLabelValues(strconv.Itoa(s.hook.number), outcome).Inc() }
	err := s.post(ctx, newAlert(s.people.find(q.device), q.event, time.Now(), s.lateAfter))
	switch refused, ok := errors.AsType[*answer](err); {
	case err == nil:
		count("delivered")
	case ok && (refused.final() || othersPass && refused.status == http.StatusInternalServerError):
		count("dropped")
		s.log.Error("giving up an event that the webhook refuses", "site", q.device.Site, "device", q.device.Name, "kind", q.event.Kind, "id", q.event.ID, "error", err)
	default:
		count("failed")
		return err
	}
	if err := s.sent.add(q.key); err != nil {
		s.log.Warn("cannot note an announced event: it may be announced again after a restart", "error", err)
	}
	return nil
}
