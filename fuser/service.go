package fuser

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops"
)

const (
	// Held readings are looked at every releaseEvery, and all devices and their alarms every sweepEvery.
	releaseEvery, sweepEvery = 20 * time.Millisecond, 200 * time.Millisecond
	// A look costs by the devices that wait, so a large fleet gets fewer: 2,000 devices one in 30 ms.
	releasePerDevice = 15 * time.Microsecond
	takeLimit        = 1000
	// checkpointEvery bounds the journal, and what is published again after a crash.
	checkpointEvery = 10 * time.Second
	// tracksAtOnce are copied for a checkpoint between two looks at the broker.
	tracksAtOnce = 10
)

var (
	lag     = ops.Lag("fuser")
	tracked = ops.Metrics.NewGauge(prometheus.GaugeOpts{Name: "plumb_fuser_devices", Help: "Tracks in memory."})
	events  = ops.Metrics.NewCounterVec(prometheus.CounterOpts{Name: "plumb_fuser_events_total", Help: "Events published."}, []string{"kind"})

	// It comes again with every subscription, and would pass for a fresh reading or order.
	errRetained = &message.Fault{Cause: causeLate, Err: errors.New("the message is a retained one")}
)

// service feeds a fleet from the broker, and the broker from the fleet.
type service struct {
	config Config
	link   *mqttlink.Link
	fleet  *fleet
	// commandQuota has the consoles' messages, by site, so that a device that floods can still be corrected.
	quota, commandQuota *limit.Quota
	rivals              *rivalWatch
	// linkSince is the start of the connection that the fleet has last heard from.
	linkSince     time.Time
	refusals      *refusal.Log
	journalWriter *journalWriter // nil without a state directory
	// publishing ends a little after the service is told to stop.
	publishing context.Context
	outflow    *outflow
	// lostResults forbids a checkpoint: only the journal can still bring them back.
	lostResults            bool
	released, swept, saved time.Time
	savedCount             uint64
	// draft is a checkpoint that waits for results. It may be nil.
	draft *draft
}

// draft is a checkpoint that covers so many records of the journal, and so many results.
type draft struct {
	records, results uint64
	saved            *savedFleet
}

func (s *service) publish(topic message.Topic, payload message.Payload) {
	switch payload := payload.(type) {
	case *message.Estimate:
		lag.Observe(float64(s.fleet.latest.UnixMilli()-payload.TimeMs) / 1000)
	case *message.Event:
		events.WithLabelValues(string(payload.Kind)).Inc()
	}
	s.quota.Charge(topic.Device)
	s.outflow.add(topic, payload, time.Now())
}

func (s *service) send(topic message.Topic, payload message.Payload) {
	data, err := message.Encode(payload)
	if err != nil {
		s.config.Log.Error("cannot publish", "topic", topic.String(), "error", err)
	} else if s.link.Publish(s.publishing, outgoing(topic, payload, data)) != nil {
		s.lostResults = true
	}
}

func (s *service) run(ctx context.Context) {
	sweeps := time.NewTicker(releaseEvery)
	defer sweeps.Stop()
	for ctx.Err() == nil {
		arrivals := s.link.Arrivals()
		if s.swamped() {
			arrivals = nil
		}
		select {
		case <-ctx.Done():
		case <-arrivals:
		case <-sweeps.C:
		}
		s.outflow.release(time.Now())
		if s.swamped() {
			s.sweep(s.fleet.latest, false)
			continue
		}
		deliveries := s.link.Take(takeLimit)
		for i := range deliveries {
			d := &deliveries[i]
			s.refusals.Note(d.Arrived, d.Topic(), s.receive(d))
		}
		// Time is judged only up to what has been read, or a busy fuser would take devices for silent.
		now := time.Now()
		if len(deliveries) > 0 {
			now = deliveries[len(deliveries)-1].Arrived
			s.acknowledge(deliveries)
		}
		if now.Sub(s.released) >= max(releaseEvery/2, time.Duration(len(s.fleet.devices))*releasePerDevice) {
			s.released = now
			s.noteOutage(now)
			connected := s.link.Responsive() && (s.journalWriter == nil || !s.journalWriter.stuck.Load())
			if connected && now.Sub(s.swept) < sweepEvery {
				s.release(now)
			} else {
				s.swept = now
				s.sweep(now, connected)
			}
		}
		if s.rivals.due(now) && s.link.Responsive() {
			_ = s.link.Publish(ctx, s.rivals.message)
		}
		if s.journalWriter != nil && s.draft == nil && time.Since(s.saved) >= checkpointEvery && s.link.Connected() {
			s.draftCheckpoint()
		}
		s.commitCheckpoint(tracksAtOnce)
	}
}

