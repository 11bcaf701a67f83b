package fuser

import (
	"errors"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/text/planfile"
)

// referenceHandover is the silence after which a site's second reference takes over.
const referenceHandover = time.Minute

// site holds what the devices of one site share.
type site struct {
	plan *building.Plan
	// planTOML is empty unless the plan came in a message.
	planTOML string
	devices  int

	reference       track.Reference
	referenceDevice string
	referenceHeard  time.Time
}

func (f *fleet) site(name string) *site {
	if f.sites[name] == nil {
		f.sites[name] = &site{plan: f.config.Plan}
	}
	return f.sites[name]
}

func (f *fleet) setPlan(name, text string) (err error) {
	plan := f.config.Plan
	if text != "" {
		if plan, err = planfile.Parse("the plan", []byte(text)); err != nil {
			return err
		}
	}
	s := f.site(name)
	if text == s.planTOML {
		return nil
	}
	s.plan, s.planTOML = plan, text
	f.config.Log.Info("plan", "site", name, "from_console", text != "")
	for id, d := range f.devices {
		if id.Site == name {
			err = errors.Join(err, d.track.SetPlan(plan))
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
