// Package decimal writes floats as text, quickly.
package decimal

import (
	"math"
	"strconv"
)

// Append writes the shortest text that reads back as x, without an exponent. Most of our values
// are whole thousandths, for which integer arithmetic is several times quicker than strconv.
func Append(out []byte, x float64) []byte {
	size := math.Abs(x)
	thousandths := int64(size*1000 + 0.5)
	if !(size < 1e11) || float64(thousandths)/1000 != size {
		return strconv.AppendFloat(out, x, 'f', -1, 64)
	}
	if math.Signbit(x) {
		out = append(out, '-')
	}
	out = strconv.AppendInt(out, thousandths/1000, 10)
	rest := thousandths % 1000
	if rest != 0 {
		out = append(out, '.')
	}
	for ; rest != 0; rest = rest % 100 * 10 {
		out = append(out, '0'+byte(rest/100))
	}
	return out
}
