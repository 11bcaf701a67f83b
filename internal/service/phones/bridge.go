package phones

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops/wait"
)

const (
	// The apps' own default topics begin with these.
	loggerRoot = "sensor-logger"
	tracksRoot = "owntracks"

	takeLimit = 256
	// maxBridged bounds memory against a publisher that makes up names.
	maxBridged = 10_000
)

// bridge translates the apps' MQTT messages. The device is the one in the topic, never one in
// the payload: the broker lets each login write its own topic only.
type bridge struct {
	config Config
	link   *mqttlink.Link
	phones map[message.Device]*phone
}

func runBridge(ctx context.Context, config Config, broker mqttlink.Endpoint, ready func()) {
	filters := []string{loggerRoot}
	if len(config.Sites) == 0 {
		// These also match a topic of the wrong depth, so that its sender gets a line in the log.
		filters = []string{loggerRoot + "/#", tracksRoot + "/#"}
	}
	for _, site := range config.Sites {
		filters = append(filters, loggerRoot+"/"+site+"/+", tracksRoot+"/"+site+"/+")
	}
	b := bridge{config: config, phones: map[message.Device]*phone{}, link: mqttlink.Open(mqttlink.Config{
		Broker: broker, ClientID: mqttlink.ClientID("phones", config.Sites...), Filters: filters, Durable: true, Ready: ready, Log: config.Log,
	})}
	defer b.link.Close()
	refusals := refusal.For("phones", config.Log)
	defer refusals.Summarise()
	publishing, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer giveUp()
	sweeps := time.NewTicker(sweepEvery)
	defer sweeps.Stop()

	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case now := <-sweeps.C:
			b.sweep(publishing, now.Add(-goneAfter))
		case <-b.link.Arrivals():
			for _, delivery := range b.link.Take(takeLimit) {
				err := b.receive(publishing, delivery)
				if publishing.Err() != nil {
					return
				}
				refusals.Note(delivery.Arrived, delivery.Topic(), err)
				// The broker keeps the app's message until it has the translation.
				_ = b.link.Mark(publishing, delivery.Ack)
			}
		}
	}
	if b.link.Connected() {
		b.sweep(publishing, time.Now())
		_ = b.link.Flush(publishing)
	}
}

func (b bridge) receive(ctx context.Context, delivery mqttlink.Delivery) error {
	levels := strings.Split(delivery.Topic(), "/")
	// OwnTracks retains its last position, which may be days old, and has subtopics for regions and cards.
	if delivery.Retained() || len(delivery.Payload()) == 0 || levels[0] == tracksRoot && len(levels) > 3 {
		return nil
	}
	if len(levels) != 3 && delivery.Topic() != loggerRoot {
		return &message.Fault{Cause: message.BadTopic, Err: errors.New("the topic is not " + levels[0] + "/<site>/<device>")}
	}
	parse := parseSensorLogger
	if levels[0] == tracksRoot {
		parse = parseOwnTracks
	}
	r, err := parse(delivery.Payload())
	if err != nil || r.empty() {
		return cmp.Or(err, r.fault)
	}
	device := b.config.unnamed(r)
	if len(levels) == 3 {
		device = message.Device{Site: levels[1], Name: levels[2]}
	}
	if err := b.config.admit(device); err != nil {
		return err
	}
	if b.phones[device] == nil {
		if len(b.phones) >= maxBridged {
			return &message.Fault{Cause: causeLimit, Err: errors.New("too many phones are sending")}
		}
		b.phones[device] = &phone{device: device, mission: b.config.Mission, link: b.link}
	}
	advice, err := b.phones[device].take(ctx, r, delivery.Arrived)
	if advice != "" {
		b.config.Log.Warn(advice, "site", device.Site, "device", device.Name)
	}
	return cmp.Or(err, r.fault)
}

// sweep lets go of the phones that have been silent since a time.
func (b bridge) sweep(ctx context.Context, since time.Time) {
	for device, p := range b.phones {
		if !p.heard.After(since) {
			_ = p.leave(ctx, time.Now())
			delete(b.phones, device)
		}
	}
}
