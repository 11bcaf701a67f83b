package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
)

const (
	// A median of this many values passes over what a sensor gives while it wakes. Our own format
	// needs no more, and may come live through a pipe.
	plainSampleValues = 25
	sampleValues      = 200
	sampleRows        = 5000
	sampleBytes       = 4 << 20
)

// settle decides from the first rows what the header leaves open.
func (t *Table) settle() error {
	t.takeSample()
	t.line = t.headerLine
	t.settleDecimal()
	t.settleDatum()
	t.chooseAccel()
	if err := t.choosePressure(); err != nil {
		return err
	}
	switch {
	case t.HasPressure() || t.hasFixes || t.hasAccel || t.layout.isUsable():
	case t.headerText == "":
		return Unrecognised{errors.New("no header, and no column that is clearly a pressure: give the columns' numbers, as in --columns time=1,pressure=2")}
	default:
		return Unrecognised{fmt.Errorf("no pressure column, and none for fixes,%s: name it with --columns pressure=NAME", t.inHeader())}
	}
	if err := t.chooseClock(); err != nil {
		return err
	}
	pressure := &t.columns[colPressure]
	pressure.unit = cmp.Or(t.hints.PressureUnit, pressure.unit)
	if values := t.sampled(*pressure); len(values) > 0 && !pressure.unit.Stated() {
		var err error
		pressure.unit, err = pressureUnit(median(values))
		return err
	}
	return nil
}

func (t *Table) takeSample() {
	wanted, enough := cmp.Or(t.columns[colPressure], t.columns[colTime], column{number: 1}), sampleValues
	if t.plain && t.layout.isPlain(colTime) {
		enough = plainSampleValues
	}
	for values, bytes := 0, 0; values < enough && len(t.sample) < sampleRows && bytes < sampleBytes; {
		var next row
		if next, t.sampleErr = t.rows(nil); t.sampleErr != nil {
			t.sampleErrLine = t.line
			return
		}
		t.sample = append(t.sample, next)
		if text := wanted.in(next.cells); !field.Absent(text) && text[0] != '-' && text != "0" {
			values++
		}
		for _, cell := range next.cells {
			bytes += len(cell) + 16
		}
	}
}

// sampled returns a column's positive numbers.
func (t *Table) sampled(c column) (values []float64) {
	numbers := t.numbers
	for _, r := range t.sample {
		if value, _, ok := numbers.Parse(c.in(r.cells)); ok && value > 0 && !math.IsInf(value, 1) {
			values = append(values, value)
		}
	}
	return values
}

func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func (t *Table) settleDecimal() {
	if t.numbers.Decimal != 0 {
		return
	}
	shown := map[field.Mark]bool{}
	for _, r := range t.sample {
		for _, c := range t.columns[:colDate] {
			shown[field.ShownMark(c.in(r.cells))] = true
		}
	}
	switch {
	case shown[field.Point] && shown[field.Comma]:
	case shown[field.Point]:
		t.numbers.Decimal = field.Point
	case shown[field.Comma]:
		t.numbers.Decimal = field.Comma
	default:
		// Only one reading of 100,129 Pa is a pressure.
		pressure := t.columns[colPressure]
		possible := func(mark field.Mark) bool {
			t.numbers.Decimal = mark
			values := t.sampled(pressure)
			return len(values) > 0 && isPressure(cmp.Or(t.hints.PressureUnit, pressure.unit).Convert(median(values)))
		}
		switch point, comma := possible(field.Point), possible(field.Comma); {
		case point == comma:
			t.numbers.Decimal = 0
		case point:
			t.numbers.Decimal = field.Point
		}
	}
}

func (t *Table) settleDatum() {
	height := &t.columns[colHeight]
	switch {
	case height.number == 0:
	case !t.layout.hasFixes():
		// Without a position, an altitude is the barometer's own.
		*height = column{}
	case height.datum != "":
	case t.layout.hasName("provider") && t.layout.hasName("geoidheight"):
		// GPSLogger writes the geoid's height whether or not a setting has taken it off the elevation.
		if t.hints.Datum != SeaLevel && !t.hints.GeoidM.Valid {
			t.columns[colGeoid] = column{}
		}
	case t.app == SensorLogger:
		height.datum = Ellipsoid
	case t.app == Phyphox:
		height.datum = SeaLevel
	case strings.HasPrefix(field.Squash(height.name), "height") && strings.HasPrefix(field.Squash(t.columns[colHAcc].name), "hacc"):
		// These are u-blox's names, and ours.
		height.datum = Ellipsoid
	}
	// A height of unknown datum is no match for one that is known and can be converted.
	for _, other := range t.layout.candidates[colHeight] {
		if height.number > 0 && height.datum == "" && t.hints.Datum == "" && other.datum == SeaLevel {
			*height = other
		}
	}
}

func isPressure(pa float64) bool { return model.Baro{PressurePa: pa}.Validate() == nil }

// pressureUnit tells a unit from a value. The spans of Pa, hPa and kPa do not meet.
func pressureUnit(value float64) (field.Unit, error) {
	const highestInHg = 32
	if value <= highestInHg && isPressure(field.Kilopascals.Convert(value)) {
		return field.Unit{}, fmt.Errorf("a pressure of %v may be in inHg, or in kPa at 9 km: give --pressure-unit", value)
	}
	for _, unit := range []field.Unit{field.Pascals, field.Hectopascals, field.Kilopascals} {
		if isPressure(unit.Convert(value)) {
			return unit, nil
		}
	}
	return field.Unit{}, fmt.Errorf("a pressure of %v is not air pressure in Pa, hPa or kPa: give --pressure-unit", value)
}
