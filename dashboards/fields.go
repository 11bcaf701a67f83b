package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"

	"plumbline/internal/bus/message"
)

const (
	// staleMs is the fuser's default for a silent device. The store adds a second or two to data's age.
	staleMs  = 10_000
	doubtful = message.DoubtfulBelow
	// endless stands for an open end, which a range mapping would read as 0.
	endless = 1e15
)

// Grafana's own units for these would turn a hill into kilometres.
const (
	metres       = "suffix: m"
	hectopascals = "suffix: hPa"
)

// style is how a field is shown.
type style = []dashboard.DynamicConfigValue

func unit(name string, decimals int) style {
	return style{{Id: "unit", Value: name}, {Id: "decimals", Value: decimals}}
}

func mapped(mappings ...dashboard.ValueMapping) style {
	return style{{Id: "mappings", Value: mappings}}
}

type cellOptions struct {
	Type       string `json:"type"`
	Mode       string `json:"mode"`
	ApplyToRow bool   `json:"applyToRow,omitempty"`
}

// painted fills a table's cell with its value's colour.
func painted(s style) style {
	return append(s, dashboard.DynamicConfigValue{Id: "custom.cellOptions", Value: cellOptions{Type: "color-background", Mode: "basic"}})
}

// colours changes from one colour to another at a value.
func colours(below string, at float64, above string) style {
	return style{
		{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdThresholds}},
		{Id: "thresholds", Value: dashboard.ThresholdsConfig{
			Mode:  dashboard.ThresholdsModeAbsolute,
			Steps: []dashboard.Threshold{{Color: below}, {Value: &at, Color: above}},
		}},
	}
}

func fixedColour(colour string) *dashboard.FieldColorBuilder {
	return dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdFixed).FixedColor(colour)
}

func shownAs(text, colour string) dashboard.ValueMappingResult {
	return dashboard.ValueMappingResult{Text: &text, Color: &colour}
}

func when(value, text, colour string) dashboard.ValueMapping {
	return dashboard.ValueMapping{ValueMap: &dashboard.ValueMap{
		Type: dashboard.MappingTypeValueToText, Options: map[string]dashboard.ValueMappingResult{value: shownAs(text, colour)},
	}}
}

func whenBetween(from, to float64, text, colour string) dashboard.ValueMapping {
	return dashboard.ValueMapping{RangeMap: &dashboard.RangeMap{
		Type: dashboard.MappingTypeRangeToText, Options: dashboard.DashboardRangeMapOptions{From: &from, To: &to, Result: shownAs(text, colour)},
	}}
}

func whenAbsent(text, colour string) dashboard.ValueMapping {
	return dashboard.ValueMapping{SpecialValueMap: &dashboard.SpecialValueMap{
		Type:    dashboard.MappingTypeSpecialValue,
		Options: dashboard.DashboardSpecialValueMapOptions{Match: dashboard.SpecialValueMatchNull, Result: shownAs(text, colour)},
	}}
}

const plain = "transparent"

func floorStyle() style { return mapped(whenAbsent("outdoors", plain)) }

// basisStyle keeps a guess from looking like a measurement.
func basisStyle() style {
	return painted(mapped(when("assumed", "GUESS: confirm it", "orange"), when("door", "the door", plain),
		when("crew", "the crew", plain), when("person", "a correction", plain), whenAbsent("–", plain)))
}

// confidenceStyle leaves out the 0 that stands for outdoors.
func confidenceStyle() style {
	s := append(unit("percentunit", 0), colours("orange", doubtful, plain)...)
	return painted(append(s, mapped(when("0", "–", plain), whenAbsent("–", plain))...))
}

func ageStyle() style { return append(unit("ms", 0), colours("green", staleMs, "red")...) }

// freshnessStyle says in a word what the age means, and paints a stale device's whole row.
func freshnessStyle() style {
	return append(mapped(whenBetween(-endless, staleMs, "live", plain), whenBetween(staleMs, endless, "STALE", "red")),
		dashboard.DynamicConfigValue{Id: "custom.cellOptions", Value: cellOptions{Type: "color-background", Mode: "basic", ApplyToRow: true}})
}

func fixMappings() []dashboard.ValueMapping {
	return []dashboard.ValueMapping{
		when("fixed", "RTK fixed", "green"), when("float", "RTK float", "light-green"), when("dgps", "DGPS", "yellow"),
		when("single", "single", "orange"), when("none", "no fix", "purple"), whenAbsent("no data", "gray"),
	}
}
