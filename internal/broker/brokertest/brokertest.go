// Package brokertest gives the public packages' examples a broker, which they cannot start themselves.
package brokertest

import (
	"context"
	"log"
	"log/slog"
	"os"
	"testing"

	"plumbline/internal/broker"
)

// Main runs a package's tests beside an embedded broker, whose URL is in EXAMPLE_BROKER.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "plumb-example-")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	embedded, err := broker.Open(context.Background(), broker.Config{Address: "127.0.0.1:0", Dir: dir, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		log.Panic(err)
	}
	defer embedded.Close()
	embedded.Admit()
	if err := os.Setenv("EXAMPLE_BROKER", "mqtt://"+embedded.Address().String()); err != nil {
		log.Panic(err)
	}
	m.Run()
}
