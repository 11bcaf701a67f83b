package influx

import (
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/store"
)

// InfluxDB 1 and 2 store each field by itself, in no order, so a query that meets a write gets some of
// a point's fields. An absent field has a meaning too: no floor is outdoors. So a point says in countField
// how many others it has. Readings of fixed fields are most of the points, and do without.
const countField = "field_count"

func isCounted(m *store.Measurement) bool {
	return len(m.Fields) > 1 && m != store.Baro && m != store.Reference && m != store.IMU
}

// uncounted describes the whole points that have no count: the fields that each has, and the last that it may have.
// Where the measurement isCounted, these are the first release's points.
var uncounted = map[*store.Measurement]struct {
	always []string
	last   string
}{
	store.Baro:      {[]string{"pressure_pa"}, "temperature_c"},
	store.Reference: {[]string{"pressure_pa"}, "temperature_c"},
	store.IMU:       {[]string{"ax_mps2", "ay_mps2", "az_mps2"}, "az_mps2"},
	store.GNSS:      {[]string{"fix"}, "seq"},
	store.Estimate:  {[]string{"relative_m", "floor_settled", "floor_confidence", "indoor", "fix", "speed_mps"}, "lon"},
	store.Event:     {nil, "duration_s"},
	store.Status:    {[]string{"online"}, "spool_dropped"},
}

func countOf(values []store.Value) (count int) {
	for i := range values {
		if values[i].Valid {
			count++
		}
	}
	return count
}

// isWhole tells a point from a part of one. A part that lacks its count, and has just what the first
// release may have written, cannot be told from an old point. It passes, but never with a floor missing that it speaks of.
func isWhole(p *store.Point, count store.Value) bool {
	m := p.Measurement
	if count.Valid || len(m.Fields) == 1 {
		// A point that was rewritten keeps the fields that it had before.
		return countOf(p.Values) >= int(count.Number)
	}
	shape, exists := uncounted[m]
	last := slices.IndexFunc(m.Fields, func(f store.Field) bool { return f.Name == shape.last })
	if !exists || countOf(p.Values[last+1:]) > 0 || slices.ContainsFunc(shape.always, func(name string) bool { return !p.Value(name).Valid }) {
		return false
	}
	if m != store.Estimate && m != store.Event {
		return true
	}
	// Ingest's own data_gap has no indoor.
	if !p.Value("indoor").Valid && p.Kind != model.EventDataGap {
		return false
	}
	namesFloor := p.Value("floor_confidence").Number > 0 || p.Kind == model.EventFloorChange || p.Kind == model.EventFloorCorrected
	return p.Value("floor").Valid || !namesFloor
}
