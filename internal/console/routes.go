package console

import (
	"embed"
	"encoding/json"
	"fmt"
	"html/template"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"plumbline/internal/retry"
)

const (
	streamEvery = 100 * time.Millisecond
	// heartbeat lets the page tell a quiet crew from a dead server.
	heartbeat    = time.Second
	writeTimeout = 10 * time.Second
)

//go:embed page
var page embed.FS

var index = template.Must(template.ParseFS(page, "page/index.html"))

func routes(live *board, brokerConnected func() bool, loopback bool) http.Handler {
	changes := func(version int64) (update, int64) {
		u, version := live.since(version, time.Now())
		u.BrokerConnected = brokerConnected()
		return u, version
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		// The state comes with the page, so that its first paint is not empty.
		state, _ := changes(0)
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = index.Execute(w, state)
	})
	mux.Handle("GET /page/", http.FileServerFS(page))
	mux.HandleFunc("GET /api/v1/state", func(w http.ResponseWriter, _ *http.Request) {
		state, _ := changes(0)
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(state)
	})
	mux.HandleFunc("GET /api/v1/stream", func(w http.ResponseWriter, r *http.Request) { stream(w, r, changes) })

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// There is no login on loopback, so a web site must not get in by pointing its own name here.
		if loopback && !isLocalHost(r.Host) {
			http.Error(w, "This console listens on loopback: open it as localhost or 127.0.0.1.", http.StatusMisdirectedRequest)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

func isLocalHost(hostPort string) bool {
	host := strings.ToLower((&url.URL{Host: hostPort}).Hostname())
	return host == "localhost" || strings.HasSuffix(host, ".localhost") || net.ParseIP(host) != nil
}

// stream sends the whole state, and then what changes, as server-sent events.
func stream(w http.ResponseWriter, r *http.Request, changes func(version int64) (update, int64)) {
	w.Header().Set("Content-Type", "text/event-stream")
	control := http.NewResponseController(w)
	var version int64
	var sent time.Time
	for {
		var u update
		if u, version = changes(version); len(u.Devices)+len(u.Events) > 0 || time.Since(sent) >= heartbeat {
			sent = time.Now()
			data, err := json.Marshal(u)
			if err != nil || control.SetWriteDeadline(sent.Add(writeTimeout)) != nil {
				return
			}
			if _, err := fmt.Fprintf(w, "data: %s\n\n", data); err != nil || control.Flush() != nil {
				return
			}
		}
		if retry.Sleep(r.Context(), streamEvery) != nil {
			return
		}
	}
}
