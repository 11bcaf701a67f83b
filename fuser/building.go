package fuser

import (
	"cmp"
	"math"
	"slices"
	"time"

	"plumbline/internal/bus/message"
)

const (
	// reviewEvery is how often a site's building is looked at, and so the most that it is published.
	reviewEvery = 2 * time.Second
	// A height is news when it has changed by newsM, or by half its own uncertainty if that is more.
	newsM = 0.15
)

// learnt is what has been published of a site's building. It is part of the checkpoint.
type learnt struct {
	// Published is replaced, and never changed in place.
	Published message.Building
	Reviewed  time.Time
	// Stale is whether anything has happened since.
	Stale bool
}

// reviewBuilding publishes a site's building if it has changed enough to draw. It reports whether it looked.
func (f *fleet) reviewBuilding(s *site, now time.Time, active bool) (reviewed bool) {
	l := &s.learnt
	if l.Stale = l.Stale || active; !l.Stale || now.Sub(l.Reviewed).Abs() < reviewEvery {
		return false
	}
	l.Reviewed, l.Stale = now, false
	next := message.NewBuilding(s.shared)
	if next.Warning = s.referenceWatch.warning(now); !isSameBuilding(&l.Published, &next) {
		l.Published = next
		f.announceBuilding(s.name, next)
	}
	return true
}

func isSameBuilding(was, now *message.Building) bool {
	return was.Warning == now.Warning && slices.EqualFunc(was.Floors, now.Floors, func(a, b message.LearntFloor) bool {
		changeM := max(math.Abs(a.ElevationM-b.ElevationM), math.Abs(a.SigmaM-b.SigmaM))
		a.ElevationM, a.SigmaM = b.ElevationM, b.SigmaM
		return a == b && changeM < max(newsM, b.SigmaM/2)
	}) && slices.EqualFunc(was.Doors, now.Doors, func(a, b message.Door) bool {
		return a.Floor == b.Floor && a.Uses == b.Uses && math.Abs(a.SiteM-b.SiteM) < newsM
	})
}

func (f *fleet) announceBuilding(site string, b message.Building) {
	f.publish(message.SiteTopic(site, message.KindBuilding), &b)
}

// announceBuildings is for a broker that may have come back without its retained messages.
func (f *fleet) announceBuildings() {
	for name, s := range f.sites {
		if !s.learnt.Published.IsEmpty() {
			f.announceBuilding(name, s.learnt.Published)
		}
	}
}

// hearBuilding takes a retained message. One that this fuser did not learn is replaced, since the floors no longer follow it.
func (f *fleet) hearBuilding(site string, retained *message.Building) {
	var own message.Building
	if s := f.sites[site]; s != nil {
		own = s.learnt.Published
	}
	if !isSameBuilding(retained, &own) {
		f.announceBuilding(site, own)
	}
}

// forgetBuilding keeps the barometers' offsets.
func (f *fleet) forgetBuilding(s *site) {
	s.shared.NewBuilding()
	for _, d := range s.devices {
		d.corrections.Visits, d.warnings.OfSite = nil, ""
	}
	if !s.learnt.Published.IsEmpty() {
		f.announceBuilding(s.name, message.Building{})
	}
	s.learnt = learnt{}
}

// takeWarnings logs what a site has decided not to believe, and has the estimates or the building say it.
func (f *fleet) takeWarnings(s *site) {
	for _, w := range s.shared.TakeWarnings() {
		f.config.Log.Warn("check this device: "+w.Text, "site", s.name, "device", cmp.Or(w.Device, s.referenceDevice), "cause", w.Kind)
		if i, found := s.find(w.Device); found {
			s.devices[i].warnings.OfSite = w.Text
		} else if w.Device == "" && s.referenceDevice != "" {
			s.dropReference(w.Text, f.latest)
		}
	}
}
