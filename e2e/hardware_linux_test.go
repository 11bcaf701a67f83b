package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/gnss"
	"plumbline/internal/device/wire"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func kitArgs(broker string, more ...string) []string {
	return append([]string{"publisher", "--broker", broker, "--site", "hall", "--device", "pi"}, more...)
}

func awaitBytes(t *testing.T, device *rig.Device, want []byte) {
	t.Helper()
	rig.Eventually(t, func() error {
		if got := device.Received(); !bytes.Contains(got, want) {
			return fmt.Errorf("the device has %d bytes, without %.20X", len(got), want)
		}
		return nil
	})
}

// awaitKitStatus waits until the latest status holds all the texts.
func awaitKitStatus(t *testing.T, watcher *rig.Client, texts ...string) {
	t.Helper()
	rig.Eventually(t, func() error {
		all := watcher.Await(t, 1)
		last := string(all[len(all)-1].Payload())
		if slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(last, text) }) {
			return fmt.Errorf("the status is %s, without %q", last, texts)
		}
		return nil
	})
}

func TestThePapersKitFromItsPortsToTheStore(t *testing.T) {
	t.Parallel()
	const password, hourMs = "hush9x", 3600 * 1000
	corrections, err := os.ReadFile(rig.Shared(t, "captures/pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log"))
	rig.Check(t, err)
	broker, data, record := rig.FreeAddress(t), t.TempDir(), filepath.Join(t.TempDir(), "walk.csv")
	rig.Mosquitto(t, broker)
	serve(t, "serve", "--broker", broker, "--data", data, "--floor-height", "3")
	watcher := rig.Connect(t, broker, "plumb/v1/hall/pi/status")
	url, base := startRTKLIB(t, password)
	receiver, barometer := rig.NewDevice(t), rig.NewDevice(t)
	publisher := plumb(t, kitArgs(broker, "--gnss", receiver.Path, "--gnss-configure", "--baro", barometer.Path,
		"--ntrip", url, "--spool", t.TempDir(), "--record", record, "--log-level", "debug")...)

	// Both devices are silent until they are set up.
	awaitBytes(t, barometer, []byte{0x55, 0xAF, 0x08, 1, 0x14, 0x21, 0x55, 0xAF, 0x0A, 1, 4, 0x13})
	awaitBytes(t, receiver, gnss.ConfigureF9())
	receiver.Send(wire.EncodeUBX(0x0501, []byte{0x06, 0x8A}))
	publisher.Stderr.Await(t, "accepted the configuration")

	// By the satellites, this machine is an hour behind.
	route := new(sim.Route).Under(model.FixFixed).Stay(4).Under(model.FixNone).Stay(7).Move(6, sim.LiftMps).Stay(10)
	readings, began, pressures := rig.Readings(sim.PaperSensor, route), time.Now(), 0
	startMs := began.UnixMilli() + hourMs
	var burst []byte
	for _, reading := range readings {
		sinceMs := reading.TimeMs() - sim.StartMs
		time.Sleep(time.Until(began.Add(time.Duration(sinceMs) * time.Millisecond)))
		if reading.IsFix {
			reading.Fix.TimeMs = startMs + sinceMs
			receiver.Send(append(rig.NavPVT(reading.Fix), "\xb5\x62\x01noise"...))
			// An empty frame each second shows when the caster has its client.
			_, err = base.Write([]byte("\xD3\x00\x00\x47\xEA\x4B"))
			rig.Check(t, err)
		} else if burst, pressures = append(burst, rig.ATKPressure(reading.Baro.PressurePa)...), pressures+1; pressures%5 == 0 {
			barometer.Send(burst)
			burst = nil
		}
	}
	awaitKitStatus(t, watcher, `"baro":"ok"`, `"gnss":"ok"`, `"clock":"gnss"`, `"age_s":`, `"depth":`)
	_, err = base.Write(corrections)
	rig.Check(t, err)
	awaitBytes(t, receiver, corrections)
	stopCleanly(t, publisher, syscall.SIGTERM)
	awaitKitStatus(t, watcher, `"online":false`)

	db := openData(t, data)
	points := awaitPoints(t, db, store.Baro, pressures-pressures%5)
	if sinceMs := points[0].TimeMs - startMs; len(points) > pressures || sinceMs < -hourMs/60 || sinceMs > hourMs/60 {
		t.Errorf("%d of %d pressures, the first %d ms from the receiver's time", len(points), pressures, sinceMs)
	}
	if fixes := awaitPoints(t, db, store.GNSS, len(readings)-pressures); fixes[0].TimeMs != startMs {
		t.Errorf("the first fix is at %d, not %d", fixes[0].TimeMs, startMs)
	}
	floor := slices.IndexFunc(store.Estimate.Fields, func(f store.Field) bool { return f.Name == "floor" })
	rig.Eventually(t, func() error {
		if estimates := awaitPoints(t, db, store.Estimate, 1); estimates[len(estimates)-1].Values[floor].Number != 2 {
			return fmt.Errorf("the last estimate is %+v", estimates[len(estimates)-1])
		}
		return nil
	})
	if again := replayed[model.Estimate](t, record, "--floor-height", "3"); again[len(again)-1].Floor != model.Some(2) {
		t.Errorf("the recording ends with %+v", again[len(again)-1])
	}
	said := publisher.Stderr.String()
	for _, status := range watcher.Received() {
		said += string(status.Payload())
	}
	if strings.Contains(said, password) {
		t.Error("the password is shown")
	}
}

