package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	rig "plumbline/internal/testrig"
)

func TestTheTeamsPlaceAClimberBetweenTheLearntFloors(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	console := plumb(t, "console", "--listen=127.0.0.1:0", "--broker", broker).Stdout.Await(t, `Console: (\S+)\n`)
	p, client := openPage(t, console+"#/incident/s"), rig.Connect(t, broker)
	// The test stands in for the fuser. In storeys of 3 m, 12.5 m would be over floor 4.
	rig.Eventually(t, func() error {
		client.Publish(t, "plumb/v1/s/site/building", `{"floors":[{"number":0,"elevation_m":0},{"number":1,"elevation_m":5},{"number":2,"elevation_m":10},{"number":3,"elevation_m":15}]}`)
		client.Publish(t, "plumb/v1/s/anna/estimate", fmt.Sprintf(`{"t_ms":%d,"indoor":true,"floor":2,"floor_confidence":0.9,"site_m":12.5,"speed_mps":0.3}`, time.Now().UnixMilli()))
		if got := evaluate[string](t, p, `document.querySelector(".team [data-device=anna]")?.innerText ?? ""`); !strings.Contains(got, "Between floors 2 and 3") {
			return fmt.Errorf("her row says %q", got)
		}
		return nil
	})
}
