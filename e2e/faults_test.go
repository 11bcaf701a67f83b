package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func roundTripFile(t *testing.T) string {
	return rig.WriteFile(t, "walk.csv", rig.Recording(rig.Readings(sim.PaperSensor, rig.RoundTrip())))
}

func TestBadMessagesStopNothingAndSpoilNothing(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	server := serve(t, "serve", "--data", data)
	client := rig.Connect(t, server.broker)
	// More than any in-flight window, so that one left unacknowledged each time would block the rest.
	const flood = 1500
	began := time.Now()
	client.Publish(t, "plumb/v1/s/d/baro", slices.Repeat([]string{"{not json"}, flood)...)
	client.Publish(t, "plumb/v1/s/no!good/baro", `{"pa":100000}`)
	client.Publish(t, "plumb/v1/s/d/baro", `{"t_ms":[1000,1200,1400,1600],"pa":[100129,NaN,-1,100130]}`)

	points := awaitPoints(t, openData(t, data), store.Baro, 2)
	if len(points) != 2 || points[0].Values[0].Number != 100129 || points[1].TimeMs != 1600 {
		t.Errorf("stored %+v", points)
	}
	awaitPoints(t, openData(t, data), store.Estimate, 2)
	stopCleanly(t, server.Process, os.Interrupt)
	quick := time.Since(began) < 2*time.Second
	log := server.Stderr.String()
	for _, want := range []string{"topic=plumb/v1/s/no!good/baro cause=illegal_name", "2 of 4 readings"} {
		if !strings.Contains(log, want) {
			t.Errorf("the log lacks %q", want)
		}
	}
	for _, service := range []string{"ingest", "fuser"} {
		count, err := strconv.Atoi(server.Stderr.Await(t, `"refused in all" service=`+service+` cause=malformed_payload count=(\d+)`))
		// If acknowledgements take 2 s, the broker sends the messages again, and each copy is refused too.
		if rig.Check(t, err); count < flood || quick && count > flood {
			t.Errorf("%s has refused %d of %d messages", service, count, flood)
		}
	}
	if lines := strings.Count(log, "\n"); lines > flood/5 {
		t.Errorf("%d log lines for %d bad messages", lines, flood)
	}
}

func TestIngestKilledBeforeStoringLosesNothing(t *testing.T) {
	t.Parallel()
	broker, database := rig.FreeAddress(t), rig.FreeAddress(t)
	rig.Mosquitto(t, broker)
	args := []string{"ingest", "--broker", broker, "--influx-url", "http://" + database}
	influxd := rig.InfluxDB(t, database)
	first := plumb(t, args...)
	first.Stderr.Await(t, "msg=storing")
	first.Stderr.Await(t, "msg=connected")
	influxd.Stop(t, syscall.SIGKILL)
	rig.Connect(t, broker).Publish(t, "plumb/v1/s/d/baro", `{"t_ms":1000,"pa":100001}`, `{"t_ms":2000,"pa":100002}`)
	// By now it has taken a message, and failed to write it.
	first.Stderr.Await(t, "waiting for the database")
	first.Stop(t, syscall.SIGKILL)

	rig.InfluxDB(t, database)
	plumb(t, args...).Stderr.Await(t, "msg=storing")
	awaitPoints(t, openInflux(t, database, "plumb"), store.Baro, 2)
}

func TestSpoolSurvivesAnOfflineStartAndAKill(t *testing.T) {
	t.Parallel()
	broker, spool, data, walk := rig.FreeAddress(t), t.TempDir(), t.TempDir(), roundTripFile(t)
	offline := plumb(t, publisherArgs(broker, walk, "--spool", spool)...)
	offline.Stderr.Await(t, "waiting for the broker")
	offline.Stderr.Await(t, "end of the readings")
	offline.Stop(t, syscall.SIGKILL)

	// The next run has only the walk's first reading, and is already knocking when serve first starts.
	first := rig.Readings(sim.PaperSensor, rig.RoundTrip())[:2]
	next := plumb(t, publisherArgs(broker, rig.WriteFile(t, "first.csv", rig.Recording(first)), "--spool", spool)...)
	next.Stderr.Await(t, "waiting for the broker")
	serve(t, "serve", "--mqtt-listen", broker, "--data", data, "--method", "paper")
	if code := next.Wait(t); code != 0 {
		t.Fatalf("the publisher exits with %d", code)
	}
	checkStored(t, openData(t, data), walk, "--method", "paper")
}

func TestFuserSubscribesAgainAfterABrokerRestart(t *testing.T) {
	t.Parallel()
	broker := rig.FreeAddress(t)
	mosquitto := rig.Mosquitto(t, broker)
	fuser := plumb(t, "fuser", "--broker", broker, "--site", "ours")
	fuser.Stderr.Await(t, "msg=connected")
	mosquitto.Stop(t, syscall.SIGKILL)
	rig.Mosquitto(t, broker)
	fuser.Stderr.Await(t, "(?s)msg=connected.*msg=connected")

	client := rig.Connect(t, broker, "plumb/v1/+/+/estimate")
	client.Publish(t, "plumb/v1/theirs/d/baro", `{"pa":100129}`)
	client.Publish(t, "plumb/v1/ours/d/baro", `{"pa":100129}`)
	got := client.Await(t, 1)[0]
	var estimate message.Estimate
	rig.Check(t, json.Unmarshal(got.Payload(), &estimate))
	if got.Topic() != "plumb/v1/ours/d/estimate" || estimate.Floor != model.Some(0) || !estimate.Indoor || estimate.Mission != "default" {
		t.Errorf("%s: %s", got.Topic(), got.Payload())
	}
	if strings.Contains(fuser.Stderr.String(), "theirs") {
		t.Error("the fuser follows a site that it was not given")
	}
}

func TestPublisherStatusIsRetainedAndHasAWill(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	publisher := plumb(t, publisherArgs(broker, roundTripFile(t), "--speed", "1")...)
	publisher.Stderr.Await(t, "msg=connected")
	client := rig.Connect(t, broker, "plumb/v1/hall/phone/status")
	if got := client.Await(t, 1)[0]; !got.Retained() || !strings.Contains(string(got.Payload()), `"online":true`) {
		t.Errorf("retained %v: %s", got.Retained(), got.Payload())
	}
	publisher.Stop(t, syscall.SIGKILL)
	rig.Eventually(t, func() error {
		all := client.Received()
		if last := string(all[len(all)-1].Payload()); last != `{"mission":"trial","online":false,"source":"replay"}` {
			return fmt.Errorf("the last status is %s", last)
		}
		return nil
	})
}

func TestServeRefusesADirectoryInUse(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	serve(t, "serve", "--data", data)
	fail(t, "in use by another plumb", "serve", "--data", data, "--listen=127.0.0.1:0", "--mqtt-listen=127.0.0.1:0")
}
