package spool

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"plumbline/internal/disk/wholefile"
)

const (
	segmentFormat = "%016d.spool"
	cursorName    = "cursor"
	cursorFormat  = "%d %d %d\n"
	// cursorBytes is enough for any cursor, so that each overwrites the whole of the last.
	cursorBytes = 64
	latestName  = "latest"
)

func (s *Spool) path(number int64) string {
	return filepath.Join(s.dir, fmt.Sprintf(segmentFormat, number))
}

// recover counts what earlier runs left, and starts a new segment, so that nothing is ever
// written after a torn record.
func (s *Spool) recover() error {
	s.committed = s.loadCursor()
	s.read = s.committed
	s.loadLatest()
	entries, err := os.ReadDir(s.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		var number int64
		if _, err := fmt.Sscanf(entry.Name(), segmentFormat, &number); err != nil || filepath.Base(s.path(number)) != entry.Name() {
			continue
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		if err := s.checkSegment(number); err != nil {
			return err
		}
		if err := s.recoverSegment(number, info.Size()); err != nil {
			return err
		}
	}
	if s.cursor, err = os.OpenFile(filepath.Join(s.dir, cursorName), os.O_WRONLY|os.O_CREATE, 0o600); err != nil {
		return err
	}
	for err = s.startSegment(); errors.Is(err, syscall.ENOSPC) && len(s.segments) > 0 && s.dropOldest("the disk is full") == nil; {
		err = s.startSegment()
	}
	if err != nil {
		return errors.Join(err, s.cursor.Close())
	}
	s.first = s.segments[len(s.segments)-1].number
	return nil
}

func (s *Spool) recoverSegment(number, size int64) error {
	records, damagedBytes, err := s.readSegment(Position{segment: number}, size)
	if err != nil {
		return err
	}
	if damagedBytes > 0 || size < int64(len(segmentHeader)) {
		s.log.Warn("skipping a damaged part of the spool", "file", s.path(number), "bytes", damagedBytes)
	}
	found := segment{number: number, bytes: size}
	for _, record := range records {
		if number > s.committed.segment || number == s.committed.segment && record.End.offset > s.committed.offset {
			found.waiting++
		}
		s.latest[record.Topic] = record
	}
	s.segments = append(s.segments, found)
	return nil
}

func (s *Spool) checkSegment(number int64) error {
	file, err := os.Open(s.path(number))
	if err != nil {
		return err
	}
	header := make([]byte, 2*len(segmentHeader))
	n, _ := file.ReadAt(header, 0)
	return errors.Join(checkVersion(header[:n]), file.Close())
}

func (s *Spool) readSegment(from Position, size int64) (records []Record, damagedBytes int, err error) {
	file, err := os.Open(s.path(from.segment))
	if err != nil {
		return nil, 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	from.offset = max(from.offset, int64(len(segmentHeader)))
	data := make([]byte, max(0, size-from.offset))
	n, err := file.ReadAt(data, from.offset)
	records, damagedBytes = parseRecords(data[:n], from)
	return records, damagedBytes, err
}

func (s *Spool) startSegment() error {
	number := s.committed.segment + 1
	if len(s.segments) > 0 {
		number = max(number, s.segments[len(s.segments)-1].number+1)
	}
	file, err := os.OpenFile(s.path(number), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if _, err := file.Write(segmentHeader); err != nil {
		return errors.Join(err, file.Close(), os.Remove(file.Name()))
	}
	// Without this a power cut can lose the file's name.
	wholefile.SyncDir(s.dir)
	if s.file != nil {
		err = s.closeFile()
	}
	s.file, s.segments = file, append(s.segments, segment{number: number, bytes: int64(len(segmentHeader))})
	return err
}

func (s *Spool) closeFile() error { return errors.Join(s.file.Sync(), s.file.Close()) }

func (s *Spool) removeOldest() error {
	number := s.segments[0].number
	s.segments = s.segments[1:]
	s.saveLatest(number)
	if err := os.Remove(s.path(number)); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// saveLatest keeps each topic's last record if one is about to go with a segment. The records
// are only a help to the next run, so a failure is no reason to keep the segment.
func (s *Spool) saveLatest(leaving int64) {
	data, needed := slices.Clone(segmentHeader), false
	for _, record := range s.latest {
		data, needed = append(data, encodeRecord(record.Topic, record.Payload)...), needed || record.End.segment == leaving
	}
	if needed {
		_ = os.WriteFile(filepath.Join(s.dir, latestName), data, 0o600)
	}
}

func (s *Spool) loadLatest() {
	data, _ := os.ReadFile(filepath.Join(s.dir, latestName))
	records, _ := parseRecords(data, Position{})
	for _, record := range records {
		s.latest[record.Topic] = record
	}
}

func (p Position) checksum() uint32 {
	return crc32.Checksum(fmt.Appendf(nil, "%d %d", p.segment, p.offset), castagnoli)
}

// saveCursor writes in place and never syncs, so it costs the disk one block whenever the system
// chooses. A cursor that is old or damaged only causes repeats.
func (s *Spool) saveCursor() error {
	text := fmt.Sprintf(cursorFormat, s.committed.segment, s.committed.offset, s.committed.checksum())
	_, err := s.cursor.WriteAt(fmt.Appendf(nil, "%-*s", cursorBytes, text), 0)
	return err
}

func (s *Spool) loadCursor() Position {
	text, _ := os.ReadFile(filepath.Join(s.dir, cursorName))
	var cursor Position
	var sum uint32
	if _, err := fmt.Sscanf(string(text), cursorFormat, &cursor.segment, &cursor.offset, &sum); err != nil || sum != cursor.checksum() {
		return Position{}
	}
	return cursor
}
