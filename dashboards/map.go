package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/geomap"
)

// blankTile is an empty picture. Grafana has no empty base layer, and fetches tiles from a public
// server when none is named, which would tell that server where the crew is.
const blankTile = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' width='256' height='256'/%3E"

type tileConfig struct {
	URL         string `json:"url"`
	Attribution string `json:"attribution"`
}

type markerConfig struct {
	ShowLegend bool        `json:"showLegend"`
	Style      markerStyle `json:"style"`
}

type markerStyle struct {
	Color      common.ColorDimensionConfig    `json:"color"`
	Size       common.ScaleDimensionConfig    `json:"size"`
	Symbol     common.ResourceDimensionConfig `json:"symbol"`
	Opacity    float64                        `json:"opacity"`
	Text       common.TextDimensionConfig     `json:"text"`
	TextConfig markerText                     `json:"textConfig"`
}

type markerText struct {
	FontSize int `json:"fontSize"`
	OffsetY  int `json:"offsetY"`
}

// mapVariable has the map follow the crew, or stay where it is put.
//
// Grafana's only view that finds the crew is fitted again at each refresh. So it is fitted to an unseen
// layer, whose latitudes exist only while the choice is "follow", and is shared, which keeps it otherwise.
func mapVariable() *dashboard.CustomVariableBuilder {
	return dashboard.NewCustomVariableBuilder("map").Description("Choose free to keep your own pan and zoom.").
		Values(dashboard.StringOrMap{String: new("follow,free")}).Current(option("follow", "follow")).AllowCustomValue(false)
}

func markers(name, latitude string, config markerConfig) *common.MapLayerOptionsBuilder {
	return common.NewMapLayerOptionsBuilder().Type("markers").Name(name).Config(config).
		Location(common.NewFrameGeometrySourceBuilder().Mode(common.FrameGeometrySourceModeCoords).Latitude(latitude).Longitude("lon"))
}

func positions() *geomap.PanelBuilder {
	const radiusPx, streetZoom, frame = 7, 18, "Frame"
	unseen := markerStyle{
		Color:  common.ColorDimensionConfig{Fixed: new(plain)},
		Size:   common.ScaleDimensionConfig{Fixed: new(float64(radiusPx)), Min: radiusPx, Max: radiusPx},
		Symbol: common.ResourceDimensionConfig{Mode: common.ResourceDimensionModeFixed, Fixed: new("img/icons/marker/circle.svg")},
		Text:   common.TextDimensionConfig{Mode: common.TextDimensionModeFixed},
	}
	device := unseen
	device.Color, device.Opacity = common.ColorDimensionConfig{Field: new("age")}, 0.8
	device.Text, device.TextConfig = common.TextDimensionConfig{Mode: common.TextDimensionModeField, Field: new("device")}, markerText{FontSize: 13, OffsetY: -16}
	return geomap.NewPanelBuilder().Title("Last good position").Span(halfWidth).Height(panelHeight).
		Description("Indoors, this is the door. Red is stale; point at a marker for its age and floor. To pan and zoom, set map to free.").
		Targets(lettered(newest("lat", `"lon", "floor", `+doubtColumns, "estimate")...)).
		Transformations(append(ages("age"), calculate("${map} lat", "lat", "+", "0"))).
		OverrideByName("counted from", basisStyle()).
		OverrideByName("age", ageStyle()).OverrideByName("floor", floorStyle()).OverrideByName("confidence", unit("percentunit", 0)).
		OverrideByName("lat", unit("degree", 6)).OverrideByName("lon", unit("degree", 6)).
		View(geomap.NewMapViewConfigBuilder().Id("fit").AllLayers(false).Layer(frame).Shared(true).Zoom(streetZoom).Padding(20)).
		Controls(geomap.NewControlsOptionsBuilder().ShowZoom(true).ShowScale(true).ShowAttribution(true)).
		Tooltip(geomap.NewTooltipOptionsBuilder().Mode(geomap.TooltipModeDetails)).
		Basemap(common.NewMapLayerOptionsBuilder().Type("xyz").Name("Blank").Config(tileConfig{URL: blankTile})).
		Layers([]cog.Builder[common.MapLayerOptions]{
			markers(frame, "follow lat", markerConfig{Style: unseen}).Tooltip(false),
			markers("Devices", "lat", markerConfig{ShowLegend: true, Style: device}).Tooltip(true),
		})
}
