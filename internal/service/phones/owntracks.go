package phones

import (
	"errors"

	"plumbline/internal/bus/message"
)

const ownTracks = "OwnTracks"

type tracksMessage struct {
	Type string `json:"_type"`
	// Only Android sends ID.
	ID          string `json:"_id"`
	FixS        number `json:"tst"`
	CreatedS    number `json:"created_at"`
	Lat         number `json:"lat"`
	Lon         number `json:"lon"`
	Altitude    number `json:"alt"`
	Accuracy    number `json:"acc"`
	Vertical    number `json:"vac"`
	PressureKPa number `json:"p"`
	BatteryPct  number `json:"batt"`
}

func parseOwnTracks(data []byte) (report, error) {
	const msPerS, paPerKPa = 1000, 1000
	sent, err := unmarshal[tracksMessage](data, ownTracks)
	r := report{withoutBaro: "no pressure: " + ownTracks + " sends it only from an iPhone, with extended data and Motion & Fitness allowed"}
	switch {
	case err != nil:
		return r, err
	case sent.Type == "encrypted":
		return r, &message.Fault{Cause: message.Malformed, Err: errors.New("the message is encrypted: clear the encryption key in " + ownTracks + ", and use TLS")}
	case sent.Type == "", sent.Type == "location" && (!sent.Lat.Valid || !sent.Lon.Valid):
		return r, &message.Fault{Cause: message.Malformed, Err: errors.New("not a message of " + ownTracks + ": it needs _type, and a location needs lat and lon")}
	case sent.Type != "location":
		r.gone = sent.Type == "lwt"
		return r, nil
	}
	fix := location{sent.Lat, sent.Lon, sent.Altitude, sent.Accuracy, sent.Vertical}.fix(sent.FixS.toMs(msPerS))
	r.addFix(fix)
	r.setBattery(sent.BatteryPct, 1)
	if sent.PressureKPa.Valid {
		// The pressure is read when the message is made, and the fix may be older.
		r.addBaro(max(fix.TimeMs, sent.CreatedS.toMs(msPerS)), sent.PressureKPa.Value*paPerKPa)
	}
	// An iPhone sends created_at only if it differs from tst.
	r.datumByPlatform, r.android = true, sent.ID != "" || sent.CreatedS.Valid && sent.CreatedS == sent.FixS
	return r, nil
}
