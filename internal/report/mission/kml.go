package mission

import (
	"encoding/xml"
	"fmt"

	"plumbline/fuser/model"
)

// piecePoints bounds what is held: a gx:Track lists all its times before all its positions.
const piecePoints = 2000

// trackColours are aabbggrr, and stay apart for colour-blind readers.
var trackColours = [...]string{"ffb27200", "ff005ed5", "ff739e00", "ffa779cc", "ff009fe6", "ffe9b456"}

// kml writes KML 2.2. A track is a gx:MultiTrack, which has a time for each point.
type kml struct {
	*export
	tracks int
	piece  []model.Estimate
}

func (k *kml) begin() {
	k.printf(xml.Header + `<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">` + "\n")
	k.printf("<Document><name>%s</name><description>%s</description>\n", escaped(k.title()), escaped(k.caveats()))
	k.printf(`<Schema id="estimate">`)
	for _, detail := range details {
		k.printf(`<gx:SimpleArrayField name="%s" type="%s"/>`, detail.name, detail.kmlType)
	}
	k.printf("</Schema>\n")
}

func (k *kml) mark(device string, event *model.Event, at *model.Estimate) {
	k.printf("<Placemark><name>%s</name><TimeStamp><when>%s</when></TimeStamp>", escaped(caption(device, event)), appendUTC(nil, event.TimeMs))
	k.printf("<Point>%s<coordinates>%s</coordinates></Point></Placemark>\n", k.modeAt(at), k.position(at, ","))
}

func (k *kml) beginTrack(device string) {
	k.printf("<Placemark><name>%s</name><Style><LineStyle><color>%s</color><width>3</width></LineStyle></Style>\n",
		escaped(device), trackColours[k.tracks%len(trackColours)])
	k.printf("<gx:MultiTrack>%s<gx:interpolate>0</gx:interpolate>\n", altitudeMode(k.GeoidM.Valid))
	k.tracks++
}

func (k *kml) add(estimate *model.Estimate, startsStretch bool) {
	switch n := len(k.piece); {
	case n == 0:
	case startsStretch, k.modeAt(estimate) != k.modeAt(&k.piece[0]):
		k.writePiece()
	case n == piecePoints:
		// The next piece starts where this one ends, so that the line is whole.
		last := k.piece[n-1]
		k.writePiece()
		k.piece = append(k.piece, last)
	}
	k.piece = append(k.piece, *estimate)
}

func (k *kml) writePiece() {
	k.printf("<gx:Track>%s\n", k.modeAt(&k.piece[0]))
	for i := range k.piece {
		k.printf("<when>%s</when>\n", appendUTC(nil, k.piece[i].TimeMs))
	}
	for i := range k.piece {
		k.printf("<gx:coord>%s</gx:coord>\n", k.position(&k.piece[i], " "))
	}
	k.printf(`<ExtendedData><SchemaData schemaUrl="#estimate">` + "\n")
	for _, detail := range details {
		k.printf(`<gx:SimpleArrayData name="%s">`, detail.name)
		for i := range k.piece {
			k.printf("<gx:value>%s</gx:value>", detail.of(&k.piece[i]))
		}
		k.printf("</gx:SimpleArrayData>\n")
	}
	k.printf("</SchemaData></ExtendedData></gx:Track>\n")
	k.piece = k.piece[:0]
}

func (k *kml) endTrack() {
	k.writePiece()
	k.printf("</gx:MultiTrack></Placemark>\n")
}

func (k *kml) end() { k.printf("</Document></kml>\n") }

func (k *kml) modeAt(at *model.Estimate) string { return altitudeMode(k.altitudeM(at).Valid) }

func altitudeMode(known bool) string {
	if known {
		return "<altitudeMode>absolute</altitudeMode>"
	}
	return "<altitudeMode>clampToGround</altitudeMode>"
}

// position has an altitude of 0 where it is clamped to the ground, which ignores it.
func (k *kml) position(at *model.Estimate, separator string) string {
	return fmt.Sprintf("%s%s%s%[2]s%.3[4]f", decimal(at.LonDeg), separator, decimal(at.LatDeg), k.altitudeM(at).Or(0))
}
