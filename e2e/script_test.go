package e2e

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// cue is a message of firmware that a test plays. Its times count from the script's start.
type cue struct {
	sendMs int64
	kind   message.Kind
	// reading is that of a baro, reference or gnss message. Other kinds have a payload.
	reading          model.Reading
	mission, payload string
	// clock gives the t_ms for a true time. Nil is a clock that is right.
	clock func(unixMs int64) int64
}

// cuesOf sends each reading of a route as it is taken, from startS on.
func cuesOf(route *sim.Route, startS float64, seed uint64) (cues []cue) {
	for _, r := range rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 1.5, Seed: seed}, route) {
		atMs := r.TimeMs() - sim.StartMs + int64(math.Round(startS*1000))
		c := cue{sendMs: atMs, kind: message.KindBaro, reading: r, mission: "m"}
		if c.reading.Baro.TimeMs, c.reading.Fix.TimeMs = atMs, atMs; r.IsFix {
			c.kind = message.KindGNSS
		}
		cues = append(cues, c)
	}
	return cues
}

// between returns the part of some cues, which are in order, that was taken in a span of time. It shares their memory.
func between(cues []cue, fromMs, toMs int64) []cue {
	find := func(ms int64) int {
		i, _ := slices.BinarySearchFunc(cues, ms, func(c cue, ms int64) int { return cmp.Compare(c.reading.TimeMs(), ms) })
		return i
	}
	return cues[find(fromMs):find(toMs)]
}

func change(cues []cue, each func(*cue)) {
	for i := range cues {
		each(&cues[i])
	}
}

func offBy(ms int64) func(int64) int64 { return func(unixMs int64) int64 { return unixMs + ms } }

// lost is the kind of a cue that is never sent.
const lost message.Kind = ""

func (c *cue) text(start time.Time) string {
	timeMs := start.UnixMilli() + c.reading.TimeMs()
	if c.clock != nil {
		timeMs = c.clock(timeMs)
	}
	switch {
	case c.payload != "":
		return c.payload
	case c.reading.IsFix:
		return fmt.Sprintf(`{"mission":%q,"t_ms":%d,"fix":"none"}`, c.mission, timeMs)
	}
	return fmt.Sprintf(`{"mission":%q,"t_ms":%d,"pa":%v}`, c.mission, timeMs, c.reading.Baro.PressurePa)
}

// script is what some devices send.
type script map[message.Device][]cue

// play publishes in real time, and what is due before the start at once. The channel is closed at the end.
func (s script) play(t *testing.T, broker string) (start time.Time, done <-chan struct{}) {
	type addressed struct {
		*cue
		device message.Device
	}
	var all []addressed
	for device, cues := range s {
		for i := range cues {
			if cues[i].kind != lost {
				all = append(all, addressed{&cues[i], device})
			}
		}
	}
	slices.SortStableFunc(all, func(x, y addressed) int { return cmp.Compare(x.sendMs, y.sendMs) })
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
			topic := message.Topic{Device: c.device, Kind: c.kind}
			if c.kind == message.KindPlan {
				topic = message.PlanTopic(c.device.Site)
			}
			if pause := time.Until(start.Add(time.Duration(c.sendMs) * time.Millisecond)); pause > 0 && wait.Sleep(t.Context(), pause) != nil ||
				link.Publish(t.Context(), mqttlink.Outgoing{Topic: topic.String(), Payload: []byte(c.text(start))}) != nil {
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

func hear(t *testing.T, client *rig.Client, site string) (all told) {
	t.Helper()
	var decoder message.Decoder
	for _, d := range client.Received() {
		if topic, err := message.ParseTopic(d.Topic()); err == nil && topic.Site == site && !topic.Kind.FromDevice() {
			payload, err := decoder.Decode(topic, d.Payload(), d.Arrived)
			switch rig.Check(t, err); p := payload.(type) {
			case *message.Estimate:
				all.last = *p
				all.Estimate(p.Estimate)
			case *message.Event:
				all.Event(p.Event)
			}
		}
	}
	return all
}
