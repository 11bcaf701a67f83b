package testrig

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"testing"

	"plumbline/internal/bus/mqttlink"
)

// Quiet is a logger that prints nothing.
var Quiet = slog.New(slog.DiscardHandler)

// Endpoint parses a broker's address.
func Endpoint(t testing.TB, address string) mqttlink.Endpoint {
	t.Helper()
	endpoint, err := mqttlink.ParseEndpoint(address, "", "")
	Check(t, err)
	return endpoint
}

// Client publishes and listens as any other program on the broker would. It is safe for concurrent use.
type Client struct {
	link *mqttlink.Link

	mu       sync.Mutex
	received []mqttlink.Delivery
}

// Connect returns once the client is subscribed to the filter, if there is one. It takes no second
// filter, because NATS keeps order only within a subscription, and holds back for its ack_wait what
// several bring beyond one in-flight window.
func Connect(t testing.TB, address string, filter ...string) *Client {
	t.Helper()
	if len(filter) > 1 {
		t.Fatalf("%q: use one filter that covers them all, or a client for each", filter)
	}
	c := &Client{link: mqttlink.Open(mqttlink.Config{Broker: Endpoint(t, address), ClientID: rand.Text(), Filters: filter, Log: Quiet})}
	closed := make(chan struct{})
	t.Cleanup(func() {
		c.link.Close()
		close(closed)
	})
	// A broker stops sending to a client that does not acknowledge, and later sends the same again.
	go func() {
		for {
			select {
			case <-c.link.Arrivals():
				c.take()
			case <-closed:
				return
			}
		}
	}()
	Eventually(t, func() error {
		if !c.link.Connected() {
			return fmt.Errorf("no connection to %s", address)
		}
		return nil
	})
	return c
}

// Publish returns once the broker has the payloads.
func (c *Client) Publish(t testing.TB, topic string, payloads ...string) {
	t.Helper()
	messages := make([][2]string, len(payloads))
	for i, payload := range payloads {
		messages[i] = [2]string{topic, payload}
	}
	c.PublishEach(t, messages)
}

// PublishEach is Publish for pairs of a topic and a payload.
func (c *Client) PublishEach(t testing.TB, messages [][2]string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	for _, m := range messages {
		Check(t, c.link.Publish(ctx, mqttlink.Outgoing{Topic: m[0], Payload: []byte(m[1])}))
	}
	Check(t, c.link.Flush(ctx))
}

// take acknowledges what waits, and returns all that has come. It leaves out what the broker has sent
// again because an acknowledgement was slow, for which NATS may use another packet id.
func (c *Client) take() []mqttlink.Delivery {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range c.link.Take(math.MaxInt) {
		d.Ack()
		if !d.Repeated() || !slices.ContainsFunc(c.received, func(old mqttlink.Delivery) bool {
			return old.Topic() == d.Topic() && bytes.Equal(old.Payload(), d.Payload())
		}) {
			c.received = append(c.received, d)
		}
	}
	return c.received
}

// Received returns all that has come so far.
func (c *Client) Received() []mqttlink.Delivery { return slices.Clone(c.take()) }

// Await returns all that has come, once that is at least count messages.
func (c *Client) Await(t testing.TB, count int) []mqttlink.Delivery {
	t.Helper()
	Eventually(t, func() error {
		if n := len(c.take()); n < count {
			return fmt.Errorf("%d of %d messages have come", n, count)
		}
		return nil
	})
	return c.Received()
}
