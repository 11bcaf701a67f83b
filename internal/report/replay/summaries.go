package replay

import (
	"bufio"
	"fmt"
	"maps"
	"slices"
	"text/tabwriter"

	"plumbline/fuser/track"
	"plumbline/internal/text/words"
)

// summaries prints a summary of each device, and after a crew's what the site has learnt.
type summaries struct {
	out     *bufio.Writer
	config  Config
	devices map[string]*summary
}

func (s *summaries) of(device string) track.Sink {
	s.devices[device] = &summary{out: s.out, plan: s.config.Plan, method: s.config.Method}
	return s.devices[device]
}

func (s *summaries) finish(site *track.Site) {
	if !s.config.Crew {
		for _, only := range s.devices {
			only.finish()
		}
		return
	}
	for _, device := range slices.Sorted(maps.Keys(s.devices)) {
		_, _ = fmt.Fprintf(s.out, "Device %q\n", device)
		s.devices[device].finish()
		_, _ = fmt.Fprintln(s.out)
	}
	floors, doors := site.Building()
	if len(floors) == 0 {
		return
	}
	table := tabwriter.NewWriter(s.out, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprintln(table, "BUILDING\tELEVATION\tDOORS")
	for _, floor := range slices.Backward(floors) {
		elevation, count := fmt.Sprintf("%s ± %.1f m, learnt", signed(floor.ElevationM), floor.SigmaM), 0
		if floor.Given {
			elevation = signed(floor.ElevationM) + " m, given"
		}
		for _, door := range doors {
			if door.Floor == floor.Number {
				count++
			}
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%d\n", words.Floor(floor.Number), elevation, count)
	}
	_ = table.Flush()
}
