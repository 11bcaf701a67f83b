package mission

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
	"plumbline/internal/store"
	"plumbline/internal/text/timeparse"
)

const hourMs, dayMs = 3600_000, 24 * 3600_000

var timeOfDay = regexp.MustCompile(`^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))? ?([^\d:].*)?$`)

// ReadTime returns the Unix milliseconds of a time that someone has typed, or 0 for none. One that
// names no zone is in the selection's. A time of day is on the date of the one selected mission.
func ReadTime(ctx context.Context, db store.History, selection Selection, text string) (timeMs int64, err error) {
	if text = strings.TrimSpace(text); text == "" {
		return 0, nil
	}
	parts := timeOfDay.FindStringSubmatch(text)
	if parts == nil {
		if timeMs, err = readInstant(text, selection.zone()); err != nil {
			return 0, refuse("%.40q: %w", text, err)
		}
		return timeMs, nil
	}
	if parts[4] != "" {
		if selection.Zone, err = field.Zone(parts[4]); err != nil {
			return 0, requestError{err}
		}
	}
	selection.FromMs, selection.ToMs, selection.Devices = 0, 0, nil
	found, _, err := find(ctx, db, selection)
	if err != nil {
		return 0, err
	}
	var seconds int64
	for _, part := range parts[1:4] {
		number, _ := strconv.ParseInt(part, 10, 64)
		seconds = 60*seconds + number
	}
	if timeMs, err = onDateOf(found.Period, 1000*seconds, selection.zone()); err != nil {
		return 0, refuse("%s ran from %s to %s, and %s %w", found.Name, selection.instant(found.FromMs), selection.instant(found.ToMs), text, err)
	}
	return timeMs, nil
}

// CheckTime returns an error unless a text has the form of a time.
func CheckTime(text string) (err error) {
	if text = strings.TrimSpace(text); !timeOfDay.MatchString(text) {
		_, err = readInstant(text, time.UTC)
	}
	return err
}

func readInstant(text string, zone *time.Location) (timeMs int64, err error) {
	at, err := timeparse.Instant(text, zone)
	return at.UnixMilli(), cmp.Or(err, model.ValidateTime(at.UnixMilli()))
}

// onDateOf returns when a zone's clocks showed a time during a period. If they did not, it is the
// nearest such moment on one of the period's dates, or just over midnight from them.
func onDateOf(period store.Period, sinceMidnightMs int64, zone *time.Location) (int64, error) {
	const nearMs = 2 * hourMs
	dateOf := func(ms int64) int64 { return (ms + offsetMs(ms, zone)) / dayMs }
	awayMs := func(ms int64) int64 { return max(period.FromMs-ms, ms-period.ToMs, 0) }
	first, last := dateOf(period.FromMs), dateOf(period.ToMs)
	var moments []int64
	for date := first - 1; date <= min(last+1, first+3); date++ {
		// Where the clocks change, a time comes twice or not at all.
		wallMs := date*dayMs + sinceMidnightMs
		for _, ms := range slices.Compact([]int64{wallMs - offsetMs(wallMs-dayMs, zone), wallMs - offsetMs(wallMs+dayMs, zone)}) {
			if ms+offsetMs(ms, zone) == wallMs && (date >= first && date <= last || awayMs(ms) <= nearMs) {
				moments = append(moments, ms)
			}
		}
	}
	slices.SortStableFunc(moments, func(a, b int64) int { return cmp.Compare(awayMs(a), awayMs(b)) })
	switch {
	case len(moments) == 0:
		return 0, fmt.Errorf("did not exist that day in %s, where the clocks went forward", zone)
	case len(moments) > 1 && awayMs(moments[1]) == 0:
		return 0, fmt.Errorf("came more than once: say which, as in %q or %q", instantIn(moments[0], zone), instantIn(moments[1], zone))
	}
	return moments[0], nil
}

func offsetMs(timeMs int64, zone *time.Location) int64 {
	_, seconds := time.UnixMilli(timeMs).In(zone).Zone()
	return 1000 * int64(seconds)
}

// offsetName gives "UTC+5:30", as the console does.
func offsetName(timeMs int64, zone *time.Location) string {
	name := "UTC" + strings.TrimSuffix(time.UnixMilli(timeMs).In(zone).Format("-07:00"), ":00")
	return strings.NewReplacer("+00:", "+0:", "+00", "", "+0", "+", "-0", "-").Replace(name)
}

// instantIn writes a time that ReadTime reads back.
func instantIn(timeMs int64, zone *time.Location) string {
	return time.UnixMilli(timeMs).In(zone).Format(time.DateTime) + " " + offsetName(timeMs, zone)
}

func (s Selection) zone() *time.Location { return cmp.Or(s.Zone, time.UTC) }

func (s Selection) instant(timeMs int64) string { return instantIn(timeMs, s.zone()) }

// clockFor returns a function that writes the times of a period as briefly as leaves no doubt.
func clockFor(period store.Period, zone *time.Location) func(timeMs int64) string {
	layout := time.TimeOnly
	if period.ToMs-period.FromMs >= dayMs/2 {
		layout = time.DateTime
	}
	return func(timeMs int64) string {
		text := time.UnixMilli(timeMs).In(zone).Format(layout)
		if offsetMs(period.FromMs, zone) != offsetMs(period.ToMs, zone) {
			text += " " + offsetName(timeMs, zone)
		}
		return text
	}
}
