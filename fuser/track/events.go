package track

import "plumbline/fuser/model"

// QuietStartMs is how long a new track raises no events. Until its receiver has had time to
// speak, a change is the track finding its feet.
const QuietStartMs = 3000

const (

	// How long the sky must be lost, or found, before the fix or the door is announced.
	lostMs  = 5000
	foundMs = 3000
	// settledMs adds to the seconds that a method needs to call a floor settled.
	settledMs = 1200
	slowMs    = 60_000
)

// debounced is a yes or no that changes only when its input has disagreed for long enough.
type debounced struct {
	value    bool
	disputed bool
	sinceMs  int64
}

// flips takes the next input, and reports whether the value has changed.
func (d *debounced) flips(input bool, timeMs, holdMs int64) bool {
	if input == d.value || !d.disputed {
		d.disputed, d.sinceMs = input != d.value, timeMs
	}
	if !d.disputed || timeMs-d.sinceMs < holdMs {
		return false
	}
	d.value, d.disputed = input, false
	return true
}

// announcer turns a stream of estimates into the few events worth an alert.
type announcer struct {
	doorLagMs int64 // the part of the wait that the method has already made
	startMs   model.Optional[int64]
	lastMs    int64
	indoor    debounced
	hasFix    debounced
	fixLost   bool
	replanned bool // since the last estimate

	floor     model.Optional[int] // the last one announced
	candidate model.Optional[int]
	settledMs int64 // on the candidate, in all
}

// accept takes an estimate's place as known to everyone.
func (a *announcer) accept(estimate *model.Estimate) {
	a.indoor = debounced{value: estimate.Indoor}
	a.floor = estimate.Floor
}

func (a *announcer) watch(estimate *model.Estimate, emit func(model.Event)) {
	nowMs, hasFix := estimate.TimeMs, estimate.Fix != model.FixNone
	elapsedMs := nowMs - a.lastMs
	a.lastMs = nowMs
	if !a.startMs.Valid {
		a.startMs = model.Some(nowMs)
	}
	if a.replanned {
		// The floor may have another number now, but nobody has moved.
		event := estimate.Event(model.EventPlanChanged)
		event.FromFloor, a.floor, a.replanned = a.floor, estimate.Floor, false
		emit(event)
	}
	if nowMs-a.startMs.Value < QuietStartMs {
		a.accept(estimate)
		a.hasFix.value = hasFix
		return
	}

	// A receiver's first fix was never lost, so it is not regained.
	if a.hasFix.flips(hasFix, nowMs, choose[int64](hasFix, foundMs, lostMs)) && (a.fixLost || !hasFix) {
		a.fixLost = !hasFix
		emit(estimate.Event(choose(hasFix, model.EventFixRegained, model.EventFixLost)))
	}
	// The extra period puts exited after fix_regained, whichever method judges the door.
	if a.indoor.flips(estimate.Indoor, nowMs, choose[int64](estimate.Indoor, lostMs, foundMs+PeriodMs)-a.doorLagMs) {
		a.floor = estimate.Floor
		emit(estimate.Event(choose(estimate.Indoor, model.EventEntered, model.EventExited)))
	}

	switch {
	case estimate.Floor != a.candidate:
		a.candidate, a.settledMs = estimate.Floor, 0
		// A slow sensor's next reading is too long to wait for.
		if estimate.FloorSettled && elapsedMs >= slowMs {
			a.settledMs = settledMs
		}
	case estimate.FloorSettled:
		a.settledMs += elapsedMs
	}
	if a.indoor.value && estimate.FloorSettled && a.settledMs >= settledMs && estimate.Floor != a.floor {
		event := estimate.Event(model.EventFloorChange)
		event.FromFloor, a.floor = a.floor, estimate.Floor
		emit(event)
	}
}

func choose[T model.EventKind | int64](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
