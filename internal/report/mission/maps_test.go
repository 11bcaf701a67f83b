package mission

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// Other programs may write to a store, and need not keep to our names.
const awkward = `<a href="x">&]]>`

// storeWalk stores two points before there is a height, a long stay, a gap, and two points on floor 2.
func storeWalk(t *testing.T) store.Store {
	db, unplaced, flat := openSQLite(t), model.Estimate{Fix: model.FixNone}, outdoors
	flat.HeightM, flat.SigmaM = model.Optional[float64]{}, model.Optional[float64]{}
	w := newWearer("s/m/d")
	w.device.Name = awkward
	w.stay(1000, unplaced).event("unplaced").stay(400, flat).stay(500_000, outdoors).pause(6000).stay(400, onFloor(2, 0.975)).event(awkward).store(t, db)
	newWearer("s/m/indoors").stay(1000, unplaced).store(t, db)
	return db
}

type gpxPoint struct {
	Lat   float64 `xml:"lat,attr"`
	Lon   float64 `xml:"lon,attr"`
	Ele   string  `xml:"ele"`
	Time  string  `xml:"time"`
	Geoid string  `xml:"geoidheight"`
	Name  string  `xml:"name"`
	Fix   string  `xml:"fix"`
	Extra struct {
		EllipsoidM string `xml:"urn:plumbline:gpx:1 ellipsoid_height_m"`
		Floor      string `xml:"urn:plumbline:gpx:1 floor"`
	} `xml:"extensions"`
}

func TestGPX(t *testing.T) {
	db := storeWalk(t)
	for geoidM, want := range map[model.Optional[float64]]gpxPoint{{}: {}, model.Some(-13.25): {Ele: "51.750", Geoid: "-13.25"}} {
		var file struct {
			XMLName xml.Name   `xml:"http://www.topografix.com/GPX/1/1 gpx"`
			Marks   []gpxPoint `xml:"wpt"`
			Tracks  []struct {
				Name     string `xml:"name"`
				Segments []struct {
					Points []gpxPoint `xml:"trkpt"`
				} `xml:"trkseg"`
			} `xml:"trk"`
		}
		rig.Check(t, xml.Unmarshal([]byte(exported(t, db, Request{Format: GPX, GeoidM: geoidM})), &file))
		if len(file.Tracks) != 1 || file.Tracks[0].Name != awkward || len(file.Tracks[0].Segments) != 2 || len(file.Marks) != 1 {
			t.Fatalf("%.300v", file)
		}
		want.Lat, want.Lon, want.Time = 30.5283, 114.3571, "2025-12-06T05:55:07.600Z"
		mark, point := want, want
		mark.Name, point.Fix, point.Extra.EllipsoidM, point.Extra.Floor = awkward+": "+awkward+", floor 2 (97%)", "none", "38.5", "2"
		before, after := file.Tracks[0].Segments[0].Points, file.Tracks[0].Segments[1].Points
		if file.Marks[0] != mark || after[1] != point || len(before) != 2502 || before[0].Ele != "" || before[0].Fix != "dgps" {
			t.Errorf("the mark is %+v, and %d points go from %+v to %+v", file.Marks[0], len(before), before[0], after[1])
		}
	}
}

func TestKML(t *testing.T) {
	db := storeWalk(t)
	for geoidM, want := range map[model.Optional[float64]][]string{
		{}: {"clampToGround 114.3571,30.5283,0.000", "clampToGround 2000 114.3571 30.5283 0.000 ",
			"clampToGround 503 114.3571 30.5283 0.000 32.5", "clampToGround 2 114.3571 30.5283 0.000 38.5"},
		model.Some(40.0): {"absolute 114.3571,30.5283,-1.500", "clampToGround 2 114.3571 30.5283 0.000 ", "absolute 2000 114.3571 30.5283 -7.500 32.5",
			"absolute 501 114.3571 30.5283 -7.500 32.5", "absolute 2 114.3571 30.5283 -1.500 38.5"},
	} {
		var file struct {
			XMLName xml.Name `xml:"http://www.opengis.net/kml/2.2 kml"`
			Places  []struct {
				Name        string `xml:"name"`
				Mode        string `xml:"Point>altitudeMode"`
				Coordinates string `xml:"Point>coordinates"`
				Pieces      []struct {
					Mode   string   `xml:"altitudeMode"`
					Times  []string `xml:"when"`
					Coords []string `xml:"http://www.google.com/kml/ext/2.2 coord"`
					Arrays []struct {
						Values []string `xml:"value"`
					} `xml:"ExtendedData>SchemaData>SimpleArrayData"`
				} `xml:"MultiTrack>Track"`
			} `xml:"Document>Placemark"`
		}
		rig.Check(t, xml.Unmarshal([]byte(exported(t, db, Request{Format: KML, GeoidM: geoidM})), &file))
		if len(file.Places) != 2 || file.Places[1].Name != awkward || !strings.HasPrefix(file.Places[0].Name, awkward) {
			t.Fatalf("%.300v", file)
		}
		got := []string{file.Places[0].Mode + " " + file.Places[0].Coordinates}
		for _, piece := range file.Places[1].Pieces {
			got = append(got, fmt.Sprint(piece.Mode, " ", len(piece.Times), " ", piece.Coords[0], " ", piece.Arrays[0].Values[0]))
			for _, array := range piece.Arrays {
				if len(array.Values) != len(piece.Times) || len(piece.Coords) != len(piece.Times) {
					t.Errorf("%d times have %d positions and %d values", len(piece.Times), len(piece.Coords), len(array.Values))
				}
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q", got)
		}
	}
}