// noteOutage tells the fleet of one that came and went while the service was waiting to publish.
func (s *service) noteOutage(now time.Time) {
	if since := s.link.Since(); !since.Equal(s.linkSince) && !now.Before(since) {
		if s.linkSince = since; !s.fleet.latest.IsZero() {
			s.sweep(s.fleet.latest, false)
		}
	}
}

func (s *service) swamped() bool {
	if s.journalWriter == nil {
		return false
	}
	_, swamped := s.journalWriter.progress()
	return swamped
}

func (s *service) receive(d *mqttlink.Delivery) error {
	if strings.HasPrefix(d.Topic(), message.AnnouncePrefix) {
		s.rivals.hear(d)
		return nil
	}
	topic, err := message.ParseTopic(d.Topic())
	if err != nil {
		return err
	}
	quota, account := s.quota, topic
	switch topic.Kind {
	case message.KindBaro, message.KindGNSS, message.KindReference, message.KindIMU:
	case message.KindMayday:
		return s.receiveMayday(topic, d)
	case message.KindCommand, message.KindPlan:
		quota, account = s.commandQuota, message.PlanTopic(topic.Site)
	case message.KindStatus:
		// A retained one names the carrier, and those of old devices must not take up the places.
		if d.Retained() {
			return s.receiveAlarmState(topic, d)
		}
	case message.KindAck, message.KindAlarms, message.KindIncident, message.KindRollCall, message.KindInside, message.KindBuilding:
		return s.receiveAlarmState(topic, d)
	default:
		return nil
	}
	if d.Retained() && topic.Kind != message.KindPlan {
		return errRetained
	}
	pass, err := quota.Admit(account, len(d.Payload()), d.Arrived)
	if err != nil {
		return err
	}
	in := input{at: d.Arrived, topic: topic, payload: d.Payload(), packetID: d.PacketID(), repeated: d.Repeated()}
	s.noteOutage(d.Arrived)
	payload, err := s.fleet.receive(&in)
	pass.Settle(payload, s.link.Since(), d.Arrived)
	// Noted only now, a message that crashes the fuser cannot also keep it from starting.
	if s.journalWriter != nil && payload != nil {
		s.journalWriter.note(&in, d.Topic())
	}
	return err
}

func (s *service) acknowledge(deliveries []mqttlink.Delivery) {
	if s.journalWriter != nil {
		s.journalWriter.acknowledge(deliveries)
		return
	}
	for _, delivery := range deliveries {
		delivery.Ack()
	}
}

func (s *service) sweep(now time.Time, connected bool) {
	if s.fleet.sweep(now, connected) && s.journalWriter != nil {
		s.journalWriter.note(&input{at: now, connected: connected}, "")
	}
	tracked.Set(float64(len(s.fleet.devices)))
}

func (s *service) release(now time.Time) {
	if s.fleet.release(now) && s.journalWriter != nil {
		s.journalWriter.note(&input{at: now, releaseOnly: true}, "")
	}
}

func (s *service) draftCheckpoint() {
	s.saved = time.Now()
	covers, _ := s.journalWriter.progress()
	if covers == s.savedCount {
		return
	}
	s.savedCount = covers
	saved, err := s.fleet.save()
	if err != nil {
		s.config.Log.Error("cannot make a checkpoint", "error", err)
		return
	}
	s.draft = &draft{covers, s.outflow.count, saved}
}

// commitCheckpoint has the draft take effect once the broker has every result that it covers.
func (s *service) commitCheckpoint(mostTracks int) {
	if d := s.draft; d != nil && d.saved.copyTracks(mostTracks) && !s.lostResults && s.outflow.hasSent(d.results) {
		s.draft = nil
		_ = s.link.Mark(s.publishing, func() { s.journalWriter.save(d.records, d.saved.encode) })
	}
}
