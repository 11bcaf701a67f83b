package replay

import (
	"bufio"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/floortime"
	"plumbline/internal/text/words"
)

// visit is a stop on one floor, or a spell outdoors.
type visit struct {
	floor        model.Optional[int]
	fromMs, toMs int64
	// spentMs leaves out the stairs and any gaps.
	spentMs int64
	// best is the last estimate while level, or else the last of all.
	best        model.Estimate
	unconfirmed bool
}

var bases = map[model.FloorBasis]string{
	model.BasisAssumed: "the start, which is assumed to be on the entry floor",
	model.BasisDoor:    "the door",
	model.BasisCrew:    "the crew",
	model.BasisPerson:  "a floor that a person named",
}

// summary tells people which floors were visited, when, and for how long.
// A visit counts once an event has confirmed it, but is dated from the arrival. Its length is counted as a stored mission's is.
type summary struct {
	out    *bufio.Writer
	plan   *building.Plan
	method track.Method

	visits          []visit
	arrivalMs       int64 // on the last estimate's floor
	counter         floortime.Counter
	unclaimedMs     int64 // spent there, before an event has confirmed the visit
	last            model.Estimate
	startMs         int64
	lowM, highM     float64
	gaps, fixLosses int
	missingS        float64
	// alarms has a line for each fall and each spell of stillness.
	alarms []string
}

func (s *summary) Estimate(e model.Estimate) {
	if len(s.visits) == 0 {
		s.startMs = e.TimeMs
	}
	if heldMs, use := s.counter.Next(&e); use == floortime.Settled || use == floortime.Outdoors {
		if current := &s.visits[len(s.visits)-1]; current.floor == s.last.Floor {
			current.spentMs += heldMs
		} else {
			s.unclaimedMs += heldMs
		}
	}
	if len(s.visits) == 0 || e.Floor != s.last.Floor {
		s.arrivalMs, s.unclaimedMs = e.TimeMs, 0
	}
	if e.TimeMs-s.startMs < track.QuietStartMs && s.arrivalMs == e.TimeMs {
		s.visits = append(s.visits[:0], visit{floor: e.Floor, fromMs: s.startMs})
	}
	if current := &s.visits[len(s.visits)-1]; current.floor == e.Floor {
		current.toMs = e.TimeMs
		if e.FloorSettled || !current.best.FloorSettled {
			current.best = e
		}
	}
	s.last, s.lowM, s.highM = e, min(s.lowM, e.RelativeM), max(s.highM, e.RelativeM)
}

func (s *summary) Event(e model.Event) {
	switch e.Kind {
	case model.EventFloorChange, model.EventFloorCorrected, model.EventEntered, model.EventExited:
		// A track that began indoors may still be told that it has come in.
		if n := len(s.visits); n == 0 || s.visits[n-1].floor != e.Floor || s.visits[n-1].toMs < s.arrivalMs {
			s.visits = append(s.visits, visit{floor: e.Floor, fromMs: s.arrivalMs, toMs: e.TimeMs, spentMs: s.unclaimedMs, best: s.last})
			s.unclaimedMs = 0
		}
	case model.EventDataGap:
		s.gaps, s.missingS = s.gaps+1, s.missingS+e.DurationS.Value
	case model.EventFall, model.EventNoMotion:
		title := map[model.EventKind]string{model.EventFall: "Fall:", model.EventNoMotion: "No motion:"}[e.Kind]
		s.alarms = append(s.alarms, fmt.Sprintf("%-15s %s, %s", title, time.UnixMilli(e.TimeMs).UTC().Format(time.TimeOnly), s.where(&s.last)))
	case model.EventFixLost:
		s.fixLosses++
	default:
	}
}

