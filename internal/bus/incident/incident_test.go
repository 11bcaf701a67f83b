package incident_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"plumbline/internal/bus/incident"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

// Each step may come from a machine with another clock.
func TestIncidentsNeverOverlapOrShareANameOrLoseSomeone(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		var site incident.Site
		var past []message.Incident
		some := rapid.SliceOfDistinct(rapid.SampledFrom([]string{"anna", "ben", "cleo"}), rapid.ID)
		for range 40 {
			nowMs, was := rapid.Int64Range(1, 1000).Draw(r, "now"), site.Incident
			settings := incident.Settings{Name: rapid.SampledFrom([]string{"a", "b", "c", "d", "default", "no spaces"}).Draw(r, "name")}
			var next *message.Incident
			var err error
			switch rapid.IntRange(0, 3).Draw(r, "step") {
			case 0:
				if next, err = site.Start(settings, false, "", nowMs); err == nil && (was.IsOpen() || next.StartedMs <= was.ClosedMs || next.StartedMs <= site.RollCall.TimeMs) {
					r.Fatalf("%+v starts over %+v", next, site)
				}
			case 1:
				next, err = site.Change(settings)
			case 2:
				inside, confirmed := some.Draw(r, "inside"), some.Draw(r, "confirmed")
				forgotten := slices.ContainsFunc(append(site.Missing(), inside...), func(d string) bool { return !slices.Contains(confirmed, d) })
				if next, err = site.Close(inside, confirmed, "", nowMs); (err != nil) != (forgotten || !was.IsOpen()) {
					r.Fatalf("closing %+v with %v inside and %v confirmed gives %v", site, inside, confirmed, err)
				} else if err == nil {
					past = append(past, *next)
				}
			case 3:
				if was.IsOpen() {
					site.RollCall = message.RollCall{TimeMs: max(nowMs, was.StartedMs), People: []message.RollCallPerson{{Device: "ben"}}}
				}
			}
			if next == nil || err != nil {
				continue
			}
			reused := slices.ContainsFunc(past, func(p message.Incident) bool { return p.Name == next.Name && p.StartedMs != next.StartedMs })
			if site.Incident = *next; reused || len(next.Name) > 1 {
				r.Fatalf("%+v follows %+v", next, past)
			}
		}
	})
}
