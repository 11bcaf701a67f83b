package publisher

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/disk/spool"
)

const (
	// After sameTrackMs the fuser starts a new track, and a high number would tell it that it had missed the start.
	sameTrackMs = 6 * 3600 * 1000

	// The file names the recording that is being published, and the spool's run that began it.
	replayName   = "replay"
	replayFormat = "plumb replay 1 %s %d\n"
)

// progress is how far an earlier run had come on a topic.
type progress struct {
	seq    int64 // 0 in another mission
	lastMs model.Optional[int64]
}

func (b *batcher) progressOn(topic message.Topic, s *spool.Spool, since int64) (p progress) {
	payload, _ := new(message.Decoder).Decode(topic, s.Latest(topic.String(), since), time.Now())
	var mission string
	switch last := payload.(type) {
	case *message.Baro:
		mission, p = last.Mission, progress{last.Seq.Value, model.Some(last.Readings[len(last.Readings)-1].TimeMs)}
	case *message.IMU:
		p.lastMs = model.Some(last.Readings[len(last.Readings)-1].TimeMs)
	case *message.GNSS:
		mission, p = last.Mission, progress{last.Seq.Value, model.Some(last.TimeMs)}
	}
	if mission != b.config.Mission {
		p.seq = 0
	}
	return p
}

// resumption takes up where the run that last had the spool left off.
type resumption struct {
	batcher            *batcher
	spool              *spool.Spool // may be nil
	baro, fixes, accel progress
	begun              bool
}

func (r *resumption) load(since int64) {
	if b := r.batcher; r.spool != nil {
		r.baro, r.fixes = b.progressOn(b.baroTopic(), r.spool, since), b.progressOn(b.topic(message.KindGNSS), r.spool, since)
		r.accel = b.progressOn(b.topic(message.KindIMU), r.spool, since)
	}
}

// lastMs returns the time after which live readings must be dated.
func (r *resumption) lastMs() int64 {
	return max(r.baro.lastMs.Value, r.fixes.lastMs.Value, r.accel.lastMs.Value)
}

// admits sees every reading, and is false for those of a recording that are in the spool already.
func (r *resumption) admits(reading *model.Reading) bool {
	isLive := r.batcher.config.live() != nil
	if !r.begun && r.spool != nil {
		if r.begun = true; !isLive {
			r.beginReplay(reading)
		}
		if sinceMs := reading.TimeMs() - r.lastMs(); !isLive || sinceMs > 0 && sinceMs < sameTrackMs {
			r.batcher.baroSeq, r.batcher.fixSeq = r.baro.seq, r.fixes.seq
		}
	}
	own := r.baro
	if reading.IsFix {
		own = r.fixes
	}
	return isLive || reading.TimeMs() > own.lastMs.Or(-1)
}

func (r *resumption) admitsAccel(reading model.Accel) bool {
	return r.batcher.config.live() != nil || reading.TimeMs > r.accel.lastMs.Or(-1)
}

// beginReplay knows a recording by its first reading. Sent twice, a long one would look to the
// fuser like a clock that was set back.
func (r *resumption) beginReplay(first *model.Reading) {
	config := &r.batcher.config
	name := fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, r.batcher.baroTopic(), config.Mission, *first)))
	text, _ := os.ReadFile(r.path())
	var unfinished string
	var run int64
	if _, err := fmt.Sscanf(string(text), replayFormat, &unfinished, &run); err == nil && unfinished == name {
		r.load(run)
		config.Log.Info("going on with the recording from where an earlier run stopped")
	} else if err := os.WriteFile(r.path(), fmt.Appendf(nil, replayFormat, name, r.spool.Run()), 0o600); err != nil {
		config.Log.Warn("if this run is killed, the next will send the recording from its start", "error", err)
	}
}

// finish leaves no recording to go on with: the broker has it all, or live readings come after it.
func (r *resumption) finish() error {
	if r.spool == nil {
		return nil
	}
	if err := os.Remove(r.path()); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

func (r *resumption) path() string { return filepath.Join(r.batcher.config.SpoolDir, replayName) }
