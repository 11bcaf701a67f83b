package relay

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"plumbline/internal/broker"
	rig "plumbline/internal/testrig"
)

// BenchmarkEventToWebhook times an event from its publishing to the webhook's handler, while another webhook is down.
func BenchmarkEventToWebhook(b *testing.B) {
	b.Run("mosquitto", func(b *testing.B) { timeEvents(b, rig.FreeMosquitto(b)) })
	b.Run("embedded", func(b *testing.B) {
		embedded, err := broker.Open(b.Context(), broker.Config{Address: "127.0.0.1:0", Dir: b.TempDir(), Log: rig.Quiet})
		rig.Check(b, err)
		b.Cleanup(embedded.Close)
		embedded.Admit()
		timeEvents(b, embedded.Address().String())
	})
}

func timeEvents(b *testing.B, address string) {
	hook, arrivals := newEndpoint(b), make(chan time.Time, 1)
	hook.answerWith(func(http.ResponseWriter, string) int {
		arrivals <- time.Now()
		return http.StatusOK
	})
	config := withWebhooks(b, "http://"+rig.FreeAddress(b), hook.URL)
	config.StateDir = b.TempDir()
	start(b, config, address)
	client := rig.Connect(b, address)
	// The first event waits for the relay's briefing.
	client.Publish(b, eventTopic, floorChanges("first")...)
	<-arrivals
	var delays []time.Duration
	for b.Loop() {
		began := time.Now()
		client.Publish(b, eventTopic, floorChanges(fmt.Sprint(len(delays)))...)
		delays = append(delays, (<-arrivals).Sub(began))
	}
	slices.Sort(delays)
	for unit, percentile := range map[string]int{"p50-ms": 50, "p99-ms": 99, "max-ms": 100} {
		b.ReportMetric(delays[(len(delays)-1)*percentile/100].Seconds()*1000, unit)
	}
}
