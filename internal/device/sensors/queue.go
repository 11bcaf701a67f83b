package sensors

import (
	"cmp"
	"context"
	"io"
	"slices"

	"plumbline/fuser/model"
)

// sample is a reading, or else an acceleration.
type sample struct {
	reading model.Reading
	accel   *model.Accel
}

func (s sample) timeMs() int64 {
	if s.accel != nil {
		return s.accel.TimeMs
	}
	return s.reading.TimeMs()
}

// queue takes dated samples from the stamper's goroutine to the caller of Next.
type queue struct {
	turns    chan []sample
	useAccel func(model.Accel)
	// gathered is the stamper's present turn, and unread what Next has left of an earlier one.
	gathered, unread []sample
}

func (q *queue) addReading(reading model.Reading) {
	q.gathered = append(q.gathered, sample{reading: reading})
}

func (q *queue) addAccels(readings []model.Accel) {
	for i := 0; q.useAccel != nil && i < len(readings); i++ {
		q.gathered = append(q.gathered, sample{accel: &readings[i]})
	}
}

// endTurn merges the sensors' samples. After a stall one turn holds many seconds of each, and a recording must be in order.
func (q *queue) endTurn() {
	if len(q.gathered) > 0 {
		slices.SortStableFunc(q.gathered, func(a, b sample) int { return cmp.Compare(a.timeMs(), b.timeMs()) })
		q.turns <- q.gathered
		q.gathered = nil
	}
}

// Next returns each sensor's readings in time order, and io.EOF once Start's context has ended.
func (q *queue) Next(ctx context.Context) (model.Reading, error) {
	for more := true; more; {
		for len(q.unread) > 0 {
			next := q.unread[0]
			if q.unread = q.unread[1:]; next.accel == nil {
				return next.reading, nil
			}
			q.useAccel(*next.accel)
		}
		select {
		case q.unread, more = <-q.turns:
		case <-ctx.Done():
			return model.Reading{}, ctx.Err()
		}
	}
	return model.Reading{}, io.EOF
}

// OnAccel has Next pass accelerations to use while it waits. Call it before Start.
func (q *queue) OnAccel(use func(model.Accel)) { q.useAccel = use }
