// Package guesses throttles wrong passwords.
package guesses

import (
	"maps"
	"time"

	"golang.org/x/time/rate"
)

// Throttle gives each guesser some free guesses, and then one at a time. It reads no clock, and is
// not safe for concurrent use.
type Throttle[Guesser comparable] struct {
	free  int
	every time.Duration
	left  map[Guesser]*rate.Limiter
	swept time.Time
}

// New allows so many free guesses, and gives one back at every interval.
func New[Guesser comparable](free int, every time.Duration) *Throttle[Guesser] {
	return &Throttle[Guesser]{free: free, every: every, left: map[Guesser]*rate.Limiter{}}
}

// Blocked reports whether the guesser has no guess left.
func (t *Throttle[Guesser]) Blocked(who Guesser, now time.Time) bool {
	left := t.left[who]
	return left != nil && left.TokensAt(now) < 1
}

// Spend charges a guess. Guesses made side by side run up a debt.
func (t *Throttle[Guesser]) Spend(who Guesser, now time.Time) {
	if now.Sub(t.swept) > t.every {
		t.swept = now
		maps.DeleteFunc(t.left, func(_ Guesser, left *rate.Limiter) bool { return left.TokensAt(now) >= float64(t.free) })
	}
	if t.left[who] == nil {
		t.left[who] = rate.NewLimiter(rate.Every(t.every), t.free)
	}
	t.left[who].ReserveN(now, 1)
}

// Forgive gives the guesser all their guesses back.
func (t *Throttle[Guesser]) Forgive(who Guesser) { delete(t.left, who) }
