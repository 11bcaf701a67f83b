package fuser

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/air"
	"plumbline/internal/bus/message"
)

const (
	// Within presentMs of the newest reading, a correction is of the present: nobody changes floor so fast.
	presentMs = 2000
	// quietAfter is the pause at which a backlog has stopped short of a correction.
	quietAfter                   = 2 * time.Second
	maxPending, maxFloorsVisited = 16, 64
)

// order is a set_floor command, and the broker's number for it.
type order struct {
	packetID uint16
	floor    int
}

// correction is a floor that was true at a time of the device's.
type correction struct {
	Floor int
	AtMs  int64
}

// visit is the time from which the estimates gave a floor, or none.
type visit struct {
	FromMs int64
	Floor  model.Optional[int]
}

// corrections applies each floor that a person names at its own time. One that is ahead of the
// readings is shown at once, taken back if a backlog comes, and applied when that has caught up.
// It is part of the checkpoint.
type corrections struct {
	Pending []correction // oldest first
	// Shown is whether the last pending one has been published ahead of its time. The track has not had it.
	Shown bool
	Last  model.Baro
	// ResumedMs ends a gap that a pending correction lies in, and over which the pressure has changed.
	ResumedMs int64
	Visits    []visit

	plan   *building.Plan
	obeyed order
	// by gave that order, and pastMs is the time that it was of, if that was in the past.
	by     string
	pastMs int64
	// applying is set while the track is being corrected, and shownAtMs while that is ahead of its time.
	applying, again bool
	shownAtMs       int64
	// silent is set while the track repeats what has been published.
	silent bool
}

// obey passes over an order that the broker sends again: the wearer may have moved on since.
// The zero time means now, wherever the readings have got to.
func (d *device) obey(o order, by string, at time.Time, repeated bool) error {
	c := &d.corrections
	if repeated && o == c.obeyed {
		return nil
	}
	c.obeyed, c.by, c.pastMs = o, by, 0
	d.site.flush(d)
	d.warnings.OfSite = ""
	if _, exists := c.plan.Floor(o.floor); !exists {
		return fmt.Errorf("floor %d is not in the building plan", o.floor)
	}
	atMs := d.timing.Clock.DeviceMs(at)
	switch aheadMs := atMs - d.newestMs; {
	case at.IsZero() || max(aheadMs, -aheadMs) <= presentMs:
		c.Pending, c.Shown = nil, false
		return d.setFloor(o.floor, 0, false)
	case aheadMs < 0:
		floor, err := c.carryForward(correction{o.floor, atMs}, d.estimate.Floor)
		if err != nil {
			return err
		}
		c.pastMs = atMs
		return d.setFloor(floor, 0, false)
	}
	if len(c.Pending) == maxPending {
		c.Pending = c.Pending[1:]
	}
	if err := d.setFloor(o.floor, atMs, false); err != nil {
		return err
	}
	c.Pending, c.Shown = append(c.Pending, correction{o.floor, atMs}), true
	slices.SortStableFunc(c.Pending, func(x, y correction) int { return cmp.Compare(x.AtMs, y.AtMs) })
	return nil
}

// carryForward adds to a past correction the climb since.
func (c *corrections) carryForward(past correction, now model.Optional[int]) (int, error) {
	later := slices.IndexFunc(c.Visits, func(v visit) bool { return v.FromMs > past.AtMs })
	if later < 0 {
		return past.Floor, nil
	}
	if later == 0 || slices.ContainsFunc(c.Visits[later-1:], func(v visit) bool { return !v.Floor.Valid }) {
		return 0, errors.New("t_ms is from before the device last came indoors or was corrected, or too many floors ago")
	}
	elevationM := func(number int) float64 {
		floor, _ := c.plan.Floor(number)
		return floor.ElevationM
	}
	return c.plan.Nearest(elevationM(past.Floor) + elevationM(now.Value) - elevationM(c.Visits[later-1].Floor.Value)).Number, nil
}

// setFloor with a shownAtMs corrects only a copy of the track: the site would keep what it was told.
func (d *device) setFloor(floor int, shownAtMs int64, again bool) error {
	c, corrected := &d.corrections, d.track.change()
	if shownAtMs != 0 {
		// Neither can fail for a track that is running.
		state, _ := corrected.AppendBinary(nil)
		corrected, _ = track.New(d.trackConfig(), d)
		_ = corrected.UnmarshalBinary(state)
	}
	c.applying, c.shownAtMs, c.again = true, shownAtMs, again
	err := corrected.SetFloor(floor)
	if c.applying = false; err == nil && shownAtMs == 0 {
		c.Visits = []visit{{d.estimate.TimeMs, d.estimate.Floor}}
	}
	return err
}

