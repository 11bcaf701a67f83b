package broker

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const quickRefusal = time.Second

// loadRetained returns once subscribers will get the retained messages. NATS begins to read
// them at its first MQTT connection, and takes subscriptions meanwhile, which then miss them.
func (e *engine) loadRetained(ctx context.Context, services mqttlink.Endpoint, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	began := time.Now()
	err := connectFirst(ctx, services)
	for loading := true; loading && err == nil; {
		// The last pause is for the messages that are read, but still on their way inside the server.
		if loading, err = e.loadingRetained(began); err == nil {
			err = wait.Sleep(ctx, pollEvery)
		}
	}
	if err != nil {
		return fmt.Errorf("the embedded broker cannot read its retained messages: %w", err)
	}
	return nil
}

// connectFirst has NATS open its streams. NATS hangs up if that takes 5 s, as it may on a slow disk,
// so only a quick refusal is final.
func connectFirst(ctx context.Context, services mqttlink.Endpoint) error {
	for {
		began := time.Now()
		if err := mqttlink.Probe(ctx, services, mqttlink.ClientID("broker")); err == nil || ctx.Err() != nil || time.Since(began) < quickRefusal {
			return err
		}
	}
}

func (e *engine) loadingRetained(since time.Time) (bool, error) {
	stream, err := e.stream(retainedStream)
	return slices.ContainsFunc(stream.Consumer, func(r *server.ConsumerInfo) bool { return !r.Created.Before(since) && r.NumPending > 0 }), err
}
