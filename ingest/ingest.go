// Package ingest is the service that stores every message on the broker.
package ingest

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/refusal"
	"plumbline/internal/retry"
	"plumbline/internal/store"
)

const (
	// A write takes whatever came during the last one, up to this many messages.
	batchMessages = 500
	// shutdownGrace lets a write in progress end, and be acknowledged.
	shutdownGrace = 3 * time.Second

	causeRejected message.Cause = "rejected_by_database"
)

// Config describes an ingest worker.
type Config struct {
	Broker mqttlink.Endpoint
	// Sites are those to store; none means all.
	Sites []string
	Store store.Store
	// Ready is called once the worker is subscribed. It may be nil.
	Ready func()
	Log   *slog.Logger
}

type worker struct {
	store    store.Store
	log      *slog.Logger
	decoder  message.Decoder
	refusals *refusal.Log
	backoff  *retry.Backoff
}

// Run stores messages until ctx ends. It acknowledges one only when it is stored or refused,
// so while the database is away, messages wait at the broker.
func Run(ctx context.Context, config Config) error {
	link := mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: mqttlink.ClientID("ingest", append([]string{config.Store.String()}, config.Sites...)...),
		Filters: message.Filters(config.Sites), Durable: true, Ready: config.Ready, Log: config.Log,
	})
	defer link.Close()
	log := config.Log.With("database", config.Store.String())
	w := worker{store: config.Store, log: log, refusals: refusal.New(config.Log), backoff: retry.New(log, "waiting for the database")}
	defer w.refusals.Summarise()

	writing, giveUp := retry.Outlast(ctx, shutdownGrace)
	defer giveUp()
	if !w.write(ctx, writing, nil) {
		return nil
	}
	log.Info("storing")
	for {
		select {
		case <-link.Arrivals():
		case <-ctx.Done():
		}
		// The last round stores what came at QoS 0, which the broker would not send again.
		stopping := ctx.Err() != nil
		deliveries := link.Take(batchMessages)
		if points := w.decode(deliveries); len(points) > 0 && !w.write(ctx, writing, points) {
			return nil
		}
		for _, delivery := range deliveries {
			delivery.Ack()
		}
		if stopping && (len(deliveries) < batchMessages || writing.Err() != nil) {
			return nil
		}
	}
}

func (w *worker) decode(deliveries []mqttlink.Delivery) (points []store.Point) {
	for _, delivery := range deliveries {
		topic, err := message.ParseTopic(delivery.Topic())
		// A retained reading comes again with every subscription, and would get a new arrival time.
		if err == nil && (!delivery.Retained() || topic.Kind == message.KindStatus) {
			var payload message.Payload
			payload, err = w.decoder.Decode(topic, delivery.Payload(), delivery.Arrived)
			points = store.AppendPoints(points, topic, payload)
		}
		w.refusals.Note(delivery.Arrived, delivery.Topic(), err)
	}
	return points
}

// write tries until it succeeds, or ctx ends. An attempt that has begun may go on until writing ends.
func (w *worker) write(ctx, writing context.Context, points []store.Point) (stored bool) {
	for {
		err := w.store.Write(writing, points)
		if rejected, ok := errors.AsType[*store.RejectedError](err); ok {
			for _, r := range rejected.Rejections {
				topic := message.Topic{Device: r.Point.Device, Kind: r.Point.Measurement.Name}
				w.refusals.Note(time.Now(), topic.String(), &message.Fault{Cause: causeRejected, Err: r.Err})
			}
			err = nil
		}
		if err == nil {
			if w.backoff.Reset() {
				w.log.Info("the database answers")
			}
			return true
		}
		if w.backoff.Wait(ctx, err) != nil {
			return false
		}
	}
}
