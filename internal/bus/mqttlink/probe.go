package mqttlink

import (
	"context"
	"log/slog"
)

// Probe connects once, and says why it could not.
func Probe(ctx context.Context, broker Endpoint, clientID string) error {
	outcome := make(chan error, 1)
	report := func(err error) {
		select {
		case outcome <- err:
		default:
		}
	}
	link := Open(Config{
		Broker: broker, ClientID: clientID, Inessential: true, Log: slog.New(slog.DiscardHandler),
		Ready: func() { report(nil) }, Failed: report,
	})
	defer link.Close()
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// User returns the name that the endpoint logs in with.
func (e Endpoint) User() string { return e.user }
