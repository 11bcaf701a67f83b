// Package recording reads recordings of one device, as a stream in time order.
// docs/files.md describes the format.
package recording

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"plumbline/fuser/model"
)

// Reader merges any number of files. Its memory does not depend on their length.
type Reader struct {
	files []*orderedFile
}

// Open opens the files and checks their headers. Readings that cannot be real, such as the
// −1 that a phone starts with, are skipped and reported to log.
func Open(log *slog.Logger, paths ...string) (*Reader, error) {
	reader := &Reader{}
	for _, path := range paths {
		rows, err := openCSV(path, log)
		if err != nil {
			return nil, errors.Join(err, reader.Close())
		}
		reader.files = append(reader.files, &orderedFile{rows: rows})
	}
	return reader, nil
}

// Next returns the next reading, or io.EOF. Any other error names the file, line and cause,
// and comes after all the readings before that line.
func (r *Reader) Next() (model.Reading, error) {
	var first *orderedFile
	var earliest *model.Reading
	for _, file := range r.files {
		head, err := file.peek()
		if errors.Is(err, io.EOF) {
			continue
		}
		if err != nil {
			return model.Reading{}, err
		}
		if earliest == nil || head.Before(earliest) {
			first, earliest = file, head
		}
	}
	if first == nil {
		return model.Reading{}, r.end()
	}
	first.head++
	return *earliest, nil
}

func (r *Reader) end() error {
	var paths []string
	for _, file := range r.files {
		if file.rows.pressures > 0 {
			return io.EOF
		}
		paths = append(paths, file.rows.path)
	}
	return fmt.Errorf("%s: no pressure readings: a recording needs values in a pressure_pa column", strings.Join(paths, ", "))
}

// Close closes the files.
func (r *Reader) Close() error {
	var errs []error
	for _, file := range r.files {
		errs = append(errs, file.rows.close())
	}
	return errors.Join(errs...)
}
