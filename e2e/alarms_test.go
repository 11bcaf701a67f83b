package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
	rig "plumbline/internal/testrig"
)

// wearer sends a still pressure five times a second, by a clock that is off, until it is stopped.
// After a stall of the test it sends what it has missed, as a device would.
func wearer(t *testing.T, broker, device string, clockOff time.Duration, outdoors bool) (stop func()) {
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: device, Log: rig.Quiet})
	ctx, cancel := context.WithCancel(t.Context())
	var sending sync.WaitGroup
	sending.Go(func() {
		send := func(kind, format string, args ...any) {
			_ = link.Publish(ctx, mqttlink.Outgoing{Topic: "plumb/v1/s/" + device + "/" + kind, Payload: fmt.Appendf(nil, format, args...)})
		}
		const period = 200 * time.Millisecond
		for i, due := 0, time.Now().Add(period); wait.Sleep(ctx, time.Until(due)) == nil; i, due = i+1, due.Add(period) {
			nowMs := due.Add(clockOff).UnixMilli()
			if outdoors {
				send("gnss", `{"t_ms":%d,"fix":"fixed","lat":%.7f,"lon":114.3571,"height_m":%.2f,"h_acc_m":0.02,"v_acc_m":0.03,"sats":20}`,
					nowMs, 30.5283+float64(i)*1e-6, 32+float64(i%3)/100)
			}
			send("baro", `{"t_ms":%d,"pa":%.1f}`, nowMs, 100129+float64(i*7%11)/10)
		}
	})
	stop = sync.OnceFunc(func() {
		cancel()
		sending.Wait()
		link.Close()
	})
	t.Cleanup(stop)
	return stop
}

func consoleOf(t *testing.T, broker string, args ...string) consoleAPI {
	p := connected(t, append([]string{"console", "--broker", broker, "--listen=127.0.0.1:0"}, args...)...)
	return newConsoleAPI(t, p.Stdout.Await(t, `Console: (\S+)\n`))
}

// ntfySink keeps a line for each request that it accepts: the priority, and the text.
func ntfySink(t *testing.T, refuses func(body string) bool) (url string, got *rig.Output) {
	got = &rig.Output{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if refuses != nil && refuses(string(body)) {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		text, _, _ := strings.Cut(string(body), "\n")
		_, _ = fmt.Fprintln(got, r.Header.Get("X-Priority"), text)
	}))
	t.Cleanup(server.Close)
	return "ntfy+" + server.URL + "/crew", got
}

// awaitJournal returns once a fuser has written down all that it has done so far, so that a kill undoes none of it.
func awaitJournal(t *testing.T, broker, state string) {
	t.Helper()
	const marker = `{"ids":["journalled"]}`
	client := rig.Connect(t, broker)
	rig.Eventually(t, func() error {
		// A checkpoint may take the place of the last one.
		client.Publish(t, "plumb/v1/s/marker/ack", marker)
		paths, err := filepath.Glob(filepath.Join(state, "*"))
		rig.Check(t, err)
		for _, path := range paths {
			if data, _ := os.ReadFile(path); bytes.Contains(data, []byte(marker)) {
				return nil
			}
		}
		return fmt.Errorf("no %s in %q", marker, paths)
	})
}

// silenceOf matches the start of a device's silence, as the console's API gives it.
const silenceOf = `"device":"%s","mission":"default","id":"\w+","t_ms":\d+,"kind":"device_silent"[^}]*`

