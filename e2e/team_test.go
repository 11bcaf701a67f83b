package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/creack/pty"

	"plumbline/internal/auth/certs"
	"plumbline/internal/auth/secrets"
	rig "plumbline/internal/testrig"
)

// crewAccounts is a deployment made with the documented commands: the commander kim, the viewer val, and the device depot.anna.
type crewAccounts struct {
	dir       string
	passwords map[string]string
}

func enrolCrew(t *testing.T, initArgs ...string) crewAccounts {
	c := crewAccounts{dir: t.TempDir(), passwords: map[string]string{}}
	succeed(t, append([]string{"init", "--dir", c.dir, "--host", "127.0.0.1"}, initArgs...)...)
	for name, args := range map[string][]string{
		"kim": {"user", "add", "--role", "commander"}, "val": {"user", "add"}, "anna": {"device", "add", "--site", "depot"},
	} {
		c.passwords[name] = regexp.MustCompile(`Password: +(\S+)`).FindStringSubmatch(succeed(t, append(args, "--dir", c.dir, name)...))[1]
	}
	return c
}

// call gives status 0 if there is no answer.
func (c crewAccounts) call(t *testing.T, name, method, url, body string) (status int, text string) {
	config, err := certs.Files{CA: secrets.In(c.dir).CA()}.Client()
	rig.Check(t, err)
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	rig.Check(t, err)
	request.Header.Set("Content-Type", "application/json")
	if name != "" {
		request.SetBasicAuth(name, c.passwords[name])
	}
	response, err := (&http.Transport{TLSClientConfig: config, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(response.Body)
	rig.Check(t, err)
	return response.StatusCode, string(data)
}

func (c crewAccounts) awaitState(t *testing.T, console, pattern string) {
	t.Helper()
	rig.Eventually(t, func() error {
		if status, text := c.call(t, "val", "GET", console+"api/v1/state", ""); !regexp.MustCompile(pattern).MatchString(text) {
			return fmt.Errorf("no %s in %d %.300s", pattern, status, text)
		}
		return nil
	})
}

// walk has anna publish with nothing but the settings she was given, and checks who may see and correct her.
func (c crewAccounts) walk(t *testing.T, broker, console string) {
	succeed(t, "publisher", "--config", secrets.In(c.dir).Config("depot.anna"), "--broker", broker, "--replay", roundTripFile(t), "--speed=0", "--keep-time")
	c.awaitState(t, console, `"kind":"floor_change"`)
	for name, want := range map[string]int{"": 401, "val": 403, "kim": 2} {
		if status, text := c.call(t, name, "PUT", console+"api/v1/sites/depot/devices/anna/name", `{"name":"Anna K"}`); status != want && status/100 != want {
			t.Errorf("naming a device as %q: %d %s", name, status, text)
		}
	}
	c.awaitState(t, console, "Anna K")
}

func (c crewAccounts) checkNoSecretIn(t *testing.T, processes ...*rig.Process) {
	hidden := slices.Collect(maps.Values(c.passwords))
	for _, path := range []string{".env", "secrets/logins/plumb/password", "secrets/accounts/accounts.json"} {
		text, err := os.ReadFile(filepath.Join(c.dir, path))
		rig.Check(t, err)
		hidden = append(hidden, regexp.MustCompile(`[a-z2-7]{26}`).FindAllString(string(text), -1)...)
	}
	for _, p := range processes {
		for _, secret := range hidden {
			if output := p.Stdout.String() + p.Stderr.String(); strings.Contains(output, secret) {
				t.Errorf("a secret is in this output:\n%s", output)
			}
		}
	}
}

func TestATeamOnServe(t *testing.T) {
	t.Parallel()
	crew := enrolCrew(t, "--client-certs")
	server := serve(t, "serve", "--config", secrets.In(crew.dir).ServeConfig(), "--log-level=debug")
	crew.walk(t, server.broker, server.console)

	kept, err := os.ReadFile(secrets.In(crew.dir).Config("depot.anna"))
	rig.Check(t, err)
	succeed(t, "device", "revoke", "--dir", crew.dir, "--site", "depot", "anna")
	succeed(t, "user", "revoke", "--dir", crew.dir, "val")
	if listed := succeed(t, "device", "list", "--dir", crew.dir) + succeed(t, "user", "list", "--dir", crew.dir); regexp.MustCompile("anna|val").MatchString(listed) || !strings.Contains(listed, "kim") {
		t.Error(listed)
	}
	if status, _ := crew.call(t, "val", "GET", server.console+"api/v1/state", ""); status != 401 {
		t.Error("a revoked viewer gets", status)
	}
	lost := plumb(t, "publisher", "--config", rig.WriteFile(t, "plumb.toml", string(kept)), "--broker", server.broker, "--replay", roundTripFile(t), "--log-level=debug")
	lost.Stderr.Await(t, "(?i)not authori[sz]ed")
	stopCleanly(t, server.Process, os.Interrupt)
	crew.checkNoSecretIn(t, server.Process, lost)
}

func TestNothingListensOffLoopbackWithoutALogin(t *testing.T) {
	t.Parallel()
	open := rig.FreeMosquitto(t)
	for _, args := range [][]string{
		{"serve", "--listen=0.0.0.0:0", "--mqtt-listen=127.0.0.1:0"},
		{"serve", "--listen=127.0.0.1:0", "--mqtt-listen=:0"},
		{"demo", "--listen=127.0.0.1:0", "--mqtt-listen=0.0.0.0:0"},
		{"broker", "--mqtt-listen=:0"},
		{"broker", "--mqtt-listen=127.0.0.1:0", "--cluster-node=a", "--cluster-peer", rig.FreeAddress(t) + "," + rig.FreeAddress(t)},
		{"front", "--mqtt-listen=:0", "--broker", open},
		{"console", "--listen=:0", "--broker", rig.FreeAddress(t)},
	} {
		if p := plumb(t, args...); p.Wait(t) != 1 || !strings.Contains(p.Stderr.String(), "--allow-anonymous") {
			t.Errorf("%v: %s", args, p.Stderr.String())
		}
	}
}

func TestATypedPasswordIsNotShown(t *testing.T) {
	t.Parallel()
	const password = "a password of my own"
	dir := rig.Deployment(t)
	keyboard, terminal, err := pty.Open()
	rig.Check(t, err)
	defer func() { _, _ = keyboard.Close(), terminal.Close() }()
	cmd := command(t, "user", "add", "--dir", dir, "--ask-password", "kim")
	cmd.Stdin = terminal
	p := rig.Start(t, cmd)
	for _, prompt := range []string{"Password: ", "Again: "} {
		p.Stderr.Await(t, prompt)
		_, err := keyboard.WriteString(password + "\n")
		rig.Check(t, err)
	}
	if p.Wait(t) != 0 || strings.Contains(p.Stdout.String()+p.Stderr.String(), password) {
		t.Fatal(p.Stdout.String())
	}
	roster, err := secrets.In(dir).Roster()
	rig.Check(t, err)
	if kim, _ := roster.Find("kim"); !kim.Accepts(password) {
		t.Error("the password does not work")
	}
}

func TestSigningInAndOutInABrowser(t *testing.T) {
	t.Parallel()
	crew := enrolCrew(t)
	server := serve(t, "serve", "--accounts", filepath.Join(crew.dir, "secrets/accounts/accounts.json"))
	p := openPage(t, server.console)
	signIn := func(password string) {
		p.fill(t, "[name=name]", "kim")
		p.fill(t, "[name=password]", password)
		p.click(t, "button", "Sign in")
	}
	signIn("a guess")
	p.await(t, "[role=alert]", "Wrong name or password")
	signIn(crew.passwords["kim"])
	p.await(t, "#link", "Live")
	p.holds(t, `document.querySelector("form[action$=logout]").submit() ?? ""`)
	signIn(crew.passwords["kim"])
	p.await(t, "#link", "Live")
	succeed(t, "user", "revoke", "--dir", crew.dir, "kim")
	p.await(t, "#sign-in", "Sign in")
}
