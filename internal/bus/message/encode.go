package message

import (
	"encoding/json"
	"math"
	"strconv"

	"plumbline/fuser/model"
	"plumbline/internal/text/decimal"
)

// Encode returns a payload's JSON.
func Encode(payload Payload) ([]byte, error) {
	if e, isEstimate := payload.(*Estimate); isEstimate && e.isPlain() {
		return e.encode(), nil
	}
	if b, isBaro := payload.(*Baro); isBaro {
		// This spares a second pass over the text.
		return b.MarshalJSON()
	}
	return json.Marshal(payload)
}

// isPlain reports whether no text needs escaping and every number is finite.
func (e *Estimate) isPlain() bool {
	sum := e.HeightM.Value + e.SigmaM.Value + e.RelativeM + e.FloorConfidence + e.SpeedMps + e.LatDeg.Value + e.LonDeg.Value + e.SiteM.Value
	return e.Warning == "" && ValidateName("mission", e.Mission) == nil && e.Fix.Validate() == nil && e.FloorBasis.Validate() == nil &&
		e.Motion.validate() == nil && !math.IsNaN(sum) && !math.IsInf(sum, 0)
}

// encode does without reflection, which cost the fuser more than its mathematics.
func (e *Estimate) encode() []byte {
	const typicalBytes = 320
	out := append(append(make([]byte, 0, typicalBytes), `{"mission":"`...), e.Mission...)
	out = strconv.AppendInt(append(out, `","t_ms":`...), e.TimeMs, 10)
	out = appendField(out, `,"height_m":`, e.HeightM)
	out = appendField(out, `,"sigma_m":`, e.SigmaM)
	out = appendField(out, `,"relative_m":`, model.Some(e.RelativeM))
	out = appendField(out, `,"floor":`, e.Floor)
	out = appendField(out, `,"floor_alt":`, e.FloorAlt)
	out = appendField(out, `,"floor_low":`, e.FloorLow)
	out = appendField(out, `,"floor_high":`, e.FloorHigh)
	if e.FloorBasis != "" {
		out = append(append(append(out, `,"floor_basis":"`...), e.FloorBasis...), '"')
	}
	out = appendField(out, `,"site_m":`, e.SiteM)
	out = strconv.AppendBool(append(out, `,"floor_settled":`...), e.FloorSettled)
	out = appendField(out, `,"floor_confidence":`, model.Some(e.FloorConfidence))
	out = strconv.AppendBool(append(out, `,"indoor":`...), e.Indoor)
	out = append(append(append(out, `,"fix":"`...), e.Fix...), '"')
	out = appendField(out, `,"speed_mps":`, model.Some(e.SpeedMps))
	out = appendField(out, `,"lat":`, e.LatDeg)
	out = appendField(out, `,"lon":`, e.LonDeg)
	if e.ClockOffsetMs != 0 {
		out = strconv.AppendInt(append(out, `,"clock_offset_ms":`...), e.ClockOffsetMs, 10)
	}
	if e.Motion != "" {
		out = append(append(append(out, `,"motion":"`...), e.Motion...), '"')
	}
	return append(out, '}')
}

func appendField[T model.Number](out []byte, key string, value model.Optional[T]) []byte {
	if !value.Valid {
		return out
	}
	return decimal.Append(append(out, key...), float64(value.Value))
}
