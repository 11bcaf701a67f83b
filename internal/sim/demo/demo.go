// Package demo is a simulated crew that publishes raw readings, as real devices would.
package demo

import (
	"context"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
	"plumbline/internal/recording/realtime"
	"plumbline/internal/sim"
	"plumbline/publisher"
)

// head is how far into their rounds the crew already is, so that there is something to see soon.
// They are still outdoors then: a head comes as a backlog, which teaches the site nothing.
const head = 14 * time.Second

// Plan returns the building that the crew walks through when it is given none.
func Plan() (*building.Plan, error) {
	return building.Listed(0, []building.Floor{
		{Number: -1, ElevationM: -3.6, Name: "Car park"},
		{Number: 0, ElevationM: 0, Name: "Lobby"},
		{Number: 1, ElevationM: 4.8, Name: "Shops"},
		{Number: 2, ElevationM: 8.4, Name: "Offices"},
		{Number: 3, ElevationM: 12, Name: "Offices"},
		{Number: 4, ElevationM: 15.6, Name: "Flats"},
		{Number: 5, ElevationM: 19.2, Name: "Flats"},
		{Number: 6, ElevationM: 22.8, Name: "Plant room"},
	})
}

// Run has the crew walk its rounds through a building until ctx ends.
func Run(ctx context.Context, broker mqttlink.Endpoint, site string, plan *building.Plan, log *slog.Logger) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return nameCrew(ctx, broker, site, log) })
	for i, m := range crew {
		sensor := sim.PaperSensor
		sensor.Seed = uint64(i)
		onAt := time.Duration(m.onAtS * float64(time.Second))
		var source publisher.Source = &realtime.Player{Readings: m.readings(plan, sensor), Speed: 1, Head: max(head-onAt, 0)}
		if m.shadowed {
			source = &radioShadow{Source: source, next: time.Now().Add(firstShadowAfter)}
		}
		group.Go(func() error {
			if _ = wait.Sleep(ctx, onAt-head); ctx.Err() != nil {
				return nil
			}
			return publisher.Run(ctx, publisher.Config{
				Broker: broker, Device: message.Device{Site: site, Name: m.device}, Mission: "simulated",
				Source: source, Carrier: m.carrier, Origin: message.SourceSimulated, Log: log.With("device", m.device),
			})
		})
	}
	return group.Wait()
}

// nameCrew gives the devices their call signs and teams, as a commander would.
func nameCrew(ctx context.Context, broker mqttlink.Endpoint, site string, log *slog.Logger) error {
	link := mqttlink.Open(mqttlink.Config{Broker: broker, ClientID: mqttlink.ClientID("demo-names", site), Inessential: true, Log: log})
	defer link.Close()
	for _, m := range crew {
		for kind, note := range map[message.Kind]message.Payload{message.KindLabel: &message.Label{Name: m.callSign}, message.KindTeam: &message.Team{Name: m.team.name}} {
			payload, err := message.Encode(note)
			if err != nil {
				return err
			}
			topic := message.Topic{Device: message.Device{Site: site, Name: m.device}, Kind: kind}
			// Like Flush, it fails only when the demo is being stopped.
			_ = link.Publish(ctx, mqttlink.Outgoing{Topic: topic.String(), Payload: payload, Retain: true})
		}
	}
	_ = link.Flush(ctx)
	return nil
}

const firstShadowAfter, shadowLasts, shadowEvery = 100 * time.Second, 25 * time.Second, 5 * time.Minute

// radioShadow holds readings back now and then, and gives them all when the link returns.
type radioShadow struct {
	publisher.Source
	next time.Time
}

func (s *radioShadow) Next(ctx context.Context) (model.Reading, error) {
	if time.Now().After(s.next) {
		s.next = time.Now().Add(shadowEvery)
		if err := wait.Sleep(ctx, shadowLasts); err != nil {
			return model.Reading{}, err
		}
	}
	return s.Source.Next(ctx)
}
