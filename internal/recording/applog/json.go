package applog

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

const remarkLines = "^\\s*(?:[#/`].*\\s+)*"

var (
	jsonLines = regexp.MustCompile(remarkLines + `\{\s*"`)
	jsonArray = regexp.MustCompile(remarkLines + `\[\s*\{`)
	// ownTime is one that leaves nothing open: Unix milliseconds or seconds, or a date with its zone.
	ownTime         = regexp.MustCompile(`(?i)"t_ms"\s*:|"time"\s*:\s*(?:"?(?:\d{9,10}\b[^-/:]|\d{1,8}\.)|"[^"]*:[^"]*(?:z|utc|[-+]\d\d:?\d\d)")`)
	ownValue        = regexp.MustCompile(`(?i)"(?:pa|pressure_pa|fix|height_m|relative_m|ax_mps2|kind)"\s*:`)
	otherValue      = regexp.MustCompile(`(?i)"(?:pressure|latitude)"\s*:`)
	sensorLoggerKey = regexp.MustCompile(`(?i)"seconds_elapsed"\s*:`)
)

// IsJSONLines reports whether text starts with an object, as the output of plumb decode does.
func IsJSONLines(head []byte) bool { return jsonLines.Match(head) }

// HasReadings reports whether JSON text has our own keys, or Sensor Logger's.
func HasReadings(head []byte) bool {
	return sensorLoggerKey.Match(head) || ownTime.Match(head) && ownValue.Match(head) && !otherValue.Match(head)
}

// IsJSONArray reports whether text starts a list of objects, as Sensor Logger's JSON export does.
func IsJSONArray(head []byte) bool { return jsonArray.Match(head) }

// number may come in quotes, as all of Sensor Logger's do.
type number model.Optional[float64]

func (n *number) UnmarshalJSON(data []byte) error {
	text := string(bytes.Trim(data, `" `))
	if field.Absent(text) {
		return nil
	}
	value, unit, ok := new(field.Numbers).Parse(text)
	if !ok || unit != "" {
		return fmt.Errorf("%.40s is not a number", data)
	}
	*n = number(field.Known(value))
	return nil
}

// either returns the first of the spellings that is present.
func either(spellings ...number) model.Optional[float64] {
	return model.Optional[float64](cmp.Or(spellings...))
}

// record has Plumbline's own fields, and Sensor Logger's.
type record struct {
	Kind, Device string
	TimeMs       number `json:"t_ms"`
	Time         json.RawMessage
	Pa           number
	PressurePa   number `json:"pressure_pa"`
	TempC        number `json:"temp_c"`
	TemperatureC number `json:"temperature_c"`
	Fix          model.FixKind
	Lat, Lon     number
	HeightM      number `json:"height_m"`
	HAccM        number `json:"h_acc_m"`
	VAccM        number `json:"v_acc_m"`
	Sats         number
	RelativeM    number `json:"relative_m"`
	AxMps2       number `json:"ax_mps2"`
	AyMps2       number `json:"ay_mps2"`
	AzMps2       number `json:"az_mps2"`
	SetFloor     number `json:"set_floor"`
	Carrier      model.Carrier

	Sensor                               string
	Elapsed                              number `json:"seconds_elapsed"`
	X, Y, Z                              number
	Pressure                             number
	Latitude, Longitude, Altitude        number
	HorizontalAccuracy, VerticalAccuracy number
}

// JSON reads objects, one after another or in one list.
type JSON struct {
	objects objects
	part    Part
	wanted  field.Wanted
	dates   field.Dates
}

// NewJSON returns a reader of the wanted records.
func NewJSON(text *bufio.Reader, part Part, wanted field.Wanted) *JSON {
	return &JSON{objects: objects{text: text}, part: part, wanted: wanted}
}

// Line returns the line on which the last record began.
func (j *JSON) Line() int { return j.objects.line }

// Read passes the next record's readings to use, or returns io.EOF.
func (j *JSON) Read(use func(*field.Record) error) error {
	object, err := j.objects.next()
	if errors.Is(err, io.EOF) {
		return j.wanted.Devices.End()
	}
	if err != nil {
		return err
	}
	var r record
	err = json.Unmarshal(object, &r)
	if _, malformed := errors.AsType[*json.SyntaxError](err); malformed {
		err = json.Unmarshal(mended(object), &r)
	}
	mismatch, isMismatch := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case r.Sensor != "" && !slices.Contains([]string{"barometer", "location", "totalacceleration"}, field.Squash(r.Sensor)):
		return nil
	case isMismatch:
		return field.Skipf("%s cannot be a JSON %s", mismatch.Field, mismatch.Value)
	case err != nil:
		return field.Skipf("%w", err)
	case r.Sensor != "":
		return j.offerSensorLogger(&r, use)
	}
	return j.offerOwn(&r, use)
}

