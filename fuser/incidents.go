package fuser

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/incident"
	"plumbline/internal/bus/message"
	"plumbline/internal/text/words"
)

const (
	// briefExit outdoors does not restart someone's time inside: a doorway or a balcony refills no air cylinder.
	briefExit = 2 * time.Minute
	// A device that is unseen for longAbsence, from before the open incident, has been put away.
	longAbsence = time.Hour
	// retainedWithin is how long a broker takes to send what it retains. Until then, nobody is judged.
	retainedWithin = 2 * time.Second
)

// siteIncident is part of the checkpoint, as stay is, so their fields may not be renamed.
type siteIncident struct {
	Site incident.Site
	// Missing is Site.Missing, which every sweep needs.
	Missing []string
	// BuildingMs is the start of the last incident that had a new building.
	BuildingMs int64
}

// stay is someone's present or last time indoors. Its times are this machine's.
type stay struct {
	Inside bool
	// FirstMs and SeenMs are when the first and the latest estimate were made.
	FirstMs, SeenMs int64
	SinceMs, LeftMs int64
}

// incidentKeeper times everyone's stay indoors, and raises overdue by an incident's limit and its
// roll calls. It is in the fuser so that the alarm needs no console, nor any word from the device.
type incidentKeeper struct {
	fleet *fleet
	sites map[string]siteIncident
	stays map[message.Device]stay
}

// publish is the fleet's publishFunc.
func (k *incidentKeeper) publish(topic message.Topic, payload message.Payload) {
	k.fleet.alarms.publish(topic, payload)
	if e, isEstimate := payload.(*message.Estimate); isEstimate {
		k.see(topic.Device, &e.Estimate)
	}
}

func (k *incidentKeeper) see(id message.Device, e *model.Estimate) {
	was, now := k.stays[id], k.fleet.latest
	next, nowMs := was, now.UnixMilli()
	if nowMs-was.SeenMs >= longAbsence.Milliseconds() {
		if current := k.sites[id.Site].Site.Incident; !current.IsOpen() || was.SeenMs < current.StartedMs {
			next = stay{FirstMs: nowMs}
		}
	}
	next.SeenMs = nowMs
	if inside := e.Indoor && cmp.Or(k.fleet.described[id].Carrier, model.CarrierPerson) == model.CarrierPerson; inside != next.Inside {
		atMs := nowMs
		if d := k.fleet.devices[id]; d != nil && !d.timing.Recorded {
			// A backlog tells of a door that was passed some time ago.
			atMs = max(next.FirstMs, nowMs-d.timing.Clock.Age(e.TimeMs, now).Milliseconds())
		}
		if next.Inside = inside; !inside {
			next.LeftMs = atMs
		} else if atMs-next.LeftMs >= briefExit.Milliseconds() {
			next.SinceMs = atMs
		}
	}
	if k.stays[id] = next; next.Inside != was.Inside || next.Inside && next.SinceMs != was.SinceMs {
		k.announce(id)
	}
}

func (k *incidentKeeper) announce(id message.Device) {
	inside := &message.Inside{}
	if s := k.stays[id]; s.Inside {
		inside.SinceMs = s.SinceMs
	}
	k.fleet.alarms.publish(message.Topic{Device: id, Kind: message.KindInside}, inside)
}

// announceAll is for a broker that may have come back without its retained messages.
func (k *incidentKeeper) announceAll() {
	for id, s := range k.stays {
		if s.Inside {
			k.announce(id)
		}
	}
}

func (k *incidentKeeper) receive(in *input, payload message.Payload) {
	id := in.topic.Device
	switch payload := payload.(type) {
	case *message.Incident:
		site := k.sites[id.Site]
		if site.Site.Incident = *payload; payload.NewBuilding && payload.StartedMs > site.BuildingMs {
			site.BuildingMs = payload.StartedMs
			k.fleet.startBuilding(id.Site)
		}
		k.setSite(id.Site, site, in.at)
	case *message.RollCall:
		site := k.sites[id.Site]
		site.Site.RollCall = *payload
		k.setSite(id.Site, site, in.at)
	case *message.Inside:
		k.inherit(id, payload.SinceMs, in.at)
	}
}

func (k *incidentKeeper) setSite(name string, site siteIncident, now time.Time) {
	site.Missing = site.Site.Missing()
	k.sites[name] = site
	// A fuser that has just started may never have heard those who are missing.
	for _, device := range site.Missing {
		if id := (message.Device{Site: name, Name: device}); k.stays[id] == (stay{}) {
			k.stays[id] = stay{FirstMs: now.UnixMilli(), SeenMs: now.UnixMilli()}
		}
	}
}

