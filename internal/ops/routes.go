package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"plumbline/internal/ops/httpserver"

	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const timeout = 10 * time.Second

// Mount adds /healthz, /readyz and /metrics.
func Mount(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "alive") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if all := lacks(); len(all) > 0 {
			http.Error(w, strings.Join(all, "\n"), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ready")
	})
	mux.Handle("GET /metrics", promhttp.Handler())
}

// Listen serves the routes of Mount for as long as the process runs, and returns where.
func Listen(address string) (net.Addr, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	Mount(mux)
	go func() {
		_ = httpserver.Run(context.Background(), listener, httpserver.Config{Handler: mux, ReadTimeout: timeout, WriteTimeout: timeout, Log: slog.Default()})
	}()
	return listener.Addr(), nil
}

// Probe returns nil if the process that was told to listen on address is ready, and else why not.
func Probe(ctx context.Context, address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return err
	}
	if net.ParseIP(host).IsUnspecified() {
		host = ""
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port)+"/readyz", nil)
	if err != nil {
		return err
	}
	// No proxy and no redirect: both lead to an address that the user did not give.
	response, err := (&http.Transport{ResponseHeaderTimeout: timeout, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, 4096))
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("not ready: %s", strings.TrimSpace(string(text)))
	}
	return errors.Join(err, response.Body.Close())
}
