package relay

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/building"
	rig "plumbline/internal/testrig"
)

func TestEachFormCarriesNamesAsText(t *testing.T) {
	t.Parallel()
	broker, generic, slack, ntfy := rig.FreeMosquitto(t), newEndpoint(t), newEndpoint(t), newEndpoint(t)
	retain(t, broker, "plumb/v1/depot/anna/label", `{"name":"Zoë <!channel>\r\nX-Priority: 5"}`)
	retain(t, broker, "plumb/v1/depot/site/plan", lobbyPlan)
	start(t, withWebhooks(t, generic.URL, "slack+"+slack.URL, "ntfy+"+strings.Replace(ntfy.URL, "//", "//:tk_1@", 1)+"/crew"), broker)
	rig.Connect(t, broker).Publish(t, eventTopic, `{"mission":"m","id":"e1","kind":"floor_change","floor":2,"from_floor":0,"floor_confidence":0.62,"indoor":true}`)
	const sentence = "Zoë <!channel> X-Priority: 5 reached floor 2 (R&D <lab>) from floor 0 (Lobby). The floor is doubtful: 62% sure."

	body := generic.await(t, 1, 0)[0].body
	rig.Check(t, rig.Schema(t, "webhook")(body))
	for _, field := range []string{`"id":"e1"`, `"site":"depot"`, `"device":"anna"`, `"mission":"m"`, `"floor":2`, `"from_floor_name":"Lobby"`, `"doubtful":true`, `"late":false`} {
		if !strings.Contains(body, field) {
			t.Errorf("no %s in %s", field, body)
		}
	}
	var chat struct {
		Text     string
		Markdown *bool `json:"mrkdwn"`
	}
	if rig.Check(t, json.Unmarshal([]byte(body), &chat)); chat.Text != sentence {
		t.Errorf("the generic form says %q", chat.Text)
	}

	rig.Check(t, json.Unmarshal([]byte(slack.await(t, 1, 0)[0].body), &chat))
	if !strings.HasPrefix(chat.Text, "Zoë &lt;!channel&gt; X-Priority: 5 reached floor 2 (R&amp;D &lt;lab&gt;)") ||
		!strings.HasSuffix(chat.Text, "event e1") || chat.Markdown == nil || *chat.Markdown {
		t.Errorf("Slack gets %+v", chat)
	}

	push := ntfy.await(t, 1, 0)[0]
	if !strings.HasPrefix(push.body, sentence+"\ndepot/anna, ") || push.header.Get("X-Title") != "Floor change at depot" ||
		push.header.Get("X-Priority") != "default" || push.header.Get("Authorization") != "Basic OnRrXzE=" {
		t.Errorf("ntfy gets %+v", push)
	}
}

func TestOnlyChosenKindsAndSitesAreAnnouncedAndEachOnce(t *testing.T) {
	t.Parallel()
	broker, usual, doors := rig.FreeMosquitto(t), newEndpoint(t), newEndpoint(t)
	retain(t, broker, eventTopic, floorChanges("retained")[0])
	config := withWebhooks(t, usual.URL, doors.URL+"#entered,Exited")
	// So many sites are not subscribed to one by one.
	config.Sites = append(strings.Split("abcdefghijklmnopqrstuvwxyz0123456789", ""), "depot")
	log, _ := start(t, config, broker)
	client := rig.Connect(t, broker)
	client.Publish(t, "plumb/v1/mall/anna/event", floorChanges("elsewhere")...)
	client.Publish(t, eventTopic, `{"id":"in","kind":"entered"}`, `{"id":`)
	client.Publish(t, eventTopic, floorChanges("a", "a", "b", "a", "c")...)
	client.Publish(t, eventTopic, `{"id":"out","kind":"exited"}`)
	usual.expectIDs(t, "a", "b", "c")
	doors.expectIDs(t, "in", "out")
	log.Await(t, "malformed_payload")
}

func TestDeadEndpointsHoldUpNobodyAndCatchUpInOrder(t *testing.T) {
	t.Parallel()
	broker, down, healthy := rig.FreeMosquitto(t), newEndpoint(t), newEndpoint(t)
	// It accepts connections, in the kernel, and never answers.
	mute, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	down.answerWith(always(http.StatusServiceUnavailable))
	start(t, withWebhooks(t, "http://"+mute.Addr().String(), "http://"+rig.FreeAddress(t), down.URL, healthy.URL), broker)
	defer func() { rig.Check(t, mute.Close()) }()
	var ids []string
	for i := range 200 {
		ids = append(ids, fmt.Sprint(i))
	}
	rig.Connect(t, broker).Publish(t, eventTopic, floorChanges(ids...)...)
	healthy.expectIDs(t, ids...)
	down.await(t, 0, 3)
	down.answerWith(nil)
	down.expectIDs(t, ids...)
}

