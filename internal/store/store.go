// Package store defines what is kept, and the interface of the databases that keep it.
// schema.go has the fields, and docs/storage.md what a user needs to know.
package store

import (
	"context"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

// Store is a database. It is safe for concurrent use.
type Store interface {
	History
	// Write stores the points durably. One with the tags and time of an earlier one overwrites it,
	// unless its measurement IsFinal. A reading that differs from the earlier is rejected with ErrClash.
	// After a *RejectedError all the others are stored; after any other error, try again.
	Write(ctx context.Context, points []Point) error
	// Read passes on the points of a measurement from fromMs on, each series in time order.
	Read(ctx context.Context, m *Measurement, fromMs int64, each func(Point)) error
	// BatchPoints is the size of write beyond which there is little more to gain.
	BatchPoints() int
	// WritesAtOnce is how many writes may usefully be under way.
	WritesAtOnce() int
	Close() error
	// String names the database, without secrets.
	String() string
}

// Point is one row.
type Point struct {
	Measurement *Measurement
	message.Device
	Mission string
	// Kind is a tag of events, alarms and the outline.
	Kind   model.EventKind
	TimeMs int64
	// Values has one entry for each of the measurement's fields.
	Values []Value
}

// Series returns the series that the point belongs to.
func (p *Point) Series() Series {
	return Series{Measurement: p.Measurement, Device: p.Device, Mission: p.Mission, Kind: p.Kind}
}

// Value returns a field that the point's measurement has.
func (p *Point) Value(field string) Value {
	return p.Values[slices.IndexFunc(p.Measurement.Fields, func(f Field) bool { return f.Name == field })]
}

// Value is a field's value: Text for a Text field, else Number, where true is 1.
// The zero value is absent.
type Value struct {
	Valid  bool
	Number float64
	Text   string
}

// Rejection is a point that the database will never take.
type Rejection struct {
	Point Point
	Err   error
}

// RejectedError lists the points of a write that were not stored. It has at least one.
type RejectedError struct{ Rejections []Rejection }

func (e *RejectedError) Error() string { return "the database rejects: " + e.Rejections[0].Err.Error() }

// BusyError is a write that the database asks to have again later.
type BusyError struct {
	RetryAfter time.Duration
	Err        error
}

func (e *BusyError) Error() string { return e.Err.Error() }