func TestConsolesAgreeOnAnAlarmThroughCutsAndRestarts(t *testing.T) {
	t.Parallel()
	broker, state := rig.FreeMosquitto(t), t.TempDir()
	fuser := connected(t, "fuser", "--broker", broker, "--silent-after=5s", "--floor-height=4.5", "--state", state)
	cable, lists := rig.NewCable(t, broker), rig.Connect(t, broker, "plumb/v1/s/anna/alarms")
	cut := consoleOf(t, cable.Address)
	cut.await(t, "GET /sites/s/plan", `200 .*"floor_height_m":4.5,`)
	stop := wearer(t, broker, "anna", 0, false)
	cut.await(t, "GET /state", `200 .*"estimate"`)

	cable.Cut()
	stop()
	id := regexp.MustCompile(`"id":"(\w+)"`).FindSubmatch(lists.Await(t, 1)[0].Payload())[1]
	cable.Mend()
	silent := `200 .*"alarms":\[[^\]]*` + fmt.Sprintf(silenceOf, "anna")
	cut.await(t, "GET /state", silent+`"alert":true,"open":true`)

	// A console that has no store, and never saw her, still counts her in.
	late := consoleOf(t, broker)
	late.await(t, "GET /state", silent+`"alert":true,"open":true`)
	late.await(t, "GET /sites/s/devices/anna", `200 .*"floor":0.*"from_alarm":true`)

	awaitJournal(t, broker, state)
	fuser.Kill(t)
	rig.Connect(t, broker).Publish(t, "plumb/v1/s/anna/ack", fmt.Sprintf(`{"ids":[%q],"by":"kim","t_ms":4000000000000}`, id))
	const seen = `"acknowledged_by":"kim","open":true,"opened_ms":\d+,"acknowledged_ms":4000000000000`
	cut.await(t, "GET /state", silent+seen)
	fuser = fuser.Again(t)
	fuser.Stderr.Await(t, "msg=connected")
	last := consoleOf(t, broker)
	last.await(t, "GET /state", silent+seen)

	// A fuser that has lost its state still closes it.
	stopCleanly(t, fuser, os.Interrupt)
	connected(t, "fuser", "--broker", broker)
	wearer(t, broker, "anna", 0, false)
	for _, console := range []consoleAPI{cut, late, last} {
		console.await(t, "GET /state", `200 .*"acknowledged_by":"kim","opened_ms":\d+,"acknowledged_ms":\d+,"closed_ms".*"kind":"device_back".*"alarms":\[\]`)
	}
}

func TestSilenceIsLoudWhateverTheClockAndHoweverLongTheRelayWasAway(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	url, got := ntfySink(t, nil)
	connected(t, "fuser", "--broker", broker, "--silent-after=2s")
	relay := connected(t, "relay", "--broker", broker, "--webhook", url, "--late-after=1ms", "--state", t.TempDir())
	console := consoleOf(t, broker)
	stopSlow, stopAnna := wearer(t, broker, "slow", -2*time.Minute, false), wearer(t, broker, "anna", 0, false)
	console.await(t, "GET /sites/s/devices/slow", `200 .*"warning":"its clock is 2m0s behind"`)
	stopSlow()
	got.Await(t, `high .*slow fell silent`)

	stopCleanly(t, relay, os.Interrupt)
	stopAnna()
	console.await(t, "GET /state", `200 .*"alarms":\[.*`+fmt.Sprintf(silenceOf, "anna")+`"open":true`)
	relay.Again(t)
	got.Await(t, `high LATE, from \d+ s ago: anna fell silent.* This alarm is still open`)
}

func TestFloorChangesCannotStarveAnAlarm(t *testing.T) {
	t.Parallel()
	var refused rig.Output
	var quota atomic.Int64
	quota.Store(250)
	daily, dailyGot := ntfySink(t, func(string) bool { return quota.Add(-1) < 0 })
	throttled, throttledGot := ntfySink(t, func(body string) bool {
		routine := strings.Contains(body, "reached")
		if routine {
			_, _ = fmt.Fprintln(&refused, body)
		}
		return routine
	})
	server := serve(t, "serve", "--webhook", daily, "--webhook", throttled, "--silent-after=2s")
	client := rig.Connect(t, server.broker)
	for i := range 300 {
		client.Publish(t, "plumb/v1/s/busy/event", fmt.Sprintf(`{"id":"%d","kind":"floor_change","floor":1}`, i))
	}
	server.Stderr.Await(t, "leaving out routine events")
	refused.Await(t, "reached")
	client.Publish(t, "plumb/v1/s/anna/baro", `{"pa":100129}`)
	dailyGot.Await(t, "high anna fell silent")
	throttledGot.Await(t, "high anna fell silent")
}

