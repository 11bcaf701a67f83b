// Package fuser is the service that turns raw readings on the broker into estimates and events.
// The mathematics is in package track.
package fuser

import (
	"context"
	"log/slog"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/track"
	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/retry"
)

const (
	// sweepEvery is how often held readings and silent devices are looked at.
	sweepEvery = 20 * time.Millisecond
	takeLimit  = 256
	// shutdownGrace is how long the last estimates may take to reach the broker.
	shutdownGrace = 3 * time.Second
)

// Config describes a fuser.
type Config struct {
	Broker mqttlink.Endpoint
	// Sites are those to serve; none means all.
	Sites  []string
	Method track.Method
	Plan   *building.Plan
	// ReorderWait is the longest that readings are held for a missing message.
	ReorderWait time.Duration
	// SilentAfter is the silence that raises device_silent.
	SilentAfter time.Duration
	// Ready is called once the fuser is subscribed. It may be nil.
	Ready func()
	Log   *slog.Logger
}

// Run fuses until ctx ends, and then publishes what it still holds.
func Run(ctx context.Context, config Config) error {
	link := mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: mqttlink.ClientID("fuser", config.Sites...),
		Filters: message.Filters(config.Sites), Durable: true, Ready: config.Ready, Log: config.Log,
	})
	defer link.Close()

	publishing, giveUp := retry.Outlast(ctx, shutdownGrace)
	defer giveUp()
	devices, err := newFleet(config, func(topic message.Topic, payload message.Payload) {
		data, err := message.Encode(payload)
		if err == nil {
			err = link.Publish(publishing, mqttlink.Outgoing{Topic: topic.String(), Payload: data})
		}
		if err != nil && publishing.Err() == nil {
			config.Log.Error("cannot publish", "topic", topic.String(), "error", err)
		}
	})
	if err != nil {
		return err
	}
	defer devices.refusals.Summarise()

	sweeps := time.NewTicker(sweepEvery)
	defer sweeps.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-link.Arrivals():
		case <-sweeps.C:
		}
		deliveries := link.Take(takeLimit)
		for _, delivery := range deliveries {
			devices.receive(delivery.Topic(), delivery.Payload(), delivery.Retained(), delivery.Arrived)
			delivery.Ack()
		}
		// Time is judged only up to what has been read, or a busy fuser would take devices for silent.
		now := time.Now()
		if len(deliveries) > 0 {
			now = deliveries[len(deliveries)-1].Arrived
		}
		devices.sweep(now, link.Connected())
	}
	devices.drain()
	if link.Connected() && link.Flush(publishing) != nil {
		config.Log.Warn("stopped before the broker had the last estimates")
	}
	return nil
}
