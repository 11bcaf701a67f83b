package relay

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"strings"
	"sync"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/bus/siteplan"
)

const (
	// MQTT does not mark the last retained message, so a lull of briefingLull stands for it.
	briefingLull = 100 * time.Millisecond
	forgetAfter  = 24 * time.Hour
	// maxDevices bounds memory against a publisher that makes up names.
	maxDevices = 100_000
)

// person is what is known of one device's wearer.
type person struct {
	device message.Device
	label  string
	// source is set if the readings are not live.
	source  string
	carrier model.Carrier
	plan    *building.Plan
	alarms  alarm.List
	// alarmsFromFuser is false while the list is only what the relay has made of events.
	alarmsFromFuser bool

	estimate   model.Estimate
	motion     message.Motion
	batteryPct model.Optional[float64]
	clock      deviceclock.Estimates
	// measured is the estimate's time by this machine's clock. It is zero without one.
	measured time.Time
	fix      model.Fix

	heard    time.Time
	revision int64
}

func (p person) name() string { return cmp.Or(oneLine(p.label), p.device.Name) }

// crew is the latest word on every device. It is safe for concurrent use.
type crew struct {
	// briefed is closed once the broker has handed over the names and plans that it kept.
	briefed chan struct{}
	feeds   []*alarmFeed
	// Only watch uses these two.
	fusers    alarm.FuserWatch
	unwatched []alarm.Unwatched

	mu       sync.Mutex
	people   map[message.Device]person
	plans    *siteplan.Plans
	revision int64
}

func newCrew(fallback *building.Plan) *crew {
	return &crew{briefed: make(chan struct{}), people: map[message.Device]person{}, plans: siteplan.New(fallback, "plan")}
}

// watch follows the broker until ctx ends. Its session is not durable: only the present matters.
func (c *crew) watch(ctx context.Context, sites []string, config mqttlink.Config) {
	subscribed, ready := make(chan struct{}), config.Ready
	config.Ready = func() {
		close(subscribed)
		ready()
	}
	link := mqttlink.Open(config)
	defer link.Close()
	refusals := refusal.For("relay", config.Log)
	defer refusals.Summarise()
	sweeps := time.NewTicker(time.Minute)
	defer sweeps.Stop()

	in := reader{sites: sites}
	var lull <-chan time.Time
	take := func() {
		for _, delivery := range link.Take(takeLimit) {
			refusals.Note(delivery.Arrived, delivery.Topic(), c.receive(&in, delivery))
			delivery.Ack()
			if lull != nil && delivery.Retained() {
				lull = time.After(briefingLull)
			}
		}
	}
	for starting, seconds := subscribed, time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-starting:
			starting, lull = nil, time.After(briefingLull)
		case <-lull:
			// It was no lull if the process was held up while more came.
			ended := lull
			if take(); lull == ended {
				lull = nil
				close(c.briefed)
			}
		case now := <-sweeps.C:
			c.forget(now)
		case now := <-seconds:
			c.checkFusers(sites, !link.Responsive(), now)
		case <-link.Arrivals():
			take()
		}
	}
}

func (c *crew) receive(in *reader, delivery mqttlink.Delivery) error {
	if strings.HasPrefix(delivery.Topic(), message.AnnouncePrefix) {
		if fuser, latest := c.fusers.Hear(delivery.Topic(), delivery.Payload(), delivery.Retained(), delivery.Arrived); latest {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.plans.SetAnnounced(fuser)
		}
		return nil
	}
	topic, payload, err := in.decode(delivery)
	if err != nil {
		return err
	}
	return c.note(topic, payload, delivery.Arrived)
}

func (c *crew) note(topic message.Topic, payload message.Payload, arrived time.Time) error {
	if plan, ok := payload.(*message.Plan); ok {
		return c.notePlan(topic.Site, plan.TOML)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	p, known := c.people[topic.Device]
	if !known && len(c.people) >= maxDevices {
		return errors.New("the relay follows too many devices")
	}
	c.revision++
	switch payload := payload.(type) {
	case *message.Label:
		p.label, p.revision = payload.Name, c.revision
	case *message.Status:
		p.source, p.carrier, p.batteryPct = payload.Source, cmp.Or(payload.Carrier, p.carrier), payload.BatteryPct
	case *message.GNSS:
		p.fix = payload.Fix
	case *message.Estimate:
		if p.clock.Observe(payload, arrived) {
			p.estimate, p.measured, p.revision = payload.Estimate, p.clock.When(payload.TimeMs, arrived), c.revision
			p.motion = payload.Motion
		}
	case *message.Event:
		p.alarms = p.alarms.WithEvent(payload, arrived.UnixMilli())
		c.raise(topic.Device, *payload)
	case *message.Alarms:
		p.alarms, p.alarmsFromFuser, p.revision = payload.Alarms, true, c.revision
		for _, a := range p.alarms {
			if a.IsOpen() && !a.IsAcknowledged() {
				c.raise(topic.Device, a.Event)
			}
		}
	default:
		return nil
	}
	p.heard = arrived
	c.people[topic.Device] = p
	return nil
}

func (c *crew) notePlan(site, text string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, err := c.plans.Set(site, text); err != nil {
		return &message.Fault{Cause: message.Malformed, Err: err}
	}
	return nil
}

// forget keeps a named device, since the broker will not repeat the name.
func (c *crew) forget(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.people, func(_ message.Device, p person) bool { return p.label == "" && now.Sub(p.heard) > forgetAfter })
}

func (c *crew) find(device message.Device) person {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.complete(device, c.people[device])
}

// placed returns everyone who has an estimate and has changed since a revision, and the present revision.
func (c *crew) placed(since int64) (people []person, revision int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for device, p := range c.people {
		if p.revision > since && !p.measured.IsZero() {
			people = append(people, c.complete(device, p))
		}
	}
	return people, c.revision
}

// matching returns those who pass a test, whether or not they have an estimate.
func (c *crew) matching(passes func(person) bool) (people []person) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for device, p := range c.people {
		if p = c.complete(device, p); passes(p) {
			people = append(people, p)
		}
	}
	return people
}

func (c *crew) complete(device message.Device, p person) person {
	p.device, p.plan = device, c.plans.Of(device.Site)
	return p
}
