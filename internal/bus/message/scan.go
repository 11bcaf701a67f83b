package message

import (
	"strconv"

	"plumbline/fuser/model"
)

// scanner reads the plain JSON that nearly every message is, without reflection. At anything
// else it gives up, and encoding/json decides: so it need never explain, only be right.
type scanner struct {
	rest   []byte
	failed bool
}

func (s *scanner) fail() { s.rest, s.failed = nil, true }

// accept skips white space, and then the character if it is next.
func (s *scanner) accept(character byte) bool {
	if s.skipSpace(); len(s.rest) == 0 || s.rest[0] != character {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *scanner) expect(character byte) {
	if !s.accept(character) {
		s.fail()
	}
}

func (s *scanner) skipSpace() {
	for len(s.rest) > 0 && s.rest[0] <= ' ' && (s.rest[0] == ' ' || s.rest[0] == '\n' || s.rest[0] == '\r' || s.rest[0] == '\t') {
		s.rest = s.rest[1:]
	}
}

// keys yields the keys of the one object that is the whole text. The caller reads each value.
func (s *scanner) keys(yield func([]byte) bool) {
	s.expect('{')
	for more := true; more; more = s.accept(',') {
		key := s.text()
		if s.expect(':'); s.failed || !yield(key) {
			return
		}
	}
	s.expect('}')
	if s.skipSpace(); len(s.rest) > 0 {
		s.fail()
	}
}

func (s *scanner) text() []byte {
	s.expect('"')
	for i, c := range s.rest {
		if c == '"' {
			text := s.rest[:i]
			s.rest = s.rest[i+1:]
			return text
		}
		if c < ' ' || c > '~' || c == '\\' {
			break
		}
	}
	s.fail()
	return nil
}

func (s *scanner) truth() bool {
	s.skipSpace()
	for _, word := range [...]string{"true", "false"} {
		if len(s.rest) >= len(word) && string(s.rest[:len(word)]) == word {
			s.rest = s.rest[len(word):]
			return word == "true"
		}
	}
	s.fail()
	return false
}

// exactDigits is how many digits a float64 always holds, so that one division rounds them rightly.
const exactDigits = 15

var powersOfTen = [exactDigits + 1]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// number reads a number without an exponent. whole is whether it is exact and has no point.
func (s *scanner) number() (value float64, whole bool) {
	negative := s.accept('-')
	text, point, end := s.rest, -1, 0
	var mantissa uint64
	for ; end < len(text); end++ {
		if digit := text[end] - '0'; digit <= 9 {
			mantissa = 10*mantissa + uint64(digit)
		} else if text[end] == '.' && point < 0 {
			point = end
		} else {
			break
		}
	}
	s.rest = text[end:]
	switch {
	case end == 0, point == 0, point == end-1, text[0] == '0' && end > 1 && point != 1:
		s.fail()
	case end > exactDigits:
		var err error
		if value, err = strconv.ParseFloat(string(text[:end]), 64); err != nil {
			s.fail()
		}
	case point < 0:
		value, whole = float64(mantissa), true
	default:
		value = float64(mantissa) / powersOfTen[end-point-1]
	}
	if negative {
		value = -value
	}
	return value, whole
}

func (s *scanner) float() model.Optional[float64] {
	value, _ := s.number()
	return model.Some(value)
}

func scanInteger[T int | int64](s *scanner) model.Optional[T] {
	value, whole := s.number()
	if !whole || float64(T(value)) != value {
		s.fail()
	}
	return model.Some(T(value))
}

// series reads a number or an array of them into the room that buffer has.
func (s *scanner) series(buffer *series) series {
	*buffer = (*buffer)[:0]
	isArray := s.accept('[')
	for more := true; more; more = isArray && s.accept(',') {
		*buffer = append(*buffer, s.float().Value)
	}
	if isArray {
		s.expect(']')
	}
	return *buffer
}
