// Package retry paces attempts to reach a server, and says what is being waited for.
package retry

import (
	"context"
	"log/slog"
	"time"
)

const (
	firstPause   = 100 * time.Millisecond
	longestPause = 2 * time.Second
	remindEvery  = 30 * time.Second
)

// Backoff is not safe for concurrent use.
type Backoff struct {
	log    *slog.Logger
	notice string
	pause  time.Duration
	logged time.Time
}

// New returns a Backoff that logs notice at the first failure, and now and then after.
func New(log *slog.Logger, notice string) *Backoff {
	return &Backoff{log: log, notice: notice, pause: firstPause}
}

// Wait pauses after a failure, longer each time. It returns an error only if ctx ends.
func (b *Backoff) Wait(ctx context.Context, cause error) error {
	if ctx.Err() == nil && time.Since(b.logged) >= remindEvery {
		b.logged = time.Now()
		b.log.Warn(b.notice, "error", cause)
	}
	pause := b.pause
	b.pause = min(2*b.pause, longestPause)
	return Sleep(ctx, pause)
}

// Reset notes a success, and reports whether failures came before it.
func (b *Backoff) Reset() (recovered bool) {
	recovered = b.pause != firstPause
	b.pause, b.logged = firstPause, time.Time{}
	return recovered
}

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

// Outlast returns a context that ends a grace period after ctx does, for finishing work.
func Outlast(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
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

// Wake signals whoever waits on a channel of capacity 1, without ever blocking.
func Wake(waiter chan<- struct{}) {
	select {
	case waiter <- struct{}{}:
	default:
	}
}
