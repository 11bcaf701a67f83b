// Package siteplan keeps each site's current building plan, so that the fuser, the console and the
// relay all make the same of the retained plan messages.
package siteplan

import (
	"cmp"
	"fmt"
	"iter"
	"maps"

	"plumbline/fuser/building"
	"plumbline/internal/bus/message"
	"plumbline/internal/text/planfile"
)

// Plans are the sites' own plans, and a fallback for the sites that have none.
// It is not safe for concurrent use.
type Plans struct {
	fallback     *building.Plan
	nameInErrors string
	own          map[string]ownPlan
	// announced are the fusers' fallbacks, by site. That of a fuser of all sites is under the empty name.
	announced map[string]announcedPlan
}

type announcedPlan struct {
	plan   *building.Plan
	source string
}

type ownPlan struct {
	plan *building.Plan
	toml string
}

// New starts with every site on the fallback. nameInErrors stands where a file's name would.
func New(fallback *building.Plan, nameInErrors string) *Plans {
	return &Plans{fallback: fallback, nameInErrors: nameInErrors, own: map[string]ownPlan{}, announced: map[string]announcedPlan{}}
}

// Set takes the text of a site's plan message, and reports whether it differs from the last.
// Empty text returns the site to the fallback. Faulty text leaves the site's plan as it was.
func (p *Plans) Set(site, toml string) (changed bool, err error) {
	if toml == p.TOML(site) {
		return false, nil
	}
	if toml == "" {
		delete(p.own, site)
		return true, nil
	}
	plan, err := planfile.Parse(p.nameInErrors, []byte(toml))
	if err != nil {
		return false, err
	}
	p.own[site] = ownPlan{plan, toml}
	return true, nil
}

// Announce puts a fuser's fallback, which may be nil, into its announcement.
func Announce(fuser *message.Announcement, plan *building.Plan) {
	switch {
	case plan == nil:
	case plan.IsUnknown():
		fuser.StoreyUnknown = true
	case plan.IsAssumed():
		_, fuser.FloorHeightM = plan.Storeys(plan.Entry())
	default:
		fuser.PlanTOML = planfile.Format(plan)
	}
}

// SetAnnounced puts a fuser's fallback before this one's, since the floors come from it. It reports
// whether anything has changed. A plan that is not valid counts as none.
func (p *Plans) SetAnnounced(fuser message.Announcement) (changed bool) {
	sites, source := fuser.Sites, fmt.Sprint(fuser.StoreyUnknown, fuser.FloorHeightM, fuser.PlanTOML)
	if len(sites) == 0 {
		sites = []string{""}
	}
	// A fuser of all sites has replaced any of some, and the other way round.
	before := len(p.announced)
	maps.DeleteFunc(p.announced, func(site string, _ announcedPlan) bool { return (site == "") != (len(fuser.Sites) == 0) })
	changed = len(p.announced) < before
	for _, site := range sites {
		if p.announced[site].source == source {
			continue
		}
		plan, _ := building.Assumed(fuser.FloorHeightM)
		if fuser.PlanTOML != "" {
			plan, _ = planfile.Parse(p.nameInErrors, []byte(fuser.PlanTOML))
		} else if fuser.StoreyUnknown {
			plan = building.Unknown()
		}
		p.announced[site], changed = announcedPlan{plan, source}, true
	}
	return changed
}

// Clear returns every site to the fallback.
func (p *Plans) Clear() { clear(p.own) }

// Of returns the plan in force at a site.
func (p *Plans) Of(site string) *building.Plan {
	if p.HasOwn(site) {
		return p.own[site].plan
	}
	return cmp.Or(p.announced[site].plan, p.Fallback())
}

// HasOwn reports whether a site's plan came in a message.
func (p *Plans) HasOwn(site string) bool { return p.TOML(site) != "" }

// TOML returns the text of a site's own plan, which is empty if it has none.
func (p *Plans) TOML(site string) string { return p.own[site].toml }

// Fallback returns the plan of the sites that have none of their own.
func (p *Plans) Fallback() *building.Plan { return cmp.Or(p.announced[""].plan, p.fallback) }

// Announced returns the sites for which a fuser has announced a fallback by name.
func (p *Plans) Announced() (sites []string) {
	for site, announced := range p.announced {
		if site != "" && announced.plan != nil {
			sites = append(sites, site)
		}
	}
	return sites
}

// Own yields each site that has its own plan, with that plan, in no order.
func (p *Plans) Own() iter.Seq2[string, *building.Plan] {
	return func(yield func(string, *building.Plan) bool) {
		for site, own := range p.own {
			if !yield(site, own.plan) {
				return
			}
		}
	}
}
