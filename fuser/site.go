package fuser

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"plumbline/fuser/track"
)

// maxIdleSites bounds the sites of which only the barometers' offsets are kept.
const maxIdleSites = 1000

// site holds what the devices of one site share.
type site struct {
	name   string
	shared *track.Site
	// devices are in the order of their names. They affect each other, so a journal can be redone only in a fixed order.
	devices []*device
	merger  merger
	learnt  learnt
	// scratch is reused for each track that is saved.
	scratch []byte

	reference       track.Reference
	referenceDevice string
	referenceHeard  time.Time
	referenceWatch  referenceWatch
}

// idleSite is a site that has had no device for forgetAfter. It is part of the checkpoint.
type idleSite struct {
	Since  time.Time
	Shared []byte
}

func (f *fleet) site(name string) *site {
	if f.sites[name] == nil {
		// newFleet has checked the plan.
		shared, _ := track.NewSite(f.plans.Of(name))
		if idle, known := f.idleSites[name]; known {
			if err := shared.UnmarshalBinary(idle.Shared); err != nil {
				f.config.Log.Warn("cannot read the barometers' offsets, so they are learnt again", "site", name, "error", err)
			}
			delete(f.idleSites, name)
		}
		f.sites[name] = &site{name: name, shared: shared}
	}
	return f.sites[name]
}

func (s *site) find(device string) (index int, found bool) {
	return slices.BinarySearchFunc(s.devices, device, compareName)
}

func compareName(d *device, name string) int { return cmp.Compare(d.id.Name, name) }

func (s *site) add(d *device) {
	i, _ := s.find(d.id.Name)
	s.devices = slices.Insert(s.devices, i, d)
	for rank, each := range s.devices {
		each.rank = rank
	}
}

func (s *site) remove(d *device) {
	if i, found := s.find(d.id.Name); found {
		s.devices = slices.Delete(s.devices, i, i+1)
	}
	s.merger.waiting = slices.DeleteFunc(s.merger.waiting, func(other *device) bool { return other == d })
	s.shared.Remove(d.id.Name)
}

// sweepSite lets time pass for a site and its devices, and reports whether that changed anything.
func (f *fleet) sweepSite(s *site, now time.Time, listened time.Duration) (changed bool) {
	changed = s.release(now)
	var gone []*device
	for _, d := range s.devices {
		changed = d.sweep(now, listened) || changed
		if min(now.Sub(d.heard), listened) >= forgetAfter {
			gone, changed = append(gone, d), true
		}
	}
	for _, d := range gone {
		f.forget(d)
	}
	f.takeWarnings(s)
	changed = f.reviewBuilding(s, now, changed) || changed
	if len(s.devices) == 0 && !f.plans.HasOwn(s.name) && min(now.Sub(s.referenceHeard), listened) >= forgetAfter {
		f.retire(s, now)
		return true
	}
	return changed
}

// retire keeps only a site's offsets: whoever comes next is at another building, for all that is known.
func (f *fleet) retire(s *site, now time.Time) {
	f.forgetBuilding(s)
	delete(f.sites, s.name)
	if len(f.idleSites) >= maxIdleSites {
		delete(f.idleSites, slices.MinFunc(slices.Collect(maps.Keys(f.idleSites)), func(a, b string) int {
			return cmp.Or(f.idleSites[a].Since.Compare(f.idleSites[b].Since), cmp.Compare(a, b))
		}))
	}
	shared, _ := s.shared.AppendBinary(nil)
	f.idleSites[s.name] = idleSite{now, shared}
}

func (f *fleet) setPlan(name, text string) error {
	changed, err := f.plans.Set(name, text)
	if err != nil {
		return err
	}
	// A checkpoint saves only the plans of the sites in f.sites.
	s, plan := f.site(name), f.plans.Of(name)
	if !changed {
		return nil
	}
	f.config.Log.Info("plan", "site", name, "from_console", text != "")
	s.learnt.Stale, err = true, s.shared.SetPlan(plan)
	for _, d := range s.devices {
		d.corrections.plan, d.corrections.Visits = plan, nil
		err = errors.Join(err, d.track.change().SetPlan(plan))
	}
	return err
}

// startBuilding is called once for each incident that starts with a new building.
func (f *fleet) startBuilding(name string) {
	f.config.Log.Info("new building", "site", name)
	if s := f.sites[name]; s != nil {
		f.forgetBuilding(s)
	}
}

// startRecording is called when a device begins a replay or a simulation. One that follows others
// has nothing to do with their building, and may be dated before them.
func (s *site) startRecording(d *device) {
	if !slices.ContainsFunc(s.devices, func(other *device) bool {
		return other != d && (!other.timing.Recorded || d.now.Sub(other.heard) < dormantAfter)
	}) {
		s.shared.NewBuilding()
		s.learnt.Stale = true
	}
}
