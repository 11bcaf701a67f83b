package broker

import (
	"context"
	"encoding/json"
	"log/slog"
	"strings"

	"github.com/nats-io/nats-server/v2/server"

	"plumbline/internal/broker/front"
	"plumbline/internal/bus/mqttlink"
)

// openShortcut is for a broker that is alone: a node cannot know who listens at the others.
func (b *Broker) openShortcut() {
	audience := new(mqttlink.Audience)
	b.audienceKnown = audience.Add("#")
	b.services = b.services.Within(audience)
	b.shortcut = &front.Shortcut{Accounts: b.config.Policy.Accounts, Audience: audience, Link: mqttlink.Open(mqttlink.Config{
		Broker: b.services, ClientID: mqttlink.ClientID("front"), Inessential: true, Log: slog.New(slog.DiscardHandler),
	})}
	b.front.Use(b.shortcut)
}

// learnAudience lets messages be bundled, once it has the subscriptions of others' durable sessions from before this run.
func (b *Broker) learnAudience() error {
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	e := b.engine.Load()
	if e == nil || b.shortcut == nil {
		return nil
	}
	conn, err := e.connectAPI()
	if err != nil {
		return err
	}
	defer conn.Close()
	asFilter := strings.NewReplacer(".", "/", "*", "+", ">", "#")
	for seq := uint64(1); ; seq++ {
		stored, err := storedSession(ctx, conn, server.JSApiMsgGetRequest{Seq: seq, NextFor: sessionPrefix + ">"})
		if err != nil {
			return err
		} else if stored == nil {
			b.audienceKnown()
			return nil
		}
		var s session
		if err := json.Unmarshal(stored.Data, &s); err != nil {
			return err
		}
		if seq = stored.Sequence; !s.Clean && !b.claims.has(s.ClientID) {
			for subject := range s.Subscriptions {
				b.shortcut.Audience.Add(asFilter.Replace(subject))
			}
		}
	}
}
