package phones

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/recording/field"
)

// earliestMs is the year 2000. A phone's clock is never before it, but a time in the wrong unit is.
const earliestMs = 946_684_800_000

// report is one message of an app, in our units.
type report struct {
	baro       []model.Baro
	fixes      []model.Fix
	accel      []model.Accel
	batteryPct model.Optional[float64]
	seq        model.Optional[int64]
	// session is the app's name for a recording, and phoneID its name for the phone.
	session, phoneID string
	// withoutBaro is what to tell someone whose app sends no pressure.
	withoutBaro string
	// datumByPlatform is set if heights are ellipsoidal only on Android, and android if this message shows that platform.
	datumByPlatform, android bool
	// gone is the app's last will.
	gone bool
	// fault is the first reading that was left out.
	fault error
}

func (r *report) empty() bool {
	return len(r.baro)+len(r.fixes)+len(r.accel) == 0 && !r.batteryPct.Valid && !r.gone
}

func (r *report) addBaro(timeMs int64, pressurePa float64) {
	reading := model.Baro{TimeMs: timeMs, PressurePa: math.Round(pressurePa*1000) / 1000}
	if r.usable(timeMs, reading.Validate()) {
		r.baro = append(r.baro, reading)
	}
}

func (r *report) addFix(fix model.Fix) {
	if r.usable(fix.TimeMs, fix.Validate()) {
		r.fixes = append(r.fixes, fix)
	}
}

func (r *report) addAccel(a model.Accel) {
	for _, mps2 := range []*float64{&a.XMps2, &a.YMps2, &a.ZMps2} {
		*mps2 = math.Round(*mps2*1000)/1000 + 0
	}
	if r.usable(a.TimeMs, a.Validate()) {
		r.accel = append(r.accel, a)
	}
}

// setBattery leaves out the −1 of a phone that does not know.
func (r *report) setBattery(level number, pctPerUnit float64) {
	if pct := math.Round(level.Value * pctPerUnit); level.Valid && level.Value >= 0 && pct <= 100 {
		r.batteryPct = model.Some(pct)
	}
}

func (r *report) usable(timeMs int64, err error) bool {
	if timeMs < earliestMs {
		err = errors.New("a reading's time is missing, or in the wrong unit")
	}
	if err != nil {
		r.refuse(message.Impossible, err)
	}
	return err == nil
}

func (r *report) refuse(cause message.Cause, err error) {
	r.fault = cmp.Or(r.fault, error(&message.Fault{Cause: cause, Err: err}))
}

// location is a fix as phones give it.
type location struct{ latDeg, lonDeg, heightM, hAccM, vAccM number }

func (l location) fix(timeMs int64) model.Fix {
	if !l.latDeg.Valid || !l.lonDeg.Valid {
		return model.Fix{TimeMs: timeMs, Kind: model.FixNone}
	}
	return field.Tidy(model.Fix{
		TimeMs: timeMs, Kind: model.FixSingle, LatDeg: l.latDeg.Optional, LonDeg: l.lonDeg.Optional,
		HeightM: l.heightM.Optional, HAccM: l.hAccM.Optional, VAccM: l.vAccM.Optional,
	})
}

// number is a JSON number, also in quotes. Anything else is absent.
type number struct{ model.Optional[float64] }

func (n *number) UnmarshalJSON(data []byte) error {
	if value, err := strconv.ParseFloat(strings.Trim(string(data), `"`), 64); err == nil && !math.IsNaN(value) && !math.IsInf(value, 0) {
		n.Optional = model.Some(value)
	}
	return nil
}

func (n number) toMs(msPerUnit float64) int64 { return field.WholeMs(n.Value * msPerUnit) }

func unmarshal[T any](data []byte, app string) (value T, err error) {
	if len(data) > message.MaxPayloadBytes {
		return value, errTooLarge
	}
	if err = json.Unmarshal(data, &value); err == nil {
		return value, nil
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%s cannot be a JSON %.40s", cmp.Or(wrong.Field, "it"), wrong.Value)
	}
	return value, &message.Fault{Cause: message.Malformed, Err: fmt.Errorf("not a message of %s: %w", app, err)}
}

var errTooLarge = &message.Fault{
	Cause: message.TooLarge,
	Err:   errors.New("the message is over 1 MiB: switch off other sensors, or shorten the batch period"),
}
