package relay

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops"
	"plumbline/internal/ops/wait"
)

const (
	// shutdownGrace lets a request finish, which would else be sent again after the restart.
	shutdownGrace = 3 * time.Second
	// maxQueued bounds events at QoS 0. At QoS 1 the broker's in-flight window does that.
	maxQueued = 100_000
	// probeEvery is how many answers of 500 one event gets before a later one is tried.
	probeEvery  = 5
	remindEvery = 30 * time.Second
)

var (
	attempts = ops.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "plumb_webhook_attempts_total", Help: "Requests to webhooks, by outcome: delivered, failed (and to be retried) or dropped.",
	}, []string{"webhook", "outcome"})
	waiting = ops.Metrics.NewGaugeVec(prometheus.GaugeOpts{
		Name: "plumb_webhook_waiting_events", Help: "Events that the relay holds for a webhook. The broker may hold more.",
	}, []string{"webhook"})
)

// webhookSender carries events to one webhook. It has a durable session of its own and
// acknowledges an event only once it is delivered, so the broker is its queue: a dead endpoint
// holds up nobody else, and a restart loses nothing. The broker hands over only so many at a
// time, so alarms also come from the crew, past whatever waits there.
type webhookSender struct {
	poster
	people    *crew
	lateAfter time.Duration
	log       *slog.Logger
	in        reader
	refusals  *refusal.Log
	sent      *sentLog
	// routinePerDay is 0 for an endpoint without a quota.
	routinePerDay         int
	alarms, routine       eventQueue
	queued                map[string]*queuedEvent
	failureNews, dropNews rate.Sometimes
}

func runWebhookSender(ctx context.Context, config Config, hook Webhook, people *crew, feed *alarmFeed, broker mqttlink.Endpoint, ready func()) (err error) {
	log := config.Log.With("webhook", hook.String())
	id := mqttlink.ClientID("webhook", append([]string{hook.identity()}, config.Sites...)...)
	s := &webhookSender{
		poster: newPoster(hook, config.WebhookTLS), people: people, lateAfter: config.LateAfter,
		in: reader{sites: config.Sites}, log: log, refusals: refusal.For("relay", log), queued: map[string]*queuedEvent{},
		alarms: eventQueue{longestPause: longestAlarmPause}, routine: eventQueue{longestPause: longestPause},
		failureNews: rate.Sometimes{Interval: remindEvery}, dropNews: rate.Sometimes{Interval: remindEvery},
	}
	if hook.form == formNtfy {
		s.routinePerDay = config.NtfyRoutinePerDay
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
		s.run(ctx, link, feed)
	case <-ctx.Done():
	}
	return nil
}

func (s *webhookSender) run(ctx context.Context, link *mqttlink.Link, feed *alarmFeed) {
	posting, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer giveUp()
	for ctx.Err() == nil {
		for _, delivery := range link.Take(maxQueued - len(s.routine.events)) {
			s.accept(delivery)
		}
		for _, raised := range feed.take() {
			s.enqueue(raised.device, raised.event)
		}
		waiting.WithLabelValues(strconv.Itoa(s.hook.number)).Set(float64(len(s.queued)))
		// While an alarm waits, whatever the endpoint will take is the alarm's.
		queue := &s.alarms
		if len(queue.events) == 0 {
			queue = &s.routine
		}
		var due <-chan time.Time
		if pause := time.Until(queue.notBefore); len(queue.events) > 0 && pause <= 0 {
			s.attempt(posting, queue)
			continue
		} else if len(queue.events) > 0 {
			due = time.After(pause)
		}
		arrivals := link.Arrivals()
		if len(s.routine.events) >= maxQueued {
			arrivals = nil
		}
		select {
		case <-ctx.Done():
		case <-arrivals:
		case <-feed.wake:
		case <-due:
		}
	}
}

func (s *webhookSender) attempt(ctx context.Context, queue *eventQueue) {
	q := queue.events[0]
	if queue == &s.alarms {
		q = queue.mostUrgent(s.people)
	}
	if err := s.deliverOrProbe(ctx, q); err != nil {
		s.failureNews.Do(func() { s.log.Warn("waiting for the webhook", "error", err) })
		queue.backOff(err, time.Now())
		return
	}
	if queue.remove(q); queue.failures > 0 {
		s.log.Info("the webhook answers again", "waiting", len(s.queued)-1)
		queue.failures, s.failureNews = 0, rate.Sometimes{Interval: remindEvery}
	}
	for _, delivery := range q.deliveries {
		delivery.Ack()
	}
	delete(s.queued, q.key)
}

