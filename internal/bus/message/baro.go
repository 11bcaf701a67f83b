package message

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"

	"plumbline/fuser/model"
	"plumbline/internal/text/decimal"
)

// Baro is the payload of a baro or reference topic.
type Baro struct {
	Mission  string
	Seq      model.Optional[int64]
	Readings []model.Baro

	wire baroWire
}

type baroWire struct {
	Mission string                `json:"mission"`
	Seq     model.Optional[int64] `json:"seq,omitzero"`
	TimesMs series                `json:"t_ms"`
	Pa      series                `json:"pa"`
	TempC   series                `json:"temp_c"`
}

// MarshalJSON sends the first reading's temperature for the whole batch.
func (b *Baro) MarshalJSON() ([]byte, error) {
	mission, err := json.Marshal(b.Mission)
	const headBytes, readingBytes = 64, 25
	out := append(append(make([]byte, 0, headBytes+len(mission)+readingBytes*len(b.Readings)), `{"mission":`...), mission...)
	if b.Seq.Valid {
		out = strconv.AppendInt(append(out, `,"seq":`...), b.Seq.Value, 10)
	}
	out = append(out, `,"t_ms":[`...)
	for i := range b.Readings {
		out = append(strconv.AppendInt(out, b.Readings[i].TimeMs, 10), ',')
	}
	out = append(bytes.TrimSuffix(out, []byte(",")), `],"pa":[`...)
	var temperatureC model.Optional[float64]
	for _, reading := range b.Readings {
		temperatureC = cmp.Or(temperatureC, reading.TemperatureC)
		if sum := reading.PressurePa + temperatureC.Value; math.IsNaN(sum) || math.IsInf(sum, 0) {
			err = errors.New("a pressure or a temperature is not a finite number")
		}
		out = append(decimal.Append(out, reading.PressurePa), ',')
	}
	out = append(bytes.TrimSuffix(out, []byte(",")), ']')
	return append(appendField(out, `,"temp_c":`, temperatureC), '}'), err
}

// UnmarshalJSON only takes the fields in; check makes readings of them.
func (b *Baro) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, &b.wire) }

// check keeps the good readings, and returns an error if there were others.
func (b *Baro) check(arrivalMs int64) error {
	wire := b.wire
	*b = Baro{Mission: wire.Mission, Seq: wire.Seq}
	if err := checkHeader(&b.Mission, &arrivalMs, arrivalMs); err != nil {
		return err
	}
	if wire.TimesMs == nil && len(wire.Pa) == 1 {
		wire.TimesMs = series{float64(arrivalMs)}
	}
	switch {
	case len(wire.Pa) == 0:
		return &Fault{Malformed, errors.New("pa is missing, empty or not a number")}
	case len(wire.Pa) > MaxBatchReadings:
		return &Fault{TooLarge, fmt.Errorf("pa has %d values, and the limit is %d", len(wire.Pa), MaxBatchReadings)}
	case len(wire.TimesMs) != len(wire.Pa):
		return &Fault{Malformed, fmt.Errorf("pa has %d values but t_ms has %d: a batch needs a time for each", len(wire.Pa), len(wire.TimesMs))}
	case len(wire.TempC) > 1 && len(wire.TempC) != len(wire.Pa):
		return &Fault{Malformed, fmt.Errorf("pa has %d values but temp_c has %d", len(wire.Pa), len(wire.TempC))}
	}

	var first error
	faults := 0
	b.Readings = make([]model.Baro, 0, len(wire.Pa))
	for i := range wire.Pa {
		reading, usable, err := wire.reading(i)
		if usable {
			b.Readings = append(b.Readings, reading)
		}
		if err != nil {
			faults, first = faults+1, cmp.Or(first, err)
		}
	}
	if faults > 0 && len(wire.Pa) > 1 {
		return fmt.Errorf("%d of %d readings, the first: %w", faults, len(wire.Pa), first)
	}
	return first
}

// reading returns the i'th reading. A bad temperature is an error, but leaves the pressure usable.
func (w *baroWire) reading(i int) (reading model.Baro, usable bool, err error) {
	if math.IsNaN(w.TimesMs[i]) {
		return reading, false, errors.New("t_ms is not a number")
	}
	reading = model.Baro{TimeMs: int64(math.Round(min(max(w.TimesMs[i], -1), 1e18))), PressurePa: w.Pa[i]}
	if err := reading.Validate(); err != nil {
		return reading, false, err
	}
	if len(w.TempC) > 0 {
		warm := reading
		warm.TemperatureC = model.Some(w.TempC[min(i, len(w.TempC)-1)])
		if err = warm.Validate(); err == nil {
			reading = warm
		}
	}
	return reading, true, err
}

// series is a JSON number, quoted or not, or an array of them. Whatever else stands in a number's place
// becomes NaN, so that it spoils one reading and not the batch.
type series []float64

func (s *series) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	items := []json.RawMessage{data}
	if data[0] == '[' {
		items = nil
		if err := json.Unmarshal(data, &items); err != nil {
			return err
		}
	}
	*s = make(series, len(items))
	for i, item := range items {
		value, err := strconv.ParseFloat(string(unquoteItem(item)), 64)
		if err != nil {
			value = math.NaN()
		}
		(*s)[i] = value
	}
	return nil
}
