package planfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"plumbline/fuser/building"
)

// Format writes a plan as TOML that Parse reads back. Elevations are over the entry floor.
func Format(plan *building.Plan) string { return FormatWithRemarks(plan, nil) }

// FormatWithRemarks is Format with a one-line comment on the elevation of some floors, by number.
func FormatWithRemarks(plan *building.Plan, remarks map[int]string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "version = %d\nentry_floor = %d\n", version, plan.Entry().Number)
	floors := plan.Floors()
	if floors == nil {
		_, storeyM := plan.Storeys(plan.Entry())
		fmt.Fprintf(&text, "floor_height_m = %s\n", metres(storeyM))
	}
	for _, floor := range floors {
		fmt.Fprintf(&text, "\n[[floors]]\nnumber = %d\nelevation_m = %s", floor.Number, metres(floor.ElevationM))
		if remark := remarks[floor.Number]; remark != "" {
			text.WriteString(" # " + remark)
		}
		if floor.Name != "" {
			text.WriteString("\nname = " + quoted(floor.Name))
		}
		text.WriteString("\n")
	}
	return text.String()
}

// metres rounds away what subtracting the entry floor's elevation left in the last digits.
func metres(value float64) string {
	text := strconv.FormatFloat(math.Round(value*1e6)/1e6+0, 'f', -1, 64)
	if !strings.Contains(text, ".") {
		text += ".0"
	}
	return text
}

// quoted cannot use strconv.Quote, since TOML lacks some of Go's escapes.
func quoted(name string) string {
	var text strings.Builder
	for _, r := range name {
		switch {
		case r == '"' || r == '\\':
			text.WriteString(`\` + string(r))
		case r < ' ' || r == 0x7f:
			fmt.Fprintf(&text, `\u%04X`, r)
		default:
			text.WriteRune(r)
		}
	}
	return `"` + text.String() + `"`
}
