package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

// storeLongMission stores five estimates a second, and closes the store. Device n is on floor
// (minute + n) mod 20, and the 50th minute is missing.
func storeLongMission(t testing.TB, db store.Store, devices int, length time.Duration) {
	t.Helper()
	var outliner store.Outliner
	for minute := range int(length.Minutes()) {
		var points []store.Point
		for n := range devices {
			topic := message.Topic{Device: message.Device{Site: "s", Name: fmt.Sprint("d", n)}, Kind: message.KindEstimate}
			floor := (minute + n) % 20
			for ms := 0; ms < 60_000 && minute != 50; ms += 200 {
				metres := 3*float64(floor) + float64(ms%1400)/10_000
				points = store.AppendPoints(points, topic, &message.Estimate{Mission: "long", Estimate: model.Estimate{
					TimeMs: sim.StartMs + int64(minute*60_000+ms), RelativeM: metres, HeightM: model.Some(sim.GroundM + metres), SigmaM: model.Some(0.3),
					Floor: model.Some(floor), FloorSettled: true, FloorConfidence: 0.99, Indoor: true, Fix: model.FixNone,
				}})
				points = outliner.Append(points)
			}
		}
		rig.Check(t, db.Write(t.Context(), points))
	}
	rig.Check(t, db.Close())
}

func TestMissionsAndDroppedFilesPlayBack(t *testing.T) {
	t.Parallel()
	lift := filepath.Join(rig.Shared(t, "exports/phyphox-lift"), "Pressure and velocity.csv")
	dir := t.TempDir()
	db, err := sqlite.Open(t.Context(), dir)
	rig.Check(t, err)
	storeLongMission(t, db, 1, time.Hour)
	server := serve(t, "serve", "--data", dir, "--phones-listen=127.0.0.1:0", "--floor-height=3")
	succeed(t, "publisher", "--broker", server.broker, "--site=s", "--device=anna", "--mission=drill", "--replay", roundTripFile(t), "--speed=0", "--keep-time")
	newConsoleAPI(t, server.console).await(t, "GET /sites/s/missions/drill", `200 .*"exited"`)
	p := openPage(t, server.console+"#/missions")

	p.click(t, ".missions a", "drill")
	p.await(t, "#link", "Playback")
	p.await(t, ".playback .stage h2", "drill")
	p.fill(t, "[type=range]", "48")
	p.await(t, ".playback .marker[data-floor='2'][data-look=settled]", "^anna")
	p.await(t, ".playback .detail li:first-child", "Now on floor 2, from 0")
	p.click(t, "[aria-label='Next event']", "")
	p.await(t, ".playback .marker[data-floor='-1']", "^anna")
	p.fill(t, "[aria-label=Speed]", "60")
	p.click(t, "[aria-label=Play]", "")
	p.await(t, ".playback .detail", "Came outdoors")
	p.await(t, ".playback .marker[data-look=outdoors]", "^anna")
	p.holds(t, `fetch(document.querySelector(".transport .menu a[href$=csv]").href).then(r => r.text()).then(text => window.file = text); window.file?.split("\n").length > 400 ? "" : "no file"`)

	// An hour comes thinned, and the minutes at the playhead follow in full.
	p.click(t, "#views a", "Missions")
	p.click(t, ".missions a", "long")
	p.await(t, ".playback .stage h2", "long")
	for seconds, floor := range map[int]int{1799: 9, 1800: 10} {
		p.fill(t, "[type=range]", fmt.Sprint(seconds))
		p.await(t, ".when", `min \d+ s in$`)
		p.await(t, fmt.Sprintf(".playback .marker[data-floor='%d'][data-look=settled]", floor), "^d0")
	}
	p.fill(t, "[type=range]", "3030")
	p.await(t, ".playback .marker[data-floor='9'][data-look=stale]", "stale 30 s")

	choose := func(path string) {
		p.click(t, "#views a", "Missions")
		p.do(t, chromedp.SetUploadFiles(chromedp.CSS(".drop input"), []string{path}))
	}
	choose(rig.WriteFile(t, "<img src=x onerror=alert(1)>.csv", "time,steps\n1765000000,3\n"))
	p.await(t, ".outcome", `<img src=x onerror=alert\(1\)>\.csv.*pressure`)
	choose(lift)
	p.await(t, ".playback .stage", `Pressure and velocity\.csv.*not stored.*heights span 2[23]\.\d m`)

	pressures, err := os.ReadFile(rig.Shared(t, "exports/sensor-logger-iphone/Barometer.csv"))
	rig.Check(t, err)
	evaluate[bool](t, p, fmt.Sprintf(`{
		const dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File([%q], "Barometer.csv"));
		document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
	}`, pressures))
	// It descends 385 m of the standard atmosphere, and the method takes the air to be warmer than that.
	p.await(t, ".playback .stage", `Barometer\.csv.*heights span (3[89]|4[012])\d\.\d m`)

	p.click(t, "#views a", "Add a phone")
	p.fill(t, "[name=device]", "mine")
	p.holds(t, `document.querySelector(".guide input")?.value.endsWith("/sensor-logger/s/mine") ? "" : "no address"`)
	p.await(t, ".qr path", `^M0,0h7v1H0z`)
	client := rig.Connect(t, server.broker)
	rig.Eventually(t, func() error {
		client.Publish(t, "plumb/v1/s/mine/baro", `{"pa":100129}`)
		if text := evaluate[string](t, p, `document.querySelector(".arrival").innerText`); text != "✓ mine is sending. Show it" {
			return fmt.Errorf("the page says %q", text)
		}
		return nil
	})
}
