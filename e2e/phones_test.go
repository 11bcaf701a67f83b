package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// stairClimb is a phone that walks in from the street, up to floors 2 and 5, and down to 1.
func stairClimb(rateHz float64) []model.Reading {
	return rig.Readings(sim.Sensor{RateHz: rateHz, NoisePa: 1.2, Seed: 7}, new(sim.Route).Under(model.FixSingle).Stay(20).Under(model.FixNone).Stay(30).
		Move(6, sim.StairsMps).Stay(25).Move(15, sim.StairsMps).Stay(25).Move(3, sim.StairsMps).Stay(25))
}

// pushPhone returns the status and text of the answer to one push.
func pushPhone(t *testing.T, client *http.Client, address, authorization, body string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, address, strings.NewReader(body))
	rig.Check(t, err)
	request.Header.Set("Authorization", authorization)
	response, err := client.Do(request)
	rig.Check(t, err)
	text, err := io.ReadAll(response.Body)
	rig.Check(t, err)
	rig.Check(t, response.Body.Close())
	return fmt.Sprint(response.StatusCode, " ", string(text))
}

func TestPhonesClimbTheStairs(t *testing.T) {
	t.Parallel()
	server := serve(t, "serve", "--phones-listen=127.0.0.1:0", "--floor-height=3")
	address := server.Stdout.Await(t, `Phones: +(\S+/sensor-logger/)`)
	client := rig.Connect(t, server.broker, "plumb/v1/home/#")
	pushes := rig.SensorLoggerPushes(stairClimb(1))
	// The app's requests may overtake one another.
	pushes[60], pushes[61] = pushes[61], pushes[60]
	for _, push := range pushes {
		if answer := pushPhone(t, http.DefaultClient, address+"home/http", "", push); answer != "200 ok\n" {
			t.Fatal(answer)
		}
	}
	client.Publish(t, "sensor-logger/home/mqtt", rig.SensorLoggerPushes(stairClimb(10))...)
	client.Publish(t, "owntracks/home/owntracks", rig.OwnTracksLocations(stairClimb(0.5))...)

	for _, device := range []string{"http", "mqtt", "owntracks"} {
		var last model.Estimate
		rig.Eventually(t, func() error {
			floorAt := map[int64]int{}
			for _, delivery := range client.Received() {
				var event model.Event
				var estimate model.Estimate
				switch delivery.Topic() {
				case "plumb/v1/home/" + device + "/event":
					if rig.Check(t, json.Unmarshal(delivery.Payload(), &event)); event.Kind == model.EventFloorChange {
						floorAt[event.TimeMs] = event.Floor.Value
					}
				case "plumb/v1/home/" + device + "/estimate":
					if rig.Check(t, json.Unmarshal(delivery.Payload(), &estimate)); estimate.TimeMs > last.TimeMs {
						last = estimate
					}
				}
			}
			var floors []int
			for _, timeMs := range slices.Sorted(maps.Keys(floorAt)) {
				floors = append(floors, floorAt[timeMs])
			}
			if !slices.Equal(floors, []int{2, 5, 1}) || last.Floor != model.Some(1) {
				return fmt.Errorf("%s has reached the floors %v, and is at %+v", device, floors, last)
			}
			return nil
		})
		// An iPhone's OwnTracks knows only the height above sea level, which must not pass for ours.
		if last.HeightM.Valid != (device != "owntracks") || last.HeightM.Valid && math.Abs(last.HeightM.Value-sim.GroundM-3) > rig.GeoidM/5 {
			t.Errorf("%s is at the height %+v", device, last.HeightM)
		}
	}
	stopCleanly(t, server.Process, os.Interrupt)
}

// phoneTeam makes logins for depot/anna and depot/ben, and returns a reader of passwords.
func phoneTeam(t *testing.T) (dir string, password func(login string) string) {
	dir = t.TempDir()
	succeed(t, "init", "--dir", dir, "--host", "127.0.0.1")
	succeed(t, "device", "add", "--dir", dir, "--site", "depot", "anna", "ben")
	return dir, func(login string) string {
		text, err := os.ReadFile(filepath.Join(dir, "secrets", "logins", login, "password"))
		rig.Check(t, err)
		return strings.TrimSpace(string(text))
	}
}

