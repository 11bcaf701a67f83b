package console

import (
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
)

const (
	traceSpan   = 5 * time.Minute
	traceStepMs = 1000
)

type deviceView struct {
	message.Device
	// Label is what a commander has named the wearer.
	Label     string            `json:"name,omitzero"`
	Estimate  *message.Estimate `json:"estimate,omitzero"`
	FloorName string            `json:"floor_name,omitzero"`
	Level     *level            `json:"level,omitzero"`
	Team      string            `json:"team,omitzero"`
	// InsideSinceMs is when the wearer went in, by the fuser's word.
	InsideSinceMs int64 `json:"inside_since_ms,omitzero"`
	// HeardMs is when the estimate arrived, by the server's clock. It is 0 if nothing says when the device was last heard.
	HeardMs int64 `json:"heard_ms"`
	// MeasuredMs is when its reading was taken, by the same clock.
	MeasuredMs int64 `json:"measured_ms,omitzero"`
	// FromAlarm is whether the estimate is only the place that an open alarm gives.
	FromAlarm bool `json:"from_alarm,omitzero"`
	// Carrier outlasts a last will, which may leave it out.
	Carrier   model.Carrier   `json:"carrier,omitzero"`
	Status    *message.Status `json:"status,omitzero"`
	Reference bool            `json:"reference,omitzero"`
	Trace     []tracePoint    `json:"trace"`
	leveller  leveller
	clock     deviceclock.Estimates
	// statusMs is when the status arrived.
	statusMs int64
	version  int64
}

type tracePoint struct {
	TimeMs    int64                   `json:"t_ms"`
	RelativeM float64                 `json:"relative_m"`
	HeightM   model.Optional[float64] `json:"height_m,omitzero"`
	SigmaM    model.Optional[float64] `json:"sigma_m,omitzero"`
	version   int64
}

func (d *deviceView) isForgotten(now time.Time) bool {
	return now.UnixMilli()-max(d.HeardMs, d.statusMs) > forgetAfter.Milliseconds()
}

// follow takes an estimate, and reports whether it was news.
func (d *deviceView) follow(e *message.Estimate, arrivedMs, version int64) bool {
	last, arrived := d.Estimate, time.UnixMilli(arrivedMs)
	if !d.clock.Observe(e, arrived) {
		return false
	}
	if last != nil && e.TimeMs < last.TimeMs {
		d.Trace = nil
	}
	if d.FromAlarm {
		d.FromAlarm, d.leveller = false, leveller{}
	}
	d.MeasuredMs = d.clock.When(e.TimeMs, arrived).UnixMilli()
	if last != nil && last.Mission != e.Mission && e.RelativeM == 0 {
		// A new track counts from a new start.
		d.Trace, d.leveller = nil, leveller{}
	}
	d.Estimate, d.HeardMs = e, arrivedMs
	if len(d.Trace) == 0 || e.TimeMs/traceStepMs > d.Trace[len(d.Trace)-1].TimeMs/traceStepMs {
		d.addToTrace(tracePoint{e.TimeMs, e.RelativeM, e.HeightM, e.SigmaM, version})
	}
	return true
}

func (d *deviceView) addToTrace(p tracePoint) {
	for len(d.Trace) > 0 && p.TimeMs-d.Trace[0].TimeMs > traceSpan.Milliseconds() {
		d.Trace = d.Trace[1:]
	}
	// Traces are most of the console's memory, and append would double each.
	const sparePoints = 32
	if len(d.Trace) == cap(d.Trace) {
		d.Trace = append(make([]tracePoint, 0, len(d.Trace)+sparePoints), d.Trace...)
	}
	d.Trace = append(d.Trace, p)
}
