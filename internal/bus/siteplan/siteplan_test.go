package siteplan

import (
	"maps"
	"strings"
	"testing"

	"plumbline/fuser/building"
	"plumbline/internal/bus/message"
)

func TestASiteFollowsItsPlanMessages(t *testing.T) {
	fallback, err := building.Equal(0, 3)
	if err != nil {
		t.Fatal(err)
	}
	const first, second = "entry_floor = 1\nfloor_height_m = 4.0", "entry_floor = 2\nfloor_height_m = 4.0"
	plans := New(fallback, "the plan")
	for _, step := range []struct {
		name, sent      string
		changed, faulty bool
		kept            string
		entry           int
	}{
		{name: "nothing to remove"},
		{name: "a faulty first plan", sent: "floors = ", faulty: true},
		{name: "a plan", sent: first, changed: true, kept: first, entry: 1},
		{name: "a repeat", sent: first, kept: first, entry: 1},
		{name: "a faulty plan", sent: "entry_floor = 5", faulty: true, kept: first, entry: 1},
		{name: "a new plan", sent: second, changed: true, kept: second, entry: 2},
		{name: "a removal", changed: true},
		{name: "a plan again", sent: first, changed: true, kept: first, entry: 1},
	} {
		changed, err := plans.Set("depot", step.sent)
		if changed != step.changed || (err != nil) != step.faulty || err != nil && !strings.HasPrefix(err.Error(), "the plan") {
			t.Errorf("%s: changed is %v, with error %v", step.name, changed, err)
		}
		if entry := plans.Of("depot").Entry().Number; entry != step.entry || plans.TOML("depot") != step.kept {
			t.Errorf("%s: the entry floor is %d, and the text %q", step.name, entry, plans.TOML("depot"))
		}
		own := maps.Collect(plans.Own())
		if want := step.kept != ""; plans.HasOwn("depot") != want || (own["depot"] == plans.Of("depot")) != want {
			t.Errorf("%s: the sites' own plans are %v", step.name, own)
		}
		if plans.Of("tower") != fallback {
			t.Errorf("%s: another site left the fallback", step.name)
		}
	}
	if plans.Clear(); plans.Of("depot") != fallback {
		t.Error("a plan outlived Clear")
	}
}

func TestAFuserWithoutAStoreyHeightOverridesTheListenersOwn(t *testing.T) {
	own, err := building.Equal(0, 3)
	if err != nil {
		t.Fatal(err)
	}
	var fuser message.Announcement
	Announce(&fuser, building.Unknown())
	if plans := New(own, "plan"); !plans.SetAnnounced(fuser) || !plans.Of("depot").IsUnknown() || fuser.FloorHeightM != 0 {
		t.Errorf("%+v gives the plan %+v", fuser, plans.Of("depot"))
	}
}
