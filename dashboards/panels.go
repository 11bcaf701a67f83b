package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

const (
	fullWidth, halfWidth = 24, 12
	panelHeight          = 9
	// leastInterval is longer than a phone's one reading a second, whose jitter would look like gaps.
	leastInterval = "2s"
)

func chart(title, description, unit string, queries ...query) *timeseries.PanelBuilder {
	return timeseries.NewPanelBuilder().Title(title).Description(description).Span(halfWidth).Height(panelHeight).
		Targets(lettered(queries...)).Interval(leastInterval).Unit(unit).
		ColorScheme(dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdPaletteClassic)).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
}

func list(title, description string, queries ...query) *table.PanelBuilder {
	return table.NewPanelBuilder().Title(title).Description(description).Span(halfWidth).Height(panelHeight).
		Targets(lettered(queries...)).NoValue("–").MinWidth(80).ColorScheme(fixedColour(plain))
}

// deviceList is a table of each device's newest point, with its age.
func deviceList(title, description string, newest []query, order ...string) *table.PanelBuilder {
	return list(title, description, newest...).Span(fullWidth).
		Transformations(append(ages("age", "data"), arrange(append([]string{"device", "data", "age"}, order...)...))).
		OverrideByName("data", freshnessStyle()).OverrideByName("age", ageStyle())
}

// doubtColumns say how far a floor can be trusted.
const doubtColumns = `"floor_confidence" AS "confidence", "floor_low" AS "lowest", "floor_high" AS "highest", "floor_basis" AS "counted from"`

func eventList(title, description, condition string) *table.PanelBuilder {
	return list(title, description, rows(
		`SELECT "device", "kind", "floor", "from_floor" AS "from floor", `+doubtColumns+`, "indoor", "duration_s" AS "duration", "detail" `+
			`FROM "event" WHERE `+condition+` ORDER BY time DESC LIMIT 1000`)).
		Filterable(true).OverrideByName("confidence", confidenceStyle()).OverrideByName("counted from", basisStyle()).OverrideByName("duration", unit("s", 0))
}

func sortedBy(column string, descending bool) []cog.Builder[common.TableSortByFieldState] {
	return []cog.Builder[common.TableSortByFieldState]{common.NewTableSortByFieldStateBuilder().DisplayName(column).Desc(descending)}
}

func timeline(title, description string, queries []query, mappings ...dashboard.ValueMapping) *statetimeline.PanelBuilder {
	for i, q := range queries {
		queries[i] = q.finished()
	}
	// Under Grafana's default colours, which are thresholds, neighbouring floors would merge into one state.
	return statetimeline.NewPanelBuilder().Title(title).Description(description).Span(fullWidth).Height(panelHeight).
		Targets(lettered(queries...)).Interval(leastInterval).Mappings(mappings).ColorScheme(fixedColour("blue")).LineWidth(1).FillOpacity(70).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(false).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeSingle).Sort(common.SortOrderNone))
}

// floorTimeline packs four states into one number, since a row shows one value and InfluxQL has
// no conditional. Doubt adds a step to the floor. What is absent is filled in before the sum:
// outdoors the floor, which gives a large negative number, and in a silence the confidence too,
// which gives a huge positive one.
func floorTimeline() *statetimeline.PanelBuilder {
	const step, absent = 10_000, -100_000
	state := fmt.Sprintf(`last("floor") + %d * ceil(%v - last("floor_confidence"))`, step, doubtful)
	return timeline("Floors", fmt.Sprintf("The nearest floor. Unsure is a confidence under %v%%. A second row marks where the floor is counted from a guess.", 100*doubtful),
		[]query{filledLines(state, "estimate", "", fmt.Sprint(absent)), lines(`last("floor")`, "estimate", "$tag_device (start assumed)").where(`"floor_basis" = 'assumed'`)},
		whenBetween(-endless, -step, "outdoors", "green"),
		whenBetween(step/2, 2*step, "unsure", "orange"),
		whenBetween(2*step, endless, "no data", "gray"),
	).Decimals(0).OverrideByQuery("B", mapped(whenAbsent(" ", plain), whenBetween(-endless, endless, "GUESS", "orange")))
}

func relativeHeights() *timeseries.PanelBuilder {
	return chart("Height above the start", "Each device from where its own track began. It needs no GNSS.", metres,
		lines(`mean("relative_m")`, "estimate", "")).Decimals(1)
}

// heightBand is repeated for each device, because a band is drawn between two lines of fixed names.
func heightBand(title, description string, more ...query) *timeseries.PanelBuilder {
	const low, high = "low", "high"
	fused := lines(fmt.Sprintf(`mean("height_m") AS "fused", mean("height_m") - 2 * mean("sigma_m") AS %q, mean("height_m") + 2 * mean("sigma_m") AS %q`, low, high), "estimate", "$col")
	edge := func(more ...dashboard.DynamicConfigValue) style {
		return append(style{{Id: "custom.lineWidth", Value: 0}, {Id: "custom.hideFrom", Value: common.HideSeriesConfig{Legend: true}}}, more...)
	}
	return chart(title, "Metres above the WGS-84 ellipsoid, in a band of two standard deviations. "+description, metres, append([]query{fused}, more...)...).
		Span(fullWidth).Repeat("device").RepeatDirection(dashboard.PanelRepeatDirectionH).MaxPerRow(3).
		Decimals(1).ColorScheme(fixedColour("blue")).ShowPoints(common.VisibilityModeNever).NoValue("No height from GNSS").
		OverrideByName(low, edge()).
		OverrideByName(high, edge(dashboard.DynamicConfigValue{Id: "custom.fillBelowTo", Value: low}, dashboard.DynamicConfigValue{Id: "custom.fillOpacity", Value: 25}))
}
