package mission

import (
	"encoding/xml"

	"plumbline/fuser/model"
)

// gpx writes GPX 1.1, whose schema fixes the order of the elements.
type gpx struct {
	*export
	inSegment bool
}

func (g *gpx) begin() {
	g.printf(xml.Header + `<gpx version="1.1" creator="Plumbline" xmlns="http://www.topografix.com/GPX/1/1" xmlns:plumb="urn:plumbline:gpx:1">` + "\n")
	g.printf("<metadata><name>%s</name><desc>%s</desc><time>%s</time></metadata>\n", escaped(g.title()), escaped(g.caveats()), appendUTC(nil, g.mission.FromMs))
}

func (g *gpx) mark(device string, event *model.Event, at *model.Estimate) {
	g.beginPoint("wpt", at, event.TimeMs)
	g.printf("<name>%s</name><type>%s</type></wpt>\n", escaped(caption(device, event)), escaped(string(event.Kind)))
}

func (g *gpx) beginTrack(device string) { g.printf("<trk><name>%s</name>\n", escaped(device)) }

func (g *gpx) add(estimate *model.Estimate, startsStretch bool) {
	if startsStretch {
		g.endSegment()
		g.printf("<trkseg>\n")
		g.inSegment = true
	}
	g.beginPoint("trkpt", estimate, estimate.TimeMs)
	fix := "3d"
	if estimate.Fix == model.FixNone {
		fix = "none"
	} else if estimate.Fix.Corrected() {
		fix = "dgps"
	}
	g.printf("<fix>%s</fix><extensions>", fix)
	for _, detail := range details {
		if value := detail.of(estimate); value != "" {
			g.printf("<plumb:%s>%s</plumb:%[1]s>", detail.name, value)
		}
	}
	g.printf("</extensions></trkpt>\n")
}

func (g *gpx) beginPoint(element string, at *model.Estimate, timeMs int64) {
	lonDeg := at.LonDeg
	// The schema has −180 and not 180.
	if lonDeg.Value == 180 {
		lonDeg.Value = -180
	}
	g.printf(`<%s lat="%s" lon="%s">`, element, decimal(at.LatDeg), decimal(lonDeg))
	altitudeM := g.altitudeM(at)
	if altitudeM.Valid {
		g.printf("<ele>%.3f</ele>", altitudeM.Value)
	}
	g.printf("<time>%s</time>", appendUTC(nil, timeMs))
	if altitudeM.Valid {
		g.printf("<geoidheight>%s</geoidheight>", decimal(g.GeoidM))
	}
}

func (g *gpx) endSegment() {
	if g.inSegment {
		g.printf("</trkseg>\n")
	}
	g.inSegment = false
}

func (g *gpx) endTrack() {
	g.endSegment()
	g.printf("</trk>\n")
}

func (g *gpx) end() { g.printf("</gpx>\n") }
