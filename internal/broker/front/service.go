package front

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"time"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
	"plumbline/internal/ops/wait"
)

// Run stands before a broker of another process until ctx ends, and fills in the config's Dial
// and Logins. Unless anonymous is set, it will not open to other machines one that asks for no login.
func Run(ctx context.Context, config Config, address *net.TCPAddr, broker mqttlink.Endpoint, anonymous bool) error {
	need := ops.NewNeed("front: no connection to the broker")
	defer need.Drop()
	unreachable := make(chan struct{}, 1)
	config.Dial = func(ctx context.Context) (net.Conn, error) {
		conn, err := broker.Dial(ctx)
		if err != nil {
			wait.Signal(unreachable)
		}
		return conn, err
	}
	backoff := retry.New(config.Log.With("broker", broker.String()), "waiting for the broker")
	for serving := false; ; {
		open, err := admitsStrangers(ctx, broker)
		if err != nil {
			if backoff.Wait(ctx, err) != nil {
				return nil
			}
			continue
		}
		if open && !anonymous && !address.IP.IsLoopback() {
			return fmt.Errorf("%s lets anyone in, and would be open to other machines: give it logins, or, on a network that you trust, say --allow-anonymous", broker)
		}
		if backoff.Reset(); !serving {
			listener, err := net.ListenTCP("tcp", address)
			if err != nil {
				return fmt.Errorf("--mqtt-listen: %w", err)
			}
			config.Log.Info("listening", "address", listener.Addr().String())
			serving, config.Logins = true, !open
			f := New(config)
			defer f.Close()
			f.Serve(listener)
		}
		need.Set(true)
		config.Log.Info("connected", "broker", broker.String())
		select {
		case <-unreachable:
			need.Set(false)
		case <-ctx.Done():
			return nil
		}
	}
}

// admitsStrangers tries no login and a wrong one: a broker may refuse either, and take the other.
func admitsStrangers(ctx context.Context, broker mqttlink.Endpoint) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for _, user := range []string{"", "plumb-front-check"} {
		err := mqttlink.Probe(ctx, broker.As(user, rand.Text()), mqttlink.ClientID("front", rand.Text()))
		if !errors.Is(err, mqttlink.ErrLoginRefused) {
			return err == nil, err
		}
	}
	return false, nil
}
