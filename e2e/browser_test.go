package e2e

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	rig "plumbline/internal/testrig"
)

// page is a tab in a Chromium of its own.
type page struct{ ctx context.Context }

// faults notes what the page must never do: throw, break its content policy, or run a user's markup.
const faults = `window.faults = [];
addEventListener("error", e => faults.push(e.message));
addEventListener("unhandledrejection", e => faults.push(String(e.reason)));
addEventListener("securitypolicyviolation", e => faults.push(e.violatedDirective));
window.alert = () => faults.push("markup ran");
window.confirm = () => true;
true`

func openPage(t testing.TB, url string) page {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(rig.Program(t, "chromium", "chromium")),
		chromedp.WSURLReadTimeout(rig.Patience),
		chromedp.WindowSize(1280, 900), chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		// Even without a window, Chromium would spend half its start on drawing its own address bar.
		chromedp.Flag("disable-features", "Translate,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess"),
		// The page must need nothing but its own server, and the browser must call nobody.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	// Drawing markers as they glide would take half a core from the other tests.
	if _, isTest := t.(*testing.T); isTest {
		options = append(options, chromedp.Flag("force-prefers-reduced-motion", true))
	}
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, closeBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(closeBrowser)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	p := page{ctx}
	rig.Check(t, chromedp.Do(ctx, chromedp.Navigate(url)))
	evaluate[bool](t, p, faults)
	t.Cleanup(func() { p.checkFaults(t) })
	return p
}

func (p page) checkFaults(t testing.TB) {
	t.Helper()
	if got := evaluate[[]string](t, p, `window.faults ?? []`); len(got) > 0 {
		t.Errorf("the page has faults: %q", got)
	}
}

// reload starts the page afresh, with only the server to go by.
func (p page) reload(t testing.TB) {
	t.Helper()
	p.checkFaults(t)
	p.do(t, chromedp.Reload())
	evaluate[bool](t, p, faults)
}

func (p page) do(t testing.TB, steps ...chromedp.Action[chromedp.Void]) {
	t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, rig.Patience)
	defer cancel()
	rig.Check(t, chromedp.Do(ctx, steps...))
}

func evaluate[T any](t testing.TB, p page, script string) T {
	t.Helper()
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	rig.Check(t, err)
	return result
}

// holds waits until a script gives the empty string. Anything else says what is amiss.
func (p page) holds(t testing.TB, script string) {
	t.Helper()
	rig.Eventually(t, func() error {
		amiss, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](script))
		if amiss != "" {
			return errors.New(amiss)
		}
		return err
	})
}

// with waits for a visible element whose text contains some, and runs a statement on it as e.
// Markers move, and a click by coordinates would miss.
func (p page) with(t testing.TB, selector, text, statement string) {
	t.Helper()
	p.holds(t, fmt.Sprintf(`(() => {
		const e = [...document.querySelectorAll(%[1]q)].find(e => e.checkVisibility() && e.textContent.includes(%[2]q));
		if (!e) return "no visible " + %[1]q + " with " + %[2]q;
		%[3]s;
		return "";
	})()`, selector, text, statement))
}

func (p page) click(t testing.TB, selector, text string) {
	t.Helper()
	p.with(t, selector, text, `if (e.matches(":disabled")) return e.outerHTML + " is disabled"; e.click()`)
}

// fill waits until the field takes the value: a list or a slider does so only once its data has come.
func (p page) fill(t testing.TB, selector, value string) {
	t.Helper()
	p.with(t, selector, "", fmt.Sprintf(`e.value = %[1]q;
		if (e.value !== %[1]q) return e.outerHTML + " does not take " + %[1]q;
		for (const type of ["input", "change"]) e.dispatchEvent(new Event(type, {bubbles: true}))`, value))
}

// lacks waits until nothing visible fits the selector.
func (p page) lacks(t testing.TB, selector string) {
	t.Helper()
	p.holds(t, fmt.Sprintf(`[...document.querySelectorAll(%q)].find(e => e.checkVisibility())?.outerHTML ?? ""`, selector))
}

// await waits until the visible text of some element that fits the selector matches the pattern.
func (p page) await(t testing.TB, selector, pattern string) {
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
