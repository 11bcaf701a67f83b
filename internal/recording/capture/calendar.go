package capture

import (
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/device/gnss"
)

// maxHeld bounds what waits for a date or a time: an hour at 10 Hz.
const maxHeld = 36_000

// calendar gives every epoch a date. Epochs wait for the first that comes from satellites,
// since those before it have none, or a cold receiver's wrong one.
type calendar struct {
	use  func(gnss.Epoch)
	held []gnss.Epoch
	// lastMs is the latest time known to be right, or else the latest of any.
	lastMs  model.Optional[int64]
	trusted bool

	undated bool
	skipped int
}

func (c *calendar) add(e gnss.Epoch) {
	switch {
	case !e.Timed:
		if e.Solved {
			c.skipped++
		}
	case e.Dated && e.Trusted:
		c.trusted = true
		c.release(e.Fix.TimeMs)
		c.pass(e)
	case c.lastMs.Valid:
		c.follow(e)
	default:
		if c.held = append(c.held, e); len(c.held) == maxHeld {
			c.flush()
		}
	}
}

// follow dates an epoch from the one before it.
func (c *calendar) follow(e gnss.Epoch) {
	if !e.Dated || c.trusted {
		e.Fix.TimeMs = gnss.OnNearestDay(e.Fix.TimeMs, c.lastMs.Value)
	}
	if e.Fix.TimeMs < 0 {
		e.Fix.TimeMs += gnss.DayMs
	}
	switch {
	case !c.trusted || e.Trusted:
		c.pass(e)
	case e.Fix.TimeMs > c.lastMs.Value:
		// Hours without a fix move the date on, but one wild time does not.
		const steadyMs = 3600 * 1000
		if c.use(e); e.Fix.TimeMs-c.lastMs.Value < steadyMs {
			c.lastMs.Value = e.Fix.TimeMs
		}
	case e.Solved:
		c.skipped++
	}
}

func (c *calendar) pass(e gnss.Epoch) {
	c.lastMs = model.Some(e.Fix.TimeMs)
	c.use(e)
}

// release dates the held epochs backwards from the one after them.
func (c *calendar) release(nextMs int64) {
	const disorderMs = 60_000
	for i := range slices.Backward(c.held) {
		at := &c.held[i].Fix.TimeMs
		if *at = gnss.OnNearestDay(*at, nextMs); *at > nextMs+disorderMs {
			*at -= gnss.DayMs
		}
		nextMs = *at
	}
	for _, e := range c.held {
		c.pass(e)
	}
	c.held = nil
}

// flush makes do with the dates that the held epochs state, or with none.
func (c *calendar) flush() {
	rest := c.held
	if first := slices.IndexFunc(rest, func(e gnss.Epoch) bool { return e.Dated }); first >= 0 {
		c.held, rest = rest[:first+1], rest[first+1:]
		c.release(c.held[first].Fix.TimeMs)
	} else if len(rest) > 0 {
		c.held, c.undated, c.lastMs = nil, true, model.Some(rest[0].Fix.TimeMs)
	}
	for _, e := range rest {
		c.follow(e)
	}
}
