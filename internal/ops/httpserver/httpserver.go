// Package httpserver starts and stops an HTTP server, with the limits that every one of ours needs.
package httpserver

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// Config describes a server. Its timeouts bound what a slow client can hold.
type Config struct {
	Handler                   http.Handler
	ReadTimeout, WriteTimeout time.Duration
	// HeaderTimeout is by default ReadTimeout, and IdleTimeout a minute.
	HeaderTimeout, IdleTimeout time.Duration
	// MaxHeaderBytes is by default 64 KiB.
	MaxHeaderBytes int
	// Grace is how long running requests may go on after the stop.
	Grace time.Duration
	// Log gets the faults of connections, at LogLevel.
	Log      *slog.Logger
	LogLevel slog.Level
}

// Run serves until ctx ends or the listener fails. It closes the listener and every connection.
func Run(ctx context.Context, listener net.Listener, config Config) error {
	server := &http.Server{
		Handler: config.Handler, ReadHeaderTimeout: config.HeaderTimeout, ReadTimeout: config.ReadTimeout, WriteTimeout: config.WriteTimeout,
		IdleTimeout: cmp.Or(config.IdleTimeout, time.Minute), MaxHeaderBytes: cmp.Or(config.MaxHeaderBytes, 64<<10),
		ErrorLog: slog.NewLogLogger(config.Log.Handler(), config.LogLevel),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		_ = server.Close()
		return err
	case <-ctx.Done():
	}
	finishing, giveUp := context.WithTimeout(context.WithoutCancel(ctx), config.Grace)
	defer giveUp()
	// Close ends the requests that outlast the grace.
	_ = server.Shutdown(finishing)
	err := server.Close()
	if ended := <-failed; !errors.Is(ended, http.ErrServerClosed) {
		return ended
	}
	return err
}
