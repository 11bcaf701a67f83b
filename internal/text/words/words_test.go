package words

import "testing"

func TestWords(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Floor(-1), "floor -1"},
		{FloorHeading(0), "Floor 0"},
		{FloorWithNote(3, "Workshop"), "floor 3 (Workshop)"},
		{FloorWithNote(3, ""), "floor 3"},
		{FloorWithQuotedName(3, "Work\nshop"), `floor 3 "Work\nshop"`},
		{FloorWithQuotedName(3, ""), "floor 3"},
		{RoughDuration(-5), "0 s"},
		{RoughDuration(119.9), "119 s"},
		{RoughDuration(120), "2 min"},
		{RoughDuration(7199), "119 min"},
		{RoughDuration(7200), "2 h"},
		{RoughDuration(172_799), "47 h"},
		{RoughDuration(172_800), "2 days"},
		{RoughDuration(1e300), "104166 days"},
		{Duration(400), "0s"},
		{Duration(184_500), "3m5s"},
		{Elapsed(0), "less than 1s"},
		{Elapsed(1000), "1s"},
		{DurationOrUnder1s(0), "0s"},
		{DurationOrUnder1s(999), "under 1s"},
		{DurationOrUnder1s(1000), "1s"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}