func (j *JSON) offerSensorLogger(r *record, use func(*field.Record) error) error {
	var timeNs number
	if err := timeNs.UnmarshalJSON(r.Time); err != nil || !timeNs.Valid {
		return field.Skipf("the record has no time in nanoseconds")
	}
	timeMs := field.WholeMs(timeNs.Value / 1e6)
	switch {
	case field.Squash(r.Sensor) == "totalacceleration":
		if record, complete := accelRecord(timeMs, either(r.X), either(r.Y), either(r.Z)); complete && j.wanted.Accel && j.part&Accels != 0 {
			return use(&record)
		}
	case r.Pressure.Valid && j.part&Pressures != 0:
		return use(new(hectopascals(timeMs, r.Pressure.Value)))
	case r.Latitude.Valid && j.part&Fixes != 0 && r.Elapsed.Value >= -field.StaleS:
		return use(new(fixRecord(model.Fix{
			TimeMs: timeMs, Kind: model.FixSingle, LatDeg: either(r.Latitude), LonDeg: either(r.Longitude),
			HeightM: either(r.Altitude), HAccM: either(r.HorizontalAccuracy), VAccM: either(r.VerticalAccuracy),
		})))
	}
	return nil
}

func (j *JSON) offerOwn(r *record, use func(*field.Record) error) error {
	pressure, kind := either(r.Pa, r.PressurePa), strings.ToLower(r.Kind)
	hasFix, hasAccel := r.Fix != "" || r.Lat.Valid || r.HeightM.Valid, r.AxMps2.Valid && r.AyMps2.Valid && r.AzMps2.Valid
	if r.RelativeM.Valid || kind == "event" || kind == "status" && r.Carrier == "" {
		return nil
	}
	if !pressure.Valid && !hasFix && !hasAccel && !r.SetFloor.Valid && r.Carrier == "" {
		if j.part&Pressures == 0 {
			return nil
		}
		return field.Skipf("the record has neither pa nor a fix")
	}
	device := field.DeviceName(r.Device)
	if wanted, err := j.wanted.Devices.Admit(device); !wanted {
		return err
	}
	timeMs, err := j.timeMs(r)
	offer := func(present bool, part Part, record field.Record) {
		if err == nil && present && j.part&part != 0 {
			record.Device = device
			record.SetTime(timeMs)
			err = use(&record)
		}
	}
	offer(r.Carrier != "", Pressures, field.Record{Kind: field.KindCarrier, Carrier: r.Carrier})
	offer(hasFix, Fixes, field.Record{Kind: field.KindReading, Reading: model.Reading{IsFix: true, Fix: model.Fix{
		Kind:   cmp.Or(model.FixKind(strings.ToLower(strings.TrimSpace(string(r.Fix)))), model.FixSingle),
		LatDeg: either(r.Lat), LonDeg: either(r.Lon), HeightM: either(r.HeightM),
		HAccM: either(r.HAccM), VAccM: either(r.VAccM), Sats: field.Count(either(r.Sats)),
	}}})
	offer(pressure.Valid, Pressures, field.Record{Kind: field.KindReading, Reading: model.Reading{
		Baro: model.Baro{PressurePa: pressure.Value, TemperatureC: either(r.TempC, r.TemperatureC)},
	}})
	offer(hasAccel && j.wanted.Accel, Accels, field.Record{Kind: field.KindAccel, Accel: model.Accel{XMps2: r.AxMps2.Value, YMps2: r.AyMps2.Value, ZMps2: r.AzMps2.Value}})
	floor, floorErr := field.Floor(r.SetFloor.Value)
	err = cmp.Or(err, floorErr)
	offer(r.SetFloor.Valid, Pressures, field.Record{Kind: field.KindSetFloor, Floor: floor})
	return err
}

func (j *JSON) timeMs(r *record) (int64, error) {
	if r.TimeMs.Valid {
		return field.WholeMs(r.TimeMs.Value), nil
	}
	var seconds number
	if seconds.UnmarshalJSON(r.Time) != nil {
		timeMs, err := j.dates.Parse(strings.Trim(string(r.Time), `"`))
		if err != nil || j.dates.Zoneless || j.dates.Dateless {
			return 0, field.Skipf("time %.40s is neither Unix seconds nor a date with a zone", r.Time)
		}
		return timeMs, nil
	}
	if !seconds.Valid {
		return 0, field.Skipf("the record has no t_ms")
	}
	return field.WholeMs(seconds.Value * 1000), nil
}
