package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/table"
)

func live() *boardBuilder {
	return board(liveUID, "Live", "Where everyone is now, how sure that is, and how old.").
		Time("now-15m", "now").Refresh("2s").
		Timepicker(dashboard.NewTimePickerBuilder().RefreshIntervals([]string{"1s", "2s", "5s", "10s", "1m"})).
		WithVariable(siteVariable()).WithVariable(orAll(missionVariable())).WithVariable(trackedVariable()).
		WithVariable(mapVariable()).WithVariable(tickVariable{}).
		WithPanel(now()).
		WithPanel(openAlarms()).
		WithPanel(floorTimeline()).
		WithPanel(relativeHeights()).
		WithPanel(positions()).
		WithPanel(timeline("Fix", "What the receiver reports.", []query{lines(`last("fix")`, "estimate", "")}, fixMappings()...)).
		WithPanel(heightBand("Height of $device", "It is absent until GNSS has given a height."))
}

func now() *table.PanelBuilder {
	const columns = `"floor", ` + doubtColumns + `, "floor_settled" AS "level on it", ` +
		`"height_m" AS "height", "sigma_m" AS "sigma", "fix"`
	return deviceList("Now", "Each device's newest estimate. A stale row is where the device was last known to be. The floor is between the lowest and the highest 9 times in 10.",
		newest("speed_mps", columns, "estimate"),
		"floor", "confidence", "lowest", "highest", "counted from", "level on it", "speed_mps", "height", "sigma", "fix").
		OverrideByName("floor", floorStyle()).
		OverrideByName("confidence", confidenceStyle()).
		OverrideByName("counted from", basisStyle()).
		OverrideByName("level on it", mapped(when("true", "yes", plain), when("false", "no", plain))).
		OverrideByName("speed_mps", append(unit("velocityms", 1), dashboard.DynamicConfigValue{Id: "displayName", Value: "climb"})).
		OverrideByName("height", unit(metres, 1)).
		OverrideByName("sigma", unit(metres, 2)).
		OverrideByName("fix", mapped(fixMappings()...))
}

// openAlarms takes no notice of the mission and devices that are chosen, which must not hide one.
func openAlarms() *table.PanelBuilder {
	const columns = `"device", "kind" AS "alarm", "severity", "floor", "opened_ms" AS "opened", "acknowledged_ms" AS "acknowledged", "by", "detail", "danger"`
	return list("Open alarms", "All of the site's, from the last three days, the most dangerous first. Acknowledge them on the console.",
		rows(`SELECT `+columns+` FROM "alarm" WHERE "open" = 1 AND `+ofSite+` AND time >= now() - 72h`)).
		Span(fullWidth).Height(panelHeight/2+1).Transformations([]transformation{sortDescending("danger"), hide("Time", "danger")}).
		OverrideByName("severity", painted(mapped(when("critical", "critical", "red"), when("warning", "warning", "orange")))).
		// A device that has sent only a mayday may be anywhere.
		OverrideByName("floor", mapped(whenAbsent("no floor", plain))).OverrideByName("opened", unit("dateTimeAsIso", 0)).
		OverrideByName("acknowledged", append(unit("dateTimeAsIso", 0), mapped(whenAbsent("not yet", plain))...))
}
