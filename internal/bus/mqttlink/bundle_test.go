package mqttlink

import (
	"bufio"
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"
)

func pick(rng *rand.Rand, texts ...string) string { return texts[rng.IntN(len(texts))] }

func someTopic(rng *rand.Rand) string {
	return "plumb/v1/" + pick(rng, "a", "b") + "/" + pick(rng, "a", "b") + "/" + pick(rng, "baro", "gnss", "estimate")
}

// matches is MQTT's own rule.
func matches(filter, topic []string) bool {
	if len(filter) == 0 || filter[0] == "#" {
		return len(filter) > 0 || len(topic) == 0
	}
	return len(topic) > 0 && (filter[0] == "+" || filter[0] == topic[0]) && matches(filter[1:], topic[1:])
}

func TestAnAudienceIgnoresExactlyWhatNoFilterMatches(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		levels := strings.Split(someTopic(rng)+"/more", "/")[:1+rng.IntN(6)]
		for i := range levels {
			levels[i] = pick(rng, levels[i], levels[i], levels[i], "+", "+", "+", "", "other")
		}
		if rng.IntN(2) == 0 {
			levels[len(levels)-1] = "#"
		}
		var audience Audience
		filter, topic := strings.Join(levels, "/"), someTopic(rng)
		remove := audience.Add(filter)
		if audience.ignores(topic) == matches(levels, strings.Split(topic, "/")) || takesAll(filter) != matches(levels, strings.Split(bundleTopic, "/")) {
			t.Fatalf("%s is misjudged, against %s or a bundle", filter, topic)
		}
		if remove(); !audience.ignores(topic) {
			t.Fatalf("%s still counts", filter)
		}
	}
}

func TestBundlesKeepEveryMessageAndItsOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	out := outbox{queue: make(chan Outgoing, window), audience: new(Audience), meters: newMeters("test")}
	out.audience.Add("plumb/v1/b/b/gnss")
	var sent []Outgoing
	acked := 0
	for i := range window {
		m := Outgoing{Topic: pick(rng, someTopic(rng), someTopic(rng), someTopic(rng), "plumb/v1/a/a/event"), Retain: rng.IntN(20) == 0}
		m.Payload = bytes.Repeat([]byte{byte(i)}, []int{0, 1, 700, 700, 700, 700, maxBundleBytes}[rng.IntN(7)])
		m.Acked = func() {
			if acked++; acked != i+1 {
				t.Errorf("message %d is acknowledged as number %d", i+1, acked)
			}
		}
		sent = append(sent, m)
		out.queue <- m
	}
	stream := bufio.NewReader(bytes.NewReader(out.appendNew(nil, <-out.queue)))
	var received []Delivery
	packets := 0
	for header, body, err := readPacket(stream); err == nil; header, body, err = readPacket(stream) {
		d, _ := parsePublish(header, body)
		d.receipts, packets = new(receipts), packets+1
		before := len(received)
		received = appendUnbundled(received, d, nil)
		for i, part := range received[before:] {
			alone := strings.HasSuffix(part.topic, "event") || strings.HasSuffix(part.topic, "b/b/gnss")
			if last := before+i == len(received)-1; last != (part.receipts != nil) || alone && d.topic == bundleTopic {
				t.Fatalf("part %d of %s is %+v", i, d.topic, part)
			}
		}
		if out.acknowledged(d.id); acked != len(received) {
			t.Fatalf("%d are acknowledged, and %d have come", acked, len(received))
		}
	}
	if len(received) != len(sent) || packets > len(sent)*9/10 {
		t.Fatalf("%d of %d came, in %d packets", len(received), len(sent), packets)
	}
	for i, m := range sent {
		if d := received[i]; d.Topic() != m.Topic || !bytes.Equal(d.Payload(), m.Payload) || d.Retained() != m.Retain {
			t.Fatalf("message %d on %s came on %s", i, m.Topic, d.Topic())
		}
	}
}

// These bytes are version 1 of the format, which may wait in a broker's queue through an upgrade.
func TestAStoredBundleOpensAndADamagedOneIsPassedOnWhole(t *testing.T) {
	const stored = "\x01\x00\x01a\x00\x02{}\x00\x01b\x00\x00"
	parts := appendUnbundled(nil, Delivery{topic: bundleTopic, payload: []byte(stored)}, nil)
	if len(parts) != 2 || parts[0].topic != "a" || string(parts[0].payload) != "{}" || parts[1].topic != "b" {
		t.Errorf("%+v", parts)
	}
	for _, payload := range []string{"", "\x01", stored[:len(stored)-1], "\x02" + stored[1:]} {
		if parts := appendUnbundled(nil, Delivery{topic: bundleTopic, payload: []byte(payload)}, nil); len(parts) != 1 || parts[0].topic != bundleTopic {
			t.Errorf("%q gives %+v", payload, parts)
		}
	}
}
