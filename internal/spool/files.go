package spool

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
)

const (
	segmentFormat = "%016d.spool"
	cursorName    = "cursor"
	cursorFormat  = "%d %d %d\n"
)

func (s *Spool) path(number int64) string {
	return filepath.Join(s.dir, fmt.Sprintf(segmentFormat, number))
}

// recover counts what earlier runs left, and starts a new segment, so that nothing is ever
// written after a torn record.
func (s *Spool) recover() error {
	s.committed = s.loadCursor()
	s.read = s.committed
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
		from := Position{segment: number}
		if number == s.committed.segment {
			from = s.committed
		} else if number < s.committed.segment {
			from.offset = info.Size()
		}
		records, damagedBytes, err := s.readSegment(from)
		if err != nil {
			return err
		}
		if damagedBytes > 0 {
			s.log.Warn("skipping a damaged part of the spool", "file", s.path(number), "bytes", damagedBytes)
		}
		s.segments = append(s.segments, segment{number, info.Size(), int64(len(records))})
	}
	return s.startSegment()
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

func (s *Spool) readSegment(from Position) (records []Record, damagedBytes int, err error) {
	file, err := os.Open(s.path(from.segment))
	if err != nil {
		return nil, 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	from.offset = max(from.offset, int64(len(segmentHeader)))
	data, err := io.ReadAll(io.NewSectionReader(file, from.offset, 1<<40))
	records, damagedBytes = parseRecords(data, from)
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
	n, err := file.Write(segmentHeader)
	s.file, s.segments = file, append(s.segments, segment{number: number, bytes: int64(n)})
	return err
}

func (s *Spool) closeFile() error { return errors.Join(s.file.Sync(), s.file.Close()) }

func (s *Spool) removeOldest() error {
	number := s.segments[0].number
	s.segments = s.segments[1:]
	return os.Remove(s.path(number))
}

func (p Position) checksum() uint32 {
	return crc32.Checksum(fmt.Appendf(nil, "%d %d", p.segment, p.offset), castagnoli)
}

// saveCursor need not be atomic: a cursor that is old or damaged only causes repeats.
func (s *Spool) saveCursor() error {
	text := fmt.Appendf(nil, cursorFormat, s.committed.segment, s.committed.offset, s.committed.checksum())
	return os.WriteFile(filepath.Join(s.dir, cursorName), text, 0o600)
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
