// Package retry paces attempts to reach a server, and says what is being waited for.
package retry

import (
	"context"
	"log/slog"
	"time"

	"plumbline/internal/ops/wait"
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
	return wait.Sleep(ctx, pause)
}

// Reset notes a success, and reports whether failures came before it.
func (b *Backoff) Reset() (recovered bool) {
	recovered = b.pause != firstPause
	b.pause, b.logged = firstPause, time.Time{}
	return recovered
}
