// Package journal keeps a service's state in a directory: a checkpoint, and the records of
// what has happened since. Appending a record is cheap enough to do before every acknowledgement.
package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"plumbline/internal/disk/dirlock"
	"plumbline/internal/disk/wholefile"
)

// Journal is not safe for concurrent use.
type Journal struct {
	dir  string
	lock *dirlock.Lock
	// count is how many records there have ever been.
	count     uint64
	segment   *os.File // nil until the next Commit
	sizeBytes int64
}

// State is what a journal keeps. Its methods must not keep the bytes.
type State interface {
	// Restore changes nothing if it fails.
	Restore(checkpoint []byte) error
	Redo(record []byte) error
	// Doubt says that some of the past is lost.
	Doubt()
}

// Open creates dir if need be, and brings state up to date from it. Damaged files are set aside.
func Open(dir string, state State, log *slog.Logger) (*Journal, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	lock, err := dirlock.Take(dir, "plumb")
	if err != nil {
		return nil, err
	}
	j := &Journal{dir: dir, lock: lock}
	if err := j.load(state, log); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

// Count returns how many records have been committed.
func (j *Journal) Count() uint64 { return j.count }

func (j *Journal) load(state State, log *slog.Logger) error {
	firsts, err := segments(j.dir)
	if err != nil {
		return err
	}
	path := filepath.Join(j.dir, checkpointName)
	if err = j.restore(path, state); missing(err) {
		err = nil
	}
	for i := 0; err == nil && i < len(firsts); i++ {
		path = segmentPath(j.dir, firsts[i])
		err = j.redo(path, firsts[i], state)
	}
	if _, unreadable := errors.AsType[*fs.PathError](err); err == nil || unreadable || errors.Is(err, errNewer) {
		return err
	}
	aside, failure := os.MkdirTemp(j.dir, "damaged-"+time.Now().UTC().Format("20060102T150405")+"-")
	if failure != nil {
		return errors.Join(err, failure)
	}
	log.Error("the saved state is damaged, and is set aside: floors are shown as doubtful until each wearer goes outdoors or is corrected",
		"file", path, "error", err, "set_aside", aside)
	state.Doubt()
	return j.setAside(aside, firsts)
}

func (j *Journal) restore(path string, state State) error {
	restored := false
	err := readFrames(path, func(frame []byte) error {
		const countBytes = 8
		if len(frame) < countBytes {
			return errChecksum
		}
		j.count, restored = binary.LittleEndian.Uint64(frame), true
		return state.Restore(frame[countBytes:])
	})
	if err == nil && !restored {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (j *Journal) redo(path string, number uint64, state State) error {
	if number > j.count {
		return fmt.Errorf("the %d records before it are missing", number-j.count)
	}
	err := readFrames(path, func(record []byte) error {
		if number++; number <= j.count {
			return nil
		}
		j.count++
		return state.Redo(record)
	})
	// A write that was cut short was never acknowledged. If more is missing, the next file's name tells.
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

func (j *Journal) setAside(aside string, firsts []uint64) error {
	paths := []string{filepath.Join(j.dir, checkpointName)}
	for _, first := range firsts {
		paths = append(paths, segmentPath(j.dir, first))
	}
	for _, path := range paths {
		if err := os.Rename(path, filepath.Join(aside, filepath.Base(path))); err != nil && !missing(err) {
			return err
		}
	}
	// Until the next checkpoint, this number tells the next start too that something is lost.
	j.count = max(j.count, 1)
	return j.Commit(nil, 0)
}

// Commit puts frames from AppendFrame on the disk. After an error none of them counts, and it may be called again.
func (j *Journal) Commit(frames []byte, count int) error {
	if j.segment == nil {
		path := segmentPath(j.dir, j.count)
		err := wholefile.Replace(path, []byte(heading))
		if err == nil {
			j.segment, err = os.OpenFile(path, os.O_WRONLY, 0)
		}
		if err != nil {
			return err
		}
		j.sizeBytes = int64(len(heading))
	}
	_, err := j.segment.WriteAt(frames, j.sizeBytes)
	if err == nil {
		err = j.segment.Sync()
	}
	if err != nil {
		return errors.Join(err, j.segment.Truncate(j.sizeBytes))
	}
	j.count, j.sizeBytes = j.count+uint64(count), j.sizeBytes+int64(len(frames))
	return nil
}

// Save replaces the checkpoint with one that covers the first so many records, which must have
// been committed, and deletes the files that hold nothing later. A large checkpoint may come in parts, to spare a copy.
func (j *Journal) Save(covers uint64, checkpoint ...[]byte) error {
	parts := append([][]byte{nil, binary.LittleEndian.AppendUint64(nil, covers)}, checkpoint...)
	parts[0] = appendFrameHead([]byte(heading), parts[1:]...)
	if err := errors.Join(wholefile.Replace(filepath.Join(j.dir, checkpointName), parts...), j.closeSegment()); err != nil {
		return err
	}
	firsts, err := segments(j.dir)
	ends := append(firsts, j.count)[1:]
	for i := 0; err == nil && i < len(firsts) && ends[i] <= covers; i++ {
		err = os.Remove(segmentPath(j.dir, firsts[i]))
	}
	return err
}

func (j *Journal) closeSegment() error {
	segment := j.segment
	if j.segment = nil; segment == nil {
		return nil
	}
	return segment.Close()
}

// Close frees the directory for another process.
func (j *Journal) Close() error { return errors.Join(j.closeSegment(), j.lock.Unlock()) }
