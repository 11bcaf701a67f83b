package testrig

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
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

// Client publishes and listens as any other program on the broker would.
type Client struct {
	link     *mqttlink.Link
	received []mqttlink.Delivery
}

// Connect returns once the client is subscribed to the filters.
func Connect(t testing.TB, address string, filters ...string) *Client {
	t.Helper()
	link := mqttlink.Open(mqttlink.Config{Broker: Endpoint(t, address), ClientID: rand.Text(), Filters: filters, Log: Quiet})
	t.Cleanup(link.Close)
	Eventually(t, func() error {
		if !link.Connected() {
			return fmt.Errorf("no connection to %s", address)
		}
		return nil
	})
	return &Client{link: link}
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

// Received returns all that has come so far.
func (c *Client) Received() []mqttlink.Delivery {
	const all = 1 << 30
	for _, delivery := range c.link.Take(all) {
		delivery.Ack()
		c.received = append(c.received, delivery)
	}
	return c.received
}

// Await returns all that has come, once that is at least count messages.
func (c *Client) Await(t testing.TB, count int) []mqttlink.Delivery {
	t.Helper()
	Eventually(t, func() error {
		if n := len(c.Received()); n < count {
			return fmt.Errorf("%d of %d messages have come", n, count)
		}
		return nil
	})
	return c.received
}
