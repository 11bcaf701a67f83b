package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	rig "plumbline/internal/testrig"
)

type page struct{ ctx context.Context }

func openPage(t *testing.T, url string) page {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(rig.Program(t, "chromium", "chromium")),
		chromedp.WSURLReadTimeout(rig.Patience),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		// The page must need nothing but its own server, and the browser must call nobody.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, closeBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(closeBrowser)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	rig.Check(t, chromedp.Do(ctx, chromedp.Navigate(url)))
	return page{ctx}
}

// await waits until the visible text of some element that fits the selector matches the pattern.
func (p page) await(t *testing.T, selector, pattern string) {
	t.Helper()
	script := fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText ?? e.getAttribute("d"))`, selector)
	rig.Eventually(t, func() error {
		texts, err := chromedp.Run(p.ctx, chromedp.Evaluate[[]string](script))
		for _, text := range texts {
			if regexp.MustCompile("(?s)" + pattern).MatchString(text) {
				return nil
			}
		}
		return errors.Join(err, fmt.Errorf("no %s shows %q, only %q", selector, pattern, strings.Join(texts, " | ")))
	})
}

func TestDemoShowsASimulatedCrewChangingFloor(t *testing.T) {
	t.Parallel()
	demo := serve(t, "demo")
	p := openPage(t, demo.console)
	p.await(t, "#simulated", "Simulated")
	p.await(t, ".device:nth-child(5)", "SIMULATED")
	p.await(t, ".device", `sim-command.*Outdoors.*3\d\.\d ± 0\.\d m.*RTK fixed`)
	p.await(t, ".device", `sim-attack-1.*Floor \d · \w+.*Settled · \d\d% sure.*No fix`)
	p.await(t, ".trace .line", `^M[\d.,]+(L[\d.,]+){10}`)
	p.await(t, "#events li", `Now on floor \d, from`)
	stopCleanly(t, demo.Process, os.Interrupt)
}

func TestPageFollowsOneDeviceThroughItsStates(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=alert(1)></script>`
	plan := rig.WriteFile(t, "plan.toml", fmt.Sprintf(
		"entry_floor = 1\nfloors = [{number = 1, elevation_m = 0}, {number = 3, elevation_m = 8, name = %q}]\n", markup))
	args := []string{"--building", plan, "--data", t.TempDir(), "--listen", rig.FreeAddress(t), "--silent-after", "2s"}
	server := serve(t, "serve", args...)
	p := openPage(t, server.console)
	p.await(t, "#empty", "No devices yet")

	client := rig.Connect(t, server.broker)
	client.Publish(t, "plumb/v1/s/d/baro", `{"pa":100129}`)
	p.await(t, ".device", `^d\n.*loor 1\n.*No fix`)
	client.Publish(t, "plumb/v1/s/d/command", `{"set_floor":3}`)
	p.await(t, "#events li", "Corrected to floor 3, from 1")
	p.await(t, ".device.stale", `Stale: [a-z ]+ \d+ s.*Last known: floor 3 · `+regexp.QuoteMeta(markup))
	p.await(t, "#events li", "Fell silent")

	stopCleanly(t, server.Process, syscall.SIGTERM)
	p.await(t, "#outage", "lost its server")
	server = serve(t, "serve", args...)
	p.await(t, "#link", "● Live")

	// A new page has only the store to go by.
	rig.Check(t, chromedp.Do(p.ctx, chromedp.Navigate(server.console)))
	p.await(t, ".device.stale", `Last known: floor 3 · `+regexp.QuoteMeta(markup))
	p.await(t, "#events li", "Corrected to floor 3")
}

func TestConsoleAloneSaysWhatItWaitsFor(t *testing.T) {
	t.Parallel()
	broker := rig.FreeAddress(t)
	url := plumb(t, "console", "--broker", broker, "--listen=127.0.0.1:0").Stdout.Await(t, `Console: (\S+)\n`)
	p := openPage(t, url)
	p.await(t, "#outage", "cannot reach the broker")
	rig.Mosquitto(t, broker)
	p.await(t, "#link", "● Live")
	rig.Connect(t, broker).Publish(t, "plumb/v1/s/old/estimate", `{"t_ms":1000,"floor":-2,"floor_confidence":0.55,"indoor":true}`)
	p.await(t, ".device.stale.doubtful", `−2\?.*Was 55% sure.*\d+ days`)

	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+"api/v1/state", nil)
	rig.Check(t, err)
	request.Host = "rebound.example"
	response, err := http.DefaultClient.Do(request)
	rig.Check(t, err)
	rig.Check(t, response.Body.Close())
	if response.StatusCode != http.StatusMisdirectedRequest {
		t.Errorf("a foreign host name gets %s", response.Status)
	}
}
