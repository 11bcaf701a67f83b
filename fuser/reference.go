package fuser

import (
	"time"

	"plumbline/internal/bus/deviceclock"
)

const (
	// referenceHandover is the silence after which a site's second reference takes over.
	referenceHandover = time.Minute
	droppedFor        = 10 * time.Minute
)

// referenceWatch follows the reference's time, and remembers the last one that the site dropped. It is part of the checkpoint.
type referenceWatch struct {
	Clock               deviceclock.Clock
	Check               referenceCheck
	DroppedDevice, Text string
	Dropped             time.Time
}

// warning is empty unless a reference is dropped now.
func (w *referenceWatch) warning(now time.Time) string {
	if now.Sub(w.Dropped) >= droppedFor {
		return ""
	}
	return w.Text
}

func (f *fleet) addReference(s *site, device string, b batch, now time.Time) (err error) {
	w := &s.referenceWatch
	if device == w.DroppedDevice && w.warning(now) != "" {
		return nil
	}
	if device != s.referenceDevice {
		if now.Sub(s.referenceHeard) < referenceHandover {
			s.addWitness(device, b.readings)
			return nil
		}
		s.referenceDevice, w.Clock, w.Check = device, deviceclock.Clock{}, referenceCheck{}
		s.reference.Replace()
	}
	s.referenceHeard = now
	for part := range b.parts() {
		switch w.Clock.Observe(part.sample(now)) {
		case deviceclock.Ahead:
			err = errUnusable
			continue
		case deviceclock.Stepped:
			w.Check = referenceCheck{}
			s.reference.Replace()
		case deviceclock.Present, deviceclock.Past:
		}
		if w.Check.Now.add(part.readings); w.Check.contradictions() > 0 {
			const why = "its pressure changes while that of the other barometers does not, so it is left out; keep it still"
			f.config.Log.Warn("check this device: "+why, "site", s.name, "device", device, "cause", "reference_dropped")
			s.dropReference(why, now)
			return err
		}
		for _, reading := range part.readings {
			s.reference.Add(reading.Baro)
		}
	}
	return err
}

// dropReference keeps a reference that the crew contradicts from the tracks too, and lets another take over.
func (s *site) dropReference(why string, now time.Time) {
	s.referenceWatch = referenceWatch{DroppedDevice: s.referenceDevice, Text: why, Dropped: now}
	s.referenceDevice, s.referenceHeard = "", now.Add(-referenceHandover)
	s.reference.Replace()
}
