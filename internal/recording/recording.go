// Package recording reads recordings, in whatever format, as a stream in time order.
// docs/files.md describes the formats.
package recording

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

// Reader merges any number of files. Its memory does not depend on their length.
type Reader struct {
	options Options
	opener  *opener
	files   []*file
	live    []*source
	last    Record
	count   int
	// lastPressure is where the last pressure came from, and turns counts how often that changed.
	lastPressure *source
	turns        int
	ended        error
}

// Open opens files, folders and zips, or "-" for standard input, and checks their headers.
// Readings that cannot be real, such as the −1 that a phone starts with, are skipped and logged.
func (o Options) Open(paths ...string) (*Reader, error) {
	files := &opener{Options: o.withDefaults()}
	err := files.addPaths(paths)
	if err == nil && len(files.faults) > 0 {
		err = files.faults[0]
	}
	if err != nil {
		return nil, errors.Join(err, files.close())
	}
	reader := newReader(files.Options, files.files)
	reader.opener = files
	return reader, nil
}

func newReader(options Options, files []*file) *Reader {
	r := &Reader{options: options, files: files}
	for _, f := range files {
		for _, s := range f.sources {
			s.log, s.use, s.carrier, r.live = options.Log, s.insert, f.carrier, append(r.live, s)
			s.undated = f.timing != field.Dated
		}
	}
	if options.AllDevices {
		nameDevices(files)
	}
	options.mendRollover(files)
	options.setClocks(files)
	return r
}

// Next is NextRecord for a caller that wants only pressures and fixes.
func (r *Reader) Next() (model.Reading, error) {
	for {
		record, err := r.NextRecord()
		if err != nil {
			return model.Reading{}, err
		}
		if record.Kind == KindReading {
			return record.Reading, nil
		}
	}
}

// NextRecord returns a record that is valid until the next call, or io.EOF. Any other error names
// the file, line and cause, and comes after all the records before that line.
func (r *Reader) NextRecord() (*Record, error) {
	for r.ended == nil {
		first, record, err := r.earliest()
		if err != nil {
			r.ended = err
			break
		}
		first.head++
		// The same recording may be there twice, as a zip beside its unpacked folder is.
		if r.count > 0 && !first.asItIs && !r.last.Before(record) {
			if record.IsPressure() && *record != r.last {
				r.noteTurn(first)
			}
			continue
		}
		if record.IsPressure() && first != r.lastPressure && !r.options.AllDevices {
			r.noteTurn(first)
			r.lastPressure = first
		}
		const progressEvery = 4096
		if r.count++; r.count%progressEvery == 0 {
			r.reportProgress(false)
		}
		r.last = *record
		return record, nil
	}
	r.reportProgress(true)
	return nil, r.ended
}

func (r *Reader) earliest() (first *source, earliest *Record, err error) {
	for i := 0; i < len(r.live); i++ {
		head, err := r.live[i].peek()
		switch {
		case err == nil && (earliest == nil || head.Before(earliest)):
			first, earliest = r.live[i], head
		case errors.Is(err, io.EOF):
			r.live = slices.Delete(r.live, i, i+1)
			i--
		case err != nil:
			return nil, nil, err
		}
	}
	if first == nil {
		return nil, nil, r.end()
	}
	return first, earliest, nil
}

// noteTurn objects to files that keep taking turns to give the pressure: no two barometers agree.
func (r *Reader) noteTurn(to *source) {
	const turnsPerFile = 4
	if r.turns++; r.turns != turnsPerFile*len(r.files) || r.lastPressure == nil {
		return
	}
	a, b := r.lastPressure.stream.in, to.stream.in
	if a.found || b.found {
		r.ended = fmt.Errorf("%s and %s both have pressures for the same time: name the files of one recording", a.name, b.name)
	} else {
		r.options.Log.Warn("two files have pressures for the same time, and are merged as if from one barometer", "first", a.name, "second", b.name)
	}
}

func (r *Reader) end() error {
	r.options.warnApart(r.files)
	var names []string
	var readings int
	var skip error
	for _, f := range r.files {
		names = append(names, f.in.name)
		for _, s := range f.sources {
			if s.pressures > 0 || s.asItIs {
				return io.EOF
			}
			if readings += s.readings; skip == nil && f.hasPressure {
				skip = s.firstSkip
			}
		}
	}
	all := strings.Join(names, ", ")
	switch {
	case skip != nil && (readings == 0 || !r.options.PressureOptional):
		return fmt.Errorf("%w, and the file has no usable pressure; if its unit is misread, give --pressure-unit", skip)
	case readings == 0:
		return fmt.Errorf("%s: no pressure readings and no fixes", all)
	case r.options.PressureOptional:
		r.options.Log.Warn("no pressure readings, only fixes", "file", all)
		return io.EOF
	}
	return fmt.Errorf("%s: no pressure readings, only GNSS fixes: floors need a barometer. Check that the device has one and that it was recorded, or name its file too", all)
}

func (r *Reader) reportProgress(finished bool) {
	if r.options.Progress == nil {
		return
	}
	var doneBytes, totalBytes int64
	for _, f := range r.files {
		for _, s := range f.sources {
			doneBytes, totalBytes = doneBytes+min(s.stream.readBytes, f.in.bytes), totalBytes+f.in.bytes
		}
	}
	if finished {
		doneBytes = totalBytes
	}
	r.options.Progress(doneBytes, totalBytes)
}

// Close closes the files.
func (r *Reader) Close() error {
	r.reportProgress(true)
	return r.opener.close()
}