// keepWhileOpen is Keep for a device whose bytes are lost until a reader has locked its port. A real port
// has no backlog from before it was opened, but a pseudo-terminal would.
func keepWhileOpen(t *testing.T, device *rig.Device, period time.Duration, next func(turn int) []byte) {
	device.Keep(t, period, func(turn int) []byte {
		if locked, err := unix.IoctlGetUint32(device.Terminal(), unix.TIOCGEXCL); err != nil || locked == 0 {
			return nil
		}
		return next(turn)
	})
}

func TestSensorsFailAloneAndAKilledPublisherGoesOn(t *testing.T) {
	t.Parallel()
	broker, receiver, barometer := rig.FreeAddress(t), rig.NewDevice(t), rig.NewDevice(t)
	record := filepath.Join(t.TempDir(), "walk.csv")
	args := kitArgs(broker, "--gnss", receiver.Path, "--baro", barometer.Path, "--spool", t.TempDir(), "--record", record)
	var silent atomic.Bool
	keepWhileOpen(t, barometer, 20*time.Millisecond, func(turn int) []byte { return fmt.Appendf(nil, "%d\r\n", 90_000+turn) })
	keepWhileOpen(t, receiver, 200*time.Millisecond, func(int) []byte {
		if silent.Load() {
			return nil
		}
		return rig.NavPVT(rig.Located(time.Now().UnixMilli()))
	})
	offline := plumb(t, args...)
	// The spool may trail the recording by a batch and a slow write, so only the first of these must be in it.
	const recordedLines, spooledLines = 300, 80
	var recorded [][]byte
	rig.Eventually(t, func() error {
		text, _ := os.ReadFile(record)
		if recorded = regexp.MustCompile(`,9\d{4},`).FindAll(text, -1); len(recorded) < recordedLines {
			return fmt.Errorf("the recording has %d pressures", len(recorded))
		}
		return nil
	})
	firstPa, err := strconv.ParseFloat(strings.Trim(string(recorded[0]), ","), 64)
	rig.Check(t, err)
	offline.Stop(t, syscall.SIGKILL)
	// A pseudo-terminal, unlike a port, stays locked after its reader is killed.
	for _, device := range []*rig.Device{receiver, barometer} {
		rig.Check(t, unix.IoctlSetInt(device.Terminal(), unix.TIOCNXCL, 0))
	}

	rig.Mosquitto(t, broker)
	watcher, listener := rig.Connect(t, broker, "plumb/v1/hall/pi/status"), rig.Connect(t, broker, "plumb/v1/hall/pi/baro")
	publisher := plumb(t, args...)
	awaitKitStatus(t, watcher, `"baro":"ok"`, `"gnss":"ok"`)
	receiver.Send(wire.EncodeNMEA("GNTXT,01,01,00,txbuf alloc"))
	awaitKitStatus(t, watcher, `"baro":"ok"`, "txbuf alloc")
	barometer.Unplug()
	awaitKitStatus(t, watcher, `"baro":"unplugged`, "txbuf alloc")
	silent.Store(true)
	barometer.Plug(t)
	awaitKitStatus(t, watcher, `"baro":"ok"`, `"gnss":"silent`)
	listener.Await(t, len(listener.Received())+3)
	silent.Store(false)
	awaitKitStatus(t, watcher, `"baro":"ok"`, `"gnss":"the receiver reports`)
	stopCleanly(t, publisher, os.Interrupt)

	var last model.Baro
	for i, delivery := range listener.Received() {
		payload, err := new(message.Decoder).Decode(message.Topic{Kind: message.KindBaro}, delivery.Payload(), time.Now())
		rig.Check(t, err)
		batch := payload.(*message.Baro)
		for _, reading := range batch.Readings {
			// The values count the lines that were sent, and none is missing from before the kill.
			isEarly := last.PressurePa > 0 && last.PressurePa < firstPa+spooledLines
			if batch.Seq.Value != int64(i+1) || reading.TimeMs <= last.TimeMs || reading.PressurePa <= last.PressurePa || isEarly && reading.PressurePa != last.PressurePa+1 {
				t.Fatalf("message %d is %s, after %+v", i+1, delivery.Payload(), last)
			}
			last = reading
		}
	}
	if samples := succeed(t, "decode", record); !strings.Contains(samples, fmt.Sprint(`"pa":`, firstPa+spooledLines)) || !strings.Contains(samples, fmt.Sprint(`"pa":`, last.PressurePa)) {
		t.Error("the recording lacks one of the runs")
	}
}

