package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestABackupOfARunningServerIsRestored(t *testing.T) {
	t.Parallel()
	data, copies := t.TempDir(), t.TempDir()
	backup, restored := filepath.Join(copies, "monday"), filepath.Join(copies, "data")
	server := serve(t, "serve", "--data", data)
	notes := map[string]string{"plumb/v1/hall/site/plan": `{"toml":"floor_height_m = 4"}`, "plumb/v1/hall/phone/label": `{"name":"Engine 7"}`}
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, server.broker), ClientID: "commander", Log: rig.Quiet})
	defer link.Close()
	for topic, payload := range notes {
		rig.Check(t, link.Publish(t.Context(), mqttlink.Outgoing{Topic: topic, Payload: []byte(payload), Retain: true}))
	}
	rig.Check(t, link.Flush(t.Context()))

	// The wearer climbs to floor 3 before the backup, and is still there after the restore.
	readings := rig.Readings(sim.PaperSensor, new(sim.Route).Stay(15).Move(12, sim.StairsMps).Stay(30))
	before, after := rig.WriteFile(t, "before.csv", rig.Recording(readings[:len(readings)-500])), rig.WriteFile(t, "after.csv", rig.Recording(readings[len(readings)-500:]))
	publish(t, server.broker, before)
	stored := checkStored(t, openData(t, data), before, "--building", rig.WriteFile(t, "plan.toml", "floor_height_m = 4"))
	// A stop writes a checkpoint, for which the test would otherwise have to wait.
	stopCleanly(t, server.Process, syscall.SIGTERM)
	rig.Check(t, os.WriteFile(filepath.Join(data, "plumb-dead-letters.txt"), []byte("a line\n"), 0o600))
	server = serve(t, "serve", "--data", data)
	plumb(t, "publisher", "--broker", server.broker, "--site", "yard", "--device", "busy", "--replay", before)
	awaitPoints(t, openData(t, data), store.Estimate, len(stored)+1)
	if said := succeed(t, "backup", backup, "--data", data); !strings.Contains(said, "fuser's tracks, dead letters, site plans and names, store") {
		t.Errorf("the backup says %q", said)
	}

	refusedWith(t, "nothing is ever overwritten", "backup", backup, "--data", data)
	refusedWith(t, "nothing is ever overwritten", "restore", backup, "--data", data)
	raw := succeed(t, "export", "trial", "--what", "raw", "--data", data)
	if succeed(t, "export", "trial", "--what", "raw", "--data", backup) != raw {
		t.Error("the backup reads differently")
	}
	succeed(t, "restore", backup, "--data", restored)
	server = serve(t, "serve", "--data", restored)
	if succeed(t, "export", "trial", "--what", "raw", "--data", restored) != raw {
		t.Error("the restored store reads differently")
	}
	for topic, payload := range notes {
		if got := rig.Connect(t, server.broker, topic).Await(t, 1)[0]; string(got.Payload()) != payload || !got.Retained() {
			t.Errorf("%s is restored as %s", topic, got.Payload())
		}
	}
	publish(t, server.broker, after)
	rig.Eventually(t, func() error {
		points := slices.DeleteFunc(awaitPoints(t, openData(t, restored), store.Estimate, 1), func(p store.Point) bool { return p.Site != "hall" })
		if last := points[len(points)-1].AsEstimate(); len(points) < len(stored)+40 || last.Floor != model.Some(3) || last.FloorConfidence < 0.8 {
			return fmt.Errorf("after %d estimates the last is %+v", len(points), last)
		}
		return nil
	})
}

// cramped runs plumb with no file allowed to grow beyond so many blocks of 512 bytes.
func cramped(t *testing.T, blocks int, args ...string) *rig.Process {
	t.Helper()
	plain := command(t, args...)
	cmd := exec.Command("sh", append([]string{"-c", fmt.Sprintf(`ulimit -f %d && exec "$0" "$@"`, blocks)}, plain.Args...)...)
	cmd.Dir, cmd.Env = plain.Dir, plain.Env
	return rig.Start(t, cmd)
}

func TestAFullDiskLosesNothing(t *testing.T) {
	t.Parallel()
	broker, data, copies := rig.FreeAddress(t), t.TempDir(), t.TempDir()
	rig.Mosquitto(t, broker)
	args := []string{"ingest", "--broker", broker, "--data", data}
	ingest := cramped(t, 200, args...)
	ingest.Stderr.Await(t, "connected")
	readings := rig.Readings(sim.PaperSensor, new(sim.Route).Stay(200))
	publish(t, broker, rig.WriteFile(t, "long.csv", rig.Recording(readings)))
	ingest.Stderr.Await(t, "plumb.db: the disk is full")
	ingest.Stop(t, os.Kill)
	plumb(t, args...)
	if stored := awaitPoints(t, openData(t, data), store.Baro, len(readings)); len(stored) != len(readings) {
		t.Errorf("%d of %d readings are stored", len(stored), len(readings))
	}

	succeed(t, "backup", filepath.Join(copies, "whole"), "--data", data)
	for cause, args := range map[string][]string{
		"the disk is full":        {"backup", filepath.Join(copies, "cut"), "--data", data},
		"plumb.db: file too":      {"restore", filepath.Join(copies, "whole"), "--data", filepath.Join(copies, "cut")},
		"cut.csv: file too large": {"export", "--what", "raw", "--data", data, "-o", filepath.Join(copies, "cut.csv")},
	} {
		p := cramped(t, 100, args...)
		code := p.Wait(t)
		if left, err := os.ReadDir(copies); code != 1 || !strings.Contains(p.Stderr.String(), cause) || len(left) != 1 {
			t.Errorf("%s exits with %d, and leaves %v: %v", args[0], code, left, err)
		}
	}
}