// inherit takes a retained message, which is all that a fuser without a state directory has to remember by.
func (k *incidentKeeper) inherit(id message.Device, sinceMs int64, now time.Time) {
	s, known := k.stays[id]
	switch {
	case sinceMs == 0 || s.Inside && s.SinceMs == sinceMs:
		return
	case !known:
		k.stays[id] = stay{Inside: true, FirstMs: now.UnixMilli(), SeenMs: sinceMs, SinceMs: sinceMs}
		return
	case s.LeftMs == 0 && sinceMs < s.FirstMs && now.UnixMilli()-s.FirstMs < retainedWithin.Milliseconds() && (s.Inside || k.fleet.devices[id] == nil):
		// Readings or a roll call came first.
		s.Inside, s.SinceMs = true, sinceMs
		k.stays[id] = s
	}
	k.announce(id)
}

// sweep raises and ends overdue alarms, and reports whether it changed anything.
func (k *incidentKeeper) sweep(now time.Time, listened time.Duration) (changed bool) {
	if listened < retainedWithin {
		return false
	}
	for id, s := range k.stays {
		if k.fleet.devices[id] == nil {
			if now.UnixMilli()-s.SeenMs >= forgetAfter.Milliseconds() {
				k.forget(id)
				changed = true
				continue
			}
			if s.Inside && min(listened, now.Sub(time.UnixMilli(s.FirstMs))) >= k.fleet.config.SilentAfter {
				changed = k.fleet.alarms.raiseUnheard(id, now) || changed
			}
		}
		site, alarms := k.sites[id.Site], k.fleet.alarms.devices[id].List
		open := slices.IndexFunc(alarms, func(a message.Alarm) bool { return a.Kind == model.EventOverdue && a.IsOpen() })
		switch cause := site.whyOverdue(id.Name, s, now); {
		case cause != "" && (open < 0 || !strings.HasPrefix(alarms[open].Detail, cause)):
			k.raise(id, s, model.EventOverdue, cause, now)
		case cause == "" && open >= 0:
			k.raise(id, s, model.EventAccountedFor, site.whyAccountedFor(s, alarms[open].Detail), now)
		default:
			continue
		}
		changed = true
	}
	return changed
}

const causeMissing = "missing at the roll call"

func (site *siteIncident) whyOverdue(device string, s stay, now time.Time) string {
	limitS := site.Site.Incident.InsideLimitS
	switch {
	case slices.Contains(site.Missing, device):
		return causeMissing
	case site.Site.Incident.IsOpen() && limitS > 0 && s.Inside && now.UnixMilli()-s.SinceMs >= int64(limitS)*1000:
		return "inside for over " + words.RoughDuration(float64(limitS))
	}
	return ""
}

func (site *siteIncident) whyAccountedFor(s stay, overdue string) string {
	switch {
	case !site.Site.Incident.IsOpen():
		return "the incident was closed"
	case strings.HasPrefix(overdue, causeMissing):
		return "answered the roll call"
	case s.Inside:
		return "the limit was changed"
	}
	return "came outdoors"
}

func (k *incidentKeeper) raise(id message.Device, s stay, kind model.EventKind, detail string, now time.Time) {
	event := k.fleet.alarms.eventNow(id, "", kind, now)
	if event.Indoor, event.Unplaced = event.Indoor || s.Inside, event.Unplaced && !s.Inside; event.Detail != "" {
		detail += "; " + event.Detail
	}
	// An event's id comes from its time, and one with the id of an earlier alarm would be taken for a repeat.
	for _, a := range k.fleet.alarms.devices[id].List {
		if a.Kind == model.EventOverdue {
			event.TimeMs = max(event.TimeMs, a.TimeMs+1)
		}
	}
	event.Detail = detail
	k.fleet.alarms.raise(id, event)
}

func (k *incidentKeeper) forget(id message.Device) {
	wasInside := k.stays[id].Inside
	if delete(k.stays, id); wasInside {
		k.announce(id)
	}
}

func (k *incidentKeeper) restore(sites map[string]siteIncident, stays map[message.Device]stay) {
	maps.Copy(k.sites, sites)
	maps.Copy(k.stays, stays)
	maps.DeleteFunc(k.stays, func(id message.Device, _ stay) bool { return !k.fleet.config.serves(id.Site) })
}