// checkPhoneLogins returns anna's push URL.
func checkPhoneLogins(t *testing.T, service *rig.Process, client *http.Client, broker string, password func(string) string) string {
	as := func(login string) string {
		return "mqtt://" + login + ":" + password(login) + "@" + strings.TrimPrefix(broker, "mqtt://")
	}
	watcher := rig.Connect(t, as("plumb"), "plumb/v1/+/+/baro")
	base := service.Stdout.Await(t, `Phones: +(\S+)/sensor-logger/`)
	annas, bens, secret := base+"/sensor-logger/depot/anna", base+"/sensor-logger/depot/ben", password("depot.anna")
	basic := func(address, login string) string {
		return strings.Replace(address, "//", "//"+url.UserPassword(login, password(login)).String()+"@", 1)
	}
	pushes := rig.SensorLoggerPushes(stairClimb(1))
	for i, c := range [][3]string{
		{annas, "", "499"}, {annas, "wrong", "499"}, {bens, secret, "499"}, {basic(bens, "depot.anna"), "", "499"},
		{annas, password("plumb"), "499"}, {basic(base+"/data", "plumb"), "", "499"}, {base + "/data", secret, "499"},
		{annas, secret, "200"}, {annas, "Bearer " + secret, "200"}, {annas + "?password=" + secret, "", "200"}, {basic(base+"/data", "depot.anna"), "", "200"},
	} {
		if answer := pushPhone(t, client, c[0], c[1], pushes[i]); !strings.HasPrefix(answer, c[2]) {
			t.Errorf("push %d is answered %q, want %s", i, answer, c[2])
		}
	}
	location := rig.OwnTracksLocations(stairClimb(1))[20]
	for _, topic := range []string{"sensor-logger/depot/ben", "sensor-logger", "sensor-logger/depot/anna"} {
		rig.Connect(t, as("depot.anna")).Publish(t, topic, pushes[15])
	}
	for _, topic := range []string{"owntracks/depot/ben", "owntracks/depot/anna"} {
		rig.Connect(t, as("depot.anna")).Publish(t, topic, location)
	}
	for _, delivery := range watcher.Await(t, 6) {
		if delivery.Topic() != "plumb/v1/depot/anna/baro" {
			t.Errorf("anna's phone has published %s", delivery.Topic())
		}
	}
	if strings.Contains(service.Stderr.String(), secret) {
		t.Error("the log shows a password")
	}
	return annas
}

func TestPhoneBecomesOnlyItsOwnDeviceInServe(t *testing.T) {
	t.Parallel()
	dir, password := phoneTeam(t)
	files, trust := rig.Certificates(t)
	secure, err := trust.Client()
	rig.Check(t, err)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: secure}}
	server := serve(t, "serve", "--accounts", filepath.Join(dir, "secrets", "accounts", "accounts.json"),
		"--phones-listen=127.0.0.1:0", "--phones-tls-cert", files.Cert, "--phones-tls-key", files.Key)
	annas, secret := checkPhoneLogins(t, server.Process, client, server.broker, password), password("depot.anna")

	const test = `{"payload":[]}`
	awaitAnswer := func(want string, attempt func(int) string) {
		count := 0
		rig.Eventually(t, func() error {
			var answer string
			for range 10 {
				count++
				if answer = attempt(count); strings.Contains(answer, want) {
					return nil
				}
			}
			return fmt.Errorf("the answer is %q, not %q", answer, want)
		})
	}
	awaitAnswer("too many wrong passwords", func(i int) string { return pushPhone(t, client, annas, fmt.Sprint("wrong", i), test) })
	if answer := pushPhone(t, client, annas, secret, test); answer != "200 ok\n" {
		t.Errorf("others' wrong passwords shut anna out: %s", answer)
	}
	succeed(t, "device", "revoke", "--dir", dir, "--site", "depot", "anna")
	awaitAnswer("499", func(int) string { return pushPhone(t, client, annas, secret, test) })
}

func TestPhoneBecomesOnlyItsOwnDeviceOnMosquitto(t *testing.T) {
	t.Parallel()
	dir, password := phoneTeam(t)
	broker := rig.FreeAddress(t)
	// Run as root, Mosquitto would else become a user who cannot read the files.
	config := rig.WriteFile(t, "mosquitto.conf", fmt.Sprintf("user root\nlistener %s 127.0.0.1\npassword_file %s/passwd\nacl_file %[2]s/acl\n",
		strings.TrimPrefix(broker, "127.0.0.1:"), filepath.Join(dir, "secrets", "mosquitto")))
	rig.Start(t, exec.Command(rig.Program(t, "mosquitto", "mosquitto"), "-c", config)).Stderr.Await(t, "running")
	service := plumb(t, "phones", "--broker", broker, "--broker-user", "plumb", "--broker-password", password("plumb"), "--phones-listen=127.0.0.1:0")
	service.Stderr.Await(t, "msg=connected")
	checkPhoneLogins(t, service, http.DefaultClient, broker, password)
	stopCleanly(t, service, os.Interrupt)
}
