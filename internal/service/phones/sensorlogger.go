package phones

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/recording/field"
)

const sensorLogger = "Sensor Logger"

type loggerMessage struct {
	MessageID number            `json:"messageId"`
	SessionID string            `json:"sessionId"`
	DeviceID  string            `json:"deviceId"`
	Payload   []json.RawMessage `json:"payload"`
}

// loggerItem has its sensor's fields beside its name, or under values.
type loggerItem struct {
	Name   string `json:"name"`
	TimeNs number `json:"time"`
	loggerValues
	Values *loggerValues `json:"values"`
}

type loggerValues struct {
	PressureHPa number `json:"pressure"`
	Latitude    number `json:"latitude"`
	Longitude   number `json:"longitude"`
	// Altitude is ellipsoidal on both platforms; an iPhone has another field for sea level.
	Altitude           number `json:"altitude"`
	HorizontalAccuracy number `json:"horizontalAccuracy"`
	VerticalAccuracy   number `json:"verticalAccuracy"`
	X                  number `json:"x"`
	Y                  number `json:"y"`
	Z                  number `json:"z"`
	BatteryLevel       number `json:"batteryLevel"`
}

// parseSensorLogger ignores other sensors, and a watch's: it has other units and another datum.
func parseSensorLogger(data []byte) (report, error) {
	const msPerNs, paPerHPa, maxSeq = 1e-6, 100, 1 << 53
	sent, err := unmarshal[loggerMessage](data, sensorLogger)
	if err != nil {
		return report{}, err
	}
	if sent.Payload == nil {
		return report{}, &message.Fault{Cause: message.Malformed, Err: errors.New("not a message of " + sensorLogger + ": it has no payload")}
	}
	r := report{session: sent.SessionID, phoneID: sent.DeviceID, withoutBaro: "no pressure: switch on Barometer in " + sensorLogger}
	if id := sent.MessageID; id.Valid && id.Value >= 0 && id.Value < maxSeq {
		r.seq = model.Some(int64(id.Value))
	}
	motion := map[string][]model.Accel{}
	for _, raw := range sent.Payload {
		var item loggerItem
		// Another sensor's item may have any shape, and a wrong one of ours lacks its values below.
		_ = json.Unmarshal(raw, &item)
		values, timeMs := cmp.Or(item.Values, &item.loggerValues), item.TimeNs.toMs(msPerNs)
		switch name := strings.ToLower(item.Name); {
		case name == "barometer" && values.PressureHPa.Valid:
			r.addBaro(timeMs, values.PressureHPa.Value*paPerHPa)
		case name == "barometer":
			r.refuse(message.Malformed, errors.New("a barometer reading has no pressure"))
		case name == "battery":
			r.setBattery(values.BatteryLevel, 100)
		case (name == "totalacceleration" || name == "accelerometer" || name == "gravity") && values.X.Valid && values.Y.Valid && values.Z.Valid:
			motion[name] = append(motion[name], model.Accel{TimeMs: timeMs, XMps2: values.X.Value, YMps2: values.Y.Value, ZMps2: values.Z.Value})
		case name == "location":
			r.addFix(location{values.Latitude, values.Longitude, values.Altitude, values.HorizontalAccuracy, values.VerticalAccuracy}.fix(timeMs))
		}
	}
	for _, readings := range motion {
		slices.SortStableFunc(readings, func(a, b model.Accel) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	}
	total := motion["totalacceleration"]
	if total == nil {
		total = withGravity(motion["accelerometer"], motion["gravity"])
	}
	for _, reading := range total {
		r.addAccel(reading)
	}
	slices.SortStableFunc(r.baro, func(a, b model.Baro) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	slices.SortStableFunc(r.fixes, func(a, b model.Fix) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	if r.seq.Valid && r.seq.Value <= 1 && len(r.baro) > 0 {
		// A recording opens with the fix that the phone remembers from another time and place.
		r.fixes = slices.DeleteFunc(r.fixes, func(fix model.Fix) bool { return fix.TimeMs < r.baro[0].TimeMs-field.StaleS*1000 })
	}
	return r, nil
}

// withGravity puts back what an iPhone has taken out. Only Android sends the total.
func withGravity(motion, gravity []model.Accel) (total []model.Accel) {
	const nearMs = 100
	for _, a := range motion {
		for len(gravity) > 1 && gravity[1].TimeMs <= a.TimeMs {
			gravity = gravity[1:]
		}
		if len(gravity) > 0 && max(a.TimeMs-gravity[0].TimeMs, gravity[0].TimeMs-a.TimeMs) <= nearMs {
			g := gravity[0]
			total = append(total, model.Accel{TimeMs: a.TimeMs, XMps2: a.XMps2 + g.XMps2, YMps2: a.YMps2 + g.YMps2, ZMps2: a.ZMps2 + g.ZMps2})
		}
	}
	return total
}

// unnamed names a phone that uses the app's default address. Whatever id it claims, it cannot
// take the name of a device that someone has named.
func (c Config) unnamed(r report) message.Device {
	sum := sha256.Sum256([]byte(r.phoneID))
	return message.Device{Site: c.firstSite(), Name: fmt.Sprintf("phone-%x", sum[:4])}
}