func TestAlarmsAreOrderedByDangerAndAShutdownOutdoorsIsNone(t *testing.T) {
	t.Parallel()
	server := serve(t, "serve", "--silent-after=6s")
	console, client := newConsoleAPI(t, server.console), rig.Connect(t, server.broker)
	stops := map[string]func(){}
	for name, outdoors := range map[string]bool{"off-outside": true, "off-inside": false, "upstairs": false, "lost-outside": true} {
		stops[name] = wearer(t, server.broker, name, 0, outdoors)
	}
	for name := range stops {
		console.await(t, "GET /sites/s/devices/"+name, fmt.Sprintf(`200 .*"indoor":%v,"fix".*"trace":\[(\{[^}]*\},){4}`, !strings.HasSuffix(name, "outside")))
	}
	console.expect(t, "POST /sites/s/devices/upstairs/floor", `{"set_floor":6}`, "202")
	console.await(t, "GET /sites/s/devices/upstairs", `200 .*"estimate":\{[^}]*"floor":6,`)
	for _, name := range []string{"off-outside", "off-inside"} {
		stops[name]()
		client.Publish(t, "plumb/v1/s/"+name+"/status", fmt.Sprintf(`{"online":false,"t_ms":%d}`, time.Now().UnixMilli()))
	}
	stops["upstairs"]()
	stops["lost-outside"]()
	client.Publish(t, "plumb/v1/s/lost-outside/status", `{"online":false}`)
	var want []string
	for _, name := range []string{"upstairs", "off-inside", "lost-outside"} {
		want = append(want, `\{"site":"s",`+fmt.Sprintf(silenceOf, name)+`\}`)
	}
	console.await(t, "GET /state", `200 .*"alarms":\[`+strings.Join(want, ",")+`\]`)
	console.expect(t, "GET /sites/s/devices/off-outside", "", `200 .*"events":\[\]`)
}

func TestADeadFuserIsAnAlarmOnThePageAndTheWebhook(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	url, got := ntfySink(t, nil)
	fuser := connected(t, "fuser", "--broker", broker)
	connected(t, "relay", "--broker", broker, "--webhook", url)
	console := consoleOf(t, broker)
	p := openPage(t, console.url)
	p.await(t, "#empty pre", `^mosquitto_pub -p `+broker[strings.LastIndex(broker, ":")+1:]+` -t plumb/`)
	wearer(t, broker, "anna", 0, false)
	p.await(t, ".marker", "anna")
	fuser.Kill(t)
	p.await(t, "#outage", "The fuser has stopped")
	p.await(t, ".marker[data-look=stale]", "anna")
	console.expect(t, "GET /state", "", `200 .*"unwatched":\[\{"heard_ms":\d+\}\]`)
	got.Await(t, "high Nobody is being watched")
	fuser.Again(t)
	p.lacks(t, "#outage")
	got.Await(t, "The fuser is back")
}

func TestARetainedLastWillHasItsRealAge(t *testing.T) {
	t.Parallel()
	broker, data := rig.FreeMosquitto(t), t.TempDir()
	server := serve(t, "serve", "--broker", broker, "--data", data)
	lastMs := time.Now().Add(-30 * 24 * time.Hour).UnixMilli()
	rig.Connect(t, broker).Publish(t, "plumb/v1/s/gone/estimate", pageEstimate(time.UnixMilli(lastMs), 2, ""))
	newConsoleAPI(t, server.console).await(t, "GET /missions", `200 .*"gone"`)
	stopCleanly(t, server.Process, os.Interrupt)
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "gone", Log: rig.Quiet})
	defer link.Close()
	rig.Check(t, link.Publish(t.Context(), mqttlink.Outgoing{Topic: "plumb/v1/s/gone/status", Payload: []byte(`{"online":false}`), Retain: true}))
	rig.Check(t, link.Flush(t.Context()))

	alone := consoleOf(t, broker)
	alone.await(t, "GET /sites/s/devices/gone", `200 .*"heard_ms":0,`)
	stored := consoleOf(t, broker, "--data", data)
	stored.await(t, "GET /sites/s/devices/gone", fmt.Sprintf(`200 .*"heard_ms":%d,`, lastMs))
}

