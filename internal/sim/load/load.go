// Package load simulates a fleet on a broker for a set time, and measures how soon its estimates come.
package load

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const (
	// WarmUp is left out of the delays: the fuser holds a new device's readings for --reorder-wait.
	WarmUp = 4 * time.Second
	// MostWatched is within the subscriptions that NATS allows a client.
	MostWatched = 60
	// patience bounds the wait for connections, and for the last acknowledgements.
	patience = 30 * time.Second
	// settleAfter is the quiet after which no more estimates are expected.
	settleAfter = 2 * time.Second
)

// Config describes a run.
type Config struct {
	Broker   mqttlink.Endpoint
	Site     string
	Devices  int
	Duration time.Duration
	// Batch is how much of the 50 Hz pressure goes in one message.
	Batch time.Duration
	// Fixes adds a gnss message a second from each device.
	Fixes bool
	// Watched is how many devices' estimates are listened to, and timed. Zero means all.
	Watched int
	Log     *slog.Logger
}

func (c Config) filters() (filters []string) {
	of := func(name string) string {
		return message.Topic{Device: message.Device{Site: c.Site, Name: name}, Kind: message.KindEstimate}.String()
	}
	if c.Watched == 0 || c.Watched >= c.Devices {
		return []string{of("+")}
	}
	for i := range c.Watched {
		filters = append(filters, of(nameOf(i*c.Devices/c.Watched)))
	}
	return filters
}

// Result is what a run measured.
type Result struct {
	// Messages and Readings count what the broker acknowledged; Readings only pressure.
	Messages, Readings, Estimates int
	// Delays run from when a message was due to be published to when an estimate from it was
	// received, so they include any lateness of the generator. They are sorted.
	Delays []time.Duration
}

// Delay returns the delay that the given share of estimates kept within, or 0 if none came.
func (r Result) Delay(share float64) time.Duration {
	if len(r.Delays) == 0 {
		return 0
	}
	return r.Delays[int(share*float64(len(r.Delays)-1))]
}

// Run gives each device a connection of its own. It fails if ctx ends first.
func Run(ctx context.Context, config Config) (result Result, err error) {
	listener := mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: mqttlink.ClientID("load", config.Site), ReadPause: 2 * time.Millisecond, Log: config.Log,
		Filters: config.filters(),
	})
	defer listener.Close()
	if err := awaitConnection(ctx, listener); err != nil {
		return result, err
	}
	devices := map[string]*device{}
	for i := range config.Devices {
		d := newDevice(config, i)
		defer d.link.Close()
		// One at a time, or a broker's backlog of connections would overflow.
		if err := awaitConnection(ctx, d.link); err != nil {
			return result, fmt.Errorf("device %d of %d: %w", i+1, config.Devices, err)
		}
		devices[d.id.Name] = d
	}

	began := time.Now()
	running, stop := context.WithDeadline(ctx, began.Add(config.Duration+patience))
	defer stop()
	var senders errgroup.Group
	for _, d := range devices {
		d.start = began.Add(d.phase).Truncate(time.Millisecond)
		senders.Go(func() error { return d.send(running) })
	}
	sent := make(chan error, 1)
	go func() { sent <- senders.Wait() }()
	for done, quiet := false, false; !done || !quiet && running.Err() == nil; {
		quiet = false
		select {
		case err = <-sent:
			done = true
		case <-listener.Arrivals():
			result.take(listener, devices)
		case <-time.After(settleAfter):
			// A fuser that has answered, but not yet past the warm-up, is only behind.
			quiet = result.Estimates == 0 || len(result.Delays) > 0
		}
	}
	for _, d := range devices {
		result.Messages, result.Readings = result.Messages+d.messages, result.Readings+d.readings
	}
	slices.Sort(result.Delays)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the broker had not taken everything %v after the end", patience)
	}
	return result, err
}

func (r *Result) take(listener *mqttlink.Link, devices map[string]*device) {
	var decoder message.Decoder
	for _, delivery := range listener.Take(10_000) {
		delivery.Ack()
		topic, _ := message.ParseTopic(delivery.Topic())
		payload, _ := decoder.Decode(topic, delivery.Payload(), delivery.Arrived)
		estimate, isEstimate := payload.(*message.Estimate)
		if d := devices[topic.Name]; isEstimate && d != nil && estimate.TimeMs >= d.start.UnixMilli() {
			r.Estimates++
			if into := time.UnixMilli(estimate.TimeMs).Sub(d.start); into >= WarmUp {
				r.Delays = append(r.Delays, delivery.Arrived.Sub(d.due(into)))
			}
		}
	}
}

func awaitConnection(ctx context.Context, link *mqttlink.Link) error {
	for deadline := time.Now().Add(patience); !link.Connected(); {
		if time.Now().After(deadline) {
			return errors.New("no connection to the broker")
		}
		if err := wait.Sleep(ctx, time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}
