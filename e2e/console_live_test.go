package e2e

import (
	"fmt"
	"os"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	rig "plumbline/internal/testrig"
)

const pageMarkup = `<img src=x onerror=alert(1)></script>`

func TestDemoShowsASimulatedCrewChangingFloor(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	demo := serve(t, "demo")
	p := openPage(t, demo.console)
	p.await(t, "#simulated", "^SIMULATED$")
	p.await(t, ".marker[data-device=sim-command][data-look=outdoors]", `^Command\nRTK fixed$`)
	p.await(t, ".marker[data-device=sim-drone]", `^Drone\n(drone )?\+\d+ m`)
	p.await(t, ".log li", `Attack 1.*Now on floor \d, from`)
	p.await(t, ".marker[data-look=settled]", `\non −?\d · \d\d%$`)
	p.await(t, ".floor[data-occupied][data-origin=learnt]", `^\d\n≈ \d+\.\d m\n`)
	p.await(t, ".floor[data-floor='-1'] .door", "Door")

	// The rest is by keyboard.
	p.with(t, "[data-device=sim-command] .label", "", "e.focus()")
	p.do(t, chromedp.KeyEvent(kb.Enter))
	p.await(t, ".detail", `^Command.*sim-command.*Outdoors.*3\d\.\d ± 0\.\d m.*RTK fixed`)
	p.await(t, ".trace .line", `^M[\d.,]+(L[\d.,]+){10}`)
	p.do(t, chromedp.KeyEvent(kb.Escape))
	p.lacks(t, ".detail")
	p.await(t, ".label:focus", "^Command")
	p.do(t, chromedp.KeyEvent(kb.ArrowUp))
	p.await(t, ".label:focus[tabindex='0']", "^(Attack|Search|Vent|Relief|Drone)")
	stopCleanly(t, demo.Process, os.Interrupt)
}

func TestCommanderPlansCorrectsNamesAndAcknowledges(t *testing.T) {
	t.Parallel()
	args := []string{"--data", t.TempDir(), "--listen", rig.FreeAddress(t), "--silent-after", "2s"}
	server := serve(t, "serve", args...)
	p := openPage(t, server.console)
	p.await(t, "#empty", "No devices yet")

	// The default plan has no floor 71, so only a fuser that has got this one can start there.
	p.click(t, "#views a", "Plan")
	p.fill(t, "input[name=site]", "s")
	p.await(t, "a[href$='/s/plan.toml']", "Download")
	p.fill(t, "input[name=entry]", "71")
	p.fill(t, "select[name=kind]", "listed")
	p.fill(t, "[aria-label='Name of floor 73']", pageMarkup)
	p.fill(t, "[aria-label^='Elevation of floor 73']", "3.2")
	p.click(t, "button", "Save plan")
	p.await(t, ".outcome", `Floor 73 \(3.2 m\) must be at least 1 m above floor 72`)
	p.fill(t, "[aria-label^='Elevation of floor 73']", "6.5")
	p.click(t, "button", "Save plan")
	p.await(t, ".outcome", "Saved")

	p.click(t, "#views a", "Live")
	rig.Connect(t, server.broker).Publish(t, "plumb/v1/s/d/baro", `{"pa":100129}`)
	p.click(t, ".marker[data-floor='71'] .label", "d")
	p.fill(t, ".correct select", "73")
	p.click(t, "button", "Set floor")
	p.await(t, ".orders", "Corrected to floor 73")
	p.fill(t, ".rename input", pageMarkup)
	p.click(t, ".rename button", "Save")

	quoted := regexp.QuoteMeta(pageMarkup)
	showsAll := func() {
		t.Helper()
		p.await(t, ".marker[data-floor='73'][data-look=stale]", `^<img.*ipt>\nstale \d+ (s|min)$`)
		p.await(t, ".floor[data-floor='73'][data-stale]", `^73\n`+quoted+`\n1$`)
		p.await(t, ".detail", `^`+quoted+`.*Stale: [a-z ]+ \d+ .*Last known: floor 73 · `+quoted+`.*Corrected to floor 73, from 71`)
	}
	showsAll()
	p.await(t, "#alerts li[data-grave]", quoted+" Fell silent")

	evaluate[int](t, p, `{ const start = OscillatorNode.prototype.start; OscillatorNode.prototype.start = function () { window.rings++; start.call(this) } }; window.rings = 0`)
	p.do(t, chromedp.Click(chromedp.CSS("#sound")))
	p.await(t, "#sound", "Sound on")
	p.holds(t, `rings > 0 ? "" : "no sound"`)
	p.click(t, "#alerts button", "Acknowledge")
	p.lacks(t, "#alerts li")

	stopCleanly(t, server.Process, syscall.SIGTERM)
	p.await(t, "#outage", "lost its server")
	showsAll()
	serve(t, "serve", args...)
	p.await(t, "#link", "● Live")
	p.reload(t)
	showsAll()
	p.await(t, ".detail li", "Fell silent.*Acknowledged")
	p.lacks(t, "main img")
}

