package survey

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"plumbline/internal/text/planfile"
)

func (l LeftOut) String() string {
	if strings.HasPrefix(l.Why, l.Name) {
		return l.Why
	}
	return l.Name + ": " + l.Why
}

func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

// remarks say what a person should check about a level.
func (r *Result) remarks(level Level) (remarks []string) {
	switch {
	case level.misfit():
		return []string{"skipped: it fits no floor; a mezzanine, the street, or a phone held high or low"}
	case !level.IsFloor:
		return []string{"skipped: a half landing, or a pause on the stairs"}
	case level.Stops == 0:
		remarks = append(remarks, "nobody stopped here: inferred from the gap")
	case level.Walks == 1 && r.Walks > 1:
		remarks = append(remarks, "seen by one walk only")
	}
	if level.Doubtful {
		remarks = append(remarks, "the number is doubtful")
	}
	return remarks
}

func (r *Result) sigmaD() string {
	switch {
	case r.StoreyM == 0:
		return ""
	case r.SigmaDCount < 2:
		return fmt.Sprintf("σ_d (sigma_d) needs two climbs through storeys of about %v m, and the walks have %d.", r.StoreyM, r.SigmaDCount)
	}
	return fmt.Sprintf("σ_d (sigma_d) = %.2f m, from %d differences against a storey of %v m.", r.SigmaDM, r.SigmaDCount, r.StoreyM)
}

// TOML returns the plan as a file, with each floor's evidence in a comment.
func (r *Result) TOML() string {
	remarks := map[int]string{}
	for _, level := range r.Levels {
		if !level.IsFloor {
			continue
		}
		var words []string
		if level.SigmaM > 0 {
			words = append(words, fmt.Sprintf("± %.2f m", level.SigmaM))
		}
		if level.Stops > 0 {
			words = append(words, counted(level.Stops, "stop")+" in "+counted(level.Walks, "walk"))
		}
		remarks[level.Number] = strings.Join(append(words, r.remarks(level)...), "; ")
	}
	text := fmt.Sprintf("# Surveyed by barometer from %s, in air at %v °C. ± is one standard deviation.\n", counted(r.Walks, "walk"), r.AirC)
	if line := r.sigmaD(); line != "" {
		text += "# " + line + "\n"
	}
	return text + planfile.FormatWithRemarks(r.Plan, remarks)
}

// Report returns the evidence as a table for people, with the top floor first.
func (r *Result) Report() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	_, _ = fmt.Fprintln(table, "FLOOR\tELEVATION\tSTOREY\tWALKS\tSTOPS\tTIME\tREMARK")
	for _, level := range slices.Backward(r.Levels) {
		number, storey := "-", "-"
		if level.IsFloor {
			number = fmt.Sprint(level.Number)
			if above, exists := r.Plan.Floor(level.Number + 1); exists {
				own, _ := r.Plan.Floor(level.Number)
				storey = fmt.Sprintf("%.2f m", above.ElevationM-own.ElevationM)
			}
		}
		_, _ = fmt.Fprintf(table, "%s\t%6.2f ± %.2f m\t%s\t%d\t%d\t%s\t%s\n", number, level.ElevationM, level.SigmaM, storey,
			level.Walks, level.Stops, time.Duration(level.StayS)*time.Second, strings.Join(r.remarks(level), "; "))
	}
	_ = table.Flush()
	fmt.Fprintf(&text, "\n%s used, %d left out.\n", counted(r.Walks, "walk"), len(r.LeftOut))
	for _, out := range r.LeftOut {
		fmt.Fprintf(&text, "  %s\n", out)
	}
	if slices.ContainsFunc(r.Levels, func(l Level) bool { return l.Doubtful }) {
		text.WriteString("The gaps allow more than one count of floors: check the numbers, stop on every floor, or give --floor-height.\n")
	}
	if line := r.sigmaD(); line != "" {
		text.WriteString(line + "\n")
	}
	return text.String()
}
