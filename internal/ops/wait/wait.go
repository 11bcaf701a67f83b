// Package wait has the ways in which goroutines wait: for a time, for a grace period, and for a signal.
package wait

import (
	"context"
	"time"
)

// Sleep waits for the duration, or until ctx ends.
func Sleep(ctx context.Context, duration time.Duration) error {
	if duration > 0 {
		timer := time.NewTimer(duration)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// WithGrace returns a context that ends a grace period after ctx does, for finishing work.
func WithGrace(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	unhook := context.AfterFunc(ctx, func() {
		_ = Sleep(later, grace)
		cancel()
	})
	return later, func() {
		unhook()
		cancel()
	}
}

// Signal wakes whoever waits on a channel of capacity 1, without ever blocking.
func Signal(waiter chan<- struct{}) {
	select {
	case waiter <- struct{}{}:
	default:
	}
}
