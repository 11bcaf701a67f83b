// Package words writes floors and durations for people. The console's page has its own, words.js.
package words

import (
	"fmt"
	"time"
)

// Floor gives "floor 3".
func Floor(number int) string { return fmt.Sprint("floor ", number) }

// FloorHeading gives "Floor 3".
func FloorHeading(number int) string { return fmt.Sprint("Floor ", number) }

// FloorWithNote gives "floor 3 (Workshop)" or "floor 3 (97%)", and "floor 3" if the note is empty.
func FloorWithNote(number int, note string) string {
	if note == "" {
		return Floor(number)
	}
	return fmt.Sprintf("%s (%s)", Floor(number), note)
}

// FloorWithQuotedName gives `floor 3 "Workshop"`, and "floor 3" if the name is empty.
// It escapes control characters, and so suits a terminal.
func FloorWithQuotedName(number int, name string) string {
	if name == "" {
		return Floor(number)
	}
	return fmt.Sprintf("%s %q", Floor(number), name)
}

// RoughDuration rounds down to one unit, for a sentence: "3 min".
func RoughDuration(seconds float64) string {
	// A time.Duration overflows just above this.
	const mostSeconds = 9e9
	switch span := time.Duration(min(max(seconds, 0), mostSeconds) * float64(time.Second)); {
	case span < 2*time.Minute:
		return fmt.Sprintf("%d s", span/time.Second)
	case span < 2*time.Hour:
		return fmt.Sprintf("%d min", span/time.Minute)
	case span < 48*time.Hour:
		return fmt.Sprintf("%d h", span/time.Hour)
	default:
		return fmt.Sprintf("%d days", span/(24*time.Hour))
	}
}

// Duration rounds to the second, for a table: "3m5s".
func Duration(ms int64) string {
	return (time.Duration(ms) * time.Millisecond).Round(time.Second).String()
}

// Elapsed is Duration for a sentence, after "after" or "took".
func Elapsed(ms int64) string {
	if ms < 1000 {
		return "less than 1s"
	}
	return Duration(ms)
}

// DurationOrUnder1s is Duration, but never rounds a moment to nothing.
func DurationOrUnder1s(ms int64) string {
	if ms > 0 && ms < 1000 {
		return "under 1s"
	}
	return Duration(ms)
}
