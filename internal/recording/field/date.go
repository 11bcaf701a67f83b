package field

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small containers have no zone files.
)

// DateOrder settles a date such as 01/02/2025. It is empty where it is not known.
type DateOrder string

// The orders.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
)

// Timing is what a file's times count from.
type Timing int

// The timings.
const (
	Dated     Timing = iota // 1970
	TimeOfDay               // the midnight before the first
	Elapsed                 // an unknown start
)

// DayMs is the length of a day.
const DayMs = 86_400_000

var (
	stampParts = regexp.MustCompile(`^(.*?)[T_, ]*(\d{1,2}):(\d{1,2})(?::(\d{1,2})(?:[.,:](\d{1,9}))?)? ?([AP]M)? ?(.*)$`)
	compact    = regexp.MustCompile(`^(\d{4})-?(\d\d)-?(\d\d)[T_ -](\d\d)[-.]?(\d\d)[-.]?(\d\d)`)
	// C's ctime, Java and Unix's date put the year last, and RTClib's examples name the day in brackets.
	ctime      = regexp.MustCompile(`^(?:[A-Z]{3} +)?([A-Z]{3} +\d{1,2}) ([\d:.]+(?: [AP]M)?)( \S+)? (\d{4})$`)
	weekday    = regexp.MustCompile(` ?\([A-Z]+\)`)
	yearFirst  = regexp.MustCompile(`^(\d{4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,2})\.?$`)
	yearLast   = regexp.MustCompile(`^(\d{1,2})([-/.]) ?(\d{1,2})[-/.] ?(\d{4}|\d\d)$`)
	dayMonth   = regexp.MustCompile(`^(?:[A-Z]+,? )?(\d{1,2})[-. ]+([A-Z]{3})[A-Z]*[-., ]+(\d{4}|\d\d)$`)
	packedDay  = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)$`)
	monthDay   = regexp.MustCompile(`^(?:[A-Z]+,? )?([A-Z]{3})[A-Z]*[-. ]+(\d{1,2}),? (\d{4})$`)
	zoneOffset = regexp.MustCompile(`^(?:UTC|GMT)?([-+])(\d{1,2}):?(\d\d)?$`)

	// Only the abbreviations that mean one thing the world over.
	zoneHours = map[string]int{
		"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
		"JST": 9, "KST": 9, "EST": -5, "EDT": -4, "MDT": -6, "PDT": -7,
	}
)

// The faults of a date.
var (
	ErrDateOrder = errors.New("may have the day or the month first: give --date-order dmy or mdy")
	ErrNotDate   = errors.New("is neither a number nor a date and time such as 2025-12-06T05:46:40Z")
)

// Zone reads an offset such as +01:00 or GMT+2, or a name such as Europe/Berlin.
func Zone(text string) (*time.Location, error) {
	if zone := fixedZone(strings.ToUpper(text)); zone != nil {
		return zone, nil
	}
	if strings.EqualFold(text, "local") {
		return time.Local, nil
	}
	zone, err := time.LoadLocation(text)
	if err != nil {
		return nil, fmt.Errorf("%q is not a zone such as UTC, +01:00, Europe/Berlin or local", text)
	}
	return zone, nil
}

func fixedZone(text string) *time.Location {
	if hours, known := zoneHours[text]; known {
		return time.FixedZone(text, hours*3600)
	}
	parts := zoneOffset.FindStringSubmatch(text)
	if parts == nil || whole(parts[2]) > 14 || whole(parts[3]) > 59 {
		return nil
	}
	return time.FixedZone(text, whole(parts[1]+"1")*(whole(parts[2])*3600+whole(parts[3])*60))
}

// whole reads digits that a pattern has matched. None are 0.
func whole(digits string) int {
	value, _ := strconv.Atoi(digits)
	return value
}

// Dates reads the dates of one file, in their order.
type Dates struct {
	// Zone is for times that name none. Without it they are UTC, and Zoneless is set.
	Zone  *time.Location
	Order DateOrder
	// Zoneless and Dateless say what some time has lacked. A time of day alone counts from midnight.
	Zoneless, Dateless bool

	lastMs int64
}

// Parse returns Unix milliseconds. An error's text follows the value, as in `time "x" is …`.
func (d *Dates) Parse(text string) (int64, error) {
	if at, err := time.Parse(time.RFC3339Nano, text); err == nil {
		return at.Round(time.Millisecond).UnixMilli(), nil
	}
	parts := splitStamp(text)
	if parts == nil {
		return 0, ErrNotDate
	}
	hour, minute, second, half := whole(parts[2]), whole(parts[3]), whole(parts[4]), parts[6]
	if hour > 23 || minute > 59 || second > 60 || half != "" && hour > 12 {
		return 0, ErrNotDate
	}
	if half != "" {
		hour = hour%12 + 12*strings.Count(half, "P")
	}
	clockMs := int64(((hour*60+minute)*60+second)*1000 + (whole((parts[5] + "0000")[:4])+5)/10)
	if parts[1] == "" {
		return d.timeOfDay(clockMs, parts)
	}
	day, err := d.day(parts[1])
	if err != nil {
		return 0, err
	}
	if parts[7] == "" {
		return d.FromWall(day.UnixMilli() + clockMs), nil
	}
	zone := cmp.Or(fixedZone(parts[7]), d.Zone)
	if zone == nil {
		return 0, errors.New("is in an unknown zone: give --time-zone")
	}
	return d.in(zone, day.UnixMilli()+clockMs), nil
}

func splitStamp(text string) []string {
	text = weekday.ReplaceAllString(strings.ToUpper(strings.Trim(Plain(text), "[]")), "")
	text = ctime.ReplaceAllString(text, "$1 $4 $2$3")
	return stampParts.FindStringSubmatch(compact.ReplaceAllString(text, "$1-$2-$3 $4:$5:$6"))
}

func (d *Dates) timeOfDay(clockMs int64, parts []string) (int64, error) {
	// 46:40.2 is what a spreadsheet leaves of a time: the hour is gone.
	if parts[4] == "" || parts[7] != "" && fixedZone(parts[7]) == nil {
		return 0, ErrNotDate
	}
	for clockMs < d.lastMs-DayMs/2 {
		clockMs += DayMs
	}
	d.Dateless, d.lastMs = true, clockMs
	return clockMs, nil
}

// FromWall turns what a clock on the wall showed, counted as if it were UTC, into Unix milliseconds.
func (d *Dates) FromWall(wallMs int64) int64 {
	if d.Zone == nil {
		d.Zoneless = true
		return wallMs
	}
	return d.in(d.Zone, wallMs)
}

// in takes the hour that autumn repeats to be the one that keeps the file in order.
func (d *Dates) in(zone *time.Location, wallMs int64) int64 {
	offsetMs := func(atMs int64) int64 {
		_, seconds := time.UnixMilli(atMs).In(zone).Zone()
		return int64(seconds) * 1000
	}
	const slackMs = 60_000
	before, after := offsetMs(wallMs-DayMs), offsetMs(wallMs+DayMs)
	timeMs := wallMs - before
	if offsetMs(timeMs) != before || timeMs < d.lastMs-slackMs && offsetMs(wallMs-after) == after {
		timeMs = wallMs - after
	}
	d.lastMs = timeMs
	return timeMs
}

func (d *Dates) day(text string) (time.Time, error) {
	monthOf := func(name string) int {
		return (strings.Index("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC", name) + 4) / 4
	}
	var year, month, day int
	if p := yearFirst.FindStringSubmatch(packedDay.ReplaceAllString(text, "$1-$2-$3")); p != nil {
		year, month, day = whole(p[1]), whole(p[2]), whole(p[3])
	} else if p := dayMonth.FindStringSubmatch(text); p != nil {
		year, month, day = whole(p[3]), monthOf(p[2]), whole(p[1])
	} else if p := monthDay.FindStringSubmatch(text); p != nil {
		year, month, day = whole(p[3]), monthOf(p[1]), whole(p[2])
	} else if p := yearLast.FindStringSubmatch(text); p != nil {
		year, month, day = whole(p[4]), whole(p[3]), whole(p[1])
		d.Order = cmp.Or(d.Order, shownOrder(p))
		if d.Order == "" && day != month {
			return time.Time{}, ErrDateOrder
		}
		if d.Order == MonthFirst {
			day, month = month, day
		}
	}
	if year < 100 {
		year += 2000
	}
	at := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(at.Month()) != month || at.Day() != day {
		return at, ErrNotDate
	}
	return at, nil
}

// ShownOrder returns the order that a date proves its file to use, if any.
func ShownOrder(text string) DateOrder {
	if parts := splitStamp(text); parts != nil {
		return shownOrder(yearLast.FindStringSubmatch(parts[1]))
	}
	return ""
}

func shownOrder(parts []string) DateOrder {
	switch {
	case parts == nil:
		return ""
	case whole(parts[3]) > 12:
		return MonthFirst
	case whole(parts[1]) > 12, parts[2] == ".":
		return DayFirst
	}
	return ""
}
