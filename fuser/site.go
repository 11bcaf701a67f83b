package fuser

import (
	"errors"
	"time"

	"plumbline/fuser/track"
)

// site holds what the devices of one site share.
type site struct {
	devices int

	reference       track.Reference
	referenceDevice string
	referenceHeard  time.Time
	check           referenceCheck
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
			d.corrections.plan, d.corrections.Visits = f.plans.Of(name), nil
			err = errors.Join(err, d.track.SetPlan(f.plans.Of(name)))
		}
	}
	return err
}
