package ingest

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
	"plumbline/internal/ops/wait"
	"plumbline/internal/store"
)

const (
	causeRejected message.Cause = "rejected_by_database"
	causeClash    message.Cause = "time_already_stored"
	// longestRest bounds the pause that a database may ask for.
	longestRest = 5 * time.Minute
)

var (
	storedPoints = ops.Metrics.NewCounter(prometheus.CounterOpts{Name: "plumb_ingest_points_total", Help: "Points stored."})
	failedWrites = ops.Metrics.NewCounter(prometheus.CounterOpts{Name: "plumb_ingest_write_failures_total", Help: "Writes that failed, and were tried again."})
	deadLetters  = ops.Metrics.NewCounter(prometheus.CounterOpts{Name: "plumb_ingest_dead_letters_total", Help: "Points kept in the dead-letter file."})
)

// writer gets points into the store, or else into the dead-letter file.
type writer struct {
	store          store.Store
	deadLetterPath string
	refusals       *refusal.Log
	log            *slog.Logger
	backoff        *retry.Backoff
	need           *ops.Need
	// recovered is when the database last came back.
	recovered time.Time
}

// write tries until it succeeds, or ctx ends. An attempt that has begun may go on until writing ends.
func (w *writer) write(ctx, writing context.Context, points []store.Point) (stored bool) {
	return w.retry(ctx, writing, points, w.store.Write(writing, points))
}

// retry is write, after a first attempt with this result.
func (w *writer) retry(ctx, writing context.Context, points []store.Point, err error) (stored bool) {
	for ; ; err = w.store.Write(writing, points) {
		count := len(points)
		if rejected, ok := errors.AsType[*store.RejectedError](err); ok {
			for _, r := range rejected.Rejections {
				topic := message.Topic{Device: r.Point.Device, Kind: r.Point.Measurement.Name}
				cause := causeRejected
				if errors.Is(r.Err, store.ErrClash) {
					cause = causeClash
				}
				w.refusals.Note(time.Now(), topic.String(), &message.Fault{Cause: cause, Err: r.Err})
			}
			w.setAside(rejected.Rejections)
			count, err = count-len(rejected.Rejections), nil
		}
		if w.need.Set(err == nil); err == nil {
			storedPoints.Add(float64(count))
			if w.backoff.Reset() {
				w.recovered = time.Now()
				w.log.Info("the database answers")
			}
			return true
		}
		failedWrites.Inc()
		if w.backoff.Wait(ctx, err) != nil {
			return false
		}
		if busy, ok := errors.AsType[*store.BusyError](err); ok && wait.Sleep(ctx, min(busy.RetryAfter, longestRest)) != nil {
			return false
		}
	}
}

// setAside never waits for the disk to have room: one bad point would then hold up all the good ones.
func (w *writer) setAside(rejections []store.Rejection) {
	if w.deadLetterPath == "" || len(rejections) == 0 {
		return
	}
	if err := appendDeadLetters(w.deadLetterPath, rejections, time.Now()); err != nil {
		w.refusals.Note(time.Now(), "", &message.Fault{Cause: "dead_letter_lost", Err: err})
		return
	}
	deadLetters.Add(float64(len(rejections)))
}
