package publisher

import "plumbline/fuser/model"

const (
	// A barometer is stuck when it has repeated one value for stuckMs and stuckRepeats readings,
	// and for stuckTimes as long as it ever has before: a coarse or filtered one repeats by nature.
	stuckMs      = 5000
	stuckRepeats = 10
	stuckTimes   = 4

	stateStuck = "stuck: the pressure has stopped changing; check the sensor"
)

// stuckWatch notices a barometer that goes on reporting, but no longer measures.
type stuckWatch struct {
	first             model.Baro // of the present value
	repeats           int
	lastedMs, usualMs int64
}

func (w *stuckWatch) add(reading model.Baro) {
	if reading.PressurePa == w.first.PressurePa {
		w.repeats, w.lastedMs = w.repeats+1, reading.TimeMs-w.first.TimeMs
		return
	}
	// Each change wears the memory down, so that having been stuck does not become a habit.
	w.usualMs = max(w.lastedMs, w.usualMs*15/16)
	w.first, w.repeats, w.lastedMs = reading, 0, 0
}

func (w *stuckWatch) isStuck() bool {
	return w.repeats >= stuckRepeats && w.lastedMs >= max(stuckMs, stuckTimes*w.usualMs)
}
