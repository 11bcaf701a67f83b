package relay

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

const lobbyPlan = `{"toml":"[[floors]]\nnumber=0\nelevation_m=0.0\nname='Lobby'\n[[floors]]\nnumber=2\nelevation_m=7.0\nname='R&D <lab>'\n"}`

type received struct {
	header http.Header
	body   string
	at     time.Time
}

// endpoint is a webhook that keeps the requests it has accepted.
type endpoint struct {
	*httptest.Server
	mu       sync.Mutex
	answer   func(w http.ResponseWriter, body string) (status int)
	accepted []received
	refused  int
}

func newEndpoint(t testing.TB) *endpoint {
	e := &endpoint{}
	e.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		e.mu.Lock()
		defer e.mu.Unlock()
		status := http.StatusOK
		if e.answer != nil {
			status = e.answer(w, string(body))
		}
		if w.WriteHeader(status); status == http.StatusOK {
			e.accepted = append(e.accepted, received{r.Header, string(body), time.Now()})
		} else {
			e.refused++
		}
	}))
	t.Cleanup(e.Close)
	return e
}

func (e *endpoint) answerWith(answer func(http.ResponseWriter, string) int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.answer = answer
}

func always(status int) func(http.ResponseWriter, string) int {
	return func(http.ResponseWriter, string) int { return status }
}

func (e *endpoint) await(t testing.TB, accepted, refused int) (got []received) {
	t.Helper()
	rig.Eventually(t, func() error {
		e.mu.Lock()
		defer e.mu.Unlock()
		if got = slices.Clone(e.accepted); len(got) < accepted || e.refused < refused {
			return fmt.Errorf("%d of %d requests are accepted, and %d of %d refused", len(got), accepted, e.refused, refused)
		}
		return nil
	})
	return got
}

// expectIDs takes the last id to be that of the last event published, so that a repeat before it would show.
func (e *endpoint) expectIDs(t testing.TB, want ...string) {
	t.Helper()
	var got []string
	for _, request := range e.await(t, len(want), 0) {
		got = append(got, request.header.Get("Idempotency-Key"))
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the webhook got %v, want %v", got, want)
	}
}

func withWebhooks(t testing.TB, urls ...string) Config {
	kinds, err := ParseKinds(DefaultKinds)
	rig.Check(t, err)
	hooks, err := ParseWebhooks(urls, kinds)
	rig.Check(t, err)
	return Config{Webhooks: hooks, LateAfter: 10 * time.Minute}
}

// start returns once the relay is subscribed.
func start(t testing.TB, config Config, broker string) (log *rig.Output, stop func()) {
	t.Helper()
	log = &rig.Output{}
	config.Log = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	ctx, cancel := context.WithCancel(context.Background())
	ended, endpoint := make(chan error, 1), rig.Endpoint(t, broker)
	go func() { ended <- config.Run(ctx, endpoint, func() { config.Log.Info("all ready") }) }()
	stop = sync.OnceFunc(func() {
		cancel()
		rig.Check(t, <-ended)
	})
	t.Cleanup(stop)
	log.Await(t, "all ready")
	return log, stop
}

func retain(t testing.TB, broker, topic, payload string) {
	t.Helper()
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "retainer", Log: rig.Quiet})
	defer link.Close()
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	rig.Check(t, link.Publish(ctx, mqttlink.Outgoing{Topic: topic, Payload: []byte(payload), Retain: true}))
	rig.Check(t, link.Flush(ctx))
}

const eventTopic = "plumb/v1/depot/anna/event"

func floorChanges(ids ...string) (events []string) {
	for _, id := range ids {
		events = append(events, fmt.Sprintf(`{"id":%q,"kind":"floor_change","floor":2,"from_floor":0,"floor_confidence":0.99,"indoor":true}`, id))
	}
	return events
}
