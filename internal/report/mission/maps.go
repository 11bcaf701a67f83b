package mission

import (
	"context"
	"encoding/xml"
	"fmt"
	"strconv"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/store"
	"plumbline/internal/text/words"
)

// mapFormat is GPX or KML. It gets all the marks, and then the tracks.
type mapFormat interface {
	begin()
	mark(device string, event *model.Event, at *model.Estimate)
	beginTrack(device string)
	// add takes an estimate with a position. It starts a stretch if it is the first, or follows a gap.
	add(estimate *model.Estimate, startsStretch bool)
	endTrack()
	end()
}

// writeMap writes a mark for each event, and a track for each device that ever had a position.
func (e *export) writeMap(ctx context.Context, format mapFormat) error {
	estimates, err := e.selected(ctx, store.Estimate)
	if err != nil {
		return err
	}
	events, err := e.spans(ctx, e.db, store.Event)
	if err != nil {
		return err
	}
	format.begin()
	marked := false
	err = newReader(e.db, events, nil).merge(ctx, events, func(p store.Point) error {
		// An event has no position of its own.
		before := store.Span{Series: store.Series{Measurement: store.Estimate, Device: p.Device, Mission: p.Mission}}
		before.ToMs = p.TimeMs
		last, err := e.db.Last(ctx, before)
		if last != nil {
			if at := &last.AsEstimate().Estimate; hasPosition(at) {
				format.mark(p.Name, &p.AsEvent().Event, at)
				marked = true
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	points := newReader(e.db, estimates, e.Progress)
	var unplaced []string
	for _, span := range estimates {
		placed, err := e.writeTrack(ctx, format, points, span)
		if err != nil {
			return err
		}
		if !placed {
			unplaced = append(unplaced, span.Name)
		}
	}
	if len(unplaced) == len(estimates) && !marked {
		return refuse("%s needs positions, and no estimate%s has one: export csv or a plot", e.Format, e.describe())
	}
	if len(unplaced) > 0 {
		e.Log.Warn("leaving out devices that never had a position", "devices", some(unplaced))
	}
	if !e.GeoidM.Valid {
		e.Log.Warn("the tracks lie on the ground, with heights above the ellipsoid as extra data: altitudes above sea level need --geoid-separation")
	}
	format.end()
	return nil
}

func (e *export) writeTrack(ctx context.Context, format mapFormat, points *reader, span store.Span) (placed bool, err error) {
	pauseMs, err := longestPauseMs(ctx, e.db, span)
	if err != nil {
		return false, err
	}
	var lastMs int64
	passes := e.sieve()
	err = points.merge(ctx, []store.Span{span}, func(p store.Point) error {
		if estimate := &p.AsEstimate().Estimate; hasPosition(estimate) {
			if !placed {
				format.beginTrack(span.Name)
			}
			if starts := !placed || p.TimeMs-lastMs > pauseMs; passes(p) || starts {
				format.add(estimate, starts)
			}
			placed, lastMs = true, p.TimeMs
		}
		// This reports a failure of any earlier write.
		_, err := e.out.Write(nil)
		return err
	})
	if placed {
		format.endTrack()
	}
	return placed, err
}

func hasPosition(e *model.Estimate) bool { return e.LatDeg.Valid && e.LonDeg.Valid }

// altitudeM is the height above sea level, if that can be known.
func (e *export) altitudeM(estimate *model.Estimate) model.Optional[float64] {
	return model.Optional[float64]{Value: estimate.HeightM.Value - e.GeoidM.Value, Valid: estimate.HeightM.Valid && e.GeoidM.Valid}
}

func (e *export) printf(format string, arguments ...any) {
	_, _ = fmt.Fprintf(e.out, format, arguments...)
}

func (e *export) title() string {
	return e.mission.Noun() + " " + e.mission.Name + " at " + e.mission.Site
}

// caveats tell a reader of the file what its heights and positions mean.
func (e *export) caveats() string {
	const indoors = " Without a fix, as indoors, the position is the last good one."
	if !e.GeoidM.Valid {
		return "There are no altitudes above sea level: heights above the WGS-84 ellipsoid are in the extra data." + indoors
	}
	return fmt.Sprintf("Altitudes are above sea level, taken to be %v m above the WGS-84 ellipsoid.", e.GeoidM.Value) + indoors
}

// details are what maps have no place for, by the names that they go under as extra data.
// An absent one gives an empty text.
var details = [...]struct {
	name, kmlType string
	of            func(*model.Estimate) string
}{
	{"ellipsoid_height_m", "float", func(e *model.Estimate) string { return decimal(e.HeightM) }},
	{"sigma_m", "float", func(e *model.Estimate) string { return decimal(e.SigmaM) }},
	{"relative_m", "float", func(e *model.Estimate) string { return decimal(model.Some(e.RelativeM)) }},
	{"floor", "int", func(e *model.Estimate) string { return decimal(e.Floor) }},
	{"floor_confidence", "float", func(e *model.Estimate) string {
		return decimal(model.Optional[float64]{Value: e.FloorConfidence, Valid: e.Floor.Valid})
	}},
	{"fix", "string", func(e *model.Estimate) string { return escaped(string(e.Fix)) }},
	{"floor_alt", "int", func(e *model.Estimate) string { return decimal(e.FloorAlt) }},
	{"floor_low", "int", func(e *model.Estimate) string { return decimal(e.FloorLow) }},
	{"floor_high", "int", func(e *model.Estimate) string { return decimal(e.FloorHigh) }},
	{"floor_basis", "string", func(e *model.Estimate) string { return escaped(string(e.FloorBasis)) }},
	{"site_m", "float", func(e *model.Estimate) string { return decimal(e.SiteM) }},
}

func decimal[T model.Number](value model.Optional[T]) string {
	if !value.Valid {
		return ""
	}
	return strconv.FormatFloat(float64(value.Value), 'f', -1, 64)
}

func escaped(text string) string {
	var safe strings.Builder
	_ = xml.EscapeText(&safe, []byte(text))
	return safe.String()
}

// caption names an event on a map: "alpha: floor change, floor 3 (97%)".
func caption(device string, event *model.Event) string {
	text := device + ": " + strings.ReplaceAll(string(event.Kind), "_", " ")
	if event.Floor.Valid {
		text += ", " + words.FloorWithNote(event.Floor.Value, percent(event.FloorConfidence.Value)+doubts(event))
	}
	return text
}
