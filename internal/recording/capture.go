package recording

import (
	"io"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/recording/capture"
	"plumbline/internal/recording/field"
)

// captureRecords reads a capture, having looked ahead to see what it holds.
type captureRecords struct {
	reader *capture.Reader
	ahead  []model.Reading
	err    error
	count  int
}

func (o *opener) openCapture(s *stream, data io.Reader) *file {
	c := &captureRecords{reader: capture.NewReader(data, o.Log.With("file", s.in.name))}
	c.reader.BaroRateHz = o.BaroRateHz
	const lookAhead = 100
	for len(c.ahead) < lookAhead && c.err == nil {
		c.fetch()
	}
	f := &file{
		in: s.in, sources: []*source{{records: asRecords(c), stream: s, forgiving: true, skipsLate: true, asItIs: o.PressureOptional}},
		hasPressure: slices.ContainsFunc(c.ahead, func(r model.Reading) bool { return !r.IsFix }),
	}
	// A capture puts what has no date on the first day of 1970.
	if n := len(c.ahead); n > 0 && c.ahead[n-1].TimeMs() < 2*field.DayMs {
		f.timing, f.firstMs = field.Elapsed, c.ahead[0].TimeMs()
		if slices.ContainsFunc(c.ahead, func(r model.Reading) bool { return r.IsFix }) {
			f.timing = field.TimeOfDay
		}
	}
	return f
}

func (c *captureRecords) fetch() {
	var reading model.Reading
	if reading, c.err = c.reader.Next(); c.err == nil {
		c.ahead = append(c.ahead, reading)
	}
}

func (c *captureRecords) Read(use func(*model.Reading) error) error {
	if len(c.ahead) == 0 && c.err == nil {
		c.fetch()
	}
	if len(c.ahead) == 0 {
		return c.err
	}
	c.count++
	err := use(&c.ahead[0])
	c.ahead = slices.Delete(c.ahead, 0, 1)
	return err
}

// Line counts readings, since a capture has no lines.
func (c *captureRecords) Line() int { return c.count }
