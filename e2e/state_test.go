package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// upstairs is a fuser whose one device has climbed to floor 7.
type upstairs struct {
	broker, state string
	fuser         *rig.Process
	client        *rig.Client
	rest          []model.Reading
}

func climbToFloor7(t *testing.T) *upstairs {
	u := &upstairs{broker: rig.FreeAddress(t), state: t.TempDir()}
	rig.Mosquitto(t, u.broker)
	u.fuser, u.client = connected(t, "fuser", "--broker", u.broker, "--state", u.state, "--floor-height", "3"), rig.Connect(t, u.broker, "plumb/v1/+/+/estimate")
	u.rest = rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 1}, new(sim.Route).Stay(10).Move(21, sim.LiftMps).Stay(300))
	if e := u.estimateAt(t, u.send(t, 250)); e.Floor != model.Some(7) {
		t.Fatalf("%+v", e)
	}
	return u
}

// send publishes more of the walk as the simplest firmware would, and returns the last time.
func (u *upstairs) send(t *testing.T, count int) (lastMs int64) {
	var payloads []string
	for _, r := range u.rest[:count] {
		payloads, lastMs = append(payloads, fmt.Sprintf(`{"t_ms":%d,"pa":%v}`, r.TimeMs(), r.Baro.PressurePa)), r.TimeMs()
	}
	u.rest = u.rest[count:]
	u.client.Publish(t, "plumb/v1/s/d/baro", payloads...)
	return lastMs
}

func (u *upstairs) estimateAt(t *testing.T, timeMs int64) (e message.Estimate) {
	t.Helper()
	rig.Eventually(t, func() error {
		for _, d := range slices.Backward(u.client.Received()) {
			e = message.Estimate{}
			if rig.Check(t, json.Unmarshal(d.Payload(), &e)); e.TimeMs == timeMs {
				return nil
			}
		}
		return fmt.Errorf("no estimate for %d", timeMs)
	})
	return e
}

func (u *upstairs) wantFloor7(t *testing.T, timeMs int64) {
	t.Helper()
	if e := u.estimateAt(t, timeMs); e.Floor != model.Some(7) || e.FloorConfidence < 0.5 {
		t.Errorf("%+v", e)
	}
}

func TestAFuserResumesOnFloor7(t *testing.T) {
	t.Parallel()
	u := climbToFloor7(t)
	for _, signal := range []os.Signal{syscall.SIGKILL, syscall.SIGTERM, syscall.SIGKILL} {
		u.fuser.Stop(t, signal)
		lastMs := u.send(t, 50)
		u.fuser = u.fuser.Again(t)
		u.wantFloor7(t, lastMs)
		if strings.Contains(u.fuser.Stderr.String(), "another fuser") {
			t.Error("the fuser takes its former self for a rival")
		}
	}
	fail(t, "in use by another plumb", "fuser", "--broker", u.broker, "--state", u.state)
}

func TestADamagedCheckpointIsSetAsideAndTheFloorDoubted(t *testing.T) {
	t.Parallel()
	u := climbToFloor7(t)
	stopCleanly(t, u.fuser, syscall.SIGTERM)
	rig.Check(t, os.Truncate(filepath.Join(u.state, "checkpoint"), 100))
	u.fuser.Again(t).Stderr.Await(t, "damaged, and is set aside")
	if e := u.estimateAt(t, u.send(t, 50)); e.FloorConfidence > 0.3 {
		t.Errorf("%+v", e)
	}
	if kept, err := filepath.Glob(filepath.Join(u.state, "damaged-*", "checkpoint")); len(kept) != 1 {
		t.Error(kept, err)
	}
}

func TestAFullDiskUnderTheFuserIsReportedAndLosesNothing(t *testing.T) {
	t.Parallel()
	u := climbToFloor7(t)
	stopCleanly(t, u.fuser, syscall.SIGTERM)
	metrics := rig.FreeAddress(t)
	// A full disk stops the clock on every wait, which would keep the last reading held.
	cramped := connected(t, "fuser", "--broker", u.broker, "--state", u.state, "--floor-height", "3", "--metrics-listen", metrics, "--reorder-wait", "0")
	cramped.FillDisk(t)
	lastMs := u.send(t, 200)
	cramped.Stderr.Await(t, "cannot write the state")
	fail(t, "its state cannot be written", "health", "--metrics-listen", metrics)
	u.estimateAt(t, lastMs)
	cramped.Kill(t)

	// What it could not write, it has not acknowledged: so the next one fuses that too.
	u.client = rig.Connect(t, u.broker, "plumb/v1/+/+/estimate")
	u.fuser.Again(t)
	u.wantFloor7(t, lastMs)
}

func TestALinkThatDiesSilentlyIsNoDevicesSilence(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	cable := rig.NewCable(t, broker)
	u := &upstairs{client: rig.Connect(t, broker, "plumb/v1/+/+/estimate"), rest: rig.Readings(sim.PaperSensor, new(sim.Route).Stay(10))}
	// The link is in doubt within 7 s of its death, and given up after 13 s at the soonest.
	events, fuser := rig.Connect(t, broker, "plumb/v1/+/+/event"), connected(t, "fuser", "--broker", cable.Address, "--silent-after=12s")
	// A new device's readings are held, so it is heard once more just before the link dies.
	u.estimateAt(t, u.send(t, 11))
	u.estimateAt(t, u.send(t, 10))
	resume := cable.Stall()
	lastMs := u.send(t, 10)
	fuser.Stderr.Await(t, "stopped answering")
	resume()
	u.estimateAt(t, lastMs)
	if got := events.Received(); len(got) > 0 {
		t.Errorf("%s", got[0].Payload())
	}
}

func TestAFuserNeedsOnlyOneConnection(t *testing.T) {
	t.Parallel()
	broker, metrics := rig.FreeAddress(t), rig.FreeAddress(t)
	rig.Mosquitto(t, broker, "use_username_as_clientid true")
	connected(t, "fuser", "--broker", broker, "--broker-user", "fuser", "--metrics-listen", metrics)
	// Its greeting has come back, and so has the call that follows seconds later.
	awaitMetric(t, metrics, `plumb_mqtt_received_total{service="fuser"}`, 2)
	if connections := awaitMetric(t, metrics, `plumb_mqtt_connections_total{service="fuser"}`, 1); connections != 1 {
		t.Errorf("%v connections", connections)
	}
}
