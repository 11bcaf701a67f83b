package recording

import (
	"errors"
	"fmt"
	"slices"

	"plumbline/fuser/model"
)

// disorderMs is how far a row may lie before an earlier one. Loggers write a fix a little late.
const disorderMs = 5000

// orderedFile sorts a file's readings through a short window.
type orderedFile struct {
	rows   *csvFile
	window []model.Reading
	head   int
	err    error
}

// peek returns the earliest unread reading. It is valid until the next call.
func (f *orderedFile) peek() (*model.Reading, error) {
	if f.head > len(f.window)/2 {
		f.window, f.head = f.window[:copy(f.window, f.window[f.head:])], 0
	}
	for f.err == nil && (f.head == len(f.window) || f.newestMs()-f.window[f.head].TimeMs() <= disorderMs) {
		f.err = f.rows.readRow(f.insert)
	}
	if f.head == len(f.window) {
		return nil, f.err
	}
	return &f.window[f.head], nil
}

func (f *orderedFile) newestMs() int64 { return f.window[len(f.window)-1].TimeMs() }

func (f *orderedFile) insert(reading model.Reading) error {
	if len(f.window) > 0 && f.newestMs()-reading.TimeMs() > disorderMs {
		return fmt.Errorf("time goes back by %.1f s: sort the rows by time, oldest first", float64(f.newestMs()-reading.TimeMs())/1000)
	}
	i := len(f.window)
	for i > f.head && reading.Before(&f.window[i-1]) {
		i--
	}
	if i > f.head && !f.window[i-1].Before(&reading) {
		if f.window[i-1] != reading {
			f.rows.skip(errors.New("an earlier row has the same time, to the millisecond"))
		}
		return nil
	}
	f.window = slices.Insert(f.window, i, reading)
	return nil
}
