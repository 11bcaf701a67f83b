package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"plumbline/internal/auth/access"
	"plumbline/internal/broker"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
	"plumbline/internal/store"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

// whileBusy repeats work, numbered from 1, until the test ends. It returns the last number that is done.
func whileBusy(t *testing.T, work func(ctx context.Context, round int64) error) *atomic.Int64 {
	var done atomic.Int64
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		for t.Context().Err() == nil {
			if err := work(t.Context(), done.Load()+1); err != nil {
				if t.Context().Err() == nil {
					t.Error(err)
				}
				return
			}
			done.Add(1)
		}
	})
	return &done
}

// roundTrip backs up once there has been more work, and returns where it restored that, and the rounds that must be in it.
func roundTrip(t *testing.T, dataDir string, done *atomic.Int64) (restored string, rounds int64) {
	before := done.Load()
	rig.Eventually(t, func() error {
		if rounds = done.Load(); rounds < before+3 {
			return fmt.Errorf("only %d rounds are done", rounds)
		}
		return nil
	})
	backupDir, restored := t.TempDir(), filepath.Join(t.TempDir(), "a ?#%20 dir")
	_, err := Create(t.Context(), dataDir, backupDir)
	rig.Check(t, err)
	_, err = Restore(t.Context(), backupDir, restored)
	rig.Check(t, err)
	return restored, rounds
}

func openStore(t *testing.T, dir string) *sqlite.Store {
	db, err := sqlite.Open(t.Context(), dir)
	rig.Check(t, err)
	t.Cleanup(func() { rig.Check(t, db.Close()) })
	return db
}

func TestTheStoreIsCopiedAtOneInstant(t *testing.T) {
	const pointsInRound = 50
	dataDir, measurements := t.TempDir(), []*store.Measurement{store.Baro, store.Status}
	db := openStore(t, dataDir)
	done := whileBusy(t, func(ctx context.Context, round int64) error {
		var points []store.Point
		for _, m := range measurements {
			for i := range int64(pointsInRound) {
				points = append(points, store.Series{Measurement: m, Device: message.Device{Site: "s", Name: "d"}, Mission: "m"}.Point(round*pointsInRound+i))
			}
		}
		return db.Write(ctx, points)
	})
	for range 3 {
		dir, rounds := roundTrip(t, dataDir, done)
		var counts [2]int64
		for i, m := range measurements {
			rig.Check(t, openStore(t, dir).Read(t.Context(), m, 0, func(store.Point) { counts[i]++ }))
		}
		if counts[0] != counts[1] || counts[0]%pointsInRound != 0 || counts[0] < rounds*pointsInRound {
			t.Errorf("after %d rounds the backup has %v points", rounds, counts)
		}
	}
}

func openBroker(t *testing.T, dataDir string) string {
	b, err := broker.Open(t.Context(), broker.Config{Address: "127.0.0.1:0", Dir: filepath.Join(dataDir, "broker"), Policy: access.Policy{Anonymous: true}, Log: rig.Quiet})
	rig.Check(t, err)
	t.Cleanup(b.Close)
	b.Admit()
	return b.Address().String()
}

// The statuses are large, so that the broker soon begins new blocks, and compacts and removes old ones.
func TestRetainedMessagesAreCopiedWhileTheyChange(t *testing.T) {
	const devices, plan = 20, `{"toml":"floor_height_m = 4"}`
	dataDir := t.TempDir()
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, openBroker(t, dataDir)), ClientID: "crew", Log: rig.Quiet})
	t.Cleanup(link.Close)
	retain := func(ctx context.Context, topic, payload string) error {
		return link.Publish(ctx, mqttlink.Outgoing{Topic: "plumb/v1/s/" + topic, Payload: []byte(payload), Retain: true})
	}
	rig.Check(t, retain(t.Context(), "site/plan", plan))
	done := whileBusy(t, func(ctx context.Context, round int64) error {
		for device := range devices {
			if err := retain(ctx, fmt.Sprint(device, "/status"), fmt.Sprintf("%-20000d", round)); err != nil {
				return err
			}
		}
		return cmp.Or(link.Flush(ctx), wait.Sleep(ctx, 30*time.Millisecond))
	})
	for range 4 {
		dir, rounds := roundTrip(t, dataDir, done)
		for _, got := range rig.Connect(t, openBroker(t, dir), "plumb/v1/#").Await(t, 1+devices) {
			if got.Topic() == "plumb/v1/s/site/plan" && string(got.Payload()) == plan {
				continue
			}
			// The broker may acknowledge a message just before it retains it.
			if round, err := strconv.ParseInt(strings.TrimSpace(string(got.Payload())), 10, 64); err != nil || round < rounds-1 {
				t.Errorf("after %d rounds, %s is restored as %d: %v", rounds, got.Topic(), round, err)
			}
		}
	}
}

func TestABadBackupRestoresNothing(t *testing.T) {
	dataDir := t.TempDir()
	openStore(t, dataDir)
	edit := func(name, old, replacement string) func(string) error {
		return func(dir string) error {
			text, err := os.ReadFile(filepath.Join(dir, name))
			return cmp.Or(err, os.WriteFile(filepath.Join(dir, name), []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
		}
	}
	for cause, spoil := range map[string]func(dir string) error{
		"plumb.db has changed":  edit(sqlite.FileName, "series", "sersei"),
		"is incomplete":         func(dir string) error { return os.Remove(filepath.Join(dir, sqlite.FileName)) },
		"is no finished backup": func(dir string) error { return os.Remove(filepath.Join(dir, manifestName)) },
		"version 2":             edit(manifestName, `"version": 1`, `"version": 2`),
		"json is damaged":       edit(manifestName, "]", ""),
		"lists no files":        edit(manifestName, `"files"`, `"flies"`),
		"lies outside":          edit(manifestName, `"plumb.db"`, `"../plumb.db"`),
	} {
		backupDir, parent := t.TempDir(), t.TempDir()
		_, err := Create(t.Context(), dataDir, backupDir)
		rig.Check(t, cmp.Or(err, spoil(backupDir)))
		_, err = Restore(t.Context(), backupDir, filepath.Join(parent, "data"))
		if left, _ := os.ReadDir(parent); !strings.Contains(fmt.Sprint(err), cause) || len(left) > 0 {
			t.Errorf("got %v and the files %v, want %q", err, left, cause)
		}
	}
}

func TestABackupThatFailsLeavesNothing(t *testing.T) {
	dataDir, backupDir := t.TempDir(), t.TempDir()
	_, empty := Create(t.Context(), dataDir, backupDir)
	openStore(t, dataDir)
	ctx, interrupt := context.WithCancel(t.Context())
	interrupt()
	_, interrupted := Create(ctx, dataDir, backupDir)
	if left, err := os.ReadDir(backupDir); err != nil || len(left) > 0 || !strings.Contains(fmt.Sprint(empty), "nothing to back up") || !errors.Is(interrupted, context.Canceled) {
		t.Error(left, err, empty, interrupted)
	}
}