// atBaud is a device whose bytes are garbled at any other rate.
func atBaud(t *testing.T, speed uint32, data func() []byte) *rig.Device {
	device := rig.NewDevice(t)
	terminal := device.Terminal()
	device.Keep(t, 100*time.Millisecond, func(int) []byte {
		if settings, err := unix.IoctlGetTermios(terminal, unix.TCGETS); err == nil && settings.Cflag&unix.CBAUD == speed {
			return data()
		}
		return []byte("\x80\xf8\x00U\x1e\n")
	})
	return device
}

var witAcceleration = rig.Summed(0x55, 0x51, 0, 0, 0, 0, 0, 8, 0, 0)

func TestBaudRatesAreFoundAndDevicesSetUp(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	receiver := atBaud(t, unix.B115200, func() []byte {
		return append(rig.NavPVT(rig.Located(time.Now().UnixMilli())), wire.EncodeUBX(0x0500, []byte{0x06, 0x8A})...)
	})
	var switchedOn atomic.Bool
	barometer := atBaud(t, unix.B9600, func() []byte {
		if switchedOn.Load() {
			return rig.Summed(0x55, 0x56, 0x21, 0x87, 1, 0, 0, 0, 0, 0)
		}
		return witAcceleration
	})
	listener := rig.Connect(t, broker, "plumb/v1/hall/pi/reference")
	publisher := plumb(t, kitArgs(broker, "--gnss", receiver.Path, "--gnss-configure", "--baro", barometer.Path, "--reference")...)
	awaitBytes(t, barometer, []byte{0xFF, 0xAA, 0x69, 0x88, 0xB5, 0xFF, 0xAA, 0x02, 0x42, 0})
	switchedOn.Store(true)
	publisher.Stderr.Await(t, "refused the configuration")
	if got := listener.Await(t, 1)[0].Payload(); !bytes.Contains(got, []byte(`"pa":[100129`)) {
		t.Errorf("%s", got)
	}
}

func TestIIOIsPolledAndMissed(t *testing.T) {
	t.Parallel()
	broker, file := rig.FreeAddress(t), rig.WriteFile(t, "in_pressure_input", "100.129\n")
	rig.Mosquitto(t, broker)
	watcher, listener := rig.Connect(t, broker, "plumb/v1/hall/pi/status"), rig.Connect(t, broker, "plumb/v1/hall/pi/baro")
	plumb(t, kitArgs(broker, "--baro", filepath.Dir(file))...)
	var batch struct{ Pa []float64 }
	if rig.Check(t, json.Unmarshal(listener.Await(t, 1)[0].Payload(), &batch)); batch.Pa[0] != 100129 {
		t.Error(batch)
	}
	rig.Check(t, os.Rename(file, file+".gone"))
	awaitKitStatus(t, watcher, `"baro":"unplugged`)
	var measuring sync.WaitGroup
	defer measuring.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	// A pressure that never changed would be reported as stuck after five seconds.
	measuring.Go(func() {
		for turn := 0; ctx.Err() == nil; turn++ {
			if err := errors.Join(os.WriteFile(file+".next", fmt.Appendf(nil, "100.13%d\n", turn%10), 0o600), os.Rename(file+".next", file)); err != nil {
				t.Error(err)
			}
			time.Sleep(100 * time.Millisecond)
		}
	})
	awaitKitStatus(t, watcher, `"baro":"ok"`)
}

