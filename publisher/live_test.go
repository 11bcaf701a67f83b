package publisher

import (
	"context"
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

// faultyKit is a live source whose barometer has much to say.
type faultyKit struct{ Source }

func (faultyKit) Start(context.Context, int64) {}

func (faultyKit) Health() message.Status {
	return message.Status{Sensors: message.SensorStatus{Baro: "x" + strings.Repeat("ä", 200)}}
}

func TestAFailedDiskNeverHoldsUpTheSensors(t *testing.T) {
	out, err := openOutlet(Config{
		Broker: mqttlink.Endpoint{}, Device: message.Device{Site: "s", Name: "d"}, Mission: "m",
		Source: faultyKit{}, SpoolDir: t.TempDir(), SpoolBytes: 1 << 20, Log: rig.Quiet,
	})
	rig.Check(t, err)
	defer out.link.Close()
	rig.Check(t, out.spool.Close())
	for seq := range int64(maxInMemory + 7) {
		rig.Check(t, out.send(t.Context(), message.Topic{Kind: message.KindGNSS}, &message.GNSS{Seq: model.Some(seq)}))
	}
	report, oldest := out.status.report(true).Payload, (<-out.memory).Payload
	if !strings.Contains(string(report), `"dropped":7`) || !strings.Contains(string(oldest), `"seq":7,`) {
		t.Errorf("the status is %s, and the oldest message %s", report, oldest)
	}
	if state := out.status.current().Sensors.Baro; len(state) > maxStateBytes || !utf8.ValidString(state) {
		t.Errorf("the state is %q", state)
	}
}

func TestARecordingGoesOnAfterATornRowAndSparesOtherFiles(t *testing.T) {
	const first, added = "1.000,100129,,,,,,,,\n", "1765000000.020,,,30.5283,114.3571,32.21,fixed,0.014,0.02,21\n"
	for before, want := range map[string]string{
		"":                                     recordingHeader + added,
		"time,pres":                            recordingHeader + added,
		recordingHeader + first + "1.020,1001": recordingHeader + first + added,
		recordingHeader + strings.Repeat("\x00", 2000): recordingHeader + added,
		"my notes": "my notes",
	} {
		path := rig.WriteFile(t, "walk.csv", before)
		if r, err := openRecorder(path, recordingHeader, rig.Quiet); err == nil {
			r.add(&model.Reading{IsFix: true, Fix: rig.Located(1_765_000_000_020)}, "")
			rig.Check(t, r.close())
		}
		if got, _ := os.ReadFile(path); string(got) != want {
			t.Errorf("%.99q becomes %q", before, got)
		}
	}
}

func TestARecordingNamesItsCarrierOnceARun(t *testing.T) {
	path := rig.WriteFile(t, "flight.csv", "")
	for run := range int64(2) {
		r, err := openRecorder(path, carrierHeader, rig.Quiet)
		rig.Check(t, err)
		for turn := range int64(2) {
			r.add(&model.Reading{Baro: model.Baro{TimeMs: 1000*run + turn, PressurePa: 1e5}}, model.CarrierDrone)
		}
		rig.Check(t, r.close())
	}
	const first = "0.000,,,,,,,,,,drone\n0.000,100000,,,,,,,,,\n0.001,100000,,,,,,,,,\n"
	if got, _ := os.ReadFile(path); string(got) != carrierHeader+first+strings.ReplaceAll(first, "0.00", "1.00") {
		t.Errorf("got %q", got)
	}
}
