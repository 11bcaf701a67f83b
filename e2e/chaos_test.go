package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

var (
	chaosSeed   = flag.Uint64("chaos.seed", 1, "seed of the faults")
	chaosRounds = flag.Int("chaos.rounds", 1, "how often the walk is repeated, with 12 faults each time")
)

// fault breaks something, and returns how to mend it.
type fault struct {
	name   string
	strike func() (mend func())
}

func kill(t *testing.T, name string, p **rig.Process, signal os.Signal) fault {
	return fault{fmt.Sprint(signal, " ", name), func() func() {
		(*p).Stop(t, signal)
		return func() { *p = (*p).Again(t) }
	}}
}

func fillDisk(t *testing.T, name string, p **rig.Process) fault {
	return fault{"full disk under " + name, func() func() { return (*p).FillDisk(t) }}
}

// cut first lets some bytes get stuck in the cable, so that they are lost with it.
func cut(name string, cable *rig.Cable) fault {
	return fault{"cut " + name, func() func() {
		resume := cable.Stall()
		time.Sleep(150 * time.Millisecond)
		cable.Cut()
		resume()
		return cable.Mend
	}}
}

func towerWalk(rounds int) []model.Reading {
	route := new(sim.Route)
	for range rounds {
		route.Under(model.FixFixed).Stay(12).Under(model.FixNone).Stay(12).Move(21, sim.LiftMps).Stay(25).
			Move(18, sim.StairsMps).Stay(12).Move(0, sim.LiftMps).Stay(12)
	}
	return rig.Readings(sim.PaperSensor, route.Under(model.FixFixed).Stay(12))
}

// walkThrough publishes a walk in parts, with one fault in each, and holds the store to an unbroken run.
func walkThrough(t *testing.T, broker string, db store.Store, faults ...fault) {
	const partsPerRound, speed = 12, "15"
	rng := rand.New(rand.NewPCG(*chaosSeed, 0))
	pause := func() { time.Sleep(time.Duration(rng.IntN(600)) * time.Millisecond) }
	cable, spool, readings := rig.NewCable(t, broker), t.TempDir(), towerWalk(*chaosRounds)
	var publisher *rig.Process
	rerun := func() {
		publisher.Kill(t)
		publisher = publisher.Again(t)
	}
	faults = append(faults, cut("publisher", cable), fault{"killed publisher", func() func() {
		publisher.Kill(t)
		return rerun
	}}, fault{"full disk under publisher", func() func() {
		// That ends a replay, with an error.
		publisher.FillDisk(t)
		return rerun
	}})

	var due []fault
	for part := range slices.Chunk(readings, len(readings)/(partsPerRound**chaosRounds)+1) {
		if len(due) == 0 {
			for _, i := range rng.Perm(len(faults)) {
				due = append(due, faults[i])
			}
		}
		publisher = plumb(t, publisherArgs(cable.Address, rig.WriteFile(t, "part.csv", rig.Recording(part)), "--spool", spool, "--speed", speed)...)
		publisher.Stderr.Await(t, "msg=connected")
		pause()
		t.Logf("at %d ms: %s", part[0].TimeMs()-sim.StartMs, due[0].name)
		mend := due[0].strike()
		pause()
		mend()
		if due = due[1:]; publisher.Wait(t) != 0 {
			t.Fatal("the publisher fails")
		}
	}
	checkStored(t, db, rig.WriteFile(t, "walk.csv", rig.Recording(readings)))
}

func TestRandomFaultsLoseNothingWithMosquitto(t *testing.T) {
	t.Parallel()
	broker, database := rig.FreeAddress(t), rig.FreeAddress(t)
	mosquitto, influxd := rig.Mosquitto(t, broker), rig.InfluxDB(t, database)
	toFuser, toIngest, toDatabase := rig.NewCable(t, broker), rig.NewCable(t, broker), rig.NewCable(t, database)
	fuser := connected(t, "fuser", "--broker", toFuser.Address, "--state", t.TempDir())
	ingest := connected(t, "ingest", "--broker", toIngest.Address, "--influx-url", "http://"+toDatabase.Address)
	walkThrough(t, broker, openInflux(t, database, "plumb"),
		kill(t, "fuser", &fuser, syscall.SIGKILL), kill(t, "fuser", &fuser, syscall.SIGKILL), kill(t, "ingest", &ingest, syscall.SIGKILL),
		kill(t, "influxd", &influxd, syscall.SIGKILL), kill(t, "mosquitto", &mosquitto, syscall.SIGTERM),
		cut("fuser", toFuser), cut("ingest", toIngest), cut("database", toDatabase), fillDisk(t, "fuser", &fuser))
}

func TestRandomFaultsLoseNothingWithServe(t *testing.T) {
	t.Parallel()
	broker, data := rig.FreeAddress(t), t.TempDir()
	server := serve(t, "serve", "--mqtt-listen", broker, "--data", data).Process
	walkThrough(t, broker, openData(t, data),
		kill(t, "serve", &server, syscall.SIGKILL), kill(t, "serve", &server, syscall.SIGKILL), kill(t, "serve", &server, syscall.SIGTERM), fillDisk(t, "serve", &server))
}

func TestAFullDiskUnderServeIsReportedAndLosesNothing(t *testing.T) {
	t.Parallel()
	data, metrics, walk := t.TempDir(), rig.FreeAddress(t), rig.WriteFile(t, "walk.csv", rig.Recording(towerWalk(1)))
	server := serve(t, "serve", "--data", data, "--metrics-listen", metrics)
	publisher, db := plumb(t, publisherArgs(server.broker, walk, "--speed", "15")...), openData(t, data)
	awaitPoints(t, db, store.Baro, 100)
	free := server.FillDisk(t)
	server.Stderr.Await(t, "the broker takes no messages")
	fail(t, "broker: its disk takes no writes", "health", "--metrics-listen", metrics)
	free()
	if code := publisher.Wait(t); code != 0 {
		t.Fatalf("the publisher exits with %d", code)
	}
	checkStored(t, db, walk)
	succeed(t, "health", "--metrics-listen", metrics)
}
