// Package console is the commander's web page, and the API behind it.
// docs/incident.md describes the page, and api/openapi.yaml the API.
package console

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"plumbline/fuser/building"
	"plumbline/fuser/track"
	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops/httpserver"
	"plumbline/internal/ops/wait"
	"plumbline/internal/service/phones"
	"plumbline/internal/store"
)

// Config describes a console.
type Config struct {
	Broker mqttlink.Endpoint
	// Sites are those to show; none means all.
	Sites []string
	// Plan is for the sites that have none of their own.
	Plan *building.Plan
	// Method follows the recordings that are dropped on the page.
	Method track.Method
	// Store gives missions, and the recent past at start-up. It may be nil.
	Store  store.Store
	Phones phones.Addresses
	Guard  *access.Guard
	// Listener comes from Guard.
	Listener net.Listener
	// Ready is called once the console is subscribed. It may be nil.
	Ready func()
	Log   *slog.Logger
}

// URL returns the address to open in a browser on this machine.
func (c Config) URL() string { return c.Guard.URL(c.Listener) }

type server struct {
	config Config
	link   *mqttlink.Link
	board  *board
	// acking makes reading a device's acknowledgements and adding to them one step.
	acking sync.Mutex
	// commanding does the same for an incident or a roll call.
	commanding sync.Mutex
	// undated tells recall of a device that the board knows only by a retained last will.
	undated chan struct{}
	// chores bounds the work on missions and recordings, which must not starve the live view.
	chores *semaphore.Weighted
}

// Run serves until ctx ends.
func Run(ctx context.Context, config Config) error {
	const maxChores = 2
	retained := &notes{kept: map[string]note{}}
	link := mqttlink.Open(mqttlink.Config{
		// Any number of consoles may watch, so each has an id of its own.
		Broker: config.Broker, ClientID: mqttlink.ClientID("console", config.Listener.Addr().String(), time.Now().String()),
		Filters: message.Filters(config.Sites), OptionalFilters: []string{message.AnnouncePrefix + "+"},
		Ready: config.Ready, Failed: retained.linkFailed, Log: config.Log,
	})
	defer link.Close()
	s := &server{config: config, link: link, board: newBoard(config.Plan), undated: make(chan struct{}, 1), chores: semaphore.NewWeighted(maxChores)}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return httpserver.Run(ctx, config.Listener, httpserver.Config{
			Handler: s.routes(), HeaderTimeout: 10 * time.Second, ReadTimeout: stallTimeout, WriteTimeout: stallTimeout,
			Log: config.Log, LogLevel: slog.LevelWarn,
		})
	})
	group.Go(func() error {
		s.follow(ctx, retained)
		return nil
	})
	if config.Store != nil {
		group.Go(func() error {
			s.recall(ctx)
			return nil
		})
	}
	return group.Wait()
}

// follow puts what the broker sends on the board.
func (s *server) follow(ctx context.Context, retained *notes) {
	const takeLimit = 500
	var decoder message.Decoder
	refusals := refusal.For("console", s.config.Log)
	for ticks := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-s.link.Arrivals():
		case now := <-ticks:
			s.board.forget(now)
			if count := retained.restore(ctx, s.link, now); count > 0 {
				s.config.Log.Warn("the broker had lost plans, names, incidents or acknowledgements, and has been given them again; switch on its persistence", "count", count)
			}
		}
		for _, delivery := range s.link.Take(takeLimit) {
			if strings.HasPrefix(delivery.Topic(), message.AnnouncePrefix) {
				s.board.hearFuser(delivery)
			}
			// Raw readings, and faults in them, are the fuser's business.
			topic, err := message.ParseTopic(delivery.Topic())
			if err == nil && topic.Kind != message.KindBaro && topic.Kind != message.KindGNSS && topic.Kind != message.KindIMU {
				payload, err := decoder.Decode(topic, delivery.Payload(), delivery.Arrived)
				if status, ok := payload.(*message.Status); ok && delivery.Retained() && !message.IsDated(delivery.Payload()) {
					// It may be months old.
					status.TimeMs = 0
					wait.Signal(s.undated)
				}
				if err = errors.Join(err, s.board.apply(topic, payload, delivery.Arrived.UnixMilli())); err == nil {
					retained.hear(topic, delivery.Payload(), delivery.Arrived)
				}
				refusals.Note(delivery.Arrived, delivery.Topic(), err)
			}
			delivery.Ack()
		}
	}
}