func TestRestartLosesNoEventAndRepeatsNone(t *testing.T) {
	t.Parallel()
	broker, hook := rig.FreeMosquitto(t), newEndpoint(t)
	config, client := withWebhooks(t, hook.URL), rig.Connect(t, broker)
	config.StateDir = t.TempDir()
	_, stop := start(t, config, broker)
	client.Publish(t, eventTopic, floorChanges("before")...)
	hook.expectIDs(t, "before")
	hook.answerWith(always(http.StatusBadGateway))
	client.Publish(t, eventTopic, floorChanges("held")...)
	hook.await(t, 1, 1)
	stop()

	retain(t, broker, "plumb/v1/depot/anna/label", `{"name":"Anna B"}`)
	client.Publish(t, eventTopic, floorChanges("before", "away")...)
	hook.answerWith(nil)
	start(t, config, broker)
	hook.expectIDs(t, "before", "held", "away")
}

func TestOldEventIsMarkedLate(t *testing.T) {
	t.Parallel()
	broker, generic, ntfy := rig.FreeMosquitto(t), newEndpoint(t), newEndpoint(t)
	start(t, withWebhooks(t, generic.URL, "ntfy+"+ntfy.URL+"/crew"), broker)
	const silent = `{"id":"%d","t_ms":%[1]d,"kind":"device_silent","floor":3,"floor_confidence":1,"indoor":true}`
	client := rig.Connect(t, broker)
	client.Publish(t, eventTopic, fmt.Sprintf(silent, time.Now().Add(-3*time.Hour).UnixMilli()))
	// Alarms that wait together do not go in the order of their arrival.
	generic.await(t, 1, 0)
	ntfy.await(t, 1, 0)
	client.Publish(t, "plumb/v1/depot/ben/event", fmt.Sprintf(silent, time.Now().Add(time.Hour).UnixMilli()))
	if got := generic.await(t, 2, 0); !strings.Contains(got[0].body, `"late":true`) || !strings.Contains(got[1].body, `"late":false,"age_s":0,`) {
		t.Errorf("got %s and %s", got[0].body, got[1].body)
	}
	got := ntfy.await(t, 2, 0)
	if !strings.HasPrefix(got[0].body, "LATE, from 3 h ago: anna fell silent, last known on floor 3.") ||
		got[0].header.Get("X-Priority") != "high" || got[1].header.Get("X-Priority") != "high" {
		t.Errorf("got %+v", got)
	}
}

func TestEventThatTheReceiverCannotTakeBlocksNoOther(t *testing.T) {
	t.Parallel()
	for _, status := range []int{http.StatusBadRequest, http.StatusInternalServerError} {
		broker, hook := rig.FreeMosquitto(t), newEndpoint(t)
		hook.answerWith(func(_ http.ResponseWriter, body string) int {
			if strings.Contains(body, "poison") {
				return status
			}
			return http.StatusOK
		})
		log, _ := start(t, withWebhooks(t, hook.URL), broker)
		rig.Connect(t, broker).Publish(t, eventTopic, floorChanges("poison", "a", "b")...)
		hook.expectIDs(t, "a", "b")
		log.Await(t, "giving up .* id=poison")
	}
}

func TestReceiverThatCrashesOnEverythingLosesNothing(t *testing.T) {
	t.Parallel()
	broker, hook := rig.FreeMosquitto(t), newEndpoint(t)
	var requests int
	hook.answerWith(func(http.ResponseWriter, string) int {
		if requests++; requests <= probeEvery+1 {
			return http.StatusInternalServerError
		}
		return http.StatusOK
	})
	start(t, withWebhooks(t, hook.URL), broker)
	rig.Connect(t, broker).Publish(t, eventTopic, floorChanges("a", "b", "c")...)
	hook.expectIDs(t, "a", "b", "c")
}

func TestRetryAfterIsObeyed(t *testing.T) {
	t.Parallel()
	broker, hook := rig.FreeMosquitto(t), newEndpoint(t)
	var throttled time.Time
	hook.answerWith(func(w http.ResponseWriter, _ string) int {
		if !throttled.IsZero() {
			return http.StatusOK
		}
		throttled = time.Now()
		w.Header().Set("Retry-After", "1")
		return http.StatusTooManyRequests
	})
	start(t, withWebhooks(t, hook.URL), broker)
	rig.Connect(t, broker).Publish(t, eventTopic, floorChanges("a")...)
	if pause := hook.await(t, 1, 1)[0].at.Sub(throttled); pause < time.Second {
		t.Errorf("tried again after %v", pause)
	}
}

