package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

func fleet() *boardBuilder {
	return board(fleetUID, "Fleet health", "Whether each device's sensors, corrections and link work.").Time("now-1h", "now").Refresh("10s").
		WithVariable(siteVariable()).WithVariable(orAll(missionVariable())).
		WithVariable(orAll(variable("device", `SHOW TAG VALUES FROM "baro", "gnss", "reference", "status" WITH KEY = "device" WHERE `+ofMission))).
		WithVariable(tickVariable{}).
		WithPanel(statuses()).
		WithPanel(rates("Pressure readings", "A message may hold many.",
			rate("pressure_pa", "baro", ""), rate("pressure_pa", "reference", "$tag_device (reference)"))).
		WithPanel(rates("GNSS messages", "A report of no fix counts too.", rate("fix", "gnss", ""))).
		WithPanel(rates("Estimates", "Readings without estimates mean that the fuser is down.", rate("relative_m", "estimate", ""))).
		WithPanel(chart("Age of corrections", "The worst in each interval.", "s", lines(`max("corrections_age_s")`, "status", "")).Interval(statusInterval).Min(0)).
		WithPanel(chart("Spool depth", "Messages that wait on the device for the broker.", "short", lines(`max("spool_depth")`, "status", "")).Interval(statusInterval).Min(0)).
		WithPanel(eventList("Gaps", "Lost readings and silences: the newest 1,000.", `"kind" =~ /^(`+silences+`)$/ AND `+chosen).Span(fullWidth))
}

// statusInterval holds at least one of the reports that a publisher sends every 5 s.
const statusInterval = "10s"

func statuses() *table.PanelBuilder {
	const columns = `"source", "clock", "sensors_baro" AS "barometer", "sensors_gnss" AS "receiver", ` +
		`"corrections_age_s" AS "corrections", "spool_depth" AS "spooled", "spool_dropped" AS "dropped"`
	return deviceList("Devices", "Each device's newest status. Firmware that sends none is not listed.", newest("online", columns, "status"),
		"online", "barometer", "receiver", "corrections", "spooled", "dropped", "clock", "source").
		OverrideByName("online", painted(mapped(when("true", "yes", plain), when("false", "OFFLINE", "red")))).
		OverrideByName("barometer", sensorStyle()).OverrideByName("receiver", sensorStyle()).
		OverrideByName("corrections", unit("s", 1)).
		OverrideByName("dropped", painted(colours(plain, 1, "red")))
}

// sensorStyle marks any text but ok, since that says what is wrong.
func sensorStyle() style {
	return painted(append(mapped(when("ok", "ok", plain), whenAbsent("–", plain)),
		dashboard.DynamicConfigValue{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: new("orange")}}))
}

func rates(title, description string, queries ...query) *timeseries.PanelBuilder {
	return chart(title, "Stored, per second of sample time. "+description, "hertz", queries...).Span(fullWidth / 3).Interval(statusInterval).Min(0)
}

func rate(field, measurement, alias string) query {
	return filledLines(fmt.Sprintf(`count(%q) * 1000.0 / %s`, field, intervalMs), measurement, alias, "0").finished()
}
