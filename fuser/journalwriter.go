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
	checkpoint func() ([]byte, error)
	covers     uint64
}

// keeper writes the journal and the checkpoints beside the fusing, which therefore never waits
// for the disk, and acknowledges a message once it is written. It is safe for concurrent use.
type keeper struct {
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

func newKeeper(j *journal.Journal, log *slog.Logger) *keeper {
	return &keeper{journal: j, log: log, wake: make(chan struct{}, 1), noted: j.Count()}
}

func (k *keeper) note(in *input, topicText string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.scratch = in.appendRecord(k.scratch[:0], topicText)
	k.waiting.frames = journal.AppendFrame(k.waiting.frames, k.scratch)
	k.waiting.count++
	k.noted++
	retry.Wake(k.wake)
}

// acknowledge does so once everything noted so far is on the disk.
func (k *keeper) acknowledge(deliveries []mqttlink.Delivery) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.waiting.deliveries = append(k.waiting.deliveries, deliveries...)
	retry.Wake(k.wake)
}

func (k *keeper) save(covers uint64, checkpoint func() ([]byte, error)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.waiting.checkpoint, k.waiting.covers = checkpoint, covers
	retry.Wake(k.wake)
}

// progress returns how many records have been noted, and whether too many wait.
func (k *keeper) progress() (noted uint64, swamped bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.noted, len(k.waiting.frames) > maxUncommittedBytes
}

// run writes until ctx ends, and then once more.
func (k *keeper) run(ctx context.Context, link *mqttlink.Link) {
	need := ops.NewNeed("fuser: its state cannot be written")
	defer need.Drop()
	need.Set(true)
	backoff := retry.New(k.log, "cannot write the state, so messages wait at the broker: free some room on the disk")
	var work gathered
	for stopping := false; !stopping; {
		select {
		case <-k.wake:
			link.Linger(ctx, commitAge, takeLimit)
		case <-ctx.Done():
		}
		stopping = ctx.Err() != nil
		k.mu.Lock()
		work, k.waiting = k.waiting, gathered{frames: work.frames[:0], deliveries: work.deliveries[:0]}
		k.mu.Unlock()

		for work.count > 0 {
			err := k.journal.Commit(work.frames, work.count)
			k.stuck.Store(err != nil)
			if need.Set(err == nil); err == nil {
				break
			}
			if backoff.Wait(ctx, err) != nil {
				return
			}
		}
		if backoff.Reset() {
			k.log.Info("the state can be written again")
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
		if err == nil {
			err = k.journal.Save(work.covers, checkpoint)
		}
		if err != nil {
			k.log.Error("cannot write the checkpoint", "error", err)
		} else {
			savedAt.SetToCurrentTime()
		}
	}
}
