package textlog

import (
	"fmt"
	"testing"
)

func TestATemperatureCalledTIsNoTime(t *testing.T) {
	for name, celsius := range map[string]func(row int) float64{
		"warming up":     func(row int) float64 { return 21 + 0.05*float64(row) },
		"about freezing": func(row int) float64 { return 0.1 * float64(row/5) },
		"thawing":        func(row int) float64 { return -1 + 0.05*float64(row) },
	} {
		var log []byte
		for row := range 50 {
			log = fmt.Appendf(log, "T=%.2f P=%d\n", celsius(row), 100129+row%3)
		}
		if shape, found := Detect(log); found {
			t.Errorf("%s: found the times %+v", name, shape)
		}
	}
}
