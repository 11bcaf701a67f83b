package e2e

import (
	"fmt"
	"os"
	"regexp"
	"testing"

	"github.com/creack/pty"

	rig "plumbline/internal/testrig"
)

// incidentCommand runs plumb incident at site s, and checks its exit code and all that it prints.
func incidentCommand(t *testing.T, broker string, wantCode int, pattern string, args ...string) {
	t.Helper()
	p := plumb(t, append([]string{"incident", args[0], "--site=s", "--broker", broker}, args[1:]...)...)
	if code, text := p.Wait(t), p.Stdout.String()+p.Stderr.String(); code != wantCode || !regexp.MustCompile("(?s)"+pattern).MatchString(text) {
		t.Fatalf("plumb incident %v exits with %d and says %q; want %d and %q", args, code, text, wantCode, pattern)
	}
}

// awaitAlarms waits until the fuser's list of a device's alarms matches. A console shows an event or an acknowledgement before that.
func awaitAlarms(t *testing.T, broker, device, pattern string) {
	t.Helper()
	lists := rig.Connect(t, broker, "plumb/v1/"+device+"/alarms")
	rig.Eventually(t, func() error {
		all := lists.Await(t, 1)
		if last := all[len(all)-1].Payload(); !regexp.MustCompile(pattern).Match(last) {
			return fmt.Errorf("the alarms of %s are %s, without %q", device, last, pattern)
		}
		return nil
	})
}

func TestOverdueNeedsNoConsoleAndClosingNeedsAConfirmation(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	url, hooks := ntfySink(t, nil)
	fuser := connected(t, "fuser", "--broker", broker, "--silent-after=2s")
	connected(t, "relay", "--broker", broker, "--webhook", url)
	client := rig.Connect(t, broker, "plumb/v1/s/anna/inside")

	incidentCommand(t, broker, 1, "no incident is open", "close")
	incidentCommand(t, broker, 1, "is not 1 to 64 of", "start", "Mill Road")
	incidentCommand(t, broker, 1, "up to 24 hours", "start", "a", "--inside-limit=-1m")
	incidentCommand(t, rig.FreeAddress(t), 1, "cannot use the broker.*refused", "start", "a")
	incidentCommand(t, broker, 0, "Incident drill is open at site s", "start", "drill", "--inside-limit=3s")
	incidentCommand(t, broker, 1, "drill is still open", "start", "another")

	stop := wearer(t, broker, "anna", 0, false)
	client.Await(t, 1)
	hooks.Await(t, `high .*anna is overdue \(inside for over 3 s`)
	stop()

	// A fuser that has lost its state, and never hears her, still knows that she is inside.
	stopCleanly(t, fuser, os.Interrupt)
	connected(t, "fuser", "--broker", broker)
	incidentCommand(t, broker, 1, `anna: inside for \d+ (s|min).*add --yes`, "close")
	incidentCommand(t, broker, 0, `drill is open.*anna: inside`, "show")
	incidentCommand(t, broker, 0, `drill at site s was closed.*anna: inside`, "close", "--yes")
	hooks.Await(t, `anna is no longer overdue \(the incident was closed`)
	incidentCommand(t, broker, 1, "already had an incident called drill", "start", "drill")
}

func TestAnIncidentOutlivesAKilledServerAndConsolesAgreeOnIt(t *testing.T) {
	t.Parallel()
	server := serve(t, "serve", "--data", t.TempDir(), "--mqtt-listen", rig.FreeAddress(t), "--listen", rig.FreeAddress(t))
	first := newConsoleAPI(t, server.console)
	first.await(t, "GET /state", `200 .*"broker_connected":true`)
	first.expect(t, "PUT /sites/s/plan", "floor_height_m = 4.5", "200")
	incidentCommand(t, server.broker, 0, "is open", "start", "same-building")
	incidentCommand(t, server.broker, 0, "was closed", "close")
	first.await(t, "GET /sites/s/incident", `200 .*"closed_ms"`)
	first.expect(t, "GET /sites/s/plan", "", `200 .*"own":true`)
	incidentCommand(t, server.broker, 0, "is open", "start", "mill", "--new-building")
	first.await(t, "GET /sites/s/plan", `200 .*"assumed":true`)
	server.Stderr.Await(t, `new building.* site=s`)

	wearer(t, server.broker, "anna", 0, false)
	first.await(t, "GET /sites/s/devices/anna", `200 .*"inside_since_ms"`)
	first.expect(t, "PUT /sites/s/devices/anna/team", `{"name":"Engine 1"}`, "204")
	first.expect(t, "POST /sites/s/roll-calls", `{}`, `200 .*"people":\[{"device":"anna","mission":"default","team":"Engine 1","indoor":true`)
	first.await(t, "GET /state", `200 .*"kind":"overdue"`)
	awaitAlarms(t, server.broker, "s/anna", `"kind":"overdue"`)

	server.Kill(t)
	server.Again(t)
	second := consoleOf(t, server.broker)
	second.await(t, "GET /sites/s/devices/anna", `200 .*"team":"Engine 1","inside_since_ms"`)
	second.await(t, "GET /sites/s/incident", `200 {"incident":{"name":"mill".*"roll_call".*"unaccounted":\["anna"\]`)
	incidentCommand(t, server.broker, 1, `anna: inside for \d+ (s|min), missing at the roll call`, "close")
	second.expect(t, "PUT /sites/s/incident", `{"name":"mill-road"}`, "200")
	second.expect(t, "POST /sites/s/devices/anna/answer", "", "200")
	rig.AwaitPort(t, regexp.MustCompile(`127[^/]*`).FindString(server.console))
	first.await(t, "GET /state", `200 .*"kind":"accounted_for".*"incidents":{"s":{"incident":{"name":"mill-road".*"answered_ms"`)
}

func TestClosingAtATerminalAsksAboutEveryoneInside(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	connected(t, "fuser", "--broker", broker)
	inside := rig.Connect(t, broker, "plumb/v1/s/+/inside")
	wearer(t, broker, "anna", 0, false)
	inside.Await(t, 1)
	incidentCommand(t, broker, 0, "is open", "start", "drill")
	answer := func(text string, meanwhile func(), wantCode int, pattern string) {
		t.Helper()
		keyboard, terminal, err := pty.Open()
		rig.Check(t, err)
		defer func() { _, _ = keyboard.Close(), terminal.Close() }()
		cmd := command(t, "incident", "close", "--site=s", "--broker", broker)
		cmd.Stdin = terminal
		p := rig.Start(t, cmd)
		p.Stderr.Await(t, `(?s)anna: inside.*Type yes`)
		meanwhile()
		_, err = keyboard.WriteString(text)
		rig.Check(t, err)
		if code, said := p.Wait(t), p.Stdout.String()+p.Stderr.String(); code != wantCode || !regexp.MustCompile(pattern).MatchString(said) {
			t.Fatalf("after %q it exits with %d, and says %q", text, code, said)
		}
	}
	answer("\n", func() {}, 1, "the incident stays open")
	answer("yes\n", func() {
		ben := rig.Connect(t, broker, "plumb/v1/s/ben/inside")
		wearer(t, broker, "ben", 0, false)
		ben.Await(t, 1)
	}, 1, "not confirmed: ben")
	answer("yes\n", func() {}, 0, "was closed")
}
