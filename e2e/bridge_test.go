package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

var bridgeMappings = []string{
	"--bridge=topic=bridge/depot/ben/sensor/pressure/state,device=depot/ben",
	"--bridge=topic=bridge/depot/anna/tele/SENSOR,device=depot/anna",
}

// checkBridgeLogins has anna's firmware speak for herself and for ben.
func checkBridgeLogins(t *testing.T, service *rig.Process, broker string, password func(string) string) {
	as := func(login string) string {
		return "mqtt://" + login + ":" + password(login) + "@" + strings.TrimPrefix(broker, "mqtt://")
	}
	watcher := rig.Connect(t, as("plumb"), "plumb/v1/+/+/baro")
	anna := rig.Connect(t, as("depot.anna"), "bridge/depot/anna/cmnd/#")
	anna.Publish(t, "bridge/depot/ben/sensor/pressure/state", "900.0")
	anna.Publish(t, "bridge/depot/anna/tele/SENSOR", `{"DHT11":{"Humidity":40}}`, `{"BMP280":{"Pressure":1001.3},"PressureUnit":"hPa"}`)
	watcher.Await(t, 1)
	rig.Connect(t, as("depot.ben")).Publish(t, "bridge/depot/ben/sensor/pressure/state", "1002.55")
	// The broker may give the bridge anna's message twice.
	var got []mqttlink.Delivery
	for count := 2; len(got) < 2; count++ {
		got = slices.CompactFunc(watcher.Await(t, count), func(a, b mqttlink.Delivery) bool { return a.Topic() == b.Topic() })
	}
	for i, want := range [][2]string{{"plumb/v1/depot/anna/baro", `"pa":[100130]`}, {"plumb/v1/depot/ben/baro", `"pa":[100255]`}} {
		if got[i].Topic() != want[0] || !strings.Contains(string(got[i].Payload()), want[1]) {
			t.Errorf("message %d is %s %s", i, got[i].Topic(), got[i].Payload())
		}
	}
	service.Stderr.Await(t, `topic=bridge/depot/anna/tele/SENSOR .*DHT11.Humidity`)
	stopCleanly(t, service, os.Interrupt)
}

func TestBridgeInServe(t *testing.T) {
	t.Parallel()
	dir, password := phoneTeam(t)
	server := serve(t, "serve", append(bridgeMappings, "--accounts", filepath.Join(dir, "secrets", "accounts", "accounts.json"))...)
	checkBridgeLogins(t, server.Process, server.broker, password)
}

func TestBridgeOnMosquitto(t *testing.T) {
	t.Parallel()
	dir, password := phoneTeam(t)
	broker := rig.FreeAddress(t)
	rig.TeamMosquitto(t, dir, broker, rig.FreeAddress(t))
	service := connected(t, append([]string{"bridge", "--broker", broker, "--broker-user", "plumb", "--broker-password", password("plumb")}, bridgeMappings...)...)
	checkBridgeLogins(t, service, broker, password)
}
