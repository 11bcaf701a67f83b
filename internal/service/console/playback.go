package console

import (
	"cmp"
	"slices"
	"sort"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/mission"
	"plumbline/internal/store"
)

// playbackView is a mission for the time slider.
type playbackView struct {
	Site    string `json:"site"`
	Mission string `json:"mission"`
	store.Period
	// OpenAtMs is when the first tracks have had time to learn whether they are indoors.
	OpenAtMs int64 `json:"open_at_ms"`
	StepMs   int64 `json:"step_ms"`
	// Plan is the last of Plans.
	Plan     planView        `json:"plan"`
	Plans    []datedPlanView `json:"plans"`
	Devices  []trackView     `json:"devices"`
	Events   []eventView     `json:"events"`
	Warnings []string        `json:"warnings,omitzero"`
	// Building is the last of Buildings.
	Building  message.Building        `json:"building,omitzero"`
	Buildings []mission.DatedBuilding `json:"buildings,omitzero"`
	// Hindsight is whether a stored mission was fused again, and so is not the record.
	Hindsight bool `json:"hindsight,omitzero"`
}

type datedPlanView struct {
	TimeMs int64    `json:"t_ms"`
	Plan   planView `json:"plan"`
}

type trackView struct {
	Device string `json:"device"`
	// Label is the last of Names.
	Label     string                 `json:"name,omitzero"`
	Names     []mission.DatedName    `json:"names,omitzero"`
	Carriers  []mission.DatedCarrier `json:"carriers,omitzero"`
	Estimates []sample               `json:"estimates"`
	Gaps      []store.Period         `json:"gaps"`
	Outages   []store.Period         `json:"outages,omitzero"`
}

type sample struct {
	model.Estimate
	Level *level `json:"level,omitzero"`
}

// newPlaybackView draws each estimate on the floors of its time, and on the given plan where none was stored.
func newPlaybackView(loaded *mission.Playback, plan *building.Plan, own bool) playbackView {
	view := playbackView{
		Site: loaded.Site, Mission: loaded.Name, Period: loaded.Period, OpenAtMs: openAtMs(loaded), StepMs: loaded.StepMs,
		Devices: []trackView{}, Events: []eventView{}, Buildings: loaded.Buildings,
	}
	if n := len(loaded.Buildings); n > 0 {
		view.Building = loaded.Buildings[n-1].Building
	}
	plans := slices.Clone(loaded.Plans)
	if len(plans) == 0 {
		plans = []mission.DatedPlan{{FromMs: loaded.FromMs, Own: own}}
	}
	for i, dated := range plans {
		plans[i].Plan = cmp.Or(dated.Plan, plan)
		view.Plan = newPlanView(plans[i].Plan, dated.Own)
		view.Plans = append(view.Plans, datedPlanView{dated.FromMs, view.Plan})
	}
	floors := pastFloors{plans, loaded.Buildings, map[[2]int]*building.Plan{}}
	grounds := make([]ground, len(plans))
	for _, track := range loaded.Tracks {
		for _, e := range track.Estimates {
			at, drawn := floors.at(e.TimeMs)
			grounds[at].learn(drawn, &e)
		}
	}
	for _, track := range loaded.Tracks {
		levels := make([]leveller, len(plans))
		device := trackView{
			Device: track.Device, Names: track.Names, Carriers: track.Carriers, Estimates: make([]sample, len(track.Estimates)),
			Gaps: append([]store.Period{}, track.Gaps...), Outages: track.Outages,
		}
		for i, e := range track.Estimates {
			// Positions are a third of the bytes, and indoors they only repeat that of the door.
			if e.Indoor && i > 0 && track.Estimates[i-1].Indoor {
				e.LatDeg, e.LonDeg = model.Optional[float64]{}, model.Optional[float64]{}
			}
			at, drawn := floors.at(e.TimeMs)
			device.Estimates[i] = sample{e, levels[at].place(drawn, grounds[at], &e)}
		}
		if n := len(track.Names); n > 0 {
			device.Label = track.Names[n-1].Name
		}
		view.Devices, view.Events = append(view.Devices, device), appendPastEvents(view.Events, loaded.Site, track)
	}
	return view
}

// pastFloors is the board's drawnPlan for any time of a mission.
type pastFloors struct {
	plans     []mission.DatedPlan
	buildings []mission.DatedBuilding
	// drawn is keyed by an index of each.
	drawn map[[2]int]*building.Plan
}

func (f pastFloors) at(ms int64) (planIndex int, drawn *building.Plan) {
	planIndex = max(sort.Search(len(f.plans), func(i int) bool { return f.plans[i].FromMs > ms })-1, 0)
	plan, learnt := f.plans[planIndex].Plan, sort.Search(len(f.buildings), func(i int) bool { return f.buildings[i].TimeMs > ms })-1
	if learnt < 0 {
		return planIndex, plan
	}
	key := [2]int{planIndex, learnt}
	if f.drawn[key] == nil {
		f.drawn[key] = cmp.Or(learntPlan(plan, f.buildings[learnt].Building), plan)
	}
	return planIndex, f.drawn[key]
}

// appendPastEvents adds a track's events, each with what became of its alarm.
func appendPastEvents(events []eventView, site string, track mission.Track) []eventView {
	device, alarms := message.Device{Site: site, Name: track.Device}, map[string]message.Alarm{}
	for _, a := range track.Alarms {
		alarms[a.ID] = a
	}
	for _, event := range track.Events {
		view := newEventView(device, event)
		if a, stored := alarms[view.ID]; stored {
			a.Event = view.Event
			view = newAlarmView(device, a)
		}
		events = append(events, view)
	}
	return events
}

// openAtMs passes over the start of the first tracks. Until its receiver has spoken, a track takes
// itself to be indoors.
func openAtMs(loaded *mission.Playback) int64 {
	var firstsMs []int64
	for _, t := range loaded.Tracks {
		if len(t.Estimates) > 0 {
			firstsMs = append(firstsMs, t.Estimates[0].TimeMs)
		}
	}
	if len(firstsMs) == 0 {
		return loaded.FromMs
	}
	slices.Sort(firstsMs)
	together, _ := slices.BinarySearch(firstsMs, firstsMs[0]+track.QuietStartMs+1)
	return min(firstsMs[together-1]+track.QuietStartMs, loaded.ToMs)
}
