package recording

import (
	"path/filepath"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

// Record is a reading, an acceleration, a named floor or a carrier, with its device and time.
type Record = field.Record

// The kinds of Record.
const (
	KindCarrier  = field.KindCarrier
	KindReading  = field.KindReading
	KindAccel    = field.KindAccel
	KindSetFloor = field.KindSetFloor
)

// recordReader is the reader of a format.
type recordReader interface {
	// Read passes the records of the next row to use, which copies them, or returns io.EOF.
	// A field.Skip costs only that row.
	Read(use func(*Record) error) error
	// Line places the last row.
	Line() int
}

// readingReader is a recordReader for a format that holds only pressures and fixes.
type readingReader interface {
	Read(use func(*model.Reading) error) error
	Line() int
}

// asRecords makes a recordReader of a readingReader.
func asRecords(readings readingReader) recordReader { return &readingRecords{readingReader: readings} }

type readingRecords struct {
	readingReader
	record Record
}

func (r *readingRecords) Read(use func(*Record) error) error {
	return r.readingReader.Read(func(reading *model.Reading) error {
		r.record = Record{Kind: KindReading, TimeMs: reading.TimeMs(), Reading: *reading}
		return use(&r.record)
	})
}

// nameDevices says whose each file is, for rows that do not. A folder or zip with one barometer
// is one device. Otherwise files belong together if they differ only in their extensions.
func nameDevices(files []*file) {
	stem := func(path string) string {
		name := strings.TrimSuffix(filepath.Base(path), ".gz")
		return strings.TrimSuffix(name, filepath.Ext(name))
	}
	owners := map[*file]*file{}
	for _, f := range files {
		barometers := slices.DeleteFunc(slices.Clone(files), func(g *file) bool { return !g.hasPressure || g.in.folder() != f.in.folder() })
		if owners[f] = f; !f.hasPressure && len(barometers) == 1 {
			owners[f] = barometers[0]
		}
	}
	for _, f := range files {
		owner := owners[f]
		name := stem(owner.in.name)
		folder, _ := filepath.Abs(owner.in.folder())
		switch {
		case owner.app != "" && owner.in.found:
			name = stem(folder)
		case slices.ContainsFunc(files, func(g *file) bool { return g.in.folder() != owner.in.folder() && stem(owners[g].in.name) == name }):
			name = stem(folder)
			if slices.ContainsFunc(files, func(g *file) bool {
				return g.hasPressure && g.in.folder() == owner.in.folder() && stem(g.in.name) != stem(owner.in.name)
			}) {
				name += "-" + stem(owner.in.name)
			}
		}
		for _, s := range f.sources {
			s.device = name
		}
	}
}
