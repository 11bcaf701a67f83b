// Package spool is a bounded queue of messages on disk.
//
// Its directory holds numbered segments, whose layout is in record.go; "cursor", with the segment and
// offset acknowledged so far and their checksum; and "latest", a segment with each topic's last record. To
// spare a memory card, segments are only appended to, synced every 2 s, and deleted a megabyte at a time.
// Damage loses only the records that it touches.
package spool

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"plumbline/internal/disk/dirlock"
	"plumbline/internal/ops/wait"
)

const (
	largestSegmentBytes = 1 << 20
	// syncEvery, plus the time that the disk takes, is the most that a power cut loses. A killed process loses nothing.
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
	lock     *dirlock.Lock
	wake     chan struct{}
	first    int64 // the segment that Open started

	mu        sync.Mutex
	segments  []segment // oldest first; the last is the one in file
	file      *os.File
	cursor    *os.File
	syncing   *time.Timer       // set while something is not yet synced
	latest    map[string]Record // by topic
	read      Position
	committed Position
	dropped   int64
}

// Open opens or creates a spool that holds about maxBytes.
func Open(dir string, maxBytes int64, log *slog.Logger) (*Spool, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	lock, err := dirlock.Take(dir, "publisher")
	if err != nil {
		return nil, fmt.Errorf("spool %w", err)
	}
	s := &Spool{dir: dir, maxBytes: maxBytes, log: log, lock: lock, wake: make(chan struct{}, 1), latest: map[string]Record{}}
	if err := s.recover(); err != nil {
		return nil, errors.Join(fmt.Errorf("spool %s: %w", dir, err), s.lock.Unlock())
	}
	return s, nil
}

// Append adds a message. When the spool or the disk is full, the oldest are dropped and counted.
// After an error the spool can still be used.
func (s *Spool) Append(topic string, payload []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.append(topic, payload)
	if errors.Is(err, syscall.ENOSPC) && len(s.segments) > 1 && s.dropOldest("the disk is full") == nil {
		return s.append(topic, payload)
	}
	return err
}

func (s *Spool) append(topic string, payload []byte) error {
	if len(s.segments) == 0 {
		return os.ErrClosed
	}
	if s.segments[len(s.segments)-1].bytes >= s.segmentBytes() {
		if err := errors.Join(s.makeRoom(), s.startSegment()); err != nil {
			return err
		}
	}
	current := &s.segments[len(s.segments)-1]
	// What a failed write leaves is written over by the next.
	n, err := s.file.WriteAt(encodeRecord(topic, payload), current.bytes)
	if err != nil {
		return err
	}
	current.bytes += int64(n)
	current.waiting++
	s.latest[topic] = Record{topic, payload, Position{current.number, current.bytes}}
	wait.Signal(s.wake)
	if s.syncing == nil {
		s.syncing = time.AfterFunc(syncEvery, s.sync)
	}
	return nil
}

// sync holds no lock while it waits for the disk, since an SD card can take seconds.
func (s *Spool) sync() {
	s.mu.Lock()
	file := s.file
	s.syncing = nil
	s.mu.Unlock()
	// A file that has been closed meanwhile was synced first.
	if err := file.Sync(); err != nil && !errors.Is(err, os.ErrClosed) {
		s.log.Warn("cannot sync the spool", "error", err)
	}
}

// Latest returns the payload last appended on a topic by any run, acknowledged or not. With a
// since from Run, it returns only what that run or a later one left unfinished.
func (s *Spool) Latest(topic string, since int64) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if record := s.latest[topic]; record.End.segment >= since {
		return record.Payload
	}
	return nil
}

// Run returns a number above 0 that is higher than that of any earlier Open that appended.
func (s *Spool) Run() int64 { return s.first }

// Appended signals that Take may have more.
func (s *Spool) Appended() <-chan struct{} { return s.wake }

// Take returns the next records that it has not returned yet, or none.
func (s *Spool) Take() []Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, seg := range s.segments {
		if seg.number > s.read.segment {
			s.read = Position{segment: seg.number}
		}
		if seg.number < s.read.segment || s.read.offset >= seg.bytes {
			continue
		}
		records, _, err := s.readSegment(s.read, seg.bytes)
		if err != nil {
			s.log.Warn("skipping a part of the spool that cannot be read", "error", err)
		}
		if s.read.offset = seg.bytes; len(records) > 0 {
			return records
		}
	}
	return nil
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
	err := s.saveCursor()
	// What still waits in an earlier segment could not be read.
	for len(s.segments) > 1 && (s.segments[0].waiting == 0 || s.segments[0].number < end.segment) {
		s.dropped += s.segments[0].waiting
		err = errors.Join(err, s.removeOldest())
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
	if s.syncing != nil {
		s.syncing.Stop()
	}
	err := errors.Join(s.closeFile(), s.cursor.Close())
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
		total -= s.segments[0].bytes
		if err := s.dropOldest("the spool is full"); err != nil {
			return err
		}
	}
	return nil
}

func (s *Spool) dropOldest(why string) error {
	s.dropped += s.segments[0].waiting
	s.log.Warn(why+": dropping the oldest messages", "count", s.segments[0].waiting)
	return s.removeOldest()
}
