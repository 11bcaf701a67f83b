// Package floortime says how a wearer's time is counted, so that every report gives the same figures.
package floortime

import (
	"slices"

	"plumbline/fuser/model"
)

// Use is what a stretch of time counts as.
type Use int

// The uses. Only Settled is time on a floor: stairs and lifts are Unsettled.
const (
	Missing Use = iota
	Outdoors
	Unsettled
	Settled
)

// PausesSampled is how many pauses between estimates tell a device's usual one.
const PausesSampled = 15

// Counter takes one device's estimates in time order. Its zero value is ready.
type Counter struct {
	last     model.Optional[int64]
	use      Use
	pausesMs []int64
}

// Next returns the time since the estimate before, and how that one's place makes it count.
func (c *Counter) Next(e *model.Estimate) (heldMs int64, use Use) {
	if c.last.Valid {
		heldMs, use = e.TimeMs-c.last.Value, c.use
		c.pausesMs = append(c.pausesMs[max(len(c.pausesMs)+1-PausesSampled, 0):], heldMs)
		if heldMs > leastGapMs && heldMs > LongestPauseMs(c.pausesMs) {
			use = Missing
		}
	}
	switch c.last = model.Some(e.TimeMs); {
	case !e.Floor.Valid:
		c.use = Outdoors
	case !e.FloorSettled:
		c.use = Unsettled
	default:
		c.use = Settled
	}
	return heldMs, use
}

const leastGapMs = 5000

// LongestPauseMs returns the time between two estimates beyond which there is a gap. As for the
// fuser, that is 5 s and four of the device's usual pauses.
func LongestPauseMs(pausesMs []int64) int64 {
	const intervals, slowestMs = 4, 60_000
	if len(pausesMs) == 0 {
		return leastGapMs
	}
	usualMs := slices.Sorted(slices.Values(pausesMs))[(len(pausesMs)-1)/2]
	return max(leastGapMs, intervals*min(usualMs, slowestMs))
}
