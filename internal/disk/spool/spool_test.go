package spool

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	rig "plumbline/internal/testrig"
)

func open(t *testing.T, dir string, maxBytes int64) *Spool {
	t.Helper()
	s, err := Open(dir, maxBytes, rig.Quiet)
	rig.Check(t, err)
	return s
}

func fill(t *testing.T, s *Spool, from, to int) {
	for i := from; i < to; i++ {
		rig.Check(t, s.Append("a/topic", fmt.Appendf(nil, "%06d", i)))
	}
}

// drain takes everything, and commits the first limit records.
func drain(t *testing.T, s *Spool, limit int) (numbers []int) {
	for {
		records := s.Take()
		if len(records) == 0 {
			return numbers
		}
		for _, record := range records[:min(len(records), limit-len(numbers))] {
			n, err := strconv.Atoi(string(record.Payload))
			rig.Check(t, err)
			rig.Check(t, s.Commit(record.End))
			numbers = append(numbers, n)
		}
	}
}

func TestEachMessageComesOnceAndInOrderAcrossRuns(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		dir, written, got := t.TempDir(), 0, []int{}
		for runs := rapid.IntRange(1, 3).Draw(r, "runs"); runs > 0; runs-- {
			s := open(t, dir, 32<<10)
			count := rapid.IntRange(0, 300).Draw(r, "count")
			fill(t, s, written, written+count)
			written += count
			limit := written
			if runs > 1 {
				limit = rapid.IntRange(0, 300).Draw(r, "acknowledged")
			}
			got = append(got, drain(t, s, limit)...)
			if depth, dropped := s.Counts(); int(depth) != written-len(got) || dropped != 0 {
				r.Fatalf("depth %d and %d dropped, with %d of %d acknowledged", depth, dropped, len(got), written)
			}
			rig.Check(t, s.Close())
		}
		left, _ := filepath.Glob(filepath.Join(dir, "*.spool"))
		if len(got) != written || !slices.IsSorted(got) || len(slices.Compact(got)) != written || len(left) > 0 {
			r.Fatalf("%d written; got %v; left %v", written, got, left)
		}
	})
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 1<<20)
	fill(t, s, 0, 5)
	rig.Check(t, s.Close())
	data, err := os.ReadFile(s.path(1))
	rig.Check(t, err)
	torn := strings.Replace(string(data[:len(data)-3]), "000001", "000007", 1)
	rig.Check(t, os.WriteFile(s.path(1), []byte(torn), 0o600))
	rig.Check(t, os.WriteFile(filepath.Join(dir, cursorName), []byte("9 9 9\n"), 0o600))

	s = open(t, dir, 1<<20)
	fill(t, s, 5, 6)
	if got := drain(t, s, 9); !slices.Equal(got, []int{0, 2, 3, 5}) {
		t.Error(got)
	}
	rig.Check(t, s.Close())
}

func TestAFullSpoolDropsTheOldestAndCountsThem(t *testing.T) {
	const maxBytes, recordBytes = 8 << 10, 24
	s := open(t, t.TempDir(), maxBytes)
	fill(t, s, 0, 2000)
	_, dropped := s.Counts()
	got := drain(t, s, 2000)
	if int(dropped) != got[0] || got[0]+len(got) != 2000 || len(got)*recordBytes > maxBytes || len(got)*recordBytes < maxBytes/2 {
		t.Errorf("%d dropped; kept %d from %d on", dropped, len(got), got[0])
	}
	rig.Check(t, s.Close())
}

func TestVersionOneOpensAndANewerOrBusySpoolDoesNot(t *testing.T) {
	path := rig.WriteFile(t, "0000000000000001.spool", "plumb spool 1\n\xfe\xed\x04\x00\x00\x00\xb4\xa6\x80\x0et\n42")
	s := open(t, filepath.Dir(path), 1<<20)
	if got := drain(t, s, 1); !slices.Equal(got, []int{42}) {
		t.Error(got)
	}
	if _, err := Open(filepath.Dir(path), 1<<20, rig.Quiet); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Error(err)
	}
	rig.Check(t, s.Close())
	path = rig.WriteFile(t, "0000000000000001.spool", "plumb spool 2\nwhatever")
	if _, err := Open(filepath.Dir(path), 1<<20, rig.Quiet); err == nil || !strings.Contains(err.Error(), "upgrade plumb") {
		t.Error(err)
	}
}

// kill leaves a spool as a killed process does.
func kill(t *testing.T, s *Spool) {
	rig.Check(t, errors.Join(s.file.Close(), s.cursor.Close(), s.lock.Unlock()))
}

func TestAKillRepeatsNothingAndAnEmptiedFileCostsOnlyItself(t *testing.T) {
	const perSegment = 43
	dir := t.TempDir()
	s := open(t, dir, 8<<10)
	fill(t, s, 0, 200)
	drain(t, s, 10)
	kill(t, s)
	rig.Check(t, os.Truncate(s.path(2), 0))

	s = open(t, dir, 8<<10)
	rig.Check(t, os.Remove(s.path(4)))
	got := drain(t, s, 200)
	if depth, dropped := s.Counts(); len(got) != 190-2*perSegment || got[0] != 10 || !slices.IsSorted(got) || depth != 0 || dropped != perSegment {
		t.Errorf("depth %d, %d dropped, got %v", depth, dropped, got)
	}
	rig.Check(t, s.Close())
}

func TestTheLatestMessageOutlivesItsAcknowledgement(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 8<<10)
	rig.Check(t, s.Append("rare", []byte("7")))
	fill(t, s, 0, 100)
	drain(t, s, 101)
	kill(t, s)
	first := s.Run()
	for range 2 {
		s = open(t, dir, 8<<10)
		if got := fmt.Sprintf("%s %s", s.Latest("rare", 0), s.Latest("a/topic", 0)); got != "7 000099" || s.Run() <= first || s.Latest("a/topic", s.Run()) != nil {
			t.Errorf("%q in run %d", got, s.Run())
		}
		rig.Check(t, s.Close())
	}
}

func FuzzRecords(f *testing.F) {
	f.Add(encodeRecord("a/topic", []byte("{}"))[:14], []byte("\xfe\xed\xff\xff\xff\x7f"))
	f.Fuzz(func(t *testing.T, before, after []byte) {
		records, _ := parseRecords(slices.Concat(before, encodeRecord("kept", []byte("42")), after), Position{})
		if !slices.ContainsFunc(records, func(r Record) bool { return bytes.HasSuffix(r.Payload, []byte("42")) }) {
			t.Errorf("the whole record is lost among %v", records)
		}
	})
}
