// Package field reads single values as people and programs write them: numbers, units, dates.
package field

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"plumbline/internal/text/textfile"
)

// Mark is a decimal mark, or 0 where it is not known.
type Mark byte

// The decimal marks.
const (
	Point Mark = '.'
	Comma Mark = ','
)

// Plain undoes a code page, full-width letters, no-break spaces and typeset minus signs.
func Plain(text string) string {
	return strings.TrimSpace(minusSigns.Replace(norm.NFKC.String(textfile.Mend(text))))
}

var minusSigns = strings.NewReplacer("−", "-", "–", "-", "’", "'", "\ufeff", "", "\u200b", "")

// Absent reports whether trimmed text is one of the ways to say that there is no value.
func Absent(text string) bool {
	if text == "" || text[0] >= '0' && text[0] <= '9' {
		return text == ""
	}
	switch strings.ToLower(text) {
	case "na", "n/a", "#n/a", "<na>", "null", "nil", "none", "undefined", "-", "--":
		return true
	}
	return false
}

var (
	numberParts = regexp.MustCompile(`^([-+]?)([\d.,' ]*\d[.,]?)([eE][-+]?\d+)? ?([\p{L}°]*)$`)
	// One mark before three digits is a decimal mark in some countries, and groups thousands in others.
	twoFaced = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	grouped  = regexp.MustCompile(`^\d{1,3}(?:[.,' ]\d{3})+$`)
)

// Numbers reads the numbers of one file.
type Numbers struct {
	// Decimal settles a number such as 1,234. Any other number speaks for itself.
	Decimal Mark
	// Guessed is a number like 1,234 that was read as a decimal for want of Decimal.
	Guessed string
}

// Parse returns a number, and the unit that was typed after it, if any.
func (n *Numbers) Parse(text string) (value float64, unit string, ok bool) {
	if value, ok := parseShort(text); ok && n.Decimal != Comma {
		return value, "", true
	}
	// A comma with other than three digits after it is common enough to deserve a short way.
	simple := text
	if i := strings.IndexByte(text, ','); i >= 0 && (len(text)-i != 4 || n.Decimal == Comma) {
		simple = text[:i] + "." + text[i+1:]
	}
	if n.Decimal != Comma || strings.IndexByte(text, '.') < 0 {
		if value, err := strconv.ParseFloat(simple, 64); err == nil {
			return value, "", true
		}
	}
	parts := numberParts.FindStringSubmatch(Plain(text))
	if parts == nil {
		return 0, "", false
	}
	whole, fraction := parts[2], ""
	mark := shownMark(whole, parts[3])
	if mark == 0 {
		mark = n.Decimal
	}
	if mark == 0 {
		if mark = Point; strings.Contains(whole, ",") {
			mark, n.Guessed = Comma, text
		}
	}
	if i := strings.LastIndexByte(whole, byte(mark)); i >= 0 {
		whole, fraction = whole[:i], whole[i+1:]
	}
	if grouped.MatchString(whole) {
		whole = strings.NewReplacer(".", "", ",", "", "'", "", " ", "").Replace(whole)
	}
	value, err := strconv.ParseFloat(parts[1]+whole+"."+fraction+parts[3], 64)
	return value, parts[4], err == nil
}

// parseShort reads nearly every cell, faster than strconv and to the same bit: up to 15 digits
// and their power of ten are both exact, so their quotient is rounded only once.
func parseShort(text string) (value float64, ok bool) {
	const mostDigits = 15
	if len(text) > mostDigits {
		return 0, false
	}
	var digits int64
	decimals := 0
	for i := range len(text) {
		switch c := text[i]; {
		case c >= '0' && c <= '9':
			digits = digits*10 + int64(c-'0')
		case c == '.' && decimals == 0 && i < len(text)-1:
			decimals = len(text) - 1 - i
		default:
			return 0, false
		}
	}
	return float64(digits) / math.Pow10(decimals), text != ""
}

// ShownMark returns the decimal mark that a number proves its file to use, or 0.
func ShownMark(text string) Mark {
	parts := numberParts.FindStringSubmatch(Plain(text))
	if parts == nil {
		return 0
	}
	return shownMark(parts[2], parts[3])
}

func shownMark(digits, exponent string) Mark {
	last := strings.LastIndexAny(digits, ".,")
	switch {
	case last < 0, exponent == "" && twoFaced.MatchString(digits):
		return 0
	case strings.IndexByte(digits, digits[last]) < last:
		return Mark(digits[last]).Other()
	}
	return Mark(digits[last])
}

// Other returns the mark that groups thousands where m is the decimal mark.
func (m Mark) Other() Mark {
	if m == Point {
		return Comma
	}
	return Point
}