func (s *webhookSender) accept(delivery mqttlink.Delivery) {
	topic, payload, err := s.in.decode(delivery)
	s.refusals.Note(delivery.Arrived, delivery.Topic(), err)
	var q *queuedEvent
	if event, ok := payload.(*message.Event); ok {
		if event.ID == "" {
			event = message.NewEvent(topic.Device, event.Mission, event.Event)
		}
		q = s.enqueue(topic.Device, *event)
	}
	if q == nil {
		delivery.Ack()
		return
	}
	// The embedded broker repeats what is unacknowledged twice a minute, for as long as an outage lasts.
	const maxCopies = 8
	if q.deliveries = append(q.deliveries, delivery); len(q.deliveries) > maxCopies {
		q.deliveries = q.deliveries[1:]
	}
}

// enqueue returns nil for an event that the webhook does not want, or has had.
func (s *webhookSender) enqueue(device message.Device, event message.Event) *queuedEvent {
	key := device.Site + "/" + device.Name + "/" + event.ID
	if s.queued[key] != nil || !s.hook.wants(event.Kind) || s.sent.has(key) {
		return s.queued[key]
	}
	q, queue := &queuedEvent{key: key, device: device, event: event}, &s.alarms
	if isRoutine(event.Event) {
		queue = &s.routine
	}
	s.queued[key], queue.events = q, append(queue.events, q)
	return q
}

// deliverOrProbe returns nil once the event needs no more attempts.
func (s *webhookSender) deliverOrProbe(ctx context.Context, q *queuedEvent) error {
	err := s.deliver(ctx, q, false)
	if refused, ok := errors.AsType[*answer](err); !ok || refused.status != http.StatusInternalServerError {
		return err
	}
	// A receiver that crashes on one event must not lose all later ones for it.
	if q.crashes++; q.crashes%probeEvery != 0 || len(s.queued) == 1 {
		return err
	}
	others := slices.DeleteFunc(slices.Concat(s.alarms.events, s.routine.events), func(other *queuedEvent) bool { return other == q })
	later := others[(q.crashes/probeEvery-1)%len(others)]
	if s.sent.has(later.key) || s.routineLeft(later) == 0 || s.deliver(ctx, later, false) != nil {
		return err
	}
	return s.deliver(ctx, q, true)
}

// routineLeft returns how many more routine events the endpoint may have today, or -1 if q is under no limit.
func (s *webhookSender) routineLeft(q *queuedEvent) int {
	if s.routinePerDay == 0 || !isRoutine(q.event.Event) {
		return -1
	}
	return max(s.routinePerDay-s.sent.routineSince(time.Now().Add(-24*time.Hour)), 0)
}

// deliver returns nil for an event that has been announced or given up, now or before.
func (s *webhookSender) deliver(ctx context.Context, q *queuedEvent, othersPass bool) error {
	if s.sent.has(q.key) {
		return nil
	}
	count := func(outcome string) { attempts.WithLabelValues(strconv.Itoa(s.hook.number), outcome).Inc() }
	left := s.routineLeft(q)
	if left == 0 {
		count("dropped")
		s.dropNews.Do(func() {
			s.log.Warn("leaving out routine events, to keep the rest of the day's quota for alarms; see --ntfy-routine-per-day", "sent", s.routinePerDay)
		})
		return nil
	}
	a := newAlert(s.people.find(q.device), q.event, time.Now(), s.lateAfter)
	if left == 1 {
		a.Text += " Routine events now pause, to keep the day's quota for alarms."
	}
	var noteErr error
	err := s.post(ctx, a)
	switch refused, ok := errors.AsType[*answer](err); {
	case err == nil:
		if count("delivered"); left > 0 {
			noteErr = s.sent.addRoutine(time.Now())
		}
	case ok && (refused.final() || othersPass && refused.status == http.StatusInternalServerError):
		count("dropped")
		s.log.Error("giving up an event that the webhook refuses", "site", q.device.Site, "device", q.device.Name, "kind", q.event.Kind, "id", q.event.ID, "error", err)
	default:
		count("failed")
		return err
	}
	if err := errors.Join(noteErr, s.sent.add(q.key)); err != nil {
		s.log.Warn("cannot note an announced event: it may be announced again after a restart", "error", err)
	}
	return nil
}
