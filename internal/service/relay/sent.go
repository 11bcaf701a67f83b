package relay

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"plumbline/internal/disk/wholefile"
)

const (
	sentHeader = "plumb-sent 1\n"
	// keptIDs is how many events are remembered at least. The log is cut back when it holds twice that.
	keptIDs = 10_000
	// routinePrefix and a time make a key that no event has, since a site has no space.
	routinePrefix = "routine "
)

// sentLog remembers the events that one webhook has had, since brokers and a restarted fuser
// both repeat them. Its file is a header and then one key a line.
type sentLog struct {
	path string // empty keeps them in memory only
	file *os.File
	keys []string // oldest first
	seen map[string]bool
}

func openSentLog(dir, name string) (*sentLog, error) {
	s := &sentLog{}
	if dir != "" {
		s.path = filepath.Join(dir, name+".sent")
		if err := os.MkdirAll(dir, 0o750); err != nil {
			return nil, err
		}
		data, err := os.ReadFile(s.path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		lines, ours := strings.CutPrefix(string(data), sentHeader)
		if !ours && len(data) > 0 {
			return nil, fmt.Errorf("%s is damaged or from a newer release: removing it risks only a repeated alert", s.path)
		}
		for line := range strings.Lines(lines) {
			// A last line without its end was cut short by a crash.
			if key, whole := strings.CutSuffix(line, "\n"); whole {
				s.keys = append(s.keys, key)
			}
		}
	}
	return s, s.cutBack()
}

func (s *sentLog) has(key string) bool { return s.seen[key] }

// addRoutine counts a routine event against the day's quota, also across a restart.
func (s *sentLog) addRoutine(at time.Time) error {
	return s.add(routinePrefix + strconv.FormatInt(at.UnixMilli(), 10))
}

func (s *sentLog) routineSince(from time.Time) (count int) {
	for _, key := range s.keys {
		if text, routine := strings.CutPrefix(key, routinePrefix); routine {
			if atMs, _ := strconv.ParseInt(text, 10, 64); atMs > from.UnixMilli() {
				count++
			}
		}
	}
	return count
}

// add remembers the key also if it returns an error.
func (s *sentLog) add(key string) error {
	s.keys, s.seen[key] = append(s.keys, key), true
	if len(s.keys) >= 2*keptIDs || s.file == nil && s.path != "" {
		return s.cutBack()
	}
	if s.file == nil {
		return nil
	}
	_, err := s.file.WriteString(key + "\n")
	return err
}

func (s *sentLog) cutBack() error {
	s.keys, s.seen = s.keys[max(len(s.keys)-keptIDs, 0):], map[string]bool{}
	text := []byte(sentHeader)
	for _, key := range s.keys {
		s.seen[key], text = true, append(append(text, key...), '\n')
	}
	if s.path == "" {
		return nil
	}
	err := errors.Join(s.close(), wholefile.Replace(s.path, text))
	if err == nil {
		s.file, err = os.OpenFile(s.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	return err
}

func (s *sentLog) close() (err error) {
	if s.file != nil {
		err, s.file = s.file.Close(), nil
	}
	return err
}
