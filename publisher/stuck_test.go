package publisher

import (
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

func TestTheStatusNamesAStuckBarometerButNotACoarseOne(t *testing.T) {
	var s status
	var timeMs int64
	feed := func(seconds, changeEvery int, want string) {
		t.Helper()
		for i := range seconds * 10 {
			timeMs += 100
			s.sawReading(&model.Reading{Baro: model.Baro{TimeMs: timeMs, PressurePa: 1e5 + float64(i/changeEvery%2)}})
		}
		if got := s.current().Sensors.Baro; got != want {
			t.Errorf("at %d ms the barometer is %q, want %q", timeMs, got, want)
		}
	}
	feed(10, 1, message.SensorOK)
	feed(6, 1000, stateStuck)
	feed(10, 1, message.SensorOK)
	feed(30, 30, message.SensorOK)
	feed(6, 1000, message.SensorOK)
}
