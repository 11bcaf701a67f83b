package mqttlink_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

// cutter forwards to a server, and cuts its first connections after some bytes from the client.
func cutter(t *testing.T, server string, cuts int, afterBytes int64) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for ; ; cuts-- {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if cuts == 0 {
				afterBytes = 1 << 30
			}
			if upstream, err := net.Dial("tcp", server); err == nil {
				go func() { _, _ = io.Copy(client, upstream) }()
				_, _ = io.CopyN(upstream, client, afterBytes)
				_ = upstream.Close()
			}
			_ = client.Close()
		}
	}()
	return listener.Addr().String()
}

func TestOrderSurvivesACutLink(t *testing.T) {
	const count = 1000
	broker := rig.FreeMosquitto(t)
	listener := rig.Connect(t, broker, "n")
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, cutter(t, broker, 3, 2000)), ClientID: "sender", Log: rig.Quiet})
	defer link.Close()
	var acked atomic.Int64
	for i := range int64(count) {
		rig.Check(t, link.Publish(t.Context(), mqttlink.Outgoing{Topic: "n", Payload: []byte(strconv.Itoa(int(i))), Acked: func() {
			if acked.Add(1) != i+1 {
				t.Errorf("message %d is acknowledged out of turn", i)
			}
		}}))
	}
	rig.Check(t, link.Flush(t.Context()))

	// A message may come twice, but none before all earlier ones have come.
	for seen, next := 0, 0; next < count; seen++ {
		n, err := strconv.Atoi(string(listener.Await(t, seen+1)[seen].Payload()))
		if err != nil || n > next {
			t.Fatalf("%d came before %d (%v)", n, next, err)
		}
		next = max(next, n+1)
	}
}

func TestEndpoints(t *testing.T) {
	for text, want := range map[string]string{
		"localhost": "mqtt://localhost:1883", "tcp://u:secret@[::1]:9": "mqtt://[::1]:9", "mqtts://localhost/": "mqtts://localhost:8883",
		"": "", "ws://localhost": "", "mqtt://u:secret@localhost:port": "",
	} {
		if got, err := mqttlink.ParseEndpoint(text, "", ""); (err == nil) != (want != "") || err == nil && got.String() != want {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}

func TestALateAcknowledgementIsHarmlessAndTheMessageComesAgain(t *testing.T) {
	broker := rig.FreeMosquitto(t)
	cable, ready := rig.NewCable(t, broker), make(chan struct{})
	link := mqttlink.Open(mqttlink.Config{
		Broker: rig.Endpoint(t, cable.Address), ClientID: "late", Filters: []string{"n"}, Durable: true, Ready: func() { close(ready) }, Log: rig.Quiet,
	})
	defer link.Close()
	<-ready
	rig.Connect(t, broker).Publish(t, "n", "once")
	<-link.Arrivals()
	first := link.Take(2)
	cable.Cut()
	first[0].Ack()
	cable.Mend()
	<-link.Arrivals()
	if again := link.Take(2); len(again) != 1 || string(again[0].Payload()) != "once" || !again[0].Repeated() || first[0].Repeated() || again[0].PacketID() != first[0].PacketID() {
		t.Errorf("%+v, and then %+v", first, again)
	}
}

func TestLingerEndsWhenTheBrokersWindowIsFull(t *testing.T) {
	const count = 50
	broker, ready := rig.FreeAddress(t), make(chan struct{})
	rig.Mosquitto(t, broker, "max_inflight_messages 1")
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "narrow", Filters: []string{"n"}, Ready: func() { close(ready) }, Log: rig.Quiet})
	defer link.Close()
	<-ready
	rig.Connect(t, broker).Publish(t, "n", slices.Repeat([]string{"x"}, count)...)
	// The first is a probe, which always takes its whole time.
	link.Linger(t.Context(), time.Millisecond, count)
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	for taken := 0; taken < count; {
		<-link.Arrivals()
		if link.Linger(ctx, time.Hour, count); ctx.Err() != nil {
			t.Fatalf("still waiting after %d messages", taken)
		}
		for _, delivery := range link.Take(count) {
			delivery.Ack()
			taken++
		}
	}
}

func TestSomethingElseOnThePortIsNamed(t *testing.T) {
	server, failures := httptest.NewServer(http.NotFoundHandler()), make(chan error, 100)
	defer server.Close()
	link := mqttlink.Open(mqttlink.Config{
		Broker: rig.Endpoint(t, server.Listener.Addr().String()), ClientID: "lost\n", Failed: func(err error) { failures <- err }, Log: rig.Quiet,
	})
	defer link.Close()
	if err := <-failures; !strings.Contains(err.Error(), "not MQTT") {
		t.Error(err)
	}
}

// Mosquitto sends a session's backlog before it answers the subscription.
func TestAServiceThatPublishesGetsPastABacklogLargerThanItsInbox(t *testing.T) {
	broker, ready := rig.FreeAddress(t), make(chan struct{})
	rig.Mosquitto(t, broker)
	config := mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "busy", Filters: []string{"in"}, Durable: true, Ready: func() { close(ready) }, Log: rig.Quiet}
	link := mqttlink.Open(config)
	<-ready
	link.Close()
	rig.Connect(t, broker).Publish(t, "in", slices.Repeat([]string{strings.Repeat("x", 1<<20)}, 24)...)

	config.Ready = nil
	link = mqttlink.Open(config)
	defer link.Close()
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	for range 3000 {
		rig.Check(t, link.Publish(ctx, mqttlink.Outgoing{Topic: "out"}))
	}
	rig.Check(t, link.Flush(ctx))
}
