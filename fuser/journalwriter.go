package fuser

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/disk/journal"
	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
	"plumbline/internal/ops/wait"
)

const (
	// commitAge is how long inputs are gathered for one write to the disk.
	commitAge = 200 * time.Millisecond
	// maxUncommittedBytes stops the intake while the disk takes nothing.
	maxUncommittedBytes = 16 << 20
)

var savedAt = ops.Metrics.NewGauge(prometheus.GaugeOpts{Name: "plumb_fuser_checkpoint_timestamp_seconds", Help: "When the last checkpoint was written."})

// gathered is what waits for the disk.
type gathered struct {
	frames     []byte
	count      int
	deliveries []mqttlink.Delivery
	// checkpoint covers the first so many records. It may be nil.
	checkpoint func() ([][]byte, error)
	covers     uint64
}

// journalWriter writes the journal and the checkpoints beside the fusing, which therefore never waits
// for the disk, and acknowledges a message once it is written. It is safe for concurrent use.
type journalWriter struct {
	journal *journal.Journal
	log     *slog.Logger
	wake    chan struct{}
	// stuck is whether the disk refuses. The broker then soon sends nothing, which is no device's silence.
	stuck atomic.Bool

	mu      sync.Mutex
	waiting gathered
	noted   uint64
	scratch []byte
}

func newJournalWriter(j *journal.Journal, log *slog.Logger) *journalWriter {
	return &journalWriter{journal: j, log: log, wake: make(chan struct{}, 1), noted: j.Count()}
}

func (w *journalWriter) note(in *input, topicText string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.scratch = in.appendRecord(w.scratch[:0], topicText)
	w.waiting.frames = journal.AppendFrame(w.waiting.frames, w.scratch)
	w.waiting.count++
	w.noted++
	wait.Signal(w.wake)
}

// acknowledge does so once everything noted so far is on the disk.
func (w *journalWriter) acknowledge(deliveries []mqttlink.Delivery) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting.deliveries = append(w.waiting.deliveries, deliveries...)
	wait.Signal(w.wake)
}

func (w *journalWriter) save(covers uint64, checkpoint func() ([][]byte, error)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting.checkpoint, w.waiting.covers = checkpoint, covers
	wait.Signal(w.wake)
}

// progress returns how many records have been noted, and whether too many wait.
func (w *journalWriter) progress() (noted uint64, swamped bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.noted, len(w.waiting.frames) > maxUncommittedBytes
}

// run writes until ctx ends, and then once more.
func (w *journalWriter) run(ctx context.Context, link *mqttlink.Link) {
	need := ops.NewNeed("fuser: its state cannot be written")
	defer need.Drop()
	need.Set(true)
	backoff := retry.New(w.log, "cannot write the state, so messages wait at the broker: free some room on the disk")
	var work gathered
	for stopping := false; !stopping; {
		select {
		case <-w.wake:
			link.Linger(ctx, commitAge, takeLimit)
		case <-ctx.Done():
		}
		stopping = ctx.Err() != nil
		w.mu.Lock()
		work, w.waiting = w.waiting, gathered{frames: work.frames[:0], deliveries: work.deliveries[:0]}
		w.mu.Unlock()

		for work.count > 0 {
			err := w.journal.Commit(work.frames, work.count)
			w.stuck.Store(err != nil)
			if need.Set(err == nil); err == nil {
				break
			}
			if backoff.Wait(ctx, err) != nil {
				return
			}
		}
		if backoff.Reset() {
			w.log.Info("the state can be written again")
		}
		for _, delivery := range work.deliveries {
			delivery.Ack()
		}
		clear(work.deliveries)
		if work.checkpoint == nil {
			continue
		}
		// The journal still has everything, so a failure costs only room.
		checkpoint, err := work.checkpoint()
		if work.checkpoint = nil; err == nil {
			err = w.journal.Save(work.covers, checkpoint...)
		}
		if err != nil {
			w.log.Error("cannot write the checkpoint", "error", err)
		} else {
			savedAt.SetToCurrentTime()
		}
	}
}
