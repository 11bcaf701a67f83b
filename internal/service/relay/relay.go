// Package relay listens on the broker and tells other systems: webhooks, TAK and Home Assistant.
// docs/alerts.md and docs/integrations.md describe what they get.
//
// Each webhook has a durable session at the broker, where an event is acknowledged only once it is
// delivered. An event is given up on 400, 409, 413 or 422, or after five 500s if a later one passes. Any
// other answer is retried, as slowly as 429 or Retry-After asks. No redirect or proxy is followed, since
// either would lead to an address that the user did not give.
package relay

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/fuser/building"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

const (
	takeLimit = 256
	// refreshEvery is how often TAK and Home Assistant get what has changed.
	refreshEvery = time.Second
)

// Config describes a relay. An outlet without an address is off.
type Config struct {
	// Sites are those to serve; none means all.
	Sites []string
	// Plan names the floors of a site that has no plan of its own. It may be nil.
	Plan *building.Plan

	Webhooks []Webhook
	// WebhookTLS may be nil.
	WebhookTLS *tls.Config
	// LateAfter is the age at which an event is no longer news.
	LateAfter time.Duration
	// NtfyRoutinePerDay is how many routine events an ntfy endpoint gets in 24 hours. 0 means all.
	NtfyRoutinePerDay int
	// StateDir keeps the ids of announced events across restarts. It may be empty.
	StateDir string

	TAK           TAK
	HomeAssistant *HomeAssistant
	// StaleAfter is how long an estimate stands in TAK and Home Assistant.
	StaleAfter time.Duration

	Log *slog.Logger
}

// Idle reports whether no outlet is switched on.
func (c Config) Idle() bool {
	return len(c.Webhooks) == 0 && len(c.TAK.Destinations) == 0 && c.HomeAssistant == nil
}

// Run relays until ctx ends. It calls ready, which may be nil, once it is subscribed.
// No outlet is waited for, by ready or by another outlet.
func (c Config) Run(ctx context.Context, broker mqttlink.Endpoint, ready func()) error {
	var starting atomic.Int64
	starting.Store(int64(1 + len(c.Webhooks)))
	subscribed := func() {
		if starting.Add(-1) == 0 && ready != nil {
			ready()
		}
	}
	people := newCrew(c.Plan)
	group, ctx := errgroup.WithContext(ctx)
	for _, hook := range c.Webhooks {
		feed := people.newFeed()
		group.Go(func() error { return runWebhookSender(ctx, c, hook, people, feed, broker, subscribed) })
	}
	group.Go(func() error {
		people.watch(ctx, c.Sites, mqttlink.Config{
			Broker: broker, ClientID: mqttlink.ClientID("relay", rand.Text()), Filters: c.filters(c.watchedKinds()...),
			OptionalFilters: []string{message.AnnouncePrefix + "+"}, Ready: subscribed, Log: c.Log,
		})
		return nil
	})
	for _, destination := range c.TAK.Destinations {
		group.Go(func() error {
			feedTAK(ctx, c, destination, people)
			return nil
		})
	}
	if c.HomeAssistant != nil {
		group.Go(func() error {
			feedHomeAssistant(ctx, c, people)
			return nil
		})
	}
	return group.Wait()
}

func (c Config) watchedKinds() []message.Kind {
	// Webhooks need the estimates too: they show how a device's clock stands.
	kinds := []message.Kind{message.KindPlan, message.KindLabel, message.KindStatus, message.KindEstimate, message.KindEvent, message.KindAlarms}
	if len(c.TAK.Destinations) > 0 {
		// An estimate does not say how good its position is.
		kinds = append(kinds, message.KindGNSS)
	}
	return kinds
}

// filters leave the raw pressures, which are most of the traffic, at the broker.
func (c Config) filters(kinds ...message.Kind) (filters []string) {
	// The embedded broker allows a session some 60 subscriptions. Beyond them, decode picks the sites.
	const maxFilters = 30
	sites := c.Sites
	if len(sites) == 0 || len(sites)*len(kinds) > maxFilters {
		sites = []string{"+"}
	}
	for _, kind := range kinds {
		for _, site := range sites {
			filters = append(filters, message.Topic{Device: message.Device{Site: site, Name: "+"}, Kind: kind}.String())
		}
	}
	return filters
}

// reader is not safe for concurrent use.
type reader struct {
	sites   []string
	decoder message.Decoder
}

// decode gives no payload for another site, nor for a retained measurement or event, which would
// pass for a new one at every connection.
func (r *reader) decode(delivery mqttlink.Delivery) (message.Topic, message.Payload, error) {
	topic, err := message.ParseTopic(delivery.Topic())
	passing := topic.Kind == message.KindEstimate || topic.Kind == message.KindEvent || topic.Kind == message.KindGNSS
	if err != nil || passing && delivery.Retained() || len(r.sites) > 0 && !slices.Contains(r.sites, topic.Site) {
		return topic, nil, err
	}
	payload, err := r.decoder.Decode(topic, delivery.Payload(), delivery.Arrived)
	return topic, payload, err
}
