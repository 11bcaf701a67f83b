// Package spool is a bounded queue of messages on disk. docs/files.md describes the format.
package spool

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

const (
	largestSegmentBytes = 1 << 20
	// syncEvery is the most that a power cut loses. A killed process loses nothing.
	syncEvery = 2 * time.Second
)

type segment struct {
	number  int64
	bytes   int64
	waiting int64 // records not yet committed
}

// Spool is safe for concurrent use.
type Spool struct {
	dir      string
	maxBytes int64
	log      *slog.Logger
	lock     *flock.Flock
	wake     chan struct{}

	mu        sync.Mutex
	segments  []segment // oldest first; the last is the one in file
	file      *os.File
	synced    time.Time
	read      Position
	committed Position
	dropped   int64
}

// Open opens or creates a spool that holds about maxBytes.
func Open(dir string, maxBytes int64, log *slog.Logger) (*Spool, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	s := &Spool{dir: dir, maxBytes: maxBytes, log: log, lock: flock.New(filepath.Join(dir, "lock")), wake: make(chan struct{}, 1)}
	if locked, err := s.lock.TryLock(); !locked {
		return nil, errors.Join(fmt.Errorf("spool %s is in use by another publisher", dir), err)
	}
	if err := s.recover(); err != nil {
		return nil, errors.Join(fmt.Errorf("spool %s: %w", dir, err), s.lock.Unlock())
	}
	return s, nil
}

// Append adds a message. When the spool is full, the oldest are dropped and counted.
func (s *Spool) Append(topic string, payload []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.segments[len(s.segments)-1].bytes >= s.segmentBytes() {
		if err := errors.Join(s.closeFile(), s.startSegment(), s.makeRoom()); err != nil {
			return err
		}
	}
	current := &s.segments[len(s.segments)-1]
	n, err := s.file.Write(encodeRecord(topic, payload))
	current.bytes += int64(n)
	if err != nil {
		return err
	}
	current.waiting++
	select {
	case s.wake <- struct{}{}:
	default:
	}
	if time.Since(s.synced) < syncEvery {
		return nil
	}
	s.synced = time.Now()
	return errors.Join(s.file.Sync(), s.saveCursor())
}

// Appended signals that Take may have more.
func (s *Spool) Appended() <-chan struct{} { return s.wake }

// Take returns the next records that it has not returned yet, or none.
func (s *Spool) Take() ([]Record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, seg := range s.segments {
		if seg.number > s.read.segment {
			s.read = Position{segment: seg.number}
		}
		if seg.number < s.read.segment || s.read.offset >= seg.bytes {
			continue
		}
		records, _, err := s.readSegment(s.read)
		s.read.offset = seg.bytes
		if len(records) > 0 || err != nil {
			return records, err
		}
	}
	return nil, nil
}

// Commit removes the oldest record, which ends at the position.
func (s *Spool) Commit(end Position) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.committed = end
	if i := slices.IndexFunc(s.segments, func(seg segment) bool { return seg.number == end.segment }); i >= 0 {
		s.segments[i].waiting--
	} else {
		// It was dropped from the disk while on its way, and has arrived after all.
		s.dropped--
	}
	var err error
	for err == nil && len(s.segments) > 1 && s.segments[0].waiting == 0 {
		err = s.removeOldest()
	}
	return err
}

// Counts returns how many messages wait, and how many were dropped since Open.
func (s *Spool) Counts() (depth, dropped int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, seg := range s.segments {
		depth += seg.waiting
	}
	return depth, s.dropped
}

// Close leaves what waits for the next Open.
func (s *Spool) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := errors.Join(s.closeFile(), s.saveCursor())
	for err == nil && len(s.segments) > 0 && s.segments[0].waiting == 0 {
		err = s.removeOldest()
	}
	return errors.Join(err, s.lock.Unlock())
}

func (s *Spool) segmentBytes() int64 { return min(largestSegmentBytes, s.maxBytes/8) }

func (s *Spool) makeRoom() error {
	var total int64
	for _, seg := range s.segments {
		total += seg.bytes
	}
	for total > s.maxBytes-s.segmentBytes() && len(s.segments) > 1 {
		oldest := s.segments[0]
		if err := s.removeOldest(); err != nil {
			return err
		}
		total, s.dropped = total-oldest.bytes, s.dropped+oldest.waiting
		s.log.Warn("the spool is full: dropping the oldest messages", "count", oldest.waiting)
	}
	return nil
}
