package broker_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"plumbline/internal/broker"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

// queuesOnDisk counts NATS's consumers.
func queuesOnDisk(t *testing.T, dir string) int {
	queues, err := filepath.Glob(filepath.Join(dir, "jetstream", "*", "streams", "$MQTT_msgs", "obs", "*"))
	rig.Check(t, err)
	return len(queues)
}

func TestAStopKeepsTheQueuesWhoeverIsLeaving(t *testing.T) {
	t.Parallel()
	const restarts, onlookers = 8, 8
	config := broker.Config{Address: rig.FreeAddress(t), Dir: t.TempDir(), Log: rig.Quiet}
	var sent []string
	for round := 0; ; round++ {
		running := open(t, config)
		running.Admit()
		if round == restarts {
			defer running.Close()
			break
		}
		if round == 0 {
			anonymous(config.Address, "ingest", true).connect(t, "plumb/#").leave()
		}
		for i := range onlookers {
			anonymous(config.Address, fmt.Sprint("onlooker-", i), false).connect(t, "plumb/#")
		}
		sent = append(sent, fmt.Sprint("plumb/", round))
		anonymous(config.Address, "device", false).connect(t).send(sent[round])
		running.Close()
	}
	ingest := anonymous(config.Address, "ingest", true).connect(t)
	ingest.send("plumb/end")
	sameTopics(t, ingest.await("plumb/end"), slices.Concat(sent, []string{"plumb/end"}))
}

func TestAKillLeavesNoQueueThatNobodyWillRead(t *testing.T) {
	t.Parallel()
	address, dir := rig.FreeAddress(t), t.TempDir()
	process := startBroker(t, address, dir)
	anonymous(address, mqttlink.ClientID("ingest"), true).connect(t, "plumb/+").leave()
	anonymous(address, mqttlink.ClientID("console"), false).connect(t, "plumb/+")
	process.Stop(t, syscall.SIGKILL)
	if left := queuesOnDisk(t, dir); left != 2 {
		t.Fatalf("%d queues before the restart", left)
	}
	startBroker(t, address, dir)
	anonymous(address, "device", false).connect(t).send("plumb/baro")
	if left := queuesOnDisk(t, dir); left != 1 {
		t.Errorf("%d queues after the restart", left)
	}
	anonymous(address, mqttlink.ClientID("ingest"), true).connect(t).await("plumb/baro")
}
