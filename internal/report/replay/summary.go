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
	spentMs    int64
	confidence float64
	// other is the next likeliest floor, and heightM the height over the start while level.
	other       model.Optional[int]
	heightM     float64
	settled     bool
	unconfirmed bool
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
		if e.FloorSettled || !current.settled {
			current.confidence, current.other, current.heightM = e.FloorConfidence, e.FloorAlt, e.RelativeM
			current.settled = e.FloorSettled
		}
	}
	s.last, s.lowM, s.highM = e, min(s.lowM, e.RelativeM), max(s.highM, e.RelativeM)
}

func (s *summary) Event(e model.Event) {
	switch e.Kind {
	case model.EventFloorChange, model.EventEntered, model.EventExited:
		// A track that began indoors may still be told that it has come in.
		if n := len(s.visits); n == 0 || s.visits[n-1].floor != e.Floor || s.visits[n-1].toMs < s.arrivalMs {
			s.visits = append(s.visits, visit{floor: e.Floor, fromMs: s.arrivalMs, toMs: e.TimeMs, spentMs: s.unclaimedMs, confidence: e.FloorConfidence.Value, heightM: s.last.RelativeM})
			s.unclaimedMs = 0
		}
	case model.EventDataGap:
		s.gaps, s.missingS = s.gaps+1, s.missingS+e.DurationS.Value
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
			confidence: s.last.FloorConfidence, other: s.last.FloorAlt, heightM: s.last.RelativeM, unconfirmed: true,
		})
	}
	var floors []int
	for _, v := range s.visits {
		confidence, height := "-", "-"
		if v.floor.Valid {
			confidence, height = percent(v.confidence, v.other), signed(v.heightM)+" m"
			floors = append(floors, v.floor.Value)
		}
		if v.unconfirmed {
			confidence += " (the recording ends before it settles)"
		}
		from := time.UnixMilli(v.fromMs).UTC().Format(time.TimeOnly)
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", from, words.Duration(v.spentMs), s.where(v.floor), confidence, height)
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
	end := "At the end:     " + s.where(s.last.Floor)
	if s.last.Floor.Valid {
		end += ", " + percent(s.last.FloorConfidence, s.last.FloorAlt)
	}
	if s.last.HeightM.Valid {
		end += fmt.Sprintf(", %.1f ± %.1f m above the ellipsoid", s.last.HeightM.Value, s.last.SigmaM.Value)
	}
	lines := []string{
		"Floors visited: " + strings.Join(numbers, ", "),
		fmt.Sprintf("Height:         %s to %s m from the start", signed(s.lowM), signed(s.highM)),
		end,
	}
	if s.fixLosses > 0 {
		lines = append(lines, fmt.Sprintf("Fix losses:     %d", s.fixLosses))
	}
	if s.gaps > 0 {
		lines = append(lines, fmt.Sprintf("Data gaps:      %d, %.0f s in all", s.gaps, s.missingS))
	}
	if s.plan.IsAssumed() {
		_, storeyM := s.plan.Storeys(s.plan.Entry())
		lines = append(lines, fmt.Sprintf("No plan was given (--building), so storeys are assumed to be %v m and the entry floor 0.", storeyM))
	}
	return lines
}

func (s *summary) where(number model.Optional[int]) string {
	if !number.Valid {
		return "outdoors"
	}
	floor, _ := s.plan.Floor(number.Value)
	return words.FloorWithQuotedName(number.Value, floor.Name)
}

// percent rounds down, and stops at 99%: a barometer is never certain.
func percent(confidence float64, other model.Optional[int]) string {
	text := fmt.Sprintf("%d%%", message.Percent(confidence))
	switch {
	case confidence >= message.DoubtfulBelow:
		return text
	case other.Valid:
		return fmt.Sprintf("%s (doubtful: or %s)", text, words.Floor(other.Value))
	}
	return text + " (doubtful)"
}

// signed never gives −0.0.
func signed(metres float64) string { return fmt.Sprintf("%+.1f", math.Round(metres*10)/10+0) }
