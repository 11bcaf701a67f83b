package baro

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
)

func TestAPortsClockIsNoTemperature(t *testing.T) {
	for _, c := range []struct{ line, values, want string }{
		{"t=%s P=100129", "0 50 100 150 200 250", "- - - - - -"},
		{"t=%s P=100129", "12 32 52 72", "- - - -"},
		{"t=%s P=100129", "0.02 0.52 1.02 1.52", "- - - -"},
		{"t=%s P=100129", "53000 53020 0 20 40", "- - - - -"},
		{"t=%s us P=100129", "20 20 20", "- - -"},
		{"100129,%s", "0 20 40 60", "- - - -"},
		{"t=%s P=100129 T=21.5", "0 100 200 300", "21.5 21.5 21.5 21.5"},
		{"T=21.5 P=100129 t=%s", "0 100 200 300", "21.5 21.5 21.5 21.5"},
		{"t=%s P=100129 temp=4", "0 20 40", "4 4 4"},
		{"temp=4\nt=%s\nP=100129", "0 20 40", "4 4 4"},
		{"T=%s P=100129", "21.5 21.6 21.7 21.7", "21.5 21.6 21.7 21.7"},
		{"100129,%s", "21.5 21.4", "21.5 21.4"},
		{"T=%s P=100129", "-3 -2", "-3 -2"},
		{"T=%s P=100129", "4 4 4 5", "- - 4 5"},
		{"T=%s C P=100129", "4 5", "4 5"},
	} {
		var got []string
		d := Decoder{Live: true, Use: func(reading model.Baro) {
			_, celsius, _ := strings.Cut(describe(reading), "/")
			got = append(got, cmp.Or(celsius, "-"))
		}}
		scanner := wire.Scanner{Accept: wire.Barometer}
		for value := range strings.FieldsSeq(c.values) {
			scanner.Feed(fmt.Appendf(nil, c.line+"\n", value), d.Add)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%q with %s gives the temperatures %s, want %s", c.line, c.values, got, c.want)
		}
	}
}