func (s *summary) finish() {
	if len(s.visits) == 0 {
		return
	}
	start := time.UnixMilli(s.startMs).UTC().Format(time.DateTime) + " UTC"
	// A recording without dates starts in 1970.
	if strings.HasPrefix(start, "1970") {
		start = "No date"
	}
	_, _ = fmt.Fprintf(s.out, "%s, %s, %s method\n\n", start, words.Duration(s.last.TimeMs-s.startMs), s.method)
	table := tabwriter.NewWriter(s.out, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprintln(table, "FROM\tFOR\tWHERE\tCONFIDENCE\tHEIGHT")
	if s.visits[len(s.visits)-1].floor != s.last.Floor {
		s.visits = append(s.visits, visit{
			floor: s.last.Floor, fromMs: s.arrivalMs, toMs: s.last.TimeMs, spentMs: s.unclaimedMs,
			best: s.last, unconfirmed: true,
		})
	}
	var floors []int
	for _, v := range s.visits {
		confidence, height := "-", "-"
		if v.floor.Valid {
			confidence, height = percent(&v.best), signed(v.best.RelativeM)+" m"
			floors = append(floors, v.floor.Value)
		}
		if v.unconfirmed {
			confidence += " (the recording ends before it settles)"
		}
		from := time.UnixMilli(v.fromMs).UTC().Format(time.TimeOnly)
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", from, words.Duration(v.spentMs), s.where(&v.best), confidence, height)
	}
	_ = table.Flush()
	_, _ = fmt.Fprintf(s.out, "\n%s\n", strings.Join(s.totals(floors), "\n"))
}

func (s *summary) totals(floors []int) []string {
	slices.Sort(floors)
	var numbers []string
	for _, floor := range slices.Compact(floors) {
		numbers = append(numbers, strconv.Itoa(floor))
	}
	if len(numbers) == 0 {
		numbers = []string{"none"}
	}
	end := "At the end:     " + s.where(&s.last)
	if s.last.Floor.Valid {
		end += ", " + percent(&s.last)
	}
	if s.last.HeightM.Valid {
		end += fmt.Sprintf(", %.1f ± %.1f m above the ellipsoid", s.last.HeightM.Value, s.last.SigmaM.Value)
	}
	lines := []string{
		"Floors visited: " + strings.Join(numbers, ", "),
		fmt.Sprintf("Height:         %s to %s m from the start", signed(s.lowM), signed(s.highM)),
		end,
	}
	if basis := bases[s.last.FloorBasis]; basis != "" {
		lines = append(lines, "Counted from:   "+basis)
	}
	lines = append(lines, s.alarms...)
	if s.fixLosses > 0 {
		lines = append(lines, fmt.Sprintf("Fix losses:     %d", s.fixLosses))
	}
	if s.gaps > 0 {
		lines = append(lines, fmt.Sprintf("Data gaps:      %d, %.0f s in all", s.gaps, s.missingS))
	}
	if s.plan.IsUnknown() && s.method == track.Robust {
		lines = append(lines, "No plan (--building) or storey height (--floor-height) was given, so floors are estimates, and the entry floor is 0.")
	} else if s.plan.IsAssumed() {
		_, storeyM := s.plan.Storeys(s.plan.Entry())
		lines = append(lines, fmt.Sprintf("No plan was given (--building), so storeys are assumed to be %v m and the entry floor 0.", storeyM))
	}
	return lines
}

// isWide reports a range of three floors or more, of which no one is worth naming first.
func isWide(e *model.Estimate) bool { return e.SiteM.Valid && e.FloorHigh.Value-e.FloorLow.Value >= 2 }

func (s *summary) where(e *model.Estimate) string {
	switch {
	case !e.Floor.Valid:
		return "outdoors"
	case isWide(e) && e.SiteM.Value < 0:
		return fmt.Sprintf("%.0f m down, %s to %d", -e.SiteM.Value, words.Floor(e.FloorLow.Value), e.FloorHigh.Value)
	case isWide(e):
		return fmt.Sprintf("%.0f m up, %s to %d", e.SiteM.Value, words.Floor(e.FloorLow.Value), e.FloorHigh.Value)
	}
	floor, _ := s.plan.Floor(e.Floor.Value)
	return words.FloorWithQuotedName(e.Floor.Value, floor.Name)
}

// percent rounds down, and stops at 99%: a barometer is never certain.
func percent(e *model.Estimate) string {
	text := fmt.Sprintf("%d%%", message.Percent(e.FloorConfidence))
	switch {
	case isWide(e):
		return fmt.Sprintf("%s for %s (doubtful)", text, words.Floor(e.Floor.Value))
	case e.FloorConfidence >= message.DoubtfulBelow:
		return text
	case e.FloorAlt.Valid:
		return fmt.Sprintf("%s (doubtful: or %s)", text, words.Floor(e.FloorAlt.Value))
	}
	return text + " (doubtful)"
}

// signed never gives −0.0.
func signed(metres float64) string { return fmt.Sprintf("%+.1f", math.Round(metres*10)/10+0) }
