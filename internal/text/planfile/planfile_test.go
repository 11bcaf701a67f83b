package planfile

import (
	"reflect"
	"strings"
	"testing"

	"plumbline/fuser/building"
	rig "plumbline/internal/testrig"
)

const lobby = "[[floors]]\nnumber = 0\nelevation_m = 100\nname = \"Lobby\"\n"

func TestPlans(t *testing.T) {
	listed := "\ufeff[[floors]]\r\nnumber = 14\r\nelevation_m = 106.5\r\n" + lobby
	for _, c := range []struct {
		text    string
		heightM float64
		want    building.Floor
	}{
		{"entry_floor = 1\nfloor_height_m = 4", -6.1, building.Floor{Number: -1, ElevationM: -8}},
		{"version = 1\n" + lobby, 50, building.Floor{Name: "Lobby"}},
		{listed, 3.2, building.Floor{Name: "Lobby"}},
		{listed, 3.3, building.Floor{Number: 14, ElevationM: 6.5}},
	} {
		plan, err := Load(rig.WriteFile(t, "plan.toml", c.text))
		rig.Check(t, err)
		if got := plan.Nearest(c.heightM); got != c.want {
			t.Errorf("%q at %v m gives %+v", c.text, c.heightM, got)
		}
	}
}

func TestFaultsHaveFileLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                                 ":1: a plan needs floor_height_m",
		"\nfloor_height_m = 3,500":                         ":2: 3,500 may be 3.500 or 3500",
		"entry_floor 1\nfloor_height_m = 3":                ":1: expected",
		lobby + "[[floors]]\nname = Roof":                  ":6: unexpected character U+0052 'R' at start of value (put text in quotes",
		"\nfloor_height_m = \"3\"":                         ":2: expected a number, found a TOML string",
		"\nentry_floor = 1.5":                              ":2: expected a whole number, found a TOML float",
		"\n\nfloor_height_m = 350":                         ":3: a floor height of 350 m is outside",
		"floor_height_m = nan":                             ":1: a floor height of NaN m",
		"version = 2\nfloor_height_m = 3":                  ":1: this release reads plans of version 1, not 2",
		"floor_height_m = 3\n" + lobby:                     ":1: give either",
		"\nentry_floor = 7\n" + lobby:                      ":2: entry_floor 7 is not one of",
		lobby + lobby:                                      ":5: floor 0 is listed twice",
		lobby + "[[floors]]\nnumber = 1":                   ":5: each floor needs",
		lobby + "hight = 3":                                `:5: unknown key "floors.hight"`,
		lobby + "[[floors]]\nnumber = 1\nelevation_m = 99": ":5: floor 1 (99 m) must be at least 1 m above floor 0",
	} {
		if _, err := Load(rig.WriteFile(t, "plan.toml", text)); err == nil || !strings.Contains(err.Error(), "plan.toml"+want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func TestPlansAsPeopleSaveThem(t *testing.T) {
	const clean = "entry_floor = -1\n[[floors]]\nnumber = -1\nelevation_m = 0\nname = \"Café, 1,5\"\n[[floors]]\nnumber = 0\nelevation_m = 3.25 # taped\n"
	want, err := Parse("clean", []byte(clean))
	rig.Check(t, err)
	for name, text := range map[string]string{
		"Windows-1252":     strings.ReplaceAll(clean, "é", "\xe9"),
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"decimal comma":    strings.ReplaceAll(clean, "3.25", "3,25"),
		"letter case":      strings.NewReplacer("floors", "Floors", "number", "NUMBER").Replace(clean),
		"title":            "Town hall, east wing\n\n" + clean,
		"word processor":   strings.NewReplacer(`"C`, "“C", `5"`, "5”", "-", "−", " = ", "\u00a0=\u00a0").Replace(clean),
		"end-of-file mark": clean + "\x1a",
	} {
		if got, err := Parse(name, []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func FuzzAPlanSurvivesBeingWritten(f *testing.F) {
	f.Add("entry_floor = 1\nfloor_height_m = 3,5")
	f.Add(lobby + "[[floors]]\nnumber = -2\nelevation_m = 93.1\nname = \"a \\\"b\\\" \\u0007 \\\\ \\n é\"")
	f.Fuzz(func(t *testing.T, text string) {
		plan, err := Parse("plan", []byte(text))
		if err != nil {
			return
		}
		written := Format(plan)
		again, err := Parse("written", []byte(written))
		if err != nil || Format(again) != written || again.Entry() != plan.Entry() || again.Nearest(-1e5).Name != plan.Nearest(-1e5).Name {
			t.Fatalf("%s\n%v", written, err)
		}
	})
}

func TestOtherCodePagesAreRefusedByName(t *testing.T) {
	plan := func(name string) []byte {
		return []byte("# \xca\xf0\xfb\xf8\xe0\n[[floors]]\nnumber = 0\nelevation_m = 0\nname = \"" + name + "\"\n")
	}
	// Roof or first floor in Windows-1251, Shift JIS (twice, once with a backslash as a second byte), GBK and EUC-KR.
	for _, name := range []string{"\xca\xf0\xfb\xf8\xe0", "1\x8aK", "\x95\x5c", "\xce\xdd\xb6\xa5", "1\xc3\xfe"} {
		if _, err := Parse("plan", plan(name)); err == nil || !strings.Contains(err.Error(), "plan:5: the text is neither UTF-8") {
			t.Errorf("%q gives %v", name, err)
		}
	}
	for _, name := range []string{"Erdgescho\xdf", "1\xba piso", "Esta\xe7\xe3o", "Rez-de-chauss\xe9e \x96 entr\xe9e", "Gr\xf6\xdfe 20 m\xb2"} {
		if _, err := Parse("plan", plan(name)); err != nil {
			t.Errorf("%q gives %v", name, err)
		}
	}
}
