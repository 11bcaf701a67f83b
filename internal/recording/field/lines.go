package field

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// MaxLineBytes stops a stray quote or a binary file from being read into memory whole.
const MaxLineBytes = 1 << 20

// StaleS is how long before a recording's start a fix must be to count as the phone's memory of another time.
const StaleS = 5

// Skip is a fault that costs one record. Reading goes on after it.
type Skip struct{ error }

// Skipf returns a Skip.
func Skipf(format string, args ...any) error { return Skip{fmt.Errorf(format, args...)} }

// Lines reads text a line at a time.
type Lines struct {
	Text *bufio.Reader
	// Number is the last line's, from 1.
	Number int
	// Unended says that the last line had no newline, so its writer may have been cut off.
	Unended bool
	// Damaged says that the last line had a run of NUL bytes, and is only what came after them.
	Damaged bool
}

// Next returns a line without its ending, or io.EOF.
func (l *Lines) Next() (string, error) {
	line, err := l.Text.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		long := append([]byte(nil), line...)
		for errors.Is(err, bufio.ErrBufferFull) && len(long) <= MaxLineBytes {
			// Any number of zeros stand for two.
			if text := bytes.TrimRight(long, "\x00"); len(text)+2 < len(long) {
				long = long[:len(text)+2]
			}
			line, err = l.Text.ReadSlice('\n')
			long = append(long, line...)
		}
		line = long
	}
	l.Unended, l.Damaged = errors.Is(err, io.EOF), false
	if l.Unended && len(line) == 0 {
		return "", io.EOF
	}
	l.Number++
	switch {
	case len(line) > MaxLineBytes:
		return "", errors.New("the line is longer than 1 MiB")
	case err != nil && !l.Unended:
		return "", err
	}
	// A power cut leaves zeros in place of the end of a line. One alone ends a C string, as Ctrl-Z ended DOS's files.
	if bytes.IndexByte(line, 0) >= 0 {
		if end := bytes.LastIndex(line, []byte{0, 0}); end >= 0 {
			line, l.Damaged = line[end+2:], true
		}
		line = bytes.TrimLeft(line, "\x00")
	}
	for len(line) > 0 && isEnding(line[len(line)-1]) {
		line = line[:len(line)-1]
	}
	return string(line), nil
}

func isEnding(c byte) bool { return c == '\n' || c == '\r' || c == 0 || c == 0x1a }

// ErrOpenQuote means that a line ends inside a quoted cell.
var ErrOpenQuote = errors.New("a quote is left open")

// Split appends a line's trimmed cells to cells. A space as separator means any run of them.
func Split(cells []string, line string, separator byte) ([]string, error) {
	if separator == ' ' {
		line = strings.Join(strings.Fields(line), " ")
	}
	// No table is this wide, and a line of bare separators would take 16 bytes for each.
	const mostCells = 4096
	for more := true; more && len(cells) < mostCells; {
		var cell string
		for len(line) > 0 && line[0] == ' ' {
			line = line[1:]
		}
		if len(line) > 0 && line[0] == '"' {
			end := closingQuote(line)
			if end < 0 {
				return cells, ErrOpenQuote
			}
			cell, line = strings.ReplaceAll(line[1:end], `""`, `"`), line[end+1:]
		}
		rest, end := line, strings.IndexByte(line, separator)
		if more = end >= 0; more {
			rest, line = line[:end], line[end+1:]
		}
		if cell == "" {
			cell = rest
		} else {
			cell += rest
		}
		cells = append(cells, strings.TrimSpace(cell))
	}
	return cells, nil
}

func closingQuote(line string) int {
	for i := 1; i < len(line); i++ {
		if line[i] == '"' {
			if i++; i == len(line) || line[i] != '"' {
				return i - 1
			}
		}
	}
	return -1
}
