// Package refusal counts bad input, and logs it at a bounded rate.
package refusal

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"plumbline/internal/bus/message"
	"plumbline/internal/ops"
)

// Each cause may log a burst, for someone who is trying things out, and then once a second.
const burst = 5

var totals = ops.Metrics.NewCounterVec(prometheus.CounterOpts{Name: "plumb_refused_total", Help: "Messages and points refused."}, []string{"service", "cause"})

type tally struct {
	total   prometheus.Counter
	count   int64
	limiter *rate.Limiter
}

// Log counts refusals by cause. It is not safe for concurrent use.
type Log struct {
	service string
	log     *slog.Logger
	tallies map[message.Cause]*tally
}

// For returns a Log that writes to log, and counts under the service's name in /metrics.
func For(service string, log *slog.Logger) *Log {
	return &Log{service: service, log: log, tallies: map[message.Cause]*tally{}}
}

// Note counts one refusal under the cause of its *message.Fault. A nil error is none.
func (l *Log) Note(now time.Time, topic string, err error) {
	if err == nil {
		return
	}
	cause := message.Cause("other")
	if fault, ok := errors.AsType[*message.Fault](err); ok {
		cause = fault.Cause
	}
	t := l.tallies[cause]
	if t == nil {
		t = &tally{total: totals.WithLabelValues(l.service, string(cause)), limiter: rate.NewLimiter(1, burst)}
		l.tallies[cause] = t
	}
	t.count++
	t.total.Inc()
	if t.limiter.AllowN(now, 1) {
		const maxTopicBytes = 200
		l.log.Warn("refused", "topic", topic[:min(len(topic), maxTopicBytes)], "cause", cause, "error", err, "count", t.count)
	}
}

// Summarise logs the total for each cause, since the last refusals may have gone unlogged.
func (l *Log) Summarise() {
	for _, cause := range slices.Sorted(maps.Keys(l.tallies)) {
		l.log.Warn("refused in all", "cause", cause, "count", l.tallies[cause].count)
	}
}
