package fuser

import (
	"fmt"
	"maps"
	"math"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
)

const (
	// referenceHandover is the silence after which a site's second reference takes over.
	referenceHandover = time.Minute
	// The reference is held against the site's other barometers each time it has changed by checkPa, about 0.7 m.
	checkPa = 8.0
	// A barometer's word counts if it has a reading within witnessMs of the reference's.
	witnessMs  = 10_000
	smoothMs   = 2000.0
	droppedFor = 10 * time.Minute

	causeContradicted message.Cause = "reference_contradicted"
)

// smoothed is a pressure without its noise.
type smoothed struct {
	TimeMs     int64
	PressurePa float64
}

func (s *smoothed) add(readings []model.Reading) {
	for i := range readings {
		if r := &readings[i].Baro; r.TimeMs > s.TimeMs {
			share := min(1, float64(r.TimeMs-s.TimeMs)/smoothMs)
			if s.PressurePa == 0 {
				share = 1
			}
			s.TimeMs, s.PressurePa = r.TimeMs, s.PressurePa+share*(r.PressurePa-s.PressurePa)
		}
	}
}

func (s smoothed) isAbout(timeMs int64) bool {
	return max(s.TimeMs-timeMs, timeMs-s.TimeMs) <= witnessMs
}

// witness is another barometer of the site, with its pressure and the reference's at the last check.
type witness struct {
	Now                smoothed
	OwnPa, ReferencePa float64
}

// referenceCheck follows the reference's time, and whether the site's other barometers feel what
// it reports: weather reaches them all. It is part of the checkpoint.
type referenceCheck struct {
	Clock     deviceclock.Clock
	Now       smoothed
	CheckedPa float64
	Witnesses map[string]witness
	Dropped   map[string]time.Time
}

func (c referenceCheck) clone() referenceCheck {
	c.Witnesses, c.Dropped = maps.Clone(c.Witnesses), maps.Clone(c.Dropped)
	return c
}

func (s *site) addReference(device string, b batch, now time.Time) error {
	c := &s.check
	if now.Sub(c.Dropped[device]) < droppedFor {
		return nil
	}
	if device != s.referenceDevice {
		if now.Sub(s.referenceHeard) < referenceHandover {
			s.addWitness(device, b.readings)
			return nil
		}
		s.referenceDevice, *c = device, referenceCheck{Dropped: c.Dropped}
		s.reference.Replace()
	}
	s.referenceHeard = now
	var err error
	for part := range b.parts() {
		switch c.Clock.Observe(part.sample(now)) {
		case deviceclock.Ahead:
			err = errUnusable
			continue
		case deviceclock.Stepped:
			*c = referenceCheck{Clock: c.Clock, Dropped: c.Dropped}
			s.reference.Replace()
		case deviceclock.Present, deviceclock.Past:
		}
		c.Now.add(part.readings)
		if against := c.contradictions(); against > 0 {
			s.dropReference(now)
			return &message.Fault{Cause: causeContradicted, Err: fmt.Errorf(
				"this reference is dropped for %v: its pressure changes, and that of %d other barometers does not; keep it still", droppedFor, against)}
		}
		for _, reading := range part.readings {
			s.reference.Add(reading.Baro)
		}
	}
	return err
}

func (s *site) dropReference(now time.Time) {
	dropped := map[string]time.Time{s.referenceDevice: now}
	for name, at := range s.check.Dropped {
		if now.Sub(at) < droppedFor {
			dropped[name] = at
		}
	}
	s.check, s.referenceDevice, s.referenceHeard = referenceCheck{Dropped: dropped}, "", now.Add(-referenceHandover)
	s.reference.Replace()
}

func (s *site) addWitness(device string, readings []model.Reading) {
	c := &s.check
	if s.referenceDevice == "" || device == s.referenceDevice || !c.Now.isAbout(readings[len(readings)-1].TimeMs()) {
		return
	}
	w, known := c.Witnesses[device]
	if w.Now.add(readings); !known {
		w.OwnPa, w.ReferencePa = w.Now.PressurePa, c.Now.PressurePa
	}
	if c.Witnesses == nil {
		c.Witnesses = map[string]witness{}
	}
	c.Witnesses[device] = w
}

// contradictions returns how many barometers stayed level while the reference changed, if they outnumber those that followed it.
func (c *referenceCheck) contradictions() int {
	if c.CheckedPa == 0 {
		c.CheckedPa = c.Now.PressurePa
	}
	if math.Abs(c.Now.PressurePa-c.CheckedPa) < checkPa {
		return 0
	}
	var level, followed int
	for name, w := range c.Witnesses {
		claimedPa, feltPa := c.Now.PressurePa-w.ReferencePa, w.Now.PressurePa-w.OwnPa
		switch slackPa := math.Abs(claimedPa) / 3; {
		case !w.Now.isAbout(c.Now.TimeMs):
			delete(c.Witnesses, name)
			continue
		case math.Abs(claimedPa) < checkPa*3/4:
			continue
		case math.Abs(feltPa) < slackPa:
			level++
		case math.Abs(feltPa-claimedPa) < 2*slackPa:
			followed++
		}
		c.Witnesses[name] = witness{w.Now, w.Now.PressurePa, c.Now.PressurePa}
	}
	if c.CheckedPa = c.Now.PressurePa; level > followed {
		return level
	}
	return 0
}
