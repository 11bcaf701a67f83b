package load

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	rig "plumbline/internal/testrig"
)

func TestAFuserThatIsBehindIsWaitedForAndTimed(t *testing.T) {
	const batch = 200 * time.Millisecond
	broker := rig.FreeMosquitto(t)
	fuser := rig.Connect(t, broker, "plumb/v1/s/+/baro")
	config := Config{Broker: rig.Endpoint(t, broker), Site: "s", Devices: 1, Duration: WarmUp + batch, Batch: batch, Log: rig.Quiet}
	var result Result
	ended := make(chan error, 1)
	go func() {
		var err error
		result, err = Run(t.Context(), config)
		ended <- err
	}()
	answer := func(number int, after time.Duration) {
		var readings struct {
			TimesMs []int64 `json:"t_ms"`
		}
		rig.Check(t, json.Unmarshal(fuser.Await(t, number)[number-1].Payload(), &readings))
		time.Sleep(after)
		fuser.Publish(t, "plumb/v1/s/"+nameOf(0)+"/estimate", fmt.Sprintf(`{"t_ms":%d}`, readings.TimesMs[0]))
	}
	answer(1, 0)
	answer(int(config.Duration/batch), settleAfter*3/2)
	if rig.Check(t, <-ended); len(result.Delays) != 1 || result.Delays[0] < settleAfter {
		t.Errorf("%+v", result)
	}
}
