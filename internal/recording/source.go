package recording

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/recording/applog"
	"plumbline/internal/recording/field"
)

const (
	// disorderMs is how far a row may lie before an earlier one. Loggers write a fix a little late.
	disorderMs = 5000
	// maxWarnings is how many skipped readings are reported one by one.
	maxWarnings = 3
)

// source checks a pass's readings, and sorts them through a short window.
type source struct {
	records recordReader
	stream  *stream
	clock   applog.Clock // nil if the records are in Unix time
	// forgiving skips a fix that is too late to sort: phones repeat old ones.
	forgiving bool
	// skipsLate skips any record that is too late to sort.
	skipsLate bool
	// device is for records that name none. If it is empty, all names are dropped.
	device string
	// carrier is stated before the first record.
	carrier model.Carrier
	// asItIs neither sorts nor skips.
	asItIs bool
	log    *slog.Logger

	use    func(*Record) error // insert, bound once since that allocates
	window []Record
	head   int
	err    error

	// undated says that the times count from the logger's start, and shiftMs is added to them since its last restart.
	undated                         bool
	shiftMs                         int64
	late                            late
	faultLine                       int
	firstMs, beforeNewestMs, lastMs int64

	count, readings, pressures, skipped, restarts int
	firstSkip                                     error
}

// peek returns the earliest unread reading. It is valid until the next call.
func (s *source) peek() (*Record, error) {
	if s.head > len(s.window)*7/8 {
		s.window, s.head = s.window[:copy(s.window, s.window[s.head:])], 0
	}
	for s.err == nil && (s.head == len(s.window) || !s.asItIs && s.newestMs()-s.window[s.head].TimeMs <= disorderMs) {
		if err := s.records.Read(s.use); err != nil {
			s.fail(err)
		}
	}
	if s.head == len(s.window) {
		return nil, s.err
	}
	return &s.window[s.head], nil
}

func (s *source) newestMs() int64 { return s.window[len(s.window)-1].TimeMs }

func (s *source) insert(record *Record) error {
	if s.clock != nil {
		record.SetTime(s.clock.WallMs(record.TimeMs))
	}
	if s.device == "" || record.Device == "" {
		record.Device = s.device
	}
	if s.carrier != "" && record.Validate() == nil {
		s.window = append(s.window, Record{Kind: KindCarrier, TimeMs: record.TimeMs, Device: record.Device, Carrier: s.carrier})
		s.carrier = ""
	}
	if s.asItIs {
		s.window = append(s.window, *record)
		return nil
	}
	if s.shiftMs != 0 {
		record.SetTime(record.TimeMs + s.shiftMs)
	}
	if fault := record.Validate(); fault != nil {
		s.skip(fault)
		return nil
	}
	if len(s.window) > 0 && s.newestMs()-record.TimeMs > disorderMs {
		return s.holdLate(record)
	}
	s.dropLate()
	s.sort(record)
	return nil
}

// sort puts a record in its place in the window.
func (s *source) sort(record *Record) {
	isFix := record.Reading.IsFix
	if s.count++; s.count == 1 {
		s.firstMs = record.TimeMs
	}
	if len(s.window) > s.head && record.TimeMs > s.newestMs() {
		s.beforeNewestMs = s.newestMs()
	}
	if s.lastMs = record.TimeMs; record.Kind == KindReading {
		if s.readings++; !isFix {
			s.pressures++
		}
	}
	i := len(s.window)
	if i == s.head || s.window[i-1].TimeMs < record.TimeMs {
		s.window = append(s.window, *record)
		return
	}
	for i > s.head && record.Before(&s.window[i-1]) {
		i--
	}
	if i > s.head && !s.window[i-1].Before(record) {
		// Phones refine a fix without changing its time, and an accelerometer may be faster than the clock.
		if s.window[i-1] != *record && (!s.forgiving || !isFix) && record.Kind != KindAccel {
			s.skip(errors.New("an earlier row has the same time, to the millisecond"))
		}
		return
	}
	s.window = slices.Insert(s.window, i, *record)
}

func (s *source) fail(err error) {
	if _, passing := errors.AsType[field.Skip](err); passing {
		s.skip(err)
		return
	}
	s.dropLate()
	if s.err = io.EOF; !errors.Is(err, io.EOF) {
		s.err = fmt.Errorf("%s: %w", s.at(cmp.Or(s.faultLine, s.records.Line())), err)
	}
	if s.skipped > maxWarnings {
		s.log.Warn("skipped readings", "file", s.stream.in.name, "count", s.skipped)
	}
}

func (s *source) skip(cause error) { s.skipAt(s.records.Line(), cause) }

func (s *source) skipAt(line int, cause error) {
	if s.skipped++; s.firstSkip == nil {
		s.firstSkip = fmt.Errorf("%s: %w", s.at(line), cause)
	}
	if s.skipped <= maxWarnings {
		s.log.Warn("skipping a reading", "at", s.at(line), "cause", cause)
	}
}

func (s *source) at(line int) string { return fmt.Sprintf("%s:%d", s.stream.in.name, max(line, 1)) }
