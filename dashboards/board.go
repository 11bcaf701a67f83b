package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

const liveUID, reviewUID, fleetUID = "plumb-live", "plumb-review", "plumb-fleet"

const silences = "device_silent|device_back|sensor_failed|sensor_back|data_gap"

// boardBuilder is of the classic schema, which every Grafana provisions from files.
type boardBuilder = dashboard.DashboardBuilder //nolint:staticcheck // The SDK prefers a newer one.

// board starts a dashboard with what all three share: links to each other, and events as annotations.
func board(uid, title, description string) *boardBuilder {
	//nolint:staticcheck // See boardBuilder.
	return dashboard.NewDashboardBuilder(title).Uid(uid).Description(description).Tags([]string{"plumbline"}).
		Readonly().Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(link("Live", liveUID)).Link(link("Mission review", reviewUID)).Link(link("Fleet health", fleetUID)).
		Annotation(events("Floors", "blue", "floor_change|floor_corrected|plan_changed")).
		Annotation(events("Doors and fixes", "orange", "entered|exited|fix_lost|fix_regained")).
		Annotation(events("Silences", "red", silences)).
		Annotation(events("Calls for help", "red", "mayday|mayday_cancelled|fall|no_motion|moving_again|overdue|accounted_for")).
		Annotation(events("Batteries", "yellow", "battery_low"))
}

// link carries only the site along: a mission or device chosen for a review would hide people in the live view.
func link(title, uid string) *dashboard.DashboardLinkBuilder {
	return dashboard.NewDashboardLinkBuilder(title).Type(dashboard.DashboardLinkTypeLink).Icon("dashboard").Url(address(uid))
}

func address(uid string) string { return "/d/" + uid + "?var-site=${site}" }

// events selects one field, the id, which every event has: Grafana drops a row that has an empty column.
// It groups by nothing, since a column's name would then hold its tags, and pass for the device's.
func events(name, colour, kinds string) *dashboard.AnnotationQueryBuilder {
	return dashboard.NewAnnotationQueryBuilder().Name(name).IconColor(colour).Datasource(influx).Enable(true).Target(query{
		RefID:    "Anno",
		Query:    fmt.Sprintf(`SELECT "kind", "device", "id" FROM "event" WHERE "kind" =~ /^(%s)$/ AND %s`, kinds, chosen),
		RawQuery: true, FromAnnotations: true, TitleColumn: "event.kind", TextColumn: "device",
	})
}

// siteVariable takes one value, since a device's name is unique only within its site.
func siteVariable() *dashboard.QueryVariableBuilder {
	return variable("site", `SHOW TAG VALUES WITH KEY = "site"`)
}

// missionVariable asks what devices send, since an incident is stored under the default mission.
func missionVariable() *dashboard.QueryVariableBuilder {
	return variable("mission", `SHOW TAG VALUES FROM "baro", "gnss", "reference", "status", "estimate" WITH KEY = "mission" WHERE `+ofSite)
}

// trackedVariable leaves out the devices that have no track, such as reference barometers.
func trackedVariable() *dashboard.QueryVariableBuilder {
	return orAll(variable("device", `SHOW TAG VALUES FROM "estimate" WITH KEY = "device" WHERE `+ofMission))
}

// variable is read once, on load. Read at each refresh, it would hold up every panel, and one failure would lose the choice.
func variable(name, statement string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(name).Datasource(influx).Query(dashboard.StringOrMap{String: &statement}).
		Refresh(dashboard.VariableRefreshOnDashboardLoad).Sort(dashboard.VariableSortNaturalAsc).AllowCustomValue(false)
}

// orAll makes All a pattern rather than a list, so that it covers a device that joins later.
func orAll(v *dashboard.QueryVariableBuilder) *dashboard.QueryVariableBuilder {
	return v.Multi(true).IncludeAll(true).AllValue(".*").Current(option("All", "$__all"))
}

// tickVariable is announced anew at each refresh, with no request. What names it is worked out
// again even if no answer comes, so that ages go on growing while the link is stalled.
type tickVariable struct{}

const tick = "${tick}"

func (tickVariable) Build() (dashboard.VariableModel, error) {
	model, err := dashboard.NewIntervalVariableBuilder("tick").Hide(dashboard.VariableHideHideVariable).
		Values(dashboard.StringOrMap{String: new("1s")}).Auto(true).StepCount(1).MinInterval("1s").Current(option("auto", "$__auto_interval_tick")).Build()
	model.Refresh, model.SkipUrlSync = new(dashboard.VariableRefreshOnTimeRangeChanged), new(true)
	return model, err
}

func option(text, value string) dashboard.VariableOption {
	return dashboard.VariableOption{Text: dashboard.StringOrArrayOfString{String: &text}, Value: dashboard.StringOrArrayOfString{String: &value}}
}
