package mission

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"math"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

// Format is a kind of file, named as its extension is.
type Format string

// The formats.
const (
	CSV   Format = "csv"
	JSONL Format = "jsonl"
	GPX   Format = "gpx"
	KML   Format = "kml"
	PNG   Format = "png"
	SVG   Format = "svg"
	// HTML is the after-action report.
	HTML Format = "html"
)

var mediaTypes = map[Format]string{
	CSV: "text/csv; charset=utf-8", JSONL: "application/jsonl", GPX: "application/gpx+xml",
	KML: "application/vnd.google-earth.kml+xml", PNG: "image/png", SVG: "image/svg+xml",
	HTML: "text/html; charset=utf-8",
}

// MediaType is empty for an unknown format.
func (f Format) MediaType() string { return mediaTypes[f] }

// Content is what a CSV or JSON Lines export holds. Maps and plots are of the estimates.
type Content string

// The contents.
const (
	Estimates Content = "estimates"
	Events    Content = "events"
	// Raw is the pressures, fixes, accelerations, corrections and carriers. It is a recording, which replay reads.
	Raw Content = "raw"
	// Reference is the site's stationary barometer during the mission.
	Reference Content = "reference"
	Status    Content = "status"
	// Floors is each person's time on each floor.
	Floors Content = "floors"
)

// A fix comes before the pressure of the same instant, as a track wants them.
var measurements = map[Content][]*store.Measurement{
	Estimates: {store.Estimate}, Events: {store.Event}, Raw: {store.GNSS, store.Baro, store.IMU}, Reference: {store.Reference}, Status: {store.Status},
}

// Request describes an export. Its selection must leave one mission.
type Request struct {
	Selection
	// Format and Content are CSV and Estimates if empty.
	Format  Format
	Content Content
	// Every thins the estimates of a table or a map. Zero keeps all.
	Every time.Duration
	// GeoidM is the height of sea level above the ellipsoid at the site. GPX and KML count
	// altitudes from sea level, and get none without it.
	GeoidM model.Optional[float64]
	// Progress gets the share that is done, from 0 to 1. It and Log may be nil.
	Progress func(done float64)
	Log      *slog.Logger
}

// export is one export in progress. Its writer keeps the first error.
type export struct {
	Request
	mission Mission
	db      store.History
	out     *bufio.Writer
}

// Export streams a mission to out. A table or a map needs no more memory for a longer one.
// After ErrRequest or ErrNotFound nothing has been written.
func Export(ctx context.Context, db store.History, request Request, out io.Writer) (err error) {
	e := &export{Request: request, db: db, out: bufio.NewWriterSize(out, 64<<10)}
	e.Format, e.Content, e.Log = cmp.Or(e.Format, CSV), cmp.Or(e.Content, Estimates), cmp.Or(e.Log, slog.New(slog.DiscardHandler))
	if err := e.check(); err != nil {
		return err
	}
	switch {
	case e.Format == HTML:
		if err := writeReport(ctx, db, e.Selection, e.Progress, e.out); err != nil {
			return err
		}
		return e.out.Flush()
	case e.Content == Floors:
		spent, err := TimeOnFloors(ctx, db, e.Selection, e.Progress)
		if err != nil {
			return err
		}
		return spent.WriteCSV(out)
	case e.Content == Reference:
		// The devices are then the stationary ones, which are in no mission's list.
		e.Devices = nil
	}
	if e.mission, e.Selection, err = find(ctx, db, e.Selection); err != nil {
		return err
	}
	e.db = e.mission.in(db, 0)
	switch e.Format {
	case GPX:
		err = e.writeMap(ctx, &gpx{export: e})
	case KML:
		err = e.writeMap(ctx, &kml{export: e})
	case PNG, SVG:
		err = e.writePlot(ctx)
	default:
		if e.Content == Reference {
			e.selectReference(request.Devices)
		}
		err = e.writeTable(ctx)
	}
	if err != nil {
		return err
	}
	return e.out.Flush()
}

func (r *Request) check() error {
	// The geoid lies between 107 m below the ellipsoid and 86 m above it.
	const mostGeoidM = 110
	switch {
	case r.Format.MediaType() == "":
		return refuse("format %.20q is not csv, jsonl, gpx, kml, png, svg or html", r.Format)
	case measurements[r.Content] == nil && r.Content != Floors:
		return refuse("%.20q is not estimates, events, raw, reference, status or floors", r.Content)
	case r.Content == Floors && r.Format != CSV:
		return refuse("the time on each floor is exported as csv, and is in the html report")
	case r.Content != Estimates && r.Format != CSV && r.Format != JSONL:
		return refuse("%s shows the estimates: export %s as csv or jsonl", r.Format, r.Content)
	case r.Every < 0:
		return refuse("--every %v is negative", r.Every)
	case r.Every > 0 && (r.Content != Estimates || r.Format == PNG || r.Format == SVG || r.Format == HTML):
		return refuse("--every thins only estimates, in csv, jsonl, gpx or kml")
	case r.GeoidM.Valid && !(math.Abs(r.GeoidM.Value) <= mostGeoidM):
		return refuse("a geoid separation of %v m is impossible: sea level is within %d m of the ellipsoid", r.GeoidM.Value, mostGeoidM)
	}
	return nil
}

// selectReference goes by time, since a reference serves its site under any mission's name.
func (e *export) selectReference(devices []string) {
	// By then the fuser has long forgotten how the reference began.
	const leadMs = 3600_000
	e.Selection = Selection{Sites: e.Sites, Devices: devices, FromMs: cmp.Or(e.FromMs, e.mission.FromMs-leadMs), ToMs: e.mission.ToMs}
}

// selected returns the spans to export. No events is a true answer; none of anything else is a mistake.
func (e *export) selected(ctx context.Context, measurements ...*store.Measurement) ([]store.Span, error) {
	spans, err := e.spans(ctx, e.db, measurements...)
	if err == nil && len(spans) == 0 && e.Content != Events {
		err = fmt.Errorf("%w as %s%s", ErrNotFound, e.Content, e.describe())
	}
	return spans, err
}

// sieve returns a test, for one device's estimates in time order, that passes the first in each
// interval and each one that changes the floor, or whether it is settled or doubtful.
func (e *export) sieve() func(store.Point) bool {
	everyMs := e.Every.Milliseconds()
	var kept *model.Estimate
	return func(p store.Point) bool {
		if everyMs == 0 {
			return true
		}
		next := &p.AsEstimate().Estimate
		if kept != nil && next.TimeMs/everyMs == kept.TimeMs/everyMs && next.Floor == kept.Floor &&
			next.FloorSettled == kept.FloorSettled && (next.FloorConfidence < message.DoubtfulBelow) == (kept.FloorConfidence < message.DoubtfulBelow) {
			return false
		}
		kept = next
		return true
	}
}

// devicesOf returns the spans' devices, sorted.
func devicesOf(spans []store.Span) (devices []string) {
	for _, span := range spans {
		devices = append(devices, span.Name)
	}
	slices.Sort(devices)
	return slices.Compact(devices)
}