// announces dates a floor_corrected event, and reports whether it is news.
func (c *corrections) announces(event *model.Event) bool {
	event.TimeMs = cmp.Or(c.shownAtMs, event.TimeMs)
	return !c.silent && (!c.again || event.Floor != event.FromFloor)
}

// attribute adds to a floor_corrected event the order that it answers. One that only repeats an
// earlier correction answers none.
func (c *corrections) attribute(event *message.Event) {
	if event.Kind != model.EventFloorCorrected || c.again {
		return
	}
	if event.By = c.by; c.pastMs != 0 {
		event.SetFloor, event.SetAtMs = model.Some(c.obeyed.floor), c.pastMs
	}
}

func (c *corrections) noteFloor(e *model.Estimate) {
	if len(c.Visits) == 0 || c.Visits[len(c.Visits)-1].Floor != e.Floor {
		c.Visits = append(c.Visits[max(0, len(c.Visits)-maxFloorsVisited+1):], visit{e.TimeMs, e.Floor})
	}
}

// isOverdue reports whether an estimate lacks a correction from before its time.
func (c *corrections) isOverdue(timeMs int64) bool {
	return len(c.Pending) > 0 && !c.Shown && !c.applying && timeMs >= c.Pending[0].AtMs
}

// Add implements orderedSink.
func (d *device) Add(reading model.Reading) {
	c, r := &d.corrections, reading.Baro
	if reading.IsFix {
		d.track.change().Add(reading)
		return
	}
	if len(c.Pending) > 0 {
		level := math.Abs(r.PressurePa-c.Last.PressurePa) < air.LevelPa
		if c.Shown && level && r.TimeMs >= c.Pending[len(c.Pending)-1].AtMs {
			// There is no backlog, and what was shown still holds.
			d.confirmShown()
		} else if c.Shown = false; !level && r.TimeMs >= c.Pending[0].AtMs && r.TimeMs-c.Last.TimeMs > presentMs && c.Last.TimeMs < c.Pending[0].AtMs {
			c.ResumedMs = r.TimeMs
		}
	}
	c.Last = r
	d.track.change().SetClockOffset(d.timing.OffsetMs)
	d.track.change().Add(reading)
	d.notePressure(r)
	// After a gap the track needs a few readings to believe the new pressure.
	for len(c.Pending) > 0 && r.TimeMs >= max(c.Pending[0].AtMs, c.ResumedMs+presentMs) {
		due := c.Pending[0]
		c.Pending = c.Pending[1:]
		if due.AtMs < c.ResumedMs-presentMs && d.estimate.Floor != model.Some(due.Floor) {
			d.track.change().JoinLate()
			d.log.Warn("a floor was named while the device moved unheard, so the floor is in doubt: name it again", "site", d.id.Site, "device", d.id.Name)
		} else if err := d.setFloor(due.Floor, 0, true); err != nil {
			d.log.Warn("cannot apply a correction", "site", d.id.Site, "device", d.id.Name, "error", err)
		}
	}
}

// confirmShown gives the track the correction that has been published, without publishing it again.
func (d *device) confirmShown() {
	c := &d.corrections
	c.silent = true
	// The copy took it.
	_ = d.track.change().SetFloor(c.Pending[len(c.Pending)-1].Floor)
	c.Pending, c.Shown, c.Visits, c.silent = nil, false, nil, false
}

// showCorrectionsAgain is for a backlog that stops short of them. It reports whether it did so.
func (d *device) showCorrectionsAgain() bool {
	c := &d.corrections
	if len(c.Pending) == 0 || c.Shown || d.now.Sub(d.heard) < quietAfter+d.sequencer.wait || c.Last.TimeMs >= c.Pending[0].AtMs {
		return false
	}
	last := c.Pending[len(c.Pending)-1]
	if c.Shown = d.setFloor(last.Floor, last.AtMs, true) == nil; !c.Shown {
		c.Pending = nil
	}
	return true
}

// stepCorrections moves the times that are kept to a clock that has been set.
func (d *device) stepCorrections(stepMs int64) {
	c := &d.corrections
	c.Last.TimeMs, c.ResumedMs, c.Shown = c.Last.TimeMs+stepMs, 0, false
	for i := range c.Pending {
		c.Pending[i].AtMs += stepMs
	}
	for i := range c.Visits {
		c.Visits[i].FromMs += stepMs
	}
}
