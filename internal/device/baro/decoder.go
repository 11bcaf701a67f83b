// Package baro reads pressures from barometers' frames and from Linux IIO, and spaces them in time.
package baro

import (
	"encoding/binary"
	"math"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
)

const (
	atkPressureID   = 0x05
	witPressureType = 0x56
	paPerBar        = 100_000
	paPerInHg       = 3386.39
)

// SureFrames of one protocol are not chance, even with an 8-bit sum.
const SureFrames = 3

// Decoder finds the pressures among frames. It is not safe for concurrent use.
type Decoder struct {
	// Use takes each pressure. It has no time.
	Use func(model.Baro)
	// Live says that the frames come from a port, whose text nobody has read ahead for a clock.
	Live bool
	// Protocol is that of the last pressure.
	Protocol wire.Protocol
	// Impossible counts the pressures that were left out because they cannot be real.
	Impossible int

	text    TextReader
	unnamed [mostUnnamed]unnamedNumber
}

// Add takes any frame.
func (d *Decoder) Add(frame wire.Frame) {
	data := frame.Bytes
	i4 := func(at int) float64 { return float64(int32(binary.LittleEndian.Uint32(data[at:]))) }
	switch frame.Protocol {
	case wire.ATK:
		if data[1] == 0x55 && data[2] == atkPressureID {
			centiC := int16(binary.LittleEndian.Uint16(data[12:]))
			d.offer(wire.ATK, model.Baro{PressurePa: i4(4), TemperatureC: model.Some(float64(centiC) / 100)})
		}
	case wire.Wit:
		if data[1] == witPressureType {
			d.offer(wire.Wit, model.Baro{PressurePa: i4(2)})
		}
	case wire.NMEA:
		if reading, found := parseSentence(frame); found {
			d.offer(wire.NMEA, reading)
		}
	case wire.Text:
		// Beside frames with checksums, a line is what is left of a damaged one.
		if d.Protocol == 0 || d.Protocol == wire.Text {
			d.text.Read(string(data), d.offerText)
		}
	}
}

// Flush ends the stream.
func (d *Decoder) Flush() { d.text.Flush(d.offerText) }

func (d *Decoder) offerText(reading TextReading) {
	if d.Live {
		reading.TemperatureC = d.liveTemperature(reading)
	}
	d.offer(wire.Text, reading.Baro)
}

func (d *Decoder) offer(protocol wire.Protocol, reading model.Baro) {
	reading, err := checked(reading)
	if err != nil {
		d.Impossible++
		return
	}
	d.Protocol = protocol
	d.Use(reading)
}

// checked drops the digits that a change of unit made, and a temperature that cannot be real.
func checked(reading model.Baro) (model.Baro, error) {
	reading.PressurePa = math.Round(reading.PressurePa*1e4) / 1e4
	if reading.Validate() != nil {
		reading.TemperatureC = model.Optional[float64]{}
	}
	return reading, reading.Validate()
}

func parseSentence(frame wire.Frame) (reading model.Baro, found bool) {
	switch frame.SentenceType() {
	case "MDA":
		return parseMDA(frame.Sentence())
	case "XDR":
		return parseXDR(frame.Sentence())
	}
	return reading, false
}

// parseMDA takes the finer of the two pressures: a bar to three decimals moves in steps of 8 m.
func parseMDA(s wire.Sentence) (reading model.Baro, found bool) {
	stepPa := func(field int, paPerUnit float64) float64 {
		_, decimals, _ := strings.Cut(s.Text(field), ".")
		return paPerUnit / math.Pow10(len(decimals))
	}
	barPa, inHgPa, barStepPa := s.Number(3).Value*paPerBar, s.Number(1).Value*paPerInHg, stepPa(3, paPerBar)
	reading = model.Baro{PressurePa: barPa, TemperatureC: s.Number(5)}
	if barPa == 0 || stepPa(1, paPerInHg) < barStepPa && math.Abs(inHgPa-barPa) < barStepPa {
		reading.PressurePa = inHgPa
	}
	return reading, s.Number(1).Valid || s.Number(3).Valid
}

// parseXDR takes the first pressure that could be the air's: an engine's oil has one too.
func parseXDR(s wire.Sentence) (reading model.Baro, found bool) {
	for field := 1; field < len(s); field += 4 {
		value, paPerUnit := s.Number(field+1), 1.0
		switch quantity := s.Text(field) + s.Text(field+2); {
		case !value.Valid:
		case quantity == "CC" && !reading.TemperatureC.Valid && !namesOtherThanAir(s.Text(field+3)):
			reading.TemperatureC = value
		case (quantity == "PB" || quantity == "PP") && !found && !namesOtherThanAir(s.Text(field+3)):
			if quantity == "PB" {
				paPerUnit = paPerBar
			}
			reading.PressurePa = value.Value * paPerUnit
			found = model.Baro{PressurePa: reading.PressurePa}.Validate() == nil
		}
	}
	return reading, found
}

// UsualPeriodMs is the spacing to assume where it cannot be measured.
func UsualPeriodMs(protocol wire.Protocol) float64 {
	switch protocol {
	case wire.ATK:
		return 20
	case wire.NMEA:
		return 1000
	}
	return 100
}

// Setup returns the commands that switch a module's pressure and acceleration on, to be sent with pauses
// between them. None is saved to flash.
func Setup(protocol wire.Protocol) [][]byte {
	switch protocol {
	case wire.ATK:
		const content, motionAndPressure, rate, fiftyHz, accelRange, fourG = 0x08, 1<<2 | 1<<4, 0x0A, 4, 0x04, 1
		return [][]byte{wire.EncodeATK(content, motionAndPressure), wire.EncodeATK(rate, fiftyHz), wire.EncodeATK(accelRange, fourG)}
	case wire.Wit:
		// Unlock; acceleration and pressure only; 20 Hz, the most that fits 9600 baud. At 10 Hz many falls are missed.
		return [][]byte{{0xFF, 0xAA, 0x69, 0x88, 0xB5}, {0xFF, 0xAA, 0x02, 0x42, 0}, {0xFF, 0xAA, 0x03, 0x07, 0}}
	}
	return nil
}
