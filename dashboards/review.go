package main

import (
	"fmt"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

func review() *boardBuilder {
	return board(reviewUID, "Mission review", "What happened in one incident or mission.").Time("now-6h", "now").
		WithVariable(siteVariable()).WithVariable(orAll(missionVariable())).WithVariable(trackedVariable()).
		WithPanel(incidents()).
		WithPanel(missions()).
		WithPanel(timeOnFloors().Span(fullWidth)).
		WithPanel(floorTimeline()).
		WithPanel(relativeHeights()).
		WithPanel(pressures()).
		WithPanel(eventList("Events", "The newest 1,000.", chosen).Span(fullWidth)).
		WithPanel(rawAgainstFused())
}

// incidents link to a span of time, and to every mission in it.
func incidents() *table.PanelBuilder {
	open := dashboard.DashboardLink{
		Title: "Review this incident", Type: dashboard.DashboardLinkTypeLink, Tags: []string{},
		Url: new(address(reviewUID) + "&var-mission=$__all&var-device=$__all&from=${__data.fields.Time.numeric}&to=${__data.fields.until.text}"),
	}
	return list("Incidents", "Every incident of the site, whatever the time range. Choose one to go to its time.",
		rows(`SELECT "name" AS "incident", "closed_ms" AS "closed", "closed_ms" AS "until" FROM "incident" WHERE `+ofSite+` ORDER BY time DESC LIMIT 1000`)).
		OverrideByName("closed", append(unit("dateTimeAsIso", 0), dashboard.DynamicConfigValue{Id: "noValue", Value: "open"})).
		OverrideByName("until", append(unit("none", 0), style{{Id: "noValue", Value: "now"}, {Id: "custom.hidden", Value: true}}...)).
		OverrideByName("incident", style{{Id: "links", Value: []dashboard.DashboardLink{open}}})
}

func missions() *table.PanelBuilder {
	end := func(selector string) query {
		return rows(fmt.Sprintf(`SELECT %s("relative_m") AS "relative_m" FROM "estimate" WHERE %s GROUP BY "mission"`, selector, ofSite))
	}
	open := dashboard.DashboardLink{
		Title: "Review this mission", Type: dashboard.DashboardLinkTypeLink, Tags: []string{},
		Url: new(address(reviewUID) + "&var-mission=${__data.fields.mission}&from=${__data.fields.start.numeric}&to=${__data.fields.end.numeric}"),
	}
	return list("Missions", "Every mission of the site, whatever the time range. Choose one to go to its time.", end("first"), end("last")).
		Transformations(append([]transformation{merge()}, summarise([]string{"mission"}, total{"start", "min", "Time"}, total{"end", "max", "Time"})...)).
		SortBy(sortedBy("start", true)).
		OverrideByName("start", unit("dateTimeAsIso", 0)).OverrideByName("end", unit("dateTimeAsIso", 0)).
		OverrideByName("mission", style{{Id: "links", Value: []dashboard.DashboardLink{open}}})
}

// timeOnFloors adds up intervals rather than count estimates, whose rate depends on the barometer.
// InfluxQL groups by tags alone and the floor is a field, so Grafana does the adding.
func timeOnFloors() *table.PanelBuilder {
	q := filledLines(`last("floor") AS "floor", mean("floor_confidence") AS "sure", count("relative_m") * 0 + `+intervalMs+` AS "ms"`, "estimate", "", "none")
	return list("Time on each floor", "Stairs count towards the nearest floor, and silences towards none. Each visit is timed to 2 s, or to 1/2,000 of the time range.", rows(q.Query)).
		Interval(leastInterval).MaxDataPoints(2000).
		Transformations(summarise([]string{"device", "floor"}, total{"time spent", "sum", "ms"}, total{"confidence", "mean", "sure"})).
		OverrideByName("floor", floorStyle()).OverrideByName("confidence", confidenceStyle()).OverrideByName("time spent", unit("dtdurationms", 1))
}

func pressures() *timeseries.PanelBuilder {
	const hPa = `mean("pressure_pa") * 0.01`
	// The reference serves the whole site, whichever mission and devices are chosen.
	reference := lines(hPa, "reference", "$tag_device (reference)")
	reference.Query = strings.Replace(reference.Query, chosen, ofSite+" AND $timeFilter", 1)
	return chart("Pressure", "As measured. A reference barometer shows the weather alone.", hectopascals, lines(hPa, "baro", ""), reference).Decimals(2)
}

func rawAgainstFused() *timeseries.PanelBuilder {
	const raw = "GNSS"
	return heightBand("GNSS and fused height of $device", "The dots are the receiver's own heights.", lines(`last("height_m")`, "gnss", raw)).
		OverrideByName(raw, style{
			{Id: "custom.drawStyle", Value: common.GraphDrawStylePoints},
			{Id: "custom.pointSize", Value: 4},
			{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: new("orange")}},
		})
}
