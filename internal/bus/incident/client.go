package incident

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/text/words"
)

const brokerTimeout = 20 * time.Second

// Client reads and changes one site's incident through a broker, without a console.
type Client struct {
	Site
	site   string
	link   *mqttlink.Link
	failed chan error
	inside map[string]int64
	names  map[string]string
}

// Dial connects once, and reads what the broker retains of the site. Disconnect when done.
func Dial(ctx context.Context, broker mqttlink.Endpoint, site string) (*Client, error) {
	c := &Client{site: site, failed: make(chan error, 1), inside: map[string]int64{}, names: map[string]string{}}
	var filters []string
	for _, kind := range []message.Kind{message.KindIncident, message.KindRollCall, message.KindLabel, message.KindInside} {
		filters = append(filters, message.Topic{Device: message.Device{Site: site, Name: "+"}, Kind: kind}.String())
	}
	ready := make(chan struct{})
	c.link = mqttlink.Open(mqttlink.Config{
		Broker: broker, ClientID: mqttlink.ClientID("incident", rand.Text()), Filters: filters, Inessential: true, Log: slog.New(slog.DiscardHandler),
		Ready: func() { close(ready) },
		Failed: func(err error) {
			select {
			case c.failed <- err:
			default:
			}
		},
	})
	var err error
	select {
	case <-ready:
		err = c.Refresh(ctx)
	case err = <-c.failed:
		err = fmt.Errorf("cannot use the broker %s: %w", broker, err)
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		c.Disconnect()
		return nil, err
	}
	return c, nil
}

// Disconnect ends the connection.
func (c *Client) Disconnect() { c.link.Close() }

// Refresh takes all that the broker has for the client. MQTT does not say when that is, so it sends
// itself a message that means nothing to anyone else, and reads up to it.
func (c *Client) Refresh(ctx context.Context) error {
	marker := message.Topic{Device: message.Device{Site: c.site, Name: rand.Text()}, Kind: message.KindInside}
	return c.roundTrip(ctx, mqttlink.Outgoing{Topic: marker.String()})
}

// Publish returns once the broker has passed the incident on. One that starts a new building first removes the site's plan.
func (c *Client) Publish(ctx context.Context, next *message.Incident) error {
	if next.NewBuilding && next.StartedMs != c.Incident.StartedMs {
		blank, _ := message.Encode(&message.Plan{})
		if err := c.link.Publish(ctx, mqttlink.Outgoing{Topic: message.PlanTopic(c.site).String(), Payload: blank, Retain: true}); err != nil {
			return err
		}
	}
	data, err := message.Encode(next)
	if err != nil {
		return err
	}
	return c.roundTrip(ctx, mqttlink.Outgoing{Topic: message.SiteTopic(c.site, message.KindIncident).String(), Payload: data, Retain: true})
}

// roundTrip waits for a message to come back, since a broker may acknowledge one that it does not allow.
func (c *Client) roundTrip(ctx context.Context, out mqttlink.Outgoing) error {
	const takeLimit = 500
	ctx, cancel := context.WithTimeoutCause(ctx, brokerTimeout,
		fmt.Errorf("the broker has not passed on a message to %s: it needs a service's login, in --broker-user", out.Topic))
	defer cancel()
	if err := c.link.Publish(ctx, out); err != nil {
		return err
	}
	for back := false; !back; {
		select {
		case <-c.link.Arrivals():
		case err := <-c.failed:
			return fmt.Errorf("the connection to the broker has ended: %w", err)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		for _, d := range c.link.Take(takeLimit) {
			c.hear(&d)
			back = back || d.Topic() == out.Topic && slices.Equal(d.Payload(), out.Payload)
			d.Ack()
		}
	}
	return nil
}

// hear passes over a faulty message, as the services do.
func (c *Client) hear(d *mqttlink.Delivery) {
	topic, err := message.ParseTopic(d.Topic())
	if err != nil {
		return
	}
	payload, _ := new(message.Decoder).Decode(topic, d.Payload(), d.Arrived)
	switch payload := payload.(type) {
	case *message.Incident:
		c.Incident = *payload
	case *message.RollCall:
		c.RollCall = *payload
	case *message.Label:
		c.names[topic.Name] = payload.Name
	case *message.Inside:
		if c.inside[topic.Name] = payload.SinceMs; payload.SinceMs == 0 {
			delete(c.inside, topic.Name)
		}
	}
}

// Inside returns the devices whose wearers the fuser last knew to be indoors.
func (c *Client) Inside() []string { return slices.Sorted(maps.Keys(c.inside)) }

// Describe says who an unaccounted device is, and why.
func (c *Client) Describe(device string, nowMs int64) string {
	var facts []string
	if sinceMs, inside := c.inside[device]; inside {
		facts = append(facts, "inside for "+words.RoughDuration(float64(max(nowMs-sinceMs, 0))/1000))
	}
	if slices.Contains(c.Missing(), device) {
		facts = append(facts, "missing at the roll call")
	}
	if name := c.names[device]; name != "" {
		device = name + " (" + device + ")"
	}
	return device + ": " + strings.Join(facts, ", ")
}
