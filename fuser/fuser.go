// Package fuser is the service that turns raw readings on the broker into estimates and events.
// The mathematics is in package track.
package fuser

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/track"
	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/disk/journal"
	"plumbline/internal/ops/wait"
)

const (
	readPause = 10 * time.Millisecond
	// shutdownGrace is how long the last estimates may take to reach the broker.
	shutdownGrace = 3 * time.Second
)

// Broker is an MQTT broker and the login to it. Its method WithTLS adds a private authority or a client certificate.
type Broker = mqttlink.Endpoint

// ParseBroker reads mqtt://host:port or mqtts://host:port, or several with commas between for a cluster.
// The user and password may be empty.
func ParseBroker(url, user, password string) (Broker, error) {
	return mqttlink.ParseEndpoint(url, user, password)
}

// Limits bound what devices may ask: MaxDevices at once, MaxRate messages a second from each, and
// samples dated MaxAhead of this machine's clock. Zero is no limit.
type Limits = limit.Config

// Config describes a fuser.
type Config struct {
	Broker Broker
	// Sites are those to serve; none means all.
	Sites  []string
	Method track.Method
	// Plan serves the sites that no console has given one.
	Plan *building.Plan
	// ReorderWait is the longest that readings are held for a missing message.
	ReorderWait time.Duration
	// SilentAfter is the silence that raises device_silent. It must be longer than ReorderWait.
	SilentAfter time.Duration
	// NoMotionAfter is the stillness indoors that raises no_motion. Zero raises none.
	NoMotionAfter time.Duration
	// EstimateEvery thins the estimates, except those that say something new of the floor. Zero keeps all.
	EstimateEvery time.Duration
	// StateDir keeps the tracks through a restart. It may be empty.
	StateDir string
	Limits   Limits
	// Ready is called once the fuser is subscribed. It may be nil.
	Ready func()
	// Log is slog.Default() if it is nil.
	Log *slog.Logger
}

func (c *Config) serves(site string) bool { return len(c.Sites) == 0 || slices.Contains(c.Sites, site) }

// Run fuses until ctx ends. What it still holds then, it saves in StateDir, or else publishes.
func Run(ctx context.Context, config Config) (err error) {
	config.Log = cmp.Or(config.Log, slog.Default())
	publishing, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer giveUp()
	s := &service{
		config: config, publishing: publishing, refusals: refusal.For("fuser", config.Log),
		quota: limit.NewQuota(config.Limits), commandQuota: limit.NewQuota(config.Limits),
	}
	s.outflow = newOutflow(config.Limits.MaxRate, s.send)
	defer s.refusals.Summarise()
	// The journal is read before the broker is joined, so that a second fuser that is given
	// the directory by mistake stops without pushing the first one off.
	var redone []result
	publish := func(topic message.Topic, payload message.Payload) {
		redone = append(redone, result{topic: topic, payload: payload})
	}
	if s.fleet, err = newFleet(config, func(topic message.Topic, payload message.Payload) { publish(topic, payload) }); err != nil {
		return err
	}
	if config.StateDir != "" {
		state, failure := journal.Open(config.StateDir, s.fleet, config.Log)
		if failure != nil {
			return fmt.Errorf("the fuser's state: %w", failure)
		}
		defer func() { err = errors.Join(err, state.Close()) }()
		s.journalWriter = newJournalWriter(state, config.Log)
		if !s.fleet.latest.IsZero() {
			config.Log.Info("resumed", "tracks", len(s.fleet.devices), "as_of", s.fleet.latest)
			s.sweep(s.fleet.latest, false)
		}
	}

	clientID := mqttlink.ClientID("fuser", config.Sites...)
	s.rivals = newRivalWatch(config, clientID)
	s.link = mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: clientID, OptionalFilters: []string{message.AnnouncePrefix + "+"}, Greeting: s.rivals.greeting,
		Filters: message.Filters(config.Sites), Durable: true, ReadPause: readPause, Ready: config.Ready, Log: config.Log,
	})
	defer s.link.Close()
	if s.journalWriter != nil {
		var journalling sync.WaitGroup
		defer journalling.Wait()
		needed, dismiss := context.WithCancel(context.WithoutCancel(ctx))
		defer dismiss()
		journalling.Go(func() { s.journalWriter.run(needed, s.link) })
	}
	for _, r := range redone {
		s.publish(r.topic, r.payload)
	}
	publish, redone = s.publish, nil

	s.run(ctx)
	if s.journalWriter != nil {
		s.draftCheckpoint()
	} else {
		s.fleet.drain()
	}
	s.outflow.drain()
	s.commitCheckpoint(math.MaxInt)
	if s.link.Connected() && s.link.Flush(publishing) != nil {
		config.Log.Warn("stopped before the broker had the last estimates")
	}
	return nil
}
