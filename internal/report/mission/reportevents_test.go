package mission

import (
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
)

func TestAMaydayWithNoPlaceIsNotSaidToBeOutdoors(t *testing.T) {
	for detail, want := range map[string]string{alarm.NoPlace: "on no known floor", "": "outdoors"} {
		if got := eventPlace(&model.Event{Kind: model.EventMayday, Detail: detail}); got != want {
			t.Errorf("with the detail %q it is %s", detail, got)
		}
	}
}
