package console

import (
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

const (
	traceSpan   = 5 * time.Minute
	traceStepMs = 1000
	// A step back beyond clockStepMs is a clock that was set, and not a repeated message.
	clockStepMs = 30_000
)

type deviceView struct {
	message.Device
	// Label is what a commander has named the wearer.
	Label     string            `json:"name,omitzero"`
	Estimate  *message.Estimate `json:"estimate,omitzero"`
	FloorName string            `json:"floor_name,omitzero"`
	Level     *level            `json:"level,omitzero"`
	// HeardMs is when the estimate arrived, by the server's clock.
	HeardMs   int64           `json:"heard_ms"`
	Status    *message.Status `json:"status,omitzero"`
	Reference bool            `json:"reference,omitzero"`
	Trace     []tracePoint    `json:"trace"`
	leveller  leveller
	version   int64
}

type tracePoint struct {
	TimeMs    int64                   `json:"t_ms"`
	RelativeM float64                 `json:"relative_m"`
	HeightM   model.Optional[float64] `json:"height_m,omitzero"`
	SigmaM    model.Optional[float64] `json:"sigma_m,omitzero"`
	version   int64
}

// follow takes an estimate, and reports whether it was news.
func (d *deviceView) follow(e *message.Estimate, arrivedMs, version int64) bool {
	last := d.Estimate
	if last != nil && e.TimeMs <= last.TimeMs {
		// A repeat comes at once. After a pause, it is the device's clock that went back.
		if last.TimeMs-e.TimeMs < clockStepMs && arrivedMs-d.HeardMs < 3*traceStepMs && e.Mission == last.Mission {
			return false
		}
		d.Trace = nil
	}
	if last != nil && last.Mission != e.Mission && e.RelativeM == 0 {
		// A new track counts from a new start.
		d.Trace, d.leveller = nil, leveller{}
	}
	d.Estimate, d.HeardMs = e, arrivedMs
	if len(d.Trace) == 0 || e.TimeMs/traceStepMs > d.Trace[len(d.Trace)-1].TimeMs/traceStepMs {
		d.Trace = append(d.Trace, tracePoint{e.TimeMs, e.RelativeM, e.HeightM, e.SigmaM, version})
	}
	for e.TimeMs-d.Trace[0].TimeMs > traceSpan.Milliseconds() {
		d.Trace = d.Trace[1:]
	}
	return true
}
