package mqttlink_test

import (
	"io"
	"net"
	"strconv"
	"sync/atomic"
	"testing"

	"plumbline/internal/mqttlink"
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
	broker := rig.FreeAddress(t)
	rig.Mosquitto(t, broker)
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
