package fuser

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"plumbline/fuser/model"
)

// room holds what a live device has waiting. Few devices wait at once, so they share the rooms.
type room [64]held

var rooms = sync.Pool{New: func() any { return new(room) }}

// held is a reading that waits, with its message's number.
type held struct {
	model.Reading
	seq model.Optional[int64]
}

// stream is the readings of one sensor: those that wait, and what is known of those passed on.
type stream struct {
	pending []held // oldest first
	// room is borrowed from rooms while pending lies in it. It may be nil.
	room  *room
	heard time.Time

	lastMs, lastSeq model.Optional[int64]
	// usualMs follows the spacing of readings, and shortestMs its recent minimum.
	usualMs, shortestMs float64
}

// insert takes readings in time order, and reports false if all are repeated or too late.
func (s *stream) insert(readings []model.Reading, seq model.Optional[int64]) bool {
	var usual [32]model.Reading
	fresh, afterMs := usual[:0], s.lastMs.Or(-1)
	for _, reading := range readings {
		if reading.TimeMs() > afterMs && !s.holds(reading.TimeMs()) {
			fresh, afterMs = append(fresh, reading), reading.TimeMs()
		}
	}
	// Merging from the end moves each held reading once, however large a batch lands before it.
	from := len(s.pending) - 1
	s.grow(len(fresh))
	for to, next := len(s.pending)-1, len(fresh)-1; next >= 0; to-- {
		if from >= 0 && s.pending[from].TimeMs() > fresh[next].TimeMs() {
			s.pending[to], from = s.pending[from], from-1
		} else {
			s.pending[to], next = held{fresh[next], seq}, next-1
		}
	}
	return len(fresh) > 0
}

// grow lengthens pending, in a steady stream without allocating.
func (s *stream) grow(count int) {
	size := len(s.pending) + count
	// A fix or two wait for the next pressure most of the time, and would each hold a room.
	const few = 4
	if size <= few || size > len(room{}) {
		s.pending = slices.Grow(s.pending, count)
	} else if size > cap(s.pending) {
		if s.room == nil {
			s.room, _ = rooms.Get().(*room)
		}
		s.pending = append(s.room[:0], s.pending...)
	}
	s.pending = s.pending[:size]
}

func (s *stream) holds(timeMs int64) bool {
	if len(s.pending) == 0 || s.pending[len(s.pending)-1].TimeMs() < timeMs {
		return false
	}
	_, found := slices.BinarySearchFunc(s.pending, timeMs, func(p held, ms int64) int { return cmp.Compare(p.TimeMs(), ms) })
	return found
}

func (s *stream) pop() model.Reading {
	head := s.pending[0]
	if s.lastMs.Valid {
		stepMs := s.stepMs()
		if s.usualMs == 0 {
			s.usualMs, s.shortestMs = stepMs, stepMs
		}
		s.usualMs += (min(stepMs, 3*s.usualMs) - s.usualMs) / 8
		s.shortestMs = min(stepMs, s.shortestMs*1.01)
	}
	s.lastMs, s.lastSeq, s.pending = model.Some(head.TimeMs()), head.seq, s.pending[1:]
	if len(s.pending) == 0 {
		if s.room != nil {
			rooms.Put(s.room)
		}
		s.pending, s.room = nil, nil
	}
	return head.Reading
}

func (s *stream) stepMs() float64 { return float64(s.pending[0].TimeMs() - s.lastMs.Value) }

// skipped is how many message numbers lie between the last reading and the next.
func (s *stream) skipped() (count int64, known bool) {
	seq := s.pending[0].seq
	return seq.Value - s.lastSeq.Value - 1, seq.Valid && s.lastSeq.Valid && seq.Value >= s.lastSeq.Value
}

// continues reports whether nothing is missing before the first pending reading.
func (s *stream) continues() bool {
	count, known := s.skipped()
	return s.lastMs.Valid && (known && count <= 0 || s.stepMs() <= 1.25*s.shortestMs)
}

// awaitsNumber reports whether a numbered message seems to be missing before the first pending reading.
func (s *stream) awaitsNumber() bool {
	return len(s.pending) > 0 && s.pending[0].seq.Valid && !s.continues()
}

// lostMessages wants a hole in time too, since firmware may number all its topics with one counter.
func (s *stream) lostMessages() bool {
	count, known := s.skipped()
	return known && count > 0 && s.usualMs > 0 && s.stepMs() > 1.75*s.usualMs
}

// hasNothingBefore reports whether no reading of this stream can still be due before the other's.
func (s *stream) hasNothingBefore(other *model.Reading, now time.Time) bool {
	dueMs := s.lastMs.Value + int64(s.shortestMs)
	switch {
	case len(s.pending) > 0 && s.continues():
		return true
	case s.lastMs.Valid && other.TimeMs() < dueMs:
		return true
	}
	return len(s.pending) == 0 && now.Sub(s.heard) > dormantAfter
}
