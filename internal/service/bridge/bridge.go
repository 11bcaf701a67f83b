// Package bridge makes devices of barometers whose firmware publishes in a form of its own, as
// Tasmota, Zigbee2MQTT and ESPHome do. docs/hardware.md describes it.
package bridge

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops/wait"
	"plumbline/internal/recording/field"
)

const (
	takeLimit = 256
	// shutdownGrace is how long the last readings may take to reach the broker.
	shutdownGrace = 3 * time.Second
	// hintAfter is a little over Tasmota's default period.
	hintAfter = 330 * time.Second
)

// Config describes the service.
type Config struct {
	Mappings []Mapping
	Mission  string
	Log      *slog.Logger
}

// Validate refuses two barometers under one name, whose difference would be taken for climbing.
func (c Config) Validate() error {
	for i, m := range c.Mappings {
		if slices.ContainsFunc(c.Mappings[:i], func(other Mapping) bool { return other.To == m.To }) {
			return fmt.Errorf("two barometers are mapped to %s/%s: give each its own device", m.To.Site, m.To.Name)
		}
	}
	return nil
}

// barometer is a mapping at work.
type barometer struct {
	Mapping
	heard  bool
	lastMs int64
}

// Run translates until ctx ends. It calls ready, which may be nil, once it is subscribed.
func (c Config) Run(ctx context.Context, broker mqttlink.Endpoint, ready func()) error {
	byTopic := map[string][]*barometer{}
	var topics, devices []string
	for _, m := range c.Mappings {
		if byTopic[m.Topic] == nil {
			topics = append(topics, m.Topic)
		}
		byTopic[m.Topic], devices = append(byTopic[m.Topic], &barometer{Mapping: m}), append(devices, m.To.String())
	}
	// The session is not durable: readings are dated on arrival, so a backlog would be misdated.
	link := mqttlink.Open(mqttlink.Config{Broker: broker, ClientID: mqttlink.ClientID("bridge", devices...), Filters: topics, Ready: ready, Log: c.Log})
	defer link.Close()
	refusals := refusal.For("bridge", c.Log)
	defer refusals.Summarise()
	publishing, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer giveUp()

	for hint := time.After(hintAfter); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-hint:
			for _, topic := range topics {
				if !byTopic[topic][0].heard {
					c.Log.Warn("nothing has come on a mapped topic: check its spelling, and that the logins may write and read it", "topic", topic)
				}
			}
		case <-link.Arrivals():
			for _, delivery := range link.Take(takeLimit) {
				for _, b := range byTopic[delivery.Topic()] {
					if err := c.translate(publishing, link, b, delivery); publishing.Err() == nil {
						refusals.Note(delivery.Arrived, delivery.Topic(), err)
					}
				}
				delivery.Ack()
			}
		}
	}
	if link.Connected() {
		_ = link.Flush(publishing)
	}
	return nil
}

func (c Config) translate(ctx context.Context, link *mqttlink.Link, b *barometer, delivery mqttlink.Delivery) error {
	// A retained reading may be days old. While we are subscribed, new ones come without the mark.
	if delivery.Retained() || len(delivery.Payload()) == 0 {
		return nil
	}
	b.heard = true
	reading, unit, err := b.read(delivery.Payload())
	if err != nil {
		return err
	}
	if b.lastMs == 0 {
		c.Log.Info("first reading", "topic", b.Topic, "site", b.To.Site, "device", b.To.Name, "pa", reading.PressurePa, "unit", unit.Name)
		if isLikelyMmHg := reading.PressurePa < 80_000; isLikelyMmHg && unit == field.Hectopascals && !b.Unit.Stated() {
			c.Log.Warn("this is taken for hPa, at over 2,000 m: give unit=mmHg if it is not", "topic", b.Topic)
		}
	}
	b.lastMs = max(delivery.Arrived.UnixMilli(), b.lastMs+1)
	reading.TimeMs = b.lastMs
	data, err := message.Encode(&message.Baro{Mission: c.Mission, Readings: []model.Baro{reading}})
	if err != nil {
		return err
	}
	return link.Publish(ctx, mqttlink.Outgoing{Topic: b.To.String(), Payload: data})
}
