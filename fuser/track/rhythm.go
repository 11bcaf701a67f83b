package track

import (
	"plumbline/fuser/model"
	"plumbline/internal/air"
)

// rhythm knows when a sensor last spoke, and how often it usually does.
type rhythm struct {
	lastMs     model.Optional[int64]
	intervalMs float64
}

func (r *rhythm) beat(timeMs int64) {
	if r.lastMs.Valid {
		sinceMs := float64(timeMs - r.lastMs.Value)
		if r.intervalMs == 0 {
			r.intervalMs = sinceMs
		}
		// The cap keeps one outage from passing for the sensor's habit.
		r.intervalMs += (min(sinceMs, 2*gapIntervals*r.intervalMs) - r.intervalMs) / 8
	}
	r.lastMs = model.Some(timeMs)
}

// overdue reports whether the sensor has been silent for leastMs, and for unusually long.
func (r *rhythm) overdue(timeMs, leastMs int64) bool {
	sinceMs := timeMs - r.lastMs.Value
	return r.lastMs.Valid && sinceMs > leastMs && float64(sinceMs) > gapIntervals*r.intervalMs
}

// isGap reports whether readings are missing before one. Without a usual spacing nothing can be said to be.
func (r *rhythm) isGap(timeMs int64) bool { return r.intervalMs > 0 && r.overdue(timeMs, gapMs) }

// afterGap is the time for which a floor is in doubt after a gap over which the pressure changed:
// the method takes the first such readings for spikes, and still gives the old floor.
type afterGap struct {
	lastPa  float64
	untilMs int64
}

// see takes a reading before the rhythm does.
func (g *afterGap) see(reading model.Baro, r *rhythm) {
	const leastMs, intervals = 2000, 4
	if r.isGap(reading.TimeMs) && max(reading.PressurePa-g.lastPa, g.lastPa-reading.PressurePa) > air.LevelPa {
		g.untilMs = reading.TimeMs + max(leastMs, int64(intervals*r.intervalMs))
	}
	g.lastPa = reading.PressurePa
}
