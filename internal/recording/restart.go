package recording

import (
	"fmt"

	"plumbline/internal/recording/field"
)

const (
	// A logger that restarts counts again from below restartMs, or from about where it first did.
	restartMs = 600_000
	// A clock that goes back by more than unsetMs has lost its date.
	unsetMs = 365 * field.DayMs
)

// late holds the records of a row whose time went back, until the next row shows why.
type late struct {
	records []Record
	line    int
}

// holdLate takes a record that is too late to sort. One such row is an odd line. Two in a row are
// a logger's restart, or a table that is not in order.
func (s *source) holdLate(record *Record) error {
	newest := &s.window[len(s.window)-1]
	backMs := newest.TimeMs - record.TimeMs
	switch {
	case s.isSpike(record):
		s.window = s.window[:s.head]
		s.skip(fmt.Errorf("the time of the row before jumps ahead by %.1f s", float64(backMs)/1000))
		s.sort(record)
		return nil
	case s.skipsLate, s.forgiving && record.Reading.IsFix, backMs > unsetMs && s.count > 2:
		s.skip(goesBack(backMs))
		return nil
	case len(s.late.records) == 0 || record.TimeMs == s.late.records[0].TimeMs && len(s.late.records) < int(KindSetFloor)+1:
		s.late = late{append(s.late.records, *record), s.records.Line()}
		return nil
	}
	held := s.late.records
	stepMs := record.TimeMs - held[0].TimeMs
	ownMs := held[0].TimeMs - s.shiftMs - s.clockZeroMs()
	if !s.undated || stepMs <= 0 || held[0].Device != newest.Device || ownMs > restartMs && held[0].TimeMs-s.shiftMs > s.firstMs+disorderMs {
		s.faultLine = s.late.line
		s.late = late{}
		return fmt.Errorf("%w: sort the rows by time, oldest first", goesBack(newest.TimeMs-held[0].TimeMs))
	}
	if s.restarts++; s.restarts <= maxWarnings {
		s.log.Warn("the logger restarted: its times are continued as if it had not stopped", "at", s.at(s.late.line))
	}
	shiftMs := newest.TimeMs + stepMs - held[0].TimeMs
	s.shiftMs, s.late = s.shiftMs+shiftMs, late{}
	for _, r := range append(held, *record) {
		r.SetTime(r.TimeMs + shiftMs)
		s.sort(&r)
	}
	return nil
}

func goesBack(ms int64) error { return fmt.Errorf("time goes back by %.1f s", float64(ms)/1000) }

// isSpike reports whether the newest row alone is ahead, as when two lines have run together.
func (s *source) isSpike(record *Record) bool {
	return s.count > 2 && s.head < len(s.window) && s.window[s.head].TimeMs == s.newestMs() && record.TimeMs > s.beforeNewestMs
}

// dropLate gives up a held row, once the rows after it have gone on as before.
func (s *source) dropLate() {
	if len(s.late.records) > 0 {
		s.skipAt(s.late.line, goesBack(s.lastMs-s.late.records[0].TimeMs))
		s.late = late{}
	}
}

func (s *source) clockZeroMs() int64 {
	if s.clock == nil {
		return 0
	}
	return s.clock.WallMs(0)
}