func TestThePageTellsAGuessFromAMeasurement(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	console := consoleOf(t, broker)
	p, client := openPage(t, console.url), rig.Connect(t, broker, "plumb/v1/s/guess/command")
	client.Publish(t, "plumb/v1/s/air/status", `{"carrier":"drone"}`)
	client.Publish(t, "plumb/v1/s/guess/status", `{"sensors":{"baro":"stuck at one value"}}`)
	// An estimate is fresh for five seconds, which a loaded machine may miss, so they are sent until the script holds.
	whileFresh := func(script string) {
		t.Helper()
		rig.Eventually(t, func() error {
			for device, more := range map[string]string{
				"lift":  `,"floor":12,"floor_low":8,"floor_high":13,"site_m":35.2,"floor_confidence":0.3,"floor_basis":"door"`,
				"guess": `,"floor_basis":"assumed","warning":"its clock is <b>behind"`,
				"air":   `,"floor":null,"indoor":false,"fix":"fixed","relative_m":20`,
			} {
				client.Publish(t, "plumb/v1/s/"+device+"/estimate", pageEstimate(time.Now(), 2, more))
			}
			if !evaluate[bool](t, p, "Boolean("+script+")") {
				return fmt.Errorf("not %s in %s", script, evaluate[string](t, p, "document.body.innerText"))
			}
			return nil
		})
	}
	for look, note := range map[string]string{"doubt": "35 m(, 8–13| up, 8 to 13)", "assumed": `2\? assumed`, "drone": `(drone )?\+20 m`} {
		whileFresh(fmt.Sprintf(`/^%s$/.test(document.querySelector(".marker[data-look=%s] small")?.textContent)`, note, look))
	}
	p.await(t, ".cautions .fault", "^guess: its clock is <b>behind; barometer: stuck at one value$")
	whileFresh(`document.querySelector(".cautions .ask button")?.dispatchEvent(new Event("click"))`)
	if got := client.Await(t, 1)[0].Payload(); !regexp.MustCompile(`^\{"set_floor":2,"t_ms":\d{13}\}$`).Match(got) {
		t.Errorf("confirming sends %s", got)
	}

	client.Publish(t, "plumb/v1/s/lift/event", `{"id":"f","kind":"sensor_failed","detail":"no pressure","indoor":true,"floor":12,"floor_low":8,"floor_high":13,"site_m":35.2,"floor_confidence":0.3}`)
	p.await(t, "#alerts li[data-grave]", "^lift Sensor failed, last 35 m up, floor 8 to 13: no pressure")
	p.click(t, "#alerts button", "Acknowledge")
	p.await(t, "#alerts .standing", `^Still open:\s+lift Sensor failed`)
	p.await(t, ".log", `Times are in UTC.*Open · Acknowledged at \d`)
	client.Publish(t, "plumb/v1/s/lift/event", `{"id":"g","kind":"sensor_back","indoor":true}`)
	p.lacks(t, "#alerts .standing")
}

func TestACommanderClosesTheMaydayOfALostDevice(t *testing.T) {
	t.Parallel()
	server := serve(t, "serve")
	p, events := openPage(t, server.console), rig.Connect(t, server.broker, "plumb/v1/s/anna/event")
	events.Publish(t, "plumb/v1/s/anna/alarm", `{"mayday":true}`)
	awaitAlarms(t, server.broker, "s/anna", `"kind":"mayday"`)
	newConsoleAPI(t, server.console).await(t, "GET /state", `200 .*"kind":"mayday"[^}]*"open":true`)
	p.click(t, "#alerts button", "Acknowledge")
	p.click(t, "#alerts .close-mayday", "Close mayday")
	p.await(t, ".closing-mayday", "Close the mayday of anna.*has not withdrawn it")
	p.pictures(t, "closing-mayday")
	p.click(t, ".closing-mayday button", "Close mayday")
	awaitAlarms(t, server.broker, "s/anna", `"kind":"mayday"[^}]*"closed_ms"`)
	p.lacks(t, "#alerts .close-mayday")
	rig.Eventually(t, func() error {
		if got := hear(t, "s", events).Events; len(got) != 2 || got[1].Kind != model.EventMaydayCancelled || got[1].Detail != message.ClosedByCommander {
			return fmt.Errorf("the events are %+v", got)
		}
		return nil
	})
}
