package capture

import (
	"math"

	"plumbline/fuser/model"
	"plumbline/internal/device/gnss"
)

// timeline merges epochs and pressures. Pressures that came between two epochs are spread evenly
// between their times; any others follow at the barometer's period.
type timeline struct {
	periodMs func() float64
	ready    []model.Reading

	waiting    []model.Baro
	placed     int
	epochMs    model.Optional[int64]
	nextMs     float64 // for the first of waiting
	lastBaroMs model.Optional[int64]
	unanchored bool
}

// count returns how many pressures have come.
func (t *timeline) count() int { return t.placed + len(t.waiting) }

func (t *timeline) addPressure(reading model.Baro) {
	if t.waiting = append(t.waiting, reading); len(t.waiting) == maxHeld {
		t.flush()
	}
}

func (t *timeline) addEpoch(e gnss.Epoch) {
	atMs := float64(e.Fix.TimeMs)
	if before := int(e.Arrived) - t.placed; before > 0 {
		stepMs := (atMs - t.nextMs) / float64(before)
		if !t.epochMs.Valid {
			stepMs = t.periodMs()
			t.nextMs = max(0, atMs-stepMs*float64(before))
		}
		t.place(before, max(stepMs, 1))
	}
	if t.epochMs.Valid && e.Fix.TimeMs < t.epochMs.Value {
		t.lastBaroMs = model.Optional[int64]{}
	}
	t.epochMs, t.nextMs = model.Some(e.Fix.TimeMs), atMs
	if e.Solved && e.Fix.Validate() == nil {
		t.ready = append(t.ready, model.Reading{IsFix: true, Fix: e.Fix})
	}
}

func (t *timeline) flush() {
	t.unanchored = t.unanchored || len(t.waiting) > 0 && !t.epochMs.Valid
	t.place(len(t.waiting), t.periodMs())
}

func (t *timeline) place(count int, stepMs float64) {
	for _, reading := range t.waiting[:count] {
		reading.TimeMs = max(int64(math.Round(t.nextMs)), t.lastBaroMs.Or(-1)+1)
		t.lastBaroMs, t.nextMs = model.Some(reading.TimeMs), t.nextMs+stepMs
		if reading.Validate() == nil {
			t.ready = append(t.ready, model.Reading{Baro: reading})
		}
	}
	t.waiting, t.placed = t.waiting[count:], t.placed+count
}
