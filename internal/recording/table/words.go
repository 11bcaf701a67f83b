package table

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"plumbline/internal/recording/field"
)

var (
	mixedCaseUnit = regexp.MustCompile(`[hk]Pa|mBar|(?:in|mm)Hg`)
	wordPattern   = regexp.MustCompile(`\p{Lu}?[\p{Ll}\p{Lo}]+|\p{Lu}+`)

	pressureWord = regexp.MustCompile(`press|^pres$|^presion|^prs$|druc?k|^baro(?:meter)?$|^qfe$`)
	// These make a name that of something derived from the pressure, or of another fluid's.
	notPressureWord = regexp.MustCompile(`^(?:sea.*|msl.*|slp|qnh|qff|reduced|diff.*|delta|rel|relative|vapou?r|sound|dynamic|err.*|std.*|sd|var|ref.*|alt|altitude|height|` +
		`temp.*|time.*|min|max|trend|tendency|rate|change|offset|accuracy|oil|fuel|tire|tyre|water|blood|pump|boiler|gauge|forecast|pressed|.*compress.*)$`)
	timeWord    = regexp.MustCompile(`^time|time$|timestamp|^(?:utc|epoch|unix|ts|millis|micros|ms|msec|milliseconds|secs?|seconds|elapsed|clock|changed|updated|created|zeit|hora|heure)$`)
	notTimeWord = regexp.MustCompile(`^(?:zone|timezone|timeout|delta|dt|diff|interval|duration|loop|age|step|speed|wind|remaining)$`)
	// A neutral name says nothing of what its column holds.
	neutralName = regexp.MustCompile(`^(?:|[a-z]|val|values?|state|data|reading|measurement|sensor|field|col|column|ch|channel|var|mean|last|unnamed)\d*$`)
)

// wordsOf splits a name in any case style into squashed words.
func wordsOf(name string) []string {
	name = mixedCaseUnit.ReplaceAllStringFunc(field.Plain(name), func(unit string) string { return " " + strings.ToLower(unit) + " " })
	words := wordPattern.FindAllString(name, -1)
	for i, word := range words {
		words[i] = field.Squash(word)
	}
	return words
}

// mentioned recognises a name that has the word for its quantity among words that we do not know.
func mentioned(name string) (meaning, bool) {
	words := wordsOf(name)
	has := func(word *regexp.Regexp) bool { return slices.ContainsFunc(words, word.MatchString) }
	unit := func(units field.Units) (found field.Unit) {
		for _, word := range words {
			// Short words such as h, min and bar are units only in brackets.
			if !slices.Contains([]string{"h", "min", "mb", "bar", "atm", "hours", "minutes"}, word) {
				found = cmp.Or(units[word], found)
			}
		}
		return cmp.Or(units[unitIn(name)], found)
	}
	switch pressureUnit := unit(field.PressureUnits); {
	case (has(pressureWord) || pressureUnit.Stated()) && !has(notPressureWord):
		return meaning{role: colPressure, rank: rankMentioned, unit: pressureUnit}, true
	case has(timeWord) && !has(notTimeWord):
		return meaning{role: colTime, rank: rankMentioned, unit: unit(field.TimeUnits)}, true
	case slices.Contains(words, "date"):
		return meaning{role: colDate, rank: rankMentioned}, true
	}
	return meaning{}, false
}
