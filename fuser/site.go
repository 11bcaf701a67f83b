package fuser

import (
	"errors"
	"time"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
)

// referenceHandover is the silence after which a site's second reference takes over.
const referenceHandover = time.Minute

// site holds what the devices of one site share.
type site struct {
	devices int

	reference       track.Reference
	referenceDevice string
	referenceHeard  time.Time
}

func (f *fleet) site(name string) *site {
	if f.sites[name] == nil {
		f.sites[name] = &site{}
	}
	return f.sites[name]
}

func (f *fleet) setPlan(name, text string) error {
	changed, err := f.plans.Set(name, text)
	if err != nil {
		return err
	}
	// A checkpoint saves only the plans of the sites in f.sites.
	f.site(name)
	if !changed {
		return nil
	}
	f.config.Log.Info("plan", "site", name, "from_console", text != "")
	for id, d := range f.devices {
		if id.Site == name {
			err = errors.Join(err, d.track.SetPlan(f.plans.Of(name)))
		}
	}
	return err
}

func (s *site) addReference(device string, readings []model.Reading, now time.Time) {
	if device != s.referenceDevice {
		if now.Sub(s.referenceHeard) < referenceHandover {
			return
		}
		s.referenceDevice = device
		s.reference.Replace()
	}
	s.referenceHeard = now
	for _, reading := range readings {
		s.reference.Add(reading.Baro)
	}
}
