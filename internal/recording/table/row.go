package table

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

// in returns the column's cell, which a short row lacks.
func (c *column) in(cells []string) string {
	if c.number == 0 || c.number > len(cells) {
		return ""
	}
	return cells[c.number-1]
}

// parseRow passes on what the current row holds: any number of records.
func (t *Table) parseRow(use func(*field.Record) error) error {
	t.fault = nil
	if len(t.cells) > len(t.layout.names) {
		t.fault = fmt.Errorf("the row has %d cells, but the header has %d", len(t.cells), len(t.layout.names))
		return nil
	}
	if wanted, err := t.isWanted(); !wanted {
		return err
	}
	timeMs, timeErr := t.clock.read(t.cells, &t.numbers)
	if t.clock.isZoneless() {
		t.warnOnce("the times name no zone, so they are read as UTC: give --time-zone if they are local")
	}
	if timeErr != nil {
		switch name := field.Squash(t.columns[colTime].in(t.cells)); {
		case name != "" && slices.Contains(t.layout.names, name):
			return nil
		case slices.Contains([]string{"total", "totals", "sum", "mean", "average"}, field.Squash(t.cells[0])):
			return field.Skipf("a row of totals is no reading")
		}
	}
	pressure := t.pressure()
	fix := t.fix(timeMs)
	temperature := t.known(colTemperature)
	accel, hasAccel := t.accel()
	floor := t.floor()
	// A table with a time for each quantity pads the shorter ones.
	if errors.Is(timeErr, errNoTime) && len(t.cells) > 1 && t.fault == nil && fix.Kind == "" && !floor.Valid && (!pressure.Valid || math.IsNaN(pressure.Value)) {
		return nil
	}
	if t.fault = cmp.Or(timeErr, t.fault); t.fault != nil {
		return nil
	}
	if pressure.Valid {
		if t.clock.rows++; t.clock.spread != nil {
			timeMs = t.clock.spread.place(timeMs)
		}
	}
	if t.numbers.Guessed != "" {
		t.warnOnce("a comma before three digits is read as a decimal mark: give --decimal point if it groups thousands", slog.String("value", t.numbers.Guessed))
		t.numbers.Guessed = ""
	}
	var err error
	offer := func() {
		t.record.Device = t.device()
		t.record.SetTime(timeMs)
		err = use(&t.record)
	}
	// In other programs' tables, a carrier is a phone's network.
	if carrier := model.Carrier(strings.ToLower(t.columns[colCarrier].in(t.cells))); !field.Absent(string(carrier)) && (t.plain || carrier.Validate() == nil) {
		t.record = field.Record{Kind: field.KindCarrier, Carrier: carrier}
		offer()
	}
	if err == nil && fix.Kind != "" && !t.isStale() {
		t.record = field.Record{Kind: field.KindReading, Reading: model.Reading{IsFix: true, Fix: fix}}
		offer()
	}
	// Apps write NaN, 0 or −1 until the barometer has woken.
	if err == nil && pressure.Valid && (t.plain || pressure.Value > 0) {
		t.record = field.Record{Kind: field.KindReading, Reading: model.Reading{Baro: model.Baro{PressurePa: pressure.Value, TemperatureC: temperature}}}
		offer()
	}
	if err == nil && hasAccel {
		t.record = field.Record{Kind: field.KindAccel, Accel: accel}
		offer()
	}
	if err == nil && floor.Valid {
		t.record = field.Record{Kind: field.KindSetFloor, Floor: floor.Value}
		offer()
	}
	return err
}

func (t *Table) device() string { return field.DeviceName(t.columns[colDevice].in(t.cells)) }

// isWanted picks the chosen devices' raw readings out of an export.
func (t *Table) isWanted() (bool, error) {
	switch kind := t.columns[colKind].in(t.cells); {
	case kind == "estimate", kind == "event", kind == "status" && t.columns[colCarrier].in(t.cells) == "":
		return false, nil
	}
	return t.wanted.Devices.Admit(t.device())
}

func (t *Table) floor() model.Optional[int] {
	value := t.known(colSetFloor)
	if !value.Valid {
		return model.Optional[int]{}
	}
	floor, err := field.Floor(value.Value)
	t.fault = cmp.Or(t.fault, err)
	return model.Some(floor)
}

// isStale tells the fix that a phone remembers from before the recording.
func (t *Table) isStale() bool {
	if t.app != SensorLogger {
		return false
	}
	elapsed := column{number: 1 + slices.Index(t.layout.names, "secondselapsed")}
	seconds, _, _ := t.numbers.Parse(elapsed.in(t.cells))
	return seconds < -field.StaleS
}

