package console

import (
	"errors"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/bus/siteplan"
)

// planView is a plan as JSON, with a plan file's keys.
type planView struct {
	EntryFloor   int                     `json:"entry_floor"`
	FloorHeightM model.Optional[float64] `json:"floor_height_m,omitzero"`
	Floors       []floorView             `json:"floors,omitzero"`
	// Assumed is whether the floor height is a guess. Own is whether the plan was saved for the site.
	Assumed bool `json:"assumed,omitzero"`
	// Unknown is whether nobody has even guessed it.
	Unknown bool `json:"unknown,omitzero"`
	Own     bool `json:"own,omitzero"`
}

type floorView struct {
	Number     model.Optional[int]     `json:"number"`
	ElevationM model.Optional[float64] `json:"elevation_m"`
	Name       string                  `json:"name,omitzero"`
}

func newPlanView(plan *building.Plan, own bool) planView {
	view := planView{EntryFloor: plan.Entry().Number, Assumed: plan.IsAssumed(), Unknown: plan.IsUnknown(), Own: own}
	for _, floor := range plan.Floors() {
		// Subtracting the entry floor's elevation leaves dust in the last digits.
		view.Floors = append(view.Floors, floorView{model.Some(floor.Number), model.Some(rounded(floor.ElevationM, 1e6)), floor.Name})
	}
	if view.Floors == nil {
		_, storeyM := plan.Storeys(plan.Entry())
		view.FloorHeightM = model.Some(storeyM)
	}
	return view
}

func (v planView) plan() (*building.Plan, error) {
	if v.FloorHeightM.Valid == (len(v.Floors) > 0) {
		return nil, errors.New("a plan has either floor_height_m or floors")
	}
	if v.FloorHeightM.Valid {
		return building.Equal(v.EntryFloor, v.FloorHeightM.Value)
	}
	floors := make([]building.Floor, len(v.Floors))
	for i, floor := range v.Floors {
		if !floor.Number.Valid || !floor.ElevationM.Valid {
			return nil, errors.New("each floor needs a number and an elevation_m")
		}
		floors[i] = building.Floor{Number: floor.Number.Value, ElevationM: floor.ElevationM.Value, Name: floor.Name}
	}
	return building.Listed(v.EntryFloor, floors)
}

type plansView struct {
	Default planView            `json:"default"`
	Sites   map[string]planView `json:"sites"`
}

func newPlansView(plans *siteplan.Plans) *plansView {
	view := &plansView{newPlanView(plans.Fallback(), false), map[string]planView{}}
	for _, site := range plans.Announced() {
		view.Sites[site] = newPlanView(plans.Of(site), false)
	}
	for site, plan := range plans.Own() {
		view.Sites[site] = newPlanView(plan, true)
	}
	return view
}
