// Package doctor checks a device's ports and the servers it was given, and says how to fix what fails.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"sync"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/device/gnss"
	"plumbline/internal/device/sensors"
	"plumbline/internal/store"
)

// Config says what to check. What is left out is skipped.
type Config struct {
	// Sensors and Ports name the ports to listen to. If they name none, it is all that the machine has.
	Sensors sensors.Config
	Ports   []string
	Broker  *mqttlink.Endpoint
	Device  message.Device
	// Database opens the store without creating it.
	Database func(context.Context) (store.Store, error)
}

type verdict string

const (
	passed  verdict = "ok"
	failed  verdict = "FAIL"
	noted   verdict = "note"
	skipped verdict = "skip"
)

type finding struct {
	verdict       verdict
	subject, text string
	fix           string
	// located is a receiver's last fix. It may be nil.
	located *gnss.Epoch
}

// Run prints its findings, and returns an error if any is a failure. It writes to no port.
func Run(ctx context.Context, config Config, out io.Writer) error {
	var ports []finding
	var caster, broker, database finding
	var checks sync.WaitGroup
	checks.Go(func() {
		ports = checkPorts(ctx, config)
		located := &gnss.Epoch{}
		for _, f := range slices.Backward(ports) {
			located = cmp.Or(f.located, located)
		}
		caster = checkCaster(ctx, config.Sensors, located)
	})
	checks.Go(func() { broker = checkBroker(ctx, config.Broker, config.Device) })
	checks.Go(func() { database = checkDatabase(ctx, config.Database) })
	if checks.Wait(); ctx.Err() != nil {
		return ctx.Err()
	}

	var report []byte
	failures := 0
	for _, f := range append(ports, caster, broker, database) {
		report = fmt.Appendf(report, "%-4s  %s: %s\n", f.verdict, f.subject, f.text)
		if f.fix != "" {
			report = fmt.Appendf(report, "      Fix: %s\n", f.fix)
		}
		if f.verdict == failed {
			failures++
		}
	}
	if _, err := out.Write(report); err != nil || failures == 0 {
		return err
	}
	return fmt.Errorf("%d of the checks failed", failures)
}
