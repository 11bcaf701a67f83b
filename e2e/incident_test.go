package e2e

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

var picturesDir = flag.String("pictures", "", "save pictures of an incident's states in this `directory`")

// firefighter is a device whose wearer does as a test says, in real time.
type firefighter struct {
	send func(kind, format string, args ...any)
	// floor is where they are going, in a building of 3 m storeys.
	floor   atomic.Int32
	indoors atomic.Bool
	// fellMs is when they fell, or 0 while they are on their feet.
	fellMs atomic.Int64
}

func newFirefighter(t *testing.T, broker, device string, batteryPct int) *firefighter {
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: device, Log: rig.Quiet})
	f := &firefighter{send: func(kind, format string, args ...any) {
		_ = link.Publish(t.Context(), mqttlink.Outgoing{Topic: "plumb/v1/depot/" + device + "/" + kind, Payload: fmt.Appendf(nil, format, args...)})
	}}
	var sending sync.WaitGroup
	sending.Go(func() { f.run(t.Context(), rand.New(rand.NewPCG(uint64(batteryPct), 1))) })
	t.Cleanup(func() {
		sending.Wait()
		link.Close()
	})
	f.send("status", `{"battery_pct":%d}`, batteryPct)
	return f
}

// run counts its own steps, so that a slow machine delays the readings but does not change them.
func (f *firefighter) run(ctx context.Context, random *rand.Rand) {
	const stepMs, climbMPerStep, paPerM = 200, 0.1, 11.8
	heightM := 0.0
	for nowMs := time.Now().UnixMilli(); ctx.Err() == nil; nowMs += stepMs {
		time.Sleep(time.Until(time.UnixMilli(nowMs)))
		heightM += max(-climbMPerStep, min(climbMPerStep, 3*float64(f.floor.Load())-heightM))
		if f.indoors.Load() {
			f.send("gnss", `{"t_ms":%d,"fix":"none"}`, nowMs)
		} else {
			f.send("gnss", `{"t_ms":%d,"fix":"fixed","lat":%.7f,"lon":114.3571,"height_m":%.2f,"h_acc_m":0.02,"v_acc_m":0.03,"sats":20}`,
				nowMs, 30.5283+random.Float64()*1e-6, 32+heightM+random.NormFloat64()*0.02)
		}
		var times, x, y, z []string
		var dropM float64
		for atMs := nowMs - stepMs + 20; atMs <= nowMs; atMs += 20 {
			var sideways, upwards float64
			sideways, upwards, dropM = f.posture(atMs)
			noisy := func(mps2 float64) string { return fmt.Sprintf("%.2f", mps2+random.NormFloat64()*0.03) }
			times, x, y, z = append(times, fmt.Sprint(atMs)), append(x, noisy(sideways)), append(y, noisy(0)), append(z, noisy(upwards))
		}
		f.send("imu", `{"t_ms":[%s],"ax_mps2":[%s],"ay_mps2":[%s],"az_mps2":[%s]}`, strings.Join(times, ","), strings.Join(x, ","), strings.Join(y, ","), strings.Join(z, ","))
		f.send("baro", `{"t_ms":%d,"pa":%.1f}`, nowMs, 100129-paPerM*(heightM-dropM)+random.NormFloat64())
	}
}

// posture is a walk, and then a fall: a moment almost without weight, an impact, and lying on one side.
func (f *firefighter) posture(atMs int64) (sidewaysMps2, upwardsMps2, dropM float64) {
	const gravity, waistM = 9.81, 0.9
	fellMs := f.fellMs.Load()
	switch sinceMs := atMs - fellMs; {
	case fellMs == 0 || sinceMs < 0:
		return 0.6 * math.Sin(float64(atMs)/170), gravity + 1.8*math.Sin(float64(atMs)/85), 0
	case sinceMs < 450:
		return 1, 2, waistM * float64(sinceMs) / 450
	case sinceMs < 550:
		return 38, 14, waistM
	}
	return gravity, 0.4, waistM
}

// pictures checks that a state fits a phone's width and a desktop's, and saves it if asked to.
func (p page) pictures(t *testing.T, name string) {
	t.Helper()
	for _, size := range [][2]int64{{375, 740}, {1280, 800}} {
		p.do(t, chromedp.EmulateViewport(size[0], size[1]))
		p.holds(t, `[document.documentElement, document.getElementById("view")].some(e => e.scrollWidth > e.clientWidth) ? "the page is wider than " + innerWidth : ""`)
		if *picturesDir != "" {
			evaluate[bool](t, p, `new Promise(done => setTimeout(done, 700, true))`)
			picture, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
			rig.Check(t, err)
			rig.Check(t, os.WriteFile(filepath.Join(*picturesDir, fmt.Sprintf("%s-%d.png", name, size[0])), picture, 0o600))
		}
	}
}

