package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestTheEmbeddedBrokerAndOtherPeoplesClients(t *testing.T) {
	t.Parallel()
	program, data := rig.Program(t, "mosquitto_pub", "mosquitto-clients"), t.TempDir()
	s := serve(t, "serve", "--data", data)
	address := strings.TrimPrefix(s.broker, "mqtt://")
	host, port, _ := net.SplitHostPort(address)
	send := func(device string, args ...string) ([]byte, error) {
		args = append(args, "-h", host, "-p", port, "-q", "1", "-t", "plumb/v1/depot/"+device+"/baro", "-m", `{"pa":100129}`)
		return exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	}
	clients := [][]string{
		{"-V", "mqttv31"}, {"-V", "mqttv31", "-i", "depot.anna", "-c"}, {"-i", "Anna's phone *>"},
		{"--will-topic", "owntracks/depot/Pixel 7", "--will-payload", "{}"},
	}
	for i, args := range clients {
		if output, err := send(fmt.Sprint("client", i), args...); err != nil {
			t.Errorf("%v: %s", args, output)
		}
	}
	awaitPoints(t, openData(t, data), store.Baro, len(clients))

	if output, err := send("five", "-V", "mqttv5"); err == nil || !strings.Contains(string(output), "Unsupported Protocol Version") {
		t.Errorf("an MQTT 5 client is told: %s", output)
	}
	s.Stderr.Await(t, `speaks MQTT 5.*set the client to 3\.1\.1, or run Mosquitto`)
	conn, err := net.Dial("tcp", address)
	rig.Check(t, err)
	defer func() { _ = conn.Close() }()
	_, err = io.WriteString(conn, "\x10\x0e\x00\x04MQTT\x05\x02\x00\x3c\x00\x00\x01a")
	rig.Check(t, err)
	if answer, _ := io.ReadAll(conn); string(answer) != "\x20\x03\x00\x84\x00" {
		t.Errorf("the refusal is % x", answer)
	}
}

func TestAMistakenTopicIsReportedAndTheNextMessageStored(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	s := serve(t, "serve", "--data", data)
	firmware := rig.Connect(t, s.broker)
	for _, name := range []string{"near-miss-topic", "space-in-name"} {
		for _, line := range rig.Lines(t, rig.Shared(t, "inputs/live-"+name+".jsonl")) {
			var sent struct{ Topic, Payload string }
			rig.Check(t, json.Unmarshal([]byte(line), &sent))
			firmware.Publish(t, sent.Topic, sent.Payload)
		}
	}
	s.Stderr.Await(t, `topic=/plumb/v1/near-miss/esp/baro cause=bad_topic`)
	s.Stderr.Await(t, `topic=plumb/near-miss/esp/baro cause=bad_topic`)
	s.Stderr.Await(t, `topic="plumb/v1/space-in-name/Living room/baro" cause=illegal_name`)
	if points := awaitPoints(t, openData(t, data), store.Baro, 1); len(points) != 1 || points[0].Name != "ok" {
		t.Errorf("stored: %+v", points)
	}
}

// queuesIn counts the subscriptions for which the embedded broker keeps messages.
func queuesIn(t *testing.T, data string) int {
	queues, err := filepath.Glob(filepath.Join(data, "broker", "jetstream", "*", "streams", "$MQTT_msgs", "obs", "*"))
	rig.Check(t, err)
	return len(queues)
}

func TestAFormerSessionIsStoredAndEnded(t *testing.T) {
	t.Parallel()
	const waiting = 50
	for _, listed := range []bool{true, false} {
		t.Run(fmt.Sprint("listed=", listed), func(t *testing.T) {
			t.Parallel()
			data, moved, elsewhere := filepath.Join(t.TempDir(), "data"), filepath.Join(t.TempDir(), "moved"), t.TempDir()
			// Its database is away, so all that it is sent stays in its session.
			first := serve(t, "serve", "--data", data, "--influx-url", "http://"+rig.FreeAddress(t))
			if listed {
				stopCleanly(t, connected(t, "ingest", "--broker", first.broker, "--data", elsewhere), syscall.SIGTERM)
			}
			firmware := rig.Connect(t, first.broker)
			for i := range int64(waiting) {
				firmware.Publish(t, "plumb/v1/depot/anna/baro", fmt.Sprintf(`{"t_ms":%d,"pa":100129}`, sim.StartMs+100*i))
			}
			stopCleanly(t, first.Process, syscall.SIGTERM)
			before := queuesIn(t, data)
			rig.Check(t, os.Rename(data, moved))
			if !listed {
				rig.Check(t, os.Remove(filepath.Join(moved, "broker", "own-sessions.json")))
			}

			second := serve(t, "serve", "--data", moved)
			second.Stderr.Await(t, `ended a session that no service claims.*plumb-ingest-`)
			awaitPoints(t, openData(t, moved), store.Baro, waiting)
			if listed {
				connected(t, "ingest", "--broker", second.broker, "--data", elsewhere)
				awaitPoints(t, openData(t, elsewhere), store.Baro, waiting)
			}
			stopCleanly(t, second.Process, syscall.SIGTERM)
			if after := queuesIn(t, moved); after != before {
				t.Errorf("%d queues have become %d", before, after)
			}
		})
	}
}

func TestTheCommandsThatMakeADeviceAReference(t *testing.T) {
	t.Parallel()
	dir := rig.Deployment(t)
	device := func(args ...string) string {
		return succeed(t, append([]string{"device", "--dir", dir, "--site", "depot"}, args...)...)
	}
	device("add", "anna", "ben")
	device("add", "--reference", "lobby", "roof")
	device("set", "--reference", "ben")
	device("set", "--reference=false", "roof")
	list, acl := device("list", "--reference"), textOf(t, filepath.Join(dir, "secrets", "mosquitto", "acl"))
	for name, want := range map[string]bool{"anna": false, "ben": true, "lobby": true, "roof": false} {
		if strings.Contains(list, name) != want || strings.Contains(acl, name+"/reference") != want {
			t.Errorf("%s should be a reference: %v\n%s\n%s", name, want, list, acl)
		}
	}
}