func TestRedirectIsNotFollowedAndNoLogShowsAURL(t *testing.T) {
	t.Parallel()
	broker, hook, elsewhere := rig.FreeMosquitto(t), newEndpoint(t), newEndpoint(t)
	hook.answerWith(func(w http.ResponseWriter, _ string) int {
		w.Header().Set("Location", elsewhere.URL)
		return http.StatusTemporaryRedirect
	})
	echo, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer func() { rig.Check(t, echo.Close()) }()
	go func() {
		for conn, err := echo.Accept(); err == nil; conn, err = echo.Accept() {
			_, _ = io.Copy(conn, conn)
			_ = conn.Close()
		}
	}()
	const tail = "/s3cret?key=s3cret"
	log, stop := start(t, withWebhooks(t, hook.URL+tail, "http://u:s3cret@"+rig.FreeAddress(t)+tail, "http://"+echo.Addr().String()+tail), broker)
	rig.Connect(t, broker).Publish(t, eventTopic, floorChanges("a")...)
	log.Await(t, "redirects are not followed")
	log.Await(t, "connection refused")
	log.Await(t, "malformed HTTP")
	stop()
	if strings.Contains(log.String(), "s3cret") || len(elsewhere.await(t, 0, 0)) > 0 {
		t.Errorf("a secret is logged, or the redirect was followed:\n%s", log)
	}
}

func TestPlanOfTheSiteReplacesTheFilesUntilItIsRemoved(t *testing.T) {
	t.Parallel()
	broker, hook := rig.FreeMosquitto(t), newEndpoint(t)
	config := withWebhooks(t, hook.URL)
	var err error
	config.Plan, err = building.Listed(0, []building.Floor{{Number: 0, Name: "Yard"}})
	rig.Check(t, err)
	start(t, config, broker)
	client, count := rig.Connect(t, broker), 0
	for _, step := range [][2]string{{"", "Yard"}, {lobbyPlan, "Lobby"}, {`{"toml":"nonsense"}`, "Lobby"}, {"", "Yard"}} {
		retain(t, broker, "plumb/v1/depot/site/plan", step[0])
		// Plans and events come on different connections.
		rig.Eventually(t, func() error {
			count++
			client.Publish(t, eventTopic, floorChanges(fmt.Sprint(count))...)
			if body := hook.await(t, count, 0)[count-1].body; !strings.Contains(body, `"from_floor_name":"`+step[1]) {
				return fmt.Errorf("after the plan %q: %s", step[0], body)
			}
			return nil
		})
	}
}

func TestParseWebhooks(t *testing.T) {
	for text, want := range map[string]string{
		"https://hooks.slack.com/services/s3cret": "1 (slack, hooks.slack.com)",
		"https://NTFY.sh/s3cret#all":              "1 (ntfy, NTFY.sh)",
		"json+https://ntfy.sh/s3cret":             "1 (json, ntfy.sh)",
		"Slack+HTTP://u:s3cret@chat:8065/s3cret":  "1 (slack, chat:8065)",
		"ntfy+https://u:s3cret@host/":             "must end in a topic",
		"host/s3cret":                             "not a URL",
		"teams+https://host/s3cret":               "not a URL",
		"file:///s3cret":                          "not a URL",
		"https://host/%s3cret":                    "not a URL",
		"https://u:s3cret#s3cret@host/":           "not a URL",
		"https://host/#s3cret":                    "kinds of event",
		"https://host/s3cret,https://b/":          "spaces between",
		"https://a/s3cret https://u@a/s3cret#all": "webhook 2 repeats webhook 1",
	} {
		if got := fmt.Sprint(ParseWebhooks(strings.Fields(text), nil)); !strings.Contains(got, want) || strings.Contains(got, "s3cret") {
			t.Errorf("%s gives %s, want %s", text, got, want)
		}
	}
}

func TestSentLogStaysBoundedAndSurvivesACrash(t *testing.T) {
	dir := t.TempDir()
	sent, err := openSentLog(dir, "hook")
	rig.Check(t, err)
	const count = 2*keptIDs + 5
	for i := range count {
		rig.Check(t, sent.add(fmt.Sprint(i)))
	}
	_, err = sent.file.WriteString("torn")
	rig.Check(t, err)
	rig.Check(t, sent.close())
	sent, err = openSentLog(dir, "hook")
	rig.Check(t, err)
	rig.Check(t, sent.close())
	if sent.has("0") || sent.has("torn") || !sent.has(fmt.Sprint(count-1)) || !sent.has(fmt.Sprint(count-keptIDs)) {
		t.Errorf("it remembers %d keys, from %s", len(sent.keys), sent.keys[0])
	}
	rig.Check(t, os.WriteFile(filepath.Join(dir, "hook.sent"), []byte("plumb-sent 2\n"), 0o600))
	if _, err = openSentLog(dir, "hook"); err == nil {
		t.Error("a newer format is overwritten")
	}
}