func TestDoctorNamesDevicesAndGivesFixes(t *testing.T) {
	t.Parallel()
	corrections, err := os.ReadFile(rig.Shared(t, "captures/pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log"))
	rig.Check(t, err)
	broker, data := rig.FreeAddress(t), t.TempDir()
	rig.Mosquitto(t, broker)
	openData(t, data)
	url, base := startRTKLIB(t, "hush9x")
	go func() {
		for err := error(nil); err == nil; time.Sleep(200 * time.Millisecond) {
			_, err = base.Write(corrections)
		}
	}()
	fix := func() []byte { return rig.NavPVT(rig.Located(time.Now().UnixMilli())) }
	receiver, barometer := atBaud(t, unix.B9600, fix), atBaud(t, unix.B115200, func() []byte { return rig.ATKPressure(100129) })
	well := plumb(t, "doctor", "--gnss", receiver.Path, barometer.Path, "--broker", broker, "--ntrip", url, "--data", data)

	misset, off := atBaud(t, unix.B9600, fix), atBaud(t, unix.B115200, func() []byte { return bytes.Repeat(witAcceleration, baro.SureFrames) })
	unwell := plumb(t, "doctor", "--gnss", misset.Path, "--gnss-baud", "4800", "--baro", off.Path, rig.NewDevice(t).Path, off.Path+"-gone",
		"--broker", rig.FreeAddress(t), "--ntrip", strings.Replace(url, "BASE", "base", 1), "--influx-url", "http://"+rig.FreeAddress(t))
	alone := plumb(t, "doctor", filepath.Dir(rig.WriteFile(t, "in_pressure_input", "100.129")))

	for p, wants := range map[*rig.Process][]string{
		well: {"a receiver (UBX at 9600 baud), fix fixed", "a barometer (ATK-MS901M at 115200 baud) that reads 100129 Pa", "ok    broker", "ok    database"},
		unwell: {"Fix: give --gnss-baud 9600", "pressure output switched off", "is silent", "there is no " + off.Path + "-gone",
			`no mount "base"`, "FAIL  broker", "FAIL  database", "that the server is running"},
		alone: {"IIO", "skip  broker", "skip  caster", "skip  database"},
	} {
		code, report := p.Wait(t), p.Stdout.String()
		for _, want := range wants {
			if !strings.Contains(report, want) {
				t.Errorf("no %q in\n%s", want, report)
			}
		}
		if failures := strings.Count(report, "FAIL"); (code == 1) != (p == unwell) || strings.Count(report, "Fix:") < failures || strings.Contains(report+p.Stderr.String(), "hush9x") {
			t.Errorf("exit code %d after\n%s", code, report)
		}
	}
	// The doctor joins the looping stream anywhere, and stops once it has the base's position and an observation.
	const caster = `^ok    caster .*: it sends RTCM 3 messages[ \d]*`
	wantMatch(t, "the report", well.Stdout.String(), caster+` 100[56]\b`, caster+` (100[1-49]|101[0-2]|10[7-9]\d|11[0-3]\d)\b`)
}

// BenchmarkPublisherOnSensors gives the cost of pressures and accelerations at 50 Hz and fixes at 5 Hz, with a spool.
func BenchmarkPublisherOnSensors(b *testing.B) {
	const span = 30 * time.Second
	broker, receiver, barometer := rig.FreeAddress(b), rig.NewDevice(b), rig.NewDevice(b)
	rig.Mosquitto(b, broker)
	barometer.Keep(b, 20*time.Millisecond, func(turn int) []byte {
		return append(rig.ATKAccel(0.3*math.Sin(float64(turn)), 1.27, 9.64+math.Cos(float64(turn))), rig.ATKPressure(100129)...)
	})
	receiver.Keep(b, 200*time.Millisecond, func(int) []byte { return rig.NavPVT(rig.Located(time.Now().UnixMilli())) })
	listener := rig.Connect(b, broker, "plumb/v1/hall/pi/imu")
	publisher := rig.Start(b, exec.Command(binary, kitArgs(broker, "--gnss", receiver.Path, "--baro", barometer.Path, "--spool", b.TempDir())...))
	listener.Await(b, 10)
	before := publisher.Usage(b)
	for b.Loop() {
		time.Sleep(span)
	}
	after := publisher.Usage(b)
	b.ReportMetric(100*(after.CPU-before.CPU).Seconds()/b.Elapsed().Seconds(), "%core")
	b.ReportMetric(after.PeakMB, "peak-MB")
}
