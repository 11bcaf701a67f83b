package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
	rig "plumbline/internal/testrig"
	"plumbline/internal/testrig/script"
)

// play publishes in real time, and what is due before the start at once. The channel is closed at the end.
func play(t *testing.T, s script.Script, broker string) (start time.Time, done <-chan struct{}) {
	all := s.InOrder()
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "script", Log: rig.Quiet})
	rig.Eventually(t, func() error {
		if !link.Connected() {
			return fmt.Errorf("no connection to %s", broker)
		}
		return nil
	})
	start, ended := time.Now(), make(chan struct{})
	t.Cleanup(func() { <-ended })
	go func() {
		defer close(ended)
		defer link.Close()
		for _, c := range all {
			if pause := time.Until(start.Add(time.Duration(c.SendMs) * time.Millisecond)); pause > 0 && wait.Sleep(t.Context(), pause) != nil ||
				link.Publish(t.Context(), mqttlink.Outgoing{Topic: c.Topic.String(), Payload: []byte(c.Text(start))}) != nil {
				return
			}
		}
		_ = link.Flush(t.Context())
	}()
	return start, ended
}

// told is what the fuser has published of one site.
type told struct {
	rig.Results
	last message.Estimate
}

// excuseStall leaves out the gaps, silences and lapses of estimates that a stall has added to a story. The kinds that the story names all stay.
func (all *told) excuseStall(story string) {
	kinds := []model.EventKind{model.EventDataGap, model.EventDeviceSilent, model.EventDeviceBack, model.EventSensorFailed, model.EventSensorBack}
	all.Events = slices.DeleteFunc(all.Events, func(e model.Event) bool {
		return slices.Contains(kinds, e.Kind) && !strings.Contains(story, string(e.Kind))
	})
}

func hear(t *testing.T, site string, clients ...*rig.Client) (all told) {
	t.Helper()
	var decoder message.Decoder
	heard := map[string]bool{}
	var received []mqttlink.Delivery
	for _, client := range clients {
		received = append(received, client.Received()...)
	}
	for _, d := range received {
		if topic, err := message.ParseTopic(d.Topic()); err == nil && topic.Site == site && !topic.Kind.FromDevice() {
			payload, err := decoder.Decode(topic, d.Payload(), d.Arrived)
			switch rig.Check(t, err); p := payload.(type) {
			case *message.Estimate:
				all.last = *p
				all.Estimate(p.Estimate)
			case *message.Event:
				// An event may be published twice, under one id.
				if !heard[p.ID] {
					heard[p.ID] = true
					all.Event(p.Event)
				}
			}
		}
	}
	return all
}
