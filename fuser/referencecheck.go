package fuser

import (
	"math"

	"plumbline/fuser/model"
)

const (
	// The reference is held against the site's other barometers each time it has changed by checkPa, about 0.7 m.
	checkPa = 8.0
	// A barometer's word counts if it has a reading within witnessMs of the reference's.
	witnessMs = 10_000
	smoothMs  = 2000.0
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

// referenceCheck follows whether the site's other barometers feel what the reference reports: weather
// reaches them all. With one wearer, the site's own model can take a carried reference for weather.
type referenceCheck struct {
	Now       smoothed
	CheckedPa float64
	Witnesses map[string]witness
}

func (s *site) addWitness(device string, readings []model.Reading) {
	c := &s.referenceWatch.Check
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
