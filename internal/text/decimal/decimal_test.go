package decimal_test

import (
	"strconv"
	"testing"

	"pgregory.net/rapid"

	rig "plumbline/internal/testrig"
	"plumbline/internal/text/decimal"
)

func TestAppendAgreesWithStrconv(t *testing.T) {
	rig.Property(t, func(t *rapid.T) {
		for range 100 {
			for _, x := range []float64{rapid.Float64().Draw(t, "any"), float64(rapid.Int64Range(-2e14, 2e14).Draw(t, "thousandths")) / 1000} {
				if got, want := string(decimal.Append(nil, x)), strconv.FormatFloat(x, 'f', -1, 64); got != want {
					t.Fatalf("%s, want %s", got, want)
				}
			}
		}
	})
}
