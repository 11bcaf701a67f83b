package e2e

import (
	"bytes"
	"context"
	encoding "encoding/binary"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// newButton returns a pipe that stands for an input device, and a way to press and release a key of it.
func newButton(t *testing.T) (path string, press func(code uint16)) {
	path = filepath.Join(t.TempDir(), "event0")
	rig.Check(t, syscall.Mkfifo(path, 0o600))
	pipe, err := os.OpenFile(path, os.O_RDWR, 0)
	rig.Check(t, err)
	t.Cleanup(func() { _ = pipe.Close() })
	return path, func(code uint16) {
		type event struct {
			Time       syscall.Timeval
			Type, Code uint16
			Value      int32
		}
		rig.Check(t, encoding.Write(pipe, encoding.NativeEndian, []event{{Type: 1, Code: code, Value: 1}, {}, {Type: 1, Code: code, Value: 2}, {Type: 1, Code: code}, {}}))
	}
}

func TestARecordedFallIsTheSameLiveAndInItsExport(t *testing.T) {
	t.Parallel()
	clip, data := rig.Shared(t, "accuracy/recorded/falls/waist-S03-A101/input.csv"), t.TempDir()
	want := replayed[model.Event](t, clip, "--events", "--floor-height", "3")
	if len(want) != 1 || want[0].Kind != model.EventFall || want[0].Floor != model.Some(0) {
		t.Fatalf("replay gives %+v", want)
	}
	server := serve(t, "serve", "--data", data, "--floor-height", "3", "--silent-after", "1h")
	publish(t, server.broker, clip)
	db := openData(t, data)
	if got := awaitPoints(t, db, store.Event, 1)[0].AsEvent().Event; got != want[0] {
		t.Errorf("the fuser gives %+v, and replay %+v", got, want[0])
	}
	text := textOf(t, clip)
	awaitPoints(t, db, store.IMU, strings.Count(text, ",,,,,,,,,")-strings.Count(text, ",,,,,,,,,,"))
	raw := rig.WriteFile(t, "raw.csv", succeed(t, "export", "trial", "--data", data, "--what", "raw"))
	if got := replayed[model.Event](t, raw, "--events", "--floor-height", "3"); !slices.Equal(got, want) {
		t.Errorf("the export gives %+v", got)
	}
}

func TestAMaydayOutlivesThePublisherAndOvertakesItsBacklog(t *testing.T) {
	t.Parallel()
	broker, spool := rig.FreeAddress(t), t.TempDir()
	button, press := newButton(t)
	walk := rig.WriteFile(t, "walk.csv", rig.Recording(rig.Readings(sim.Sensor{RateHz: 5, NoisePa: 2}, new(sim.Route).Stay(200))))
	args := publisherArgs(broker, walk, "--spool", spool, "--mayday-button", button)
	offline := plumb(t, args...)
	offline.Stderr.Await(t, "end of the readings")
	press(256)
	rig.Eventually(t, func() error {
		_, err := os.Stat(filepath.Join(spool, "mayday"))
		return err
	})
	offline.Stop(t, syscall.SIGKILL)

	rig.Mosquitto(t, broker)
	listener := rig.Connect(t, broker, "plumb/v1/hall/phone/#")
	succeed(t, args...)
	all := slices.DeleteFunc(listener.Await(t, 1000), func(d mqttlink.Delivery) bool { return strings.HasSuffix(d.Topic(), "/status") })
	if !strings.HasSuffix(all[0].Topic(), "/alarm") || !bytes.Contains(all[0].Payload(), []byte(`"mayday":true`)) || !strings.HasSuffix(all[1].Topic(), "/baro") {
		t.Errorf("the first two are %s and %s", all[0].Payload(), all[1].Payload())
	}
	if _, err := os.Stat(filepath.Join(spool, "mayday")); err == nil {
		t.Error("the next run would call again")
	}
}

func TestAWearersKitCallsForHelpOnThePage(t *testing.T) {
	t.Parallel()
	// The limit is there to be ignored by a mayday.
	server := serve(t, "serve", "--floor-height", "3", "--no-motion-after", "3s", "--silent-after", "1m", "--max-devices", "1")
	module, record, supplies := rig.NewDevice(t), filepath.Join(t.TempDir(), "walk.csv"), t.TempDir()
	keepWhileOpen(t, module, 20*time.Millisecond, func(turn int) []byte {
		return append(rig.ATKAccel(0, -1.2, 9.7), rig.ATKPressure(100129+2*math.Sin(float64(turn*turn)))...)
	})
	rig.Check(t, os.Mkdir(filepath.Join(supplies, "BAT0"), 0o700))
	for name, text := range map[string]string{"type": "Battery\n", "capacity": "14\n"} {
		rig.Check(t, os.WriteFile(filepath.Join(supplies, "BAT0", name), []byte(text), 0o600))
	}
	button, press := newButton(t)
	plumb(t, kitArgs(server.broker, "--baro", module.Path, "--record", record, "--mayday-button", button, "--mayday-cancel-key", "257", "--power-supplies", supplies)...)
	crew := rig.Connect(t, server.broker)
	var sending sync.WaitGroup
	defer sending.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	sending.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(500 * time.Millisecond) {
			crew.Publish(t, "plumb/v1/hall/ben/estimate", pageEstimate(time.Now(), 2, `,"motion":"moving"`))
			crew.Publish(t, "plumb/v1/hall/cara/estimate", pageEstimate(time.Now(), 5, ""))
		}
	})
	p := openPage(t, server.console)
	p.await(t, "#alerts li", `pi\s+No movement for 3 s, on floor 0.*Nearest: ben, perhaps 2 floors above`)
	p.await(t, ".notes", "Not monitored for man-down: cara")
	press(256)
	p.await(t, "#alerts li[data-mayday]", `pi\s+MAYDAY, on floor 0.*Nearest: ben, perhaps 2 floors above`)
	crew.Publish(t, "plumb/v1/hall/dan/alarm", `{"mayday":true}`)
	p.await(t, "#alerts li[data-mayday]", `dan\s+MAYDAY: the device has given no place`)
	p.click(t, "#alerts li a", "pi")
	p.await(t, ".detail", `(?i)Man-down\s+Down.*Battery\s+14%.*Battery low: 14% left`)
	press(257)
	p.await(t, ".detail", "Withdrew the mayday")
	// A pause of the machine is a true gap in the recording.
	events := slices.DeleteFunc(replayed[model.Event](t, record, "--events", "--no-motion-after", "3s"), func(e model.Event) bool { return e.Kind == model.EventDataGap })
	if len(events) == 0 || events[0].Kind != model.EventNoMotion {
		t.Errorf("the recording gives %+v", events)
	}
}

