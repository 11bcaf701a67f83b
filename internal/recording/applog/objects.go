package applog

import (
	"bufio"
	"errors"
	"io"
	"regexp"
	"strings"

	"plumbline/internal/recording/field"
)

// objects cuts JSON text into its outermost objects, whether they are in a list or follow each other.
type objects struct {
	text *bufio.Reader
	// line is where the last object began, and newlines how many have been read.
	line, newlines int
	object         []byte
}

var errCutShort = field.Skipf("the record is cut short")

// next returns an object that is valid until the next call, or io.EOF.
func (o *objects) next() ([]byte, error) {
	if err := o.seek(); err != nil {
		return nil, err
	}
	o.object = append(o.object[:0], '{')
	var quoted, escaped bool
	for depth, lists := 1, 0; depth > 0; {
		b, err := o.text.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			return nil, errCutShort
		case err != nil:
			return nil, err
		case len(o.object) == field.MaxLineBytes:
			return nil, errors.New("the record is longer than 1 MiB")
		case b == 0:
			return nil, errCutShort
		case b == '\n':
			// A record at the start of a line, outside any list, follows one that was torn.
			o.newlines++
			if next, _ := o.text.Peek(1); lists == 0 && string(next) == "{" {
				return nil, errCutShort
			}
		case escaped:
			escaped = false
		case quoted:
			quoted, escaped = b != '"', b == '\\'
		case b == '"':
			quoted = true
		case b == '[':
			lists++
		case b == ']':
			lists--
		case b == '{':
			depth++
		case b == '}':
			depth--
		}
		o.object = append(o.object, b)
	}
	return o.object, nil
}

// seek passes over a list's punctuation and comment lines, up to and including a brace.
func (o *objects) seek() error {
	for remark := false; ; {
		b, err := o.text.ReadByte()
		switch o.line = o.newlines + 1; {
		case err != nil:
			return err
		case b == '\n':
			o.newlines, remark = o.newlines+1, false
		case remark || strings.IndexByte(" \t\r,[]\x00\x1a", b) >= 0:
		case b == '#' || b == '/' || b == '`':
			remark = true
		case b == '{':
			return nil
		default:
			if _, err := o.text.ReadSlice('\n'); err == nil {
				o.newlines++
			}
			return field.Skipf("a record must start with {, not %q", b)
		}
	}
}

var (
	notANumber    = regexp.MustCompile(`:\s*-?(?:NaN|Infinity)\b`)
	trailingComma = regexp.MustCompile(`,\s*}`)
)

// mended undoes what Python and hands write into JSON.
func mended(object []byte) []byte {
	return trailingComma.ReplaceAll(notANumber.ReplaceAll(object, []byte(":null")), []byte("}"))
}
