// Package timeparse reads the times and ages that people type.
package timeparse

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Instant reads a date and time (in zone, unless it has its own), Unix seconds or milliseconds, or an Age before now.
func Instant(text string, zone *time.Location) (time.Time, error) {
	// As seconds this is the year 5138, and as milliseconds 1973.
	const leastMs = 1e11
	if number, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(number) < 1e15 {
		if number < leastMs {
			number *= 1000
		}
		return time.UnixMilli(int64(math.Round(number))), nil
	}
	if ago, err := Age(text); err == nil {
		return time.Now().Add(-ago), nil
	}
	text = withPlainZone(strings.ToUpper(text))
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), zone); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errors.New("not a time like 14:30, 2025-12-06T14:30, 1765031400 or 90m")
}

var namedZone = regexp.MustCompile(` ?UTC(?:([-+])(\d\d?)(:\d\d)?)?$`)

// withPlainZone rewrites a zone as the console and the reports name it, such as " UTC+2", for time.Parse.
func withPlainZone(text string) string {
	found := namedZone.FindStringSubmatch(text)
	if found == nil {
		return text
	}
	if text = strings.TrimSuffix(text, found[0]); found[1] == "" {
		if !strings.Contains(text, ":") {
			text += "T00:00"
		}
		return text + "Z"
	}
	return fmt.Sprintf("%s%s%02s%s", text, found[1], found[2], cmp.Or(found[3], ":00"))
}

// Age reads a duration that is not negative, and also takes days.
func Age(text string) (time.Duration, error) {
	const day, mostDays = 24 * time.Hour, 36_500
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		if days, err := strconv.ParseFloat(number, 64); err == nil && days >= 0 && days <= mostDays {
			return time.Duration(days * float64(day)), nil
		}
	} else if age, err := time.ParseDuration(text); err == nil && age >= 0 {
		return age, nil
	}
	return 0, errors.New("not a length of time like 36h or 90d")
}
