package e2e

import (
	"encoding/json"
	"errors"
	"flag"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
	"plumbline/internal/testrig/script"
)

var chaosFaults = flag.Int("chaos.faults", 22, "how many faults strike the crew's devices")

func fetchState(address string) (state script.State, err error) {
	response, err := http.Get("http://" + address + "/api/v1/state?trace=false")
	if err != nil {
		return state, err
	}
	return state, errors.Join(json.NewDecoder(response.Body).Decode(&state), response.Body.Close())
}

func TestRandomFaultsShowNoWrongFloorAndMissNoAlarm(t *testing.T) {
	t.Parallel()
	crew := script.NewCrew(*chaosFaults, *chaosSeed)
	check := script.NewCheck(crew)
	webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var alert struct {
			message.Device
			Kind model.EventKind
		}
		if json.NewDecoder(r.Body).Decode(&alert) == nil {
			check.Call(alert.Device, alert.Kind, time.Now())
		}
	}))
	defer webhook.Close()
	broker, page, plan := rig.FreeMosquitto(t), rig.FreeAddress(t), rig.WriteFile(t, "plan.toml", "floor_height_m = 3")
	connected(t, "fuser", "--broker", broker, "--state", t.TempDir(), "--building", plan)
	console := connected(t, "console", "--broker", broker, "--listen", page, "--building", plan)
	relay := connected(t, "relay", "--broker", broker, "--state", t.TempDir(), "--webhook", webhook.URL+"#device_silent,sensor_failed")

	check.Stalls = rig.WatchStalls(t, broker)
	start, done := play(t, crew.Script, broker)
	check.Start = start
	polls := time.NewTicker(500 * time.Millisecond)
	defer polls.Stop()
	restarts := 0
	for playing := true; playing; {
		select {
		case <-done:
			playing = false
			continue
		case <-polls.C:
		}
		if time.Since(start) > time.Duration(restarts+1)*11*time.Second {
			if restarts++; restarts%2 == 0 {
				console.Kill(t)
				console = console.Again(t)
			} else {
				relay.Kill(t)
				relay = relay.Again(t)
			}
		}
		state, err := fetchState(page)
		if err != nil || !state.BrokerConnected {
			// The page says that it is cut off.
			continue
		}
		// The retained alarms come just after the connection, and before any estimate.
		if check.Floors(&state); slices.ContainsFunc(state.Devices, func(d script.ShownDevice) bool { return d.MeasuredMs != 0 && !d.FromAlarm }) {
			check.Alarms(&state)
		}
	}
	t.Log(restarts, "restarts")
	check.Report(t)
}
