package recording

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

// recordStory writes every record briefly, with times after startMs.
func recordStory(t *testing.T, options Options, paths ...string) string {
	t.Helper()
	reader, err := options.Open(paths...)
	rig.Check(t, err)
	var words []string
	for {
		r, err := reader.NextRecord()
		if errors.Is(err, io.EOF) {
			rig.Check(t, reader.Close())
			return strings.Join(words, " ")
		}
		rig.Check(t, err)
		what := fmt.Sprint(r.Reading.Baro.PressurePa)
		switch {
		case r.Kind == KindCarrier:
			what = string(r.Carrier)
		case r.Kind == KindAccel:
			what = fmt.Sprintf("%.2f,%.2f,%.2f", r.Accel.XMps2, r.Accel.YMps2, r.Accel.ZMps2)
		case r.Kind == KindSetFloor:
			what = fmt.Sprint("floor", r.Floor)
		case r.Reading.IsFix:
			what = "fix"
		}
		words = append(words, fmt.Sprintf("%s@%d:%s", r.Device, r.TimeMs-startMs, what))
	}
}

func TestRecordsOfEveryKindComeInOrder(t *testing.T) {
	for _, text := range []string{
		"time,pressure_pa,device,set_floor,carrier,ax_mps2,ay_mps2,az_mps2\n1765000000,,b,-2\n1765000000,100130,b\n1765000000,100129,a,,drone\n1765000000.5,,a,,,0,1,9.8\n",
		`{"t_ms":1765000000000,"device":"b","set_floor":-2}{"t_ms":1765000000000,"device":"b","pa":100130}
{"t_ms":1765000000000,"device":"a","pa":100129,"carrier":"drone"}{"t_ms":1765000000500,"device":"a","ax_mps2":0,"ay_mps2":1,"az_mps2":9.8}`,
	} {
		path := rig.WriteFile(t, "crew.txt", text)
		if got := recordStory(t, Options{AllDevices: true, Accel: true}, path); got != "a@0:drone a@0:100129 b@0:100130 b@0:floor-2 a@500:0.00,1.00,9.80" {
			t.Error(got)
		}
		one := Options{}
		one.Device = "a"
		if got := recordStory(t, one, path); got != "@0:drone @0:100129" {
			t.Error(got)
		}
	}
}

func TestDevicesAreNamedAfterTheirFilesOrFolders(t *testing.T) {
	for want, tree := range map[string]map[string]string{
		"anna@0:fix anna@0:100129 bob@0:100129": {"anna.csv": header + first, "anna.txt": "time,lat,lon\n1765000000,30,114\n", "bob.csv": header + first},
		"x@0:fix x@0:100129 y@0:100129":         {"x/input.csv": header + first, "x/gps.csv": "time,lat,lon\n1765000000,30,114\n", "y/input.csv": header + first},
	} {
		if got := recordStory(t, Options{AllDevices: true}, writeTree(t, tree)); got != want {
			t.Errorf("%s, want %s", got, want)
		}
	}
}
