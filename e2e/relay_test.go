package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// alertSink is a webhook that keeps the bodies it accepts, one a line.
type alertSink struct {
	url           string
	got, refusals rig.Output
	down          atomic.Bool
}

func newAlertSink(t *testing.T) *alertSink {
	sink := &alertSink{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		kept := &sink.got
		if sink.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			kept = &sink.refusals
		}
		_, _ = kept.Write(append(body, '\n'))
	}))
	t.Cleanup(server.Close)
	sink.url = server.URL
	return sink
}

func TestServeTellsEveryOutletOfAWalkInMessagesThatFitTheirSchemas(t *testing.T) {
	t.Parallel()
	sink := newAlertSink(t)
	tak, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	rig.Check(t, err)
	defer func() { rig.Check(t, tak.Close()) }()
	var markers rig.Output
	go func() { _, _ = io.Copy(&markers, tak) }()
	broker := rig.FreeAddress(t)
	plan := rig.WriteFile(t, "plan.toml", "floors = [{number=-1, elevation_m=-3}, {number=0, elevation_m=0}, {number=1, elevation_m=3}, {number=2, elevation_m=6, name='Loft'}]")
	server := serve(t, "serve", "--mqtt-listen", broker, "--building", plan, "--tak", "udp://"+tak.LocalAddr().String(), "--home-assistant", broker,
		"--webhook", "http://"+rig.FreeAddress(t), "--webhook", sink.url+"#floor_change,exited")
	everything, home := rig.Connect(t, broker, "plumb/v1/#"), rig.Connect(t, broker, "homeassistant/sensor/+/floor/config")
	publish(t, broker, rig.WriteFile(t, "walk.csv", rig.Recording(rig.Readings(sim.PaperSensor, rig.RoundTrip()))))

	sink.got.Await(t, `^.*"LATE, .* phone reached floor 2 \(Loft\) from floor 0\. Not live: replay.*\n.*reached floor -1 .*\n.*reached floor 0 .*\n.*came outdoors.*\n$`)
	markers.Await(t, `uid="plumbline.hall.phone" type="a-f-G-U-C" how="m-s"[^>]*><point lat="30.5283" lon="114.3571" hae="3[12]\.?\d*" ce="0.015" le="0.\d+"`)
	home.Await(t, 1)
	validAlert := rig.Schema(t, "webhook")
	for line := range strings.Lines(sink.got.String()) {
		rig.Check(t, validAlert(line))
	}
	valid := map[message.Kind]func(string) error{}
	rig.Eventually(t, func() error {
		for _, delivery := range everything.Received() {
			// That is how the fuser removes what it had retained.
			if len(delivery.Payload()) == 0 && regexp.MustCompile(`/(inside|alarms|building)$`).MatchString(delivery.Topic()) {
				continue
			}
			topic, err := message.ParseTopic(delivery.Topic())
			if rig.Check(t, err); valid[topic.Kind] == nil {
				valid[topic.Kind] = rig.Schema(t, string(topic.Kind))
			}
			rig.Check(t, valid[topic.Kind](string(delivery.Payload())))
		}
		for _, kind := range []message.Kind{message.KindStatus, message.KindBaro, message.KindGNSS, message.KindEstimate, message.KindEvent, message.KindInside} {
			if valid[kind] == nil {
				return fmt.Errorf("no %s has come", kind)
			}
		}
		return nil
	})
	stopCleanly(t, server.Process, os.Interrupt)
}

func TestAlertsOutliveAKilledServe(t *testing.T) {
	t.Parallel()
	sink := newAlertSink(t)
	flags := []string{"--data", t.TempDir(), "--webhook", sink.url}
	raise := func(server served, id string) {
		rig.Connect(t, server.broker).Publish(t, "plumb/v1/s/d/event", fmt.Sprintf(`{"id":%q,"kind":"fix_lost"}`, id))
	}
	server := serve(t, "serve", flags...)
	raise(server, "first")
	sink.got.Await(t, "first")
	sink.down.Store(true)
	raise(server, "held")
	sink.refusals.Await(t, "held")
	server.Stop(t, os.Kill)

	server = serve(t, "serve", flags...)
	sink.down.Store(false)
	sink.got.Await(t, "held")
	raise(server, "first")
	raise(server, "last")
	if sink.got.Await(t, "last"); strings.Count(sink.got.String(), "\n") != 3 {
		t.Errorf("the webhook got\n%s", &sink.got)
	}
}

func TestRelaySendsATestToTheWebhooksOfAFile(t *testing.T) {
	t.Parallel()
	good, down := newAlertSink(t), newAlertSink(t)
	down.down.Store(true)
	list := rig.WriteFile(t, "webhooks.txt", "\ufeff# crew\r\n\r\n"+good.url+"/s3cret#all # the pager\r\nslack+"+down.url+"/s3cret\r\n")
	p := plumb(t, "relay", "--webhook-file", list, "--send-test")
	if p.Wait(t) == 0 || strings.Contains(p.Stdout.String()+p.Stderr.String(), "s3cret") {
		t.Errorf("it succeeds, or shows a secret: %s%s", &p.Stdout, &p.Stderr)
	}
	p.Stdout.Await(t, `webhook 1 \(json, .*\): delivered`)
	p.Stderr.Await(t, `webhook 2 \(slack, .*\): the endpoint answers 503`)
	rig.Check(t, rig.Schema(t, "webhook")(good.got.String()))
	plumb(t, "relay").Stderr.Await(t, "say whom to tell")
}
