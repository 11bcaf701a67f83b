package relay

import (
	"encoding/xml"
	"fmt"
	"strconv"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

const (
	// cotUnknown is Cursor-on-Target's value for a height or an error that nobody knows.
	cotUnknown = 9999999
	// A fix's accuracy is that of an estimate's position if they are this close in time.
	sameFixMs = 5000
	// The fuser takes no position from a fix that is worse than this.
	goodPositionM = 50
)

// DefaultTAKType is a friendly ground unit.
const DefaultTAKType = "a-f-G-U-C"

type cotEvent struct {
	XMLName xml.Name `xml:"event"`
	Version string   `xml:"version,attr"`
	UID     string   `xml:"uid,attr"`
	Type    string   `xml:"type,attr"`
	How     string   `xml:"how,attr"`
	Time    string   `xml:"time,attr"`
	Start   string   `xml:"start,attr"`
	Stale   string   `xml:"stale,attr"`
	Point   struct {
		Lat string `xml:"lat,attr"`
		Lon string `xml:"lon,attr"`
		HAE string `xml:"hae,attr"`
		CE  string `xml:"ce,attr"`
		LE  string `xml:"le,attr"`
	} `xml:"point"`
	Contact struct {
		Callsign string `xml:"callsign,attr"`
	} `xml:"detail>contact"`
	Remarks   string        `xml:"detail>remarks"`
	Floor     *cotFloor     `xml:"detail>plumbline"`
	Link      *cotLink      `xml:"detail>link"`
	Emergency *cotEmergency `xml:"detail>emergency"`
}

// cotFloor is for programs. TAK passes on a detail that it does not know.
type cotFloor struct {
	Floor string `xml:"floor,attr"`
	Low   string `xml:"floor_low,attr,omitempty"`
	High  string `xml:"floor_high,attr,omitempty"`
	Basis string `xml:"floor_basis,attr,omitempty"`
	SiteM string `xml:"site_m,attr,omitempty"`
}

// cotTypes are a friendly unmanned rotorcraft and a friendly ground vehicle.
var cotTypes = map[model.Carrier]string{model.CarrierDrone: "a-f-A-M-H-Q", model.CarrierVehicle: "a-f-G-E-V"}

func attribute[T model.Number](value model.Optional[T]) string {
	if !value.Valid {
		return ""
	}
	return decimal(float64(value.Value))
}

// cursorOnTarget returns nothing for someone who cannot be put on a map. All its times come
// from the reading, so that a marker fades when its data is old, however late that arrives.
func cursorOnTarget(p person, config TAK, staleAfter time.Duration) []byte {
	if event, located := marker(p, config, staleAfter); located {
		return event.encode()
	}
	return nil
}

func marker(p person, config TAK, staleAfter time.Duration) (event cotEvent, placed bool) {
	e := p.estimate
	event = cotEvent{
		Version: "2.0", UID: "plumbline." + p.device.Site + "." + p.device.Name, Type: config.Type, How: "m-f",
		Time: cotTime(p.measured), Start: cotTime(p.measured), Stale: cotTime(p.measured.Add(staleAfter)), Remarks: p.alarmWords() + p.place() + ".",
	}
	event.Contact.Callsign = p.name()
	if p.source != "" {
		event.How = "m-s"
	}
	if own, listed := cotTypes[p.carrier]; listed && config.Type == DefaultTAKType {
		event.Type = own
	}
	if e.Floor.Valid && (e.FloorLow.Valid || e.FloorBasis != "") {
		event.Floor = &cotFloor{attribute(e.Floor), attribute(e.FloorLow), attribute(e.FloorHigh), string(e.FloorBasis), attribute(e.SiteM)}
	}
	if e.Floor.Valid && wideRange(e.Event("")) == "" {
		event.Remarks += fmt.Sprintf(" %d%% sure.", message.Percent(e.FloorConfidence))
	}

	position, errorM := Position{e.LatDeg.Value, e.LonDeg.Value}, model.Optional[float64]{}
	located := e.LatDeg.Valid && e.LonDeg.Valid
	switch {
	case !located && config.Position == nil:
	case !located:
		position = *config.Position
		event.Remarks += " Shown at the site's position: this device has had no fix."
	case e.Indoor || e.Fix == model.FixNone:
		event.Remarks += " Shown at the last good position."
	case p.fix.Kind != model.FixNone && max(p.fix.TimeMs-e.TimeMs, e.TimeMs-p.fix.TimeMs) <= sameFixMs && p.fix.HAccM.Value <= goodPositionM:
		errorM = p.fix.HAccM
	}
	event.Remarks += p.sourceWords()
	event.Point.Lat, event.Point.Lon, event.Point.CE = decimal(position.LatDeg), decimal(position.LonDeg), decimal(errorM.Or(cotUnknown))
	event.Point.HAE, event.Point.LE = decimal(e.HeightM.Or(cotUnknown)), decimal(e.SigmaM.Or(cotUnknown))
	return event, located || config.Position != nil
}

func cotTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// decimal never has an exponent, which the schema forbids.
func decimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }
