package journal_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/internal/disk/journal"
	rig "plumbline/internal/testrig"
)

// text is a state that is all its records in a row.
type text struct {
	all      string
	doubtful bool
}

func (s *text) Restore(checkpoint []byte) error { s.all = string(checkpoint); return nil }
func (s *text) Redo(record []byte) error        { s.all += string(record); return nil }
func (s *text) Doubt()                          { s.doubtful = true }

func open(t *testing.T, dir string) (*journal.Journal, text) {
	var state text
	j, err := journal.Open(dir, &state, rig.Quiet)
	rig.Check(t, err)
	return j, state
}

func commit(t *testing.T, j *journal.Journal, records ...string) {
	var frames []byte
	for _, record := range records {
		frames = journal.AppendFrame(frames, []byte(record))
	}
	rig.Check(t, j.Commit(frames, len(records)))
}

func files(t *testing.T, dir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	rig.Check(t, err)
	return paths
}

func TestWhatWasCommittedComesBackThroughTornWrites(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		dir := t.TempDir()
		j, _ := open(t, dir)
		var want string
		var covered int
		for i := range 8 {
			switch rapid.IntRange(0, 2).Draw(r, "step") {
			case 0:
				commit(t, j, fmt.Sprint(i), "x")
				want += fmt.Sprint(i) + "x"
			case 1:
				covered = rapid.IntRange(covered, len(want)).Draw(r, "covered")
				rig.Check(t, j.Save(uint64(covered), []byte(want[:covered])))
			case 2:
				commit(t, j, "torn")
				rig.Check(t, j.Close())
				all := files(t, dir, "journal-*")
				info, err := os.Stat(all[len(all)-1])
				rig.Check(t, err)
				rig.Check(t, os.Truncate(all[len(all)-1], info.Size()-rapid.Int64Range(1, 12).Draw(r, "cut")))
				var got text
				if j, got = open(t, dir); got != (text{all: want}) {
					r.Fatalf("%+v, want %q", got, want)
				}
			}
		}
		rig.Check(t, j.Save(j.Count(), []byte(want)))
		if rig.Check(t, j.Close()); len(files(t, dir, "journal-*")) > 0 {
			r.Fatal("a checkpoint of everything leaves journal files")
		}
	})
}

func TestDamageIsSetAsideAndDoubted(t *testing.T) {
	flip := func(data []byte) []byte { data[len(data)-1] ^= 1; return data }
	for name, c := range map[string]struct {
		pattern, want string
		spoil         func([]byte) []byte
	}{
		"a bit of the checkpoint": {"checkpoint", "", flip},
		"an empty checkpoint":     {"checkpoint", "", func([]byte) []byte { return []byte{} }},
		"a short checkpoint":      {"checkpoint", "", func(data []byte) []byte { return data[:len(data)-1] }},
		"no checkpoint":           {"checkpoint", "", func([]byte) []byte { return nil }},
		"a length in the journal": {"journal-*", "a", func(data []byte) []byte { data[len(data)-16] ^= 1; return data }},
		"a bit of the journal":    {"journal-*", "ab", flip},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			j, _ := open(t, dir)
			commit(t, j, "a")
			rig.Check(t, j.Save(1, []byte("a")))
			commit(t, j, "b", "c")
			rig.Check(t, j.Close())
			path := files(t, dir, c.pattern)[0]
			data, err := os.ReadFile(path)
			rig.Check(t, err)
			if rig.Check(t, os.Remove(path)); c.spoil(append([]byte{}, data...)) != nil {
				rig.Check(t, os.WriteFile(path, c.spoil(data), 0o600))
			}

			var log rig.Output
			var got text
			j, err = journal.Open(dir, &got, slog.New(slog.NewTextHandler(&log, nil)))
			rig.Check(t, err)
			if got != (text{c.want, true}) || !strings.Contains(log.String(), "set aside") || len(files(t, dir, "damaged-*/journal-*")) != 1 {
				t.Errorf("%+v, and the log is %s", got, &log)
			}
			rig.Check(t, j.Close())
			if j, got = open(t, dir); !got.doubtful {
				t.Error("the doubt is gone at the next start, with no checkpoint between")
			}
			rig.Check(t, j.Close())
		})
	}
}

func TestALaterVersionAndASecondUserAreRefused(t *testing.T) {
	later := rig.WriteFile(t, "checkpoint", "plumb state 3\n")
	if _, err := journal.Open(filepath.Dir(later), &text{}, rig.Quiet); err == nil || !strings.Contains(err.Error(), "later plumb") || len(files(t, later, "")) != 1 {
		t.Error(err)
	}
	dir := t.TempDir()
	j, _ := open(t, dir)
	if _, err := journal.Open(dir, &text{}, rig.Quiet); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Error(err)
	}
	rig.Check(t, j.Close())
}