// BenchmarkMayday times a mayday from before its publication to the frame that shows it and to a webhook,
// through plumb serve, among 200 people who each send pressures five times a second and accelerations at 50 Hz.
func BenchmarkMayday(b *testing.B) {
	const people = 200
	arrivals := make(chan time.Time, 1)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		arrivals <- time.Now()
	}))
	defer hook.Close()
	server := serve(b, "serve", "--data", b.TempDir(), "--floor-height", "3", "--no-motion-after", "0", "--webhook", hook.URL+"#mayday")
	p := openPage(b, server.console)
	crew, client := rig.Connect(b, server.broker), rig.Connect(b, server.broker)
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for turn, tick := 0, time.Tick(200*time.Millisecond); ; turn++ {
			nowMs, times := time.Now().UnixMilli(), []string{}
			for ms := nowMs - 580; ms <= nowMs; ms += 20 {
				times = append(times, fmt.Sprint(ms))
			}
			imu := fmt.Sprintf(`{"t_ms":[%s],"ax_mps2":[%s0],"ay_mps2":[%[2]s0],"az_mps2":[%s9.8]}`, strings.Join(times, ","), strings.Repeat("0.12,", 29), strings.Repeat("9.81,", 29))
			for i := range people {
				crew.Publish(b, fmt.Sprintf("plumb/v1/s/d%d/baro", i), fmt.Sprintf(`{"t_ms":%d,"pa":%.1f}`, nowMs, 100129+math.Sin(float64(turn*turn+i))))
				if (turn+i)%3 == 0 {
					crew.Publish(b, fmt.Sprintf("plumb/v1/s/d%d/imu", i), imu)
				}
			}
			select {
			case <-stop:
				return
			case <-tick:
			}
		}
	}()
	defer func() { close(stop); <-stopped }()
	p.await(b, ".tallies", fmt.Sprintf(`^%d\s+inside`, people))

	var pageMs, hookMs []float64
	for b.Loop() {
		topic := fmt.Sprintf("plumb/v1/s/d%d/alarm", len(pageMs)%people)
		evaluate[bool](b, p, `window.shown = new Promise(done => new MutationObserver((_, watcher) => {
			if (!document.querySelector("#alerts [data-mayday]")) return;
			watcher.disconnect();
			requestAnimationFrame(() => setTimeout(() => done(Date.now())));
		}).observe(document.querySelector("#alerts"), {subtree: true, childList: true, attributes: true})); true`)
		sent := time.Now()
		client.Publish(b, topic, `{"mayday":true}`)
		pageMs = append(pageMs, float64(evaluate[int64](b, p, "shown")-sent.UnixMilli()))
		hookMs = append(hookMs, float64((<-arrivals).Sub(sent).Milliseconds()))
		client.Publish(b, topic, `{"mayday":false}`)
		p.lacks(b, "#alerts [data-mayday]")
	}
	reportDelays(b, "page", pageMs)
	reportDelays(b, "webhook", hookMs)
}
