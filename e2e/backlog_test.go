package e2e

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

// flakyLink passes connections on to a broker, and cuts each of the first few after some bytes.
func flakyLink(t *testing.T, broker string, cuts int, afterBytes int64) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for ; ; cuts-- {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			if cuts == 0 {
				afterBytes = 1 << 40
			}
			if far, err := net.Dial("tcp", broker); err == nil {
				go func() { _, _ = io.Copy(near, far) }()
				_, _ = io.CopyN(far, near, afterBytes)
				_ = far.Close()
			}
			_ = near.Close()
		}
	}()
	return listener.Addr().String()
}

func TestAKilledReplayResumesOverALinkThatBreaks(t *testing.T) {
	t.Parallel()
	readings := rig.Readings(sim.PaperSensor, rig.RoundTrip())
	spool, data, walk := t.TempDir(), t.TempDir(), rig.WriteFile(t, "walk.csv", rig.Recording(readings))
	half := rig.WriteFile(t, "half.csv", rig.Recording(readings[:len(readings)/2]))
	offline := plumb(t, publisherArgs(rig.FreeAddress(t), half, "--spool", spool)...)
	offline.Stderr.Await(t, "end of the readings")
	offline.Stop(t, syscall.SIGKILL)

	broker := strings.TrimPrefix(serve(t, "serve", "--data", data, "--method", "paper").broker, "mqtt://")
	resumed := plumb(t, publisherArgs(flakyLink(t, broker, 3, 30_000), walk, "--spool", spool)...)
	if code := resumed.Wait(t); code != 0 || strings.Count(resumed.Stderr.String(), "msg=connected") != 4 {
		t.Fatalf("the publisher exits with %d", code)
	}
	checkStored(t, openData(t, data), walk, "--method", "paper")

	// It sent only the second half; once that is done, the recording can be published afresh.
	sent := func(p *rig.Process) (count int) {
		_, err := fmt.Sscan(p.Stderr.Await(t, `end of the readings" messages=(\d+)`), &count)
		rig.Check(t, err)
		return count
	}
	afresh := plumb(t, publisherArgs(rig.FreeAddress(t), walk, "--spool", spool)...)
	if extra := sent(offline) + sent(resumed) - sent(afresh); extra < 0 || extra > 1 {
		t.Errorf("%d and %d messages, where one run has %d", sent(offline), sent(resumed), sent(afresh))
	}
}

func TestDecodeTellsCapturesByContent(t *testing.T) {
	t.Parallel()
	for content, want := range map[string]string{
		"noise" + string(rig.NavPVT(rig.Located(1_765_000_000_000))): `{"kind":"gnss","t_ms":1765000000000,"fix":"fixed","lat":30.5283,"lon":114.3571,"height_m":32.21,"h_acc_m":0.014,"v_acc_m":0.02,"sats":21}` + "\n",
		string(rig.ATKPressure(100129)):                              `{"kind":"baro","t_ms":0,"pa":100129,"temp_c":21.5}` + "\n",
		"time,pressure_pa\n1765000000,100129\n":                      `{"kind":"baro","t_ms":1765000000000,"pa":100129}` + "\n",
		"\xD3\x00\x00\x47\xEA\x4B":                                   "",
	} {
		if got := succeed(t, "decode", rig.WriteFile(t, "capture.txt", content)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// BenchmarkDrainAnHour times an hour at 50 Hz and 5 Hz, from the publisher's start to the last acknowledgement.
func BenchmarkDrainAnHour(b *testing.B) {
	readings := rig.Readings(sim.Sensor{RateHz: 50, NoisePa: 2.7}, new(sim.Route).Stay(3600))
	for i := range int64(5 * 3600) {
		readings = append(readings, model.Reading{IsFix: true, Fix: rig.Located(sim.StartMs + 200*i)})
	}
	slices.SortStableFunc(readings, func(a, b model.Reading) int { return int(a.TimeMs() - b.TimeMs()) })
	walk := rig.WriteFile(b, "hour.csv", rig.Recording(readings))
	for b.Loop() {
		b.StopTimer()
		broker := rig.FreeAddress(b)
		args := publisherArgs(broker, walk, "--spool", b.TempDir())
		offline := rig.Start(b, exec.Command(binary, args...))
		offline.Stderr.Await(b, "end of the readings")
		offline.Stop(b, syscall.SIGKILL)
		rig.Mosquitto(b, broker)
		pressures, fixes := rig.Connect(b, broker, "plumb/v1/+/+/baro"), rig.Connect(b, broker, "plumb/v1/+/+/gnss")
		b.StartTimer()
		publisher := rig.Start(b, exec.Command(binary, args...))
		pressures.Await(b, 5*3600)
		fixes.Await(b, 5*3600)
		publisher.Wait(b)
	}
}
