package sensors

import (
	"slices"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/mavlink"
	rig "plumbline/internal/testrig"
)

func TestASecondSensorTakesOverOnlyFromAWorseFirst(t *testing.T) {
	var choice sensorChoice
	var changes []int
	for second := range 30 {
		now, firstGrade := time.Duration(second)*time.Second, 2
		if second >= 10 && second < 12 || second >= 20 && second < 25 {
			firstGrade = 1
		}
		first, _ := choice.take(0, firstGrade, now)
		other, changed := choice.take(1, 2, now)
		if changed {
			changes = append(changes, second)
		} else if first == other {
			t.Errorf("at %d s both or neither are taken", second)
		}
	}
	if !slices.Equal(changes, []int{23}) {
		t.Errorf("changes at %v s", changes)
	}
}

func TestOnlyWhatIsMissingIsAskedForAgain(t *testing.T) {
	var asked []mavlink.MessageID
	a := &autopilot{log: rig.Quiet, isArduPilot: true, pressures: feed{id: mavlink.ScaledPressure, rateHz: 1}, fixes: feed{id: mavlink.GPSRawInt, rateHz: 1}}
	a.send = func(requests ...[]byte) {
		new(mavlink.Scanner).Feed(slices.Concat(requests...), func(f *mavlink.Frame) { asked = append(asked, f.ID) })
	}
	for second := range int64(8) {
		now := time.Unix(1000+second, 0)
		a.fixes.came = now
		a.ask(now)
	}
	want := append(slices.Repeat([]mavlink.MessageID{mavlink.CommandLong}, 4), mavlink.RequestDataStream)
	if !slices.Equal(asked, want) {
		t.Errorf("sent %v", asked)
	}
}

func TestAnAutopilotsDateIsTakenOnlyIfItIsLater(t *testing.T) {
	const systemMs = 1_700_000_000_000
	for autopilotMs, want := range map[int64]int64{systemMs + 1e9: systemMs + 1e9, systemMs - 1e9: systemMs} {
		var gotMs int64
		s := newStamper(systemMs, 0, false, func(r model.Reading) { gotMs = r.TimeMs() })
		s.add(arrival{autopilotMs: autopilotMs})
		s.add(arrival{autopilotMs: autopilotMs + 1000, at: time.Second})
		s.tick(systemMs+1000, time.Second)
		s.add(arrival{spaced: &model.Reading{}, at: 2 * time.Second})
		if gotMs != want+2000 || (s.clockState() == "gnss") != (want == autopilotMs) {
			t.Errorf("with %d, a reading is dated %d by the %s clock", autopilotMs, gotMs, s.clockState())
		}
	}
}
