package deviceclock

import "time"

const (
	// Messages less than burstGapMs apart are one burst, and a burst of over burstMs is a steady stream.
	burstGapMs, burstMs = 1500, 3000
	// A device is overdue after this many of its usual pauses, so one lost message is no silence.
	overduePauses = 2.5
)

// Rate learns how long a device usually says nothing. The zero value has heard nothing.
type Rate struct {
	HeardMs, BurstSinceMs, LastPauseMs, UsualPauseMs int64
}

// Hear notes an arrival. Two like pauses in a row are a habit; one is an outage.
func (r *Rate) Hear(at time.Time) {
	nowMs := at.UnixMilli()
	switch pauseMs := nowMs - r.HeardMs; {
	case r.HeardMs == 0:
		r.BurstSinceMs = nowMs
	case pauseMs >= burstGapMs:
		if abs(pauseMs-r.LastPauseMs) <= pauseMs/4 {
			r.UsualPauseMs = pauseMs
		}
		r.BurstSinceMs, r.LastPauseMs = nowMs, pauseMs
	case nowMs-r.BurstSinceMs > burstMs:
		r.LastPauseMs, r.UsualPauseMs = 0, 0
	}
	r.HeardMs = nowMs
}

// OverdueAfter returns the silence that is unusual for the device, and at least the given one.
func (r *Rate) OverdueAfter(least time.Duration) time.Duration {
	return max(least, time.Duration(overduePauses*float64(r.UsualPauseMs))*time.Millisecond)
}