func signIn(t *testing.T, url, user, password string) page {
	p := openPage(t, url)
	p.fill(t, "[name=name]", user)
	p.fill(t, "[name=password]", password)
	p.click(t, "button", "Sign in")
	p.await(t, "#link", "● Live")
	evaluate[bool](t, p, faults)
	return p
}

func TestAnIncidentFromStartToReport(t *testing.T) {
	t.Parallel()
	const markup = "<img src=x onerror=alert(1)>"
	accounts, broker, data := enrolCrew(t), rig.FreeMosquitto(t), t.TempDir()
	hookURL, hooks := ntfySink(t, nil)
	connected(t, "fuser", "--broker", broker, "--floor-height=3", "--silent-after=6s")
	connected(t, "relay", "--broker", broker, "--webhook", hookURL)
	connected(t, "ingest", "--broker", broker, "--floor-height=3", "--data", data)
	api := consoleOf(t, broker, "--data", data, "--accounts", filepath.Join(accounts.dir, "secrets", "accounts", "accounts.json"))
	api.user, api.password = "kim", accounts.passwords["kim"]
	p := signIn(t, api.url, api.user, api.password)

	cable := rig.NewCable(t, broker)
	anna, ben := newFirefighter(t, broker, "anna", 82), newFirefighter(t, broker, "ben", 64)
	cleo, dev := newFirefighter(t, broker, "cleo", 91), newFirefighter(t, cable.Address, "dev", 47)
	for device, name := range map[string]string{"anna": "Anna B", "ben": "Ben K", "cleo": "Cleo M", "dev": markup} {
		api.expect(t, "PUT /sites/depot/devices/"+device+"/name", fmt.Sprintf(`{"name":%q}`, name), "204")
	}
	row := func(device string) string { return ".team [data-device=" + device + "]" }

	t.Log("the commander starts it, and makes two teams")
	p.await(t, ".tally", `4\s+outside`)
	p.click(t, "#views a", "Incident")
	p.fill(t, ".start [name=incident]", "Mühle Road")
	p.fill(t, ".start [name=inside-limit]", "25")
	p.fill(t, ".start [name=roll-call-every]", "0.25")
	p.pictures(t, "start")
	p.click(t, "button", "Start incident")
	p.await(t, ".incident .open", "Muhle-Road.*by kim · overdue after 25 min inside")
	p.click(t, "button", "Edit teams")
	for device, team := range map[string]string{"anna": "Engine 1", "ben": "Engine 1", "cleo": "<b>Ladder 2", "dev": "<b>Ladder 2"} {
		p.fill(t, row(device)+" [name=team]", team)
	}
	p.await(t, ".teams", "<b>Ladder 2 2 people, 0 inside.*Engine 1 2 people, 0 inside")
	p.pictures(t, "teams")
	p.click(t, "button", "Done")

	t.Log("they go in, and one team splits")
	for _, f := range []*firefighter{anna, ben, cleo, dev} {
		f.indoors.Store(true)
	}
	p.await(t, ".head-count", "4 inside, 0 outside")
	for f, floor := range map[*firefighter]int32{anna: 2, ben: 1, cleo: 1, dev: 1} {
		f.floor.Store(floor)
	}
	p.await(t, row("anna"), `Anna B.*Floor 2.*Inside\s+\d+ (s|min).*Battery\s+82%.*Settled · \d+% sure · \d s old`)
	p.click(t, "#views a", "Live")
	p.await(t, "#incident-bar", `^Muhle-Road\s+Roll call is \d+ (s|min) late.*Take roll call\s+Engine 1 split: floors 1, 2\s*$`)
	p.pictures(t, "due")

	t.Log("one device loses its link, and its wearer misses the roll call")
	cable.Cut()
	p.await(t, "#alerts", "Fell silent, last on floor 1")
	p.click(t, "#alerts button", "Acknowledge")
	// The reload below would cancel a request that is still on its way.
	p.await(t, "#alerts .standing", "Fell silent.*seen by kim")
	p.click(t, "#incident-bar a", "Take roll call")
	p.click(t, ".team:has([data-device=anna]) button", "All answered")
	p.reload(t)
	p.click(t, row("cleo")+" .tick input", "")
	p.await(t, row("dev"), `<img src=x.*Last known: floor 1.*Stale: no data for \d+ s.*Fell silent`)
	p.pictures(t, "roll-call")
	p.click(t, ".calling button", "Finish: 1 missing")
	p.await(t, ".roll-call", "by kim: 3 of 4 answered.*Missing: <img src=x")
	p.await(t, "#alerts li", "<img src=x.*Overdue, on floor 1: missing at the roll call; ")
	hooks.Await(t, `high .*is overdue \(missing at the roll call`)
	p.click(t, "button", "Name and timers")
	p.fill(t, ".change [name=incident]", "Mill Road")
	p.fill(t, ".change [name=roll-call-every]", "10")
	p.click(t, ".change button", "Save")
	p.await(t, ".incident .open", "Mill-Road.*Next roll call in [1-9] min")
	p.pictures(t, "missing")

	t.Log("a viewer sees the same, and has nothing to press")
	viewer := signIn(t, api.url, "val", accounts.passwords["val"])
	viewer.click(t, "#incident-bar a", "Mill-Road")
	viewer.await(t, ".incident", "Mill-Road.*3 of 4 answered.*Missing: <img src=x.*Engine 1")
	viewer.lacks(t, ".incident :is(button, input)")

	cable.Mend()
	p.click(t, ".missing button", "Has answered")
	viewer.await(t, ".roll-call", "all 4 answered, 1 late")
	hooks.Await(t, `is no longer overdue \(answered the roll call`)
	p.await(t, row("dev"), `Floor 1.*\d s old`)
	p.click(t, "#alerts button", "Acknowledge")
	p.lacks(t, "#alerts li")

	t.Log("one falls, and another calls for help")
	p.click(t, "#views a", "Live")
	anna.fellMs.Store(time.Now().UnixMilli())
	p.await(t, "#alerts li", "Anna B.*Has fallen, on floor 2")
	ben.send("alarm", `{"mayday":true}`)
	p.await(t, "#alerts li:first-child", "Ben K.*MAYDAY, on floor 1")
	hooks.Await(t, `Ben K called MAYDAY`)
	p.pictures(t, "mayday")
	for _, name := range []string{"Ben K", "Anna B"} {
		p.with(t, "#alerts li", name, `e.querySelector(":scope > button").click()`)
		p.await(t, "#alerts .standing", name+".*seen by kim")
	}
	awaitAlarms(t, broker, "depot/ben", `"kind":"mayday"[^}]*"acknowledged_by":"kim"`)
	awaitAlarms(t, broker, "depot/anna", `"kind":"fall"[^}]*"acknowledged_by":"kim"`)

	t.Log("closing names those who are still inside")
	p.click(t, "#incident-bar a", "Mill-Road")
	// The dialog lists people as they are when it opens, and lying down unsettles a floor for some seconds.
	const annasPlace = "(Floor 2|Near floor 2|Between floors 1 and 2)"
	p.await(t, row("anna")+" .place", `^\s*`+annasPlace)
	p.await(t, row("ben")+" .place", `^\s*Floor 1`)
	p.click(t, "button", "Close incident")
	p.await(t, ".closing", `4 people are still inside.*Ben K Floor 1\s+MAYDAY.*Anna B `+annasPlace+`.*Has fallen, on floor 2.*Close anyway`)
	p.pictures(t, "closing")
	p.click(t, ".closing button", "Keep it open")
	api.expect(t, "POST /sites/depot/incident/close", `{}`, "409")
	p.click(t, "button", "Close incident")
	p.click(t, ".closing button", "Close anyway")
	viewer.await(t, ".incident", "Mill-Road is closed.*by kim.*Inside when it was closed: Anna B, Ben K, Cleo M, <img src=x")
	viewer.lacks(t, ".incident :is(button, input)")
	p.pictures(t, "closed")

	t.Log("the report tells it all, with names as text")
	link := evaluate[string](t, viewer, `document.querySelector(".closed a[download]").getAttribute("href")`)
	report := filepath.Join(t.TempDir(), "report.html")
	api.await(t, "GET /missions", `200 .*"name":"Mill-Road"[^}]*"closed_by":"kim"`)
	rig.Check(t, os.WriteFile(report, []byte(evaluate[string](t, viewer, fmt.Sprintf(`fetch(%q).then(answer => answer.text())`, link))), 0o600))
	viewer.checkFaults(t)
	viewer.do(t, chromedp.Navigate("file://"+report))
	for _, want := range [][2]string{
		{"header", "Incident Mill-Road at depot.*Closed at [^ ]+ by kim.*closed with Anna B, Ben K, Cleo M, <img src=x"},
		{"table", "<b>Ladder 2.*Cleo M.*Engine 1.*Anna B"},
		{"tr", "Mayday.*Ben K.*floor 1.*by kim.*still open"},
		{"tr", "Fall.*Anna B.*floor 2.*by kim"},
		{"tr", "Overdue.*missing at the roll call.*<img src=x.*by kim\\s+after"},
		{"tr", "<img src=x.*Unheard at the time"},
		{"h3", "by kim: 1 of 4 missing"},
		{"li", `^<img src=x onerror=alert\(1\)>: MISSING, answered after`},
	} {
		viewer.await(t, want[0], want[1])
	}
	viewer.lacks(t, "img, bdi b")
}