// pageEstimate is an estimate as the fuser would publish it, on a plan of 3 m storeys.
func pageEstimate(at time.Time, floor int, more string) string {
	return fmt.Sprintf(`{"t_ms":%d,"indoor":true,"fix":"none","floor":%d,"relative_m":%d,"floor_settled":true,"floor_confidence":0.99%s}`, at.UnixMilli(), floor, 3*floor, more)
}

func TestConsoleAloneShowsDoubtAndCrowds(t *testing.T) {
	t.Parallel()
	broker := rig.FreeAddress(t)
	url := plumb(t, "console", "--broker", broker, "--listen=127.0.0.1:0").Stdout.Await(t, `Console: (\S+)\n`)
	p := openPage(t, url)
	p.await(t, "#outage", "cannot reach the broker")
	rig.Mosquitto(t, broker)
	p.await(t, "#link", "● Live")
	client := rig.Connect(t, broker)

	// An estimate is fresh for five seconds, which a loaded machine may miss, so it is sent until it is seen.
	shows := func(device, pattern string, floor int, more string) {
		t.Helper()
		rig.Eventually(t, func() error {
			client.Publish(t, "plumb/v1/s/"+device+"/estimate", pageEstimate(time.Now(), floor, more))
			text := evaluate[string](t, p, fmt.Sprintf(`document.querySelector("[data-device=%s] small")?.textContent ?? ""`, device))
			if !regexp.MustCompile(pattern).MatchString(text) {
				return fmt.Errorf("%s shows %q, not %q", device, text, pattern)
			}
			return nil
		})
	}
	shows("rival", "^3, maybe 4$", 3, `,"floor_confidence":0.6,"floor_alt":4`)
	p.await(t, ".floor[data-floor='4']", `\+1\?`)
	shows("lost", `^0\? 29% sure$`, 0, `,"floor_confidence":0.299,"floor_alt":1`)
	shows("stairs", "^on 1 · 99%$", 1, "")
	shows("stairs", "^going up$", 1, `,"relative_m":4.2,"floor_settled":false,"floor_confidence":0.6,"speed_mps":0.4`)
	shows("stairs", "^between 1, 2$", 1, `,"relative_m":4.5,"floor_settled":false,"floor_confidence":0.5`)
	shows("yard", "^No fix$", 0, `,"floor":null,"indoor":false`)
	client.Publish(t, "plumb/v1/s/old/estimate", pageEstimate(time.UnixMilli(1000), -2, `,"floor_confidence":0.55`))
	p.await(t, ".marker[data-floor='-2'][data-look=stale]", `−2\? stale \d+ days`)

	client.Publish(t, "plumb/v1/s/stairs/event", `{"id":"a","kind":"fix_lost","indoor":true}`)
	client.Publish(t, "plumb/v1/s/yard/event", `{"id":"b","kind":"fix_lost","indoor":false}`)
	p.await(t, "#alerts", `^yard Lost the GNSS fix outdoors[^\n]*\s+Acknowledge$`)

	// 200 people on 60 floors, a fifth of them on one.
	const people = 200
	for i := range people {
		more := [...]string{`,"floor":30`, `,"floor_settled":false,"speed_mps":1`, "", "", `,"floor":null,"indoor":false,"relative_m":0`}[i%5]
		client.Publish(t, fmt.Sprintf("plumb/v1/tower/engine-%d/estimate", i), pageEstimate(time.Now(), i*7%60, more))
	}
	p.click(t, ".sites a", "tower")
	p.await(t, ".tallies", `160\s+inside.*40\s+outside`)
	p.await(t, ".floor[data-floor='30'] .heads", "^40$")
	for _, width := range []int64{1280, 820, 390} {
		p.do(t, chromedp.EmulateViewport(width, 900))
		p.holds(t, fmt.Sprintf(pageIsLegible, people))
	}
	p.fill(t, "[type=search]", "engine-177")
	p.await(t, ".filtered", "only 1 of 200")
	p.holds(t, fmt.Sprintf(pageIsLegible, 1))
	p.await(t, ".floor[data-floor='39']", `^39\n\d+$`)
}

// pageIsLegible holds when no label covers another, leaves the screen, or lies off its floor.
const pageIsLegible = `(() => {
	const labels = [...document.querySelectorAll(".marker .label")].map(e => ({box: e.getBoundingClientRect(), ...e.parentNode.dataset}));
	if (labels.length !== %d) return labels.length + " markers";
	if (document.documentElement.scrollWidth > innerWidth) return "the page scrolls sideways";
	for (const a of labels) {
		const row = document.querySelector(".floor[data-floor='" + a.floor + "']")?.getBoundingClientRect();
		if (a.box.right > innerWidth || a.box.height < 24) return a.device + " is out of reach";
		if (a.floor && (a.box.top < row.top || a.box.bottom > row.bottom || a.box.right > row.right)) return a.device + " is off its floor";
		const b = labels.find(b => b !== a && a.box.left < b.box.right && b.box.left < a.box.right && a.box.top < b.box.bottom && b.box.top < a.box.bottom);
		if (b) return a.device + " covers " + b.device;
	}
	return "";
})()`