func (t *Table) number(r role) model.Optional[float64] {
	c := &t.columns[r]
	text := c.in(t.cells)
	if field.Absent(text) {
		return model.Optional[float64]{}
	}
	if r == colSats {
		// AndroSensor writes "used / in view".
		text, _, _ = strings.Cut(text, " / ")
	}
	value, typed, ok := t.numbers.Parse(text)
	unit := c.unit
	if typed != "" && typed != "°" {
		unit = roleUnits[r][field.Squash(typed)]
		ok = ok && unit.Stated()
	}
	if !ok {
		fault := fmt.Errorf("%s %.40q is not a number", c.name, text)
		// A detail that cannot be read does not cost the pressure beside it.
		if (r == colTemperature || r == colSats) && !t.plain {
			t.warnOnce("leaving out values of "+roleNames[r]+" that are not numbers", slog.Any("first", fault))
		} else {
			t.fault = cmp.Or(t.fault, fault)
		}
		return model.Optional[float64]{}
	}
	if converted := unit.Convert(value); converted != value {
		value = field.Round(converted)
	}
	return model.Some(value)
}

// known is number for a detail, where NaN means absent.
func (t *Table) known(r role) model.Optional[float64] {
	if value := t.number(r); value.Valid {
		return field.Known(value.Value)
	}
	return model.Optional[float64]{}
}

func (t *Table) pressure() model.Optional[float64] {
	c := &t.columns[colPressure]
	value := t.number(colPressure)
	if !c.unit.Stated() && value.Value > 0 {
		// The first rows held no pressure to tell the unit from.
		c.unit, _ = pressureUnit(value.Value)
		return t.number(colPressure)
	}
	return value
}

// fix returns a fix without a Kind if the row has none.
func (t *Table) fix(timeMs int64) model.Fix {
	if !t.hasFixes || t.columns[colLat].in(t.cells) == "" && t.columns[colHeight].in(t.cells) == "" && t.columns[colFix].in(t.cells) == "" {
		return model.Fix{}
	}
	fix := model.Fix{
		TimeMs: timeMs, LatDeg: t.known(colLat), LonDeg: t.known(colLon), HeightM: t.known(colHeight),
		HAccM: t.known(colHAcc), VAccM: t.known(colVAcc), Sats: field.Count(t.known(colSats)),
	}
	if fix.Kind = t.fixKind(); fix.Kind == "" && (fix.LatDeg.Valid || fix.HeightM.Valid && t.columns[colHeight].datum == Ellipsoid) {
		fix.Kind = model.FixSingle
	}
	if fix.Kind != "" && !t.plain {
		fix = field.Tidy(fix)
	}
	if fix.HeightM.Valid {
		fix.HeightM = t.aboveEllipsoid(fix.HeightM.Value)
	}
	return fix
}

func (t *Table) fixKind() model.FixKind {
	text := t.columns[colFix].in(t.cells)
	if kind := model.FixKind(text); text == "" || kind.Validate() == nil {
		return kind
	}
	switch word := strings.TrimPrefix(field.Squash(text), "rtk"); word {
	case "fixed", "float", "dgps", "single", "none":
		return model.FixKind(word)
	case "nofix", "invalid", "0", "false":
		return model.FixNone
	case "3d", "3dfix", "gps", "true":
		return model.FixSingle
	case "dgnss", "sbas":
		return model.FixDGPS
	}
	switch {
	case field.Absent(text) || strings.EqualFold(text, "nan"):
		return ""
	case t.plain:
		t.fault = cmp.Or(t.fault, model.FixKind(text).Validate())
	default:
		// 4 is an RTK fix in NMEA, and dead reckoning in UBX.
		t.warnOnce("receivers differ in their codes for a fix, so each counts as single: write fixed, float, dgps, single or none", slog.String("code", text))
	}
	return model.FixSingle
}

// aboveEllipsoid leaves out a height that cannot be brought to the ellipsoid.
func (t *Table) aboveEllipsoid(heightM float64) model.Optional[float64] {
	c := &t.columns[colHeight]
	datum := cmp.Or(c.datum, t.hints.Datum)
	if t.hints.Datum == SeaLevel {
		datum = SeaLevel
	}
	if datum == Ellipsoid {
		return model.Some(heightM)
	}
	if geoidM := cmp.Or(t.known(colGeoid), t.hints.GeoidM); geoidM.Valid {
		return model.Some(field.Round(heightM + geoidM.Value))
	}
	if name := slog.String("column", c.name); datum == SeaLevel {
		t.warnOnce("GNSS heights are above sea level, so they are left out: give --geoid-separation to use them", name)
	} else {
		t.warnOnce("GNSS heights name no datum, so they are left out: give --height-datum ellipsoid, or --geoid-separation if they are above sea level", name)
	}
	return model.Optional[float64]{}
}
