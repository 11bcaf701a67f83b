package wire

import (
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

// Sentence is the fields of an NMEA sentence. Field 0 is the talker and type.
type Sentence []string

// Sentence takes an NMEA frame apart.
func (f Frame) Sentence() Sentence { return strings.Split(string(f.Bytes[1:len(f.Bytes)-3]), ",") }

// SentenceType returns an NMEA frame's type whatever its talker, or "" if it is proprietary.
func (f Frame) SentenceType() string {
	// Garmin's PGRMC is no RMC.
	if len(f.Bytes) < 7 || f.Bytes[6] != ',' || f.Bytes[1] == 'P' {
		return ""
	}
	return string(f.Bytes[3:6])
}

// Text returns a field, or "" if the sentence ends before it.
func (s Sentence) Text(field int) string {
	if field >= len(s) {
		return ""
	}
	return strings.TrimSpace(s[field])
}

// Number returns a field, unless it is empty or not a plain decimal number.
func (s Sentence) Number(field int) model.Optional[float64] {
	text := s.Text(field)
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.Trim(text, "+-.0123456789") != "" {
		return model.Optional[float64]{}
	}
	return model.Some(value)
}
