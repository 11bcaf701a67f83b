package field

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestAShortNumberIsReadToTheSameBitAsByStrconv(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		text := make([]byte, rng.IntN(18))
		for i := range text {
			text[i] = "01234567890123456789."[rng.IntN(21)]
		}
		want, err := strconv.ParseFloat(string(text), 64)
		if got, _, ok := new(Numbers).Parse(string(text)); err == nil && (!ok || got != want) {
			t.Fatalf("%q gives %v, want %v", text, got, want)
		}
		if _, ok := parseShort(string(text)); ok && err != nil {
			t.Fatalf("%q is taken for a number", text)
		}
	}
}

func TestNumbers(t *testing.T) {
	for text, want := range map[string]float64{
		"1.5": 1.5, "1,5": 1.5, "1,00129E3": 1001.29, "1,234.5": 1234.5, "1.234,5": 1234.5, "1'234'567": 1234567,
		"1\u00a0234,5": 1234.5, "1\xa0234": 1234, "−１２": -12, "0,014": 0.014, "1,234,567": 1234567, "21.5 °C": 21.5,
	} {
		for _, mark := range []Mark{0, Point, Comma} {
			numbers := Numbers{Decimal: mark}
			if got, _, ok := numbers.Parse(text); !ok || got != want || numbers.Guessed != "" {
				t.Errorf("%q with %q gives %v", text, mark, got)
			}
		}
	}
	for _, text := range []string{"", "x", "1,2,3", "1.2.3", "12 34", "about 5", "(1)", "1-", "1,23.4"} {
		if got, _, ok := new(Numbers).Parse(text); ok {
			t.Errorf("%q gives %v", text, got)
		}
	}
}

func FuzzANumberReadsBackWithEitherMark(f *testing.F) {
	f.Add(100.129, "1.234,5")
	f.Add(-1e-7, "−１e3 hPa")
	f.Fuzz(func(t *testing.T, value float64, anything string) {
		_, _, _ = new(Numbers).Parse(anything)
		for _, mark := range []Mark{Point, Comma} {
			text := strings.Replace(strconv.FormatFloat(value, 'g', -1, 64), ".", string(rune(mark)), 1)
			if got, _, ok := (&Numbers{Decimal: mark}).Parse(text); !ok || got != value && !math.IsNaN(value) {
				t.Fatalf("%q gives %v", text, got)
			}
		}
	})
}

func FuzzADateReadsBackInAnyLayout(f *testing.F) {
	f.Add(uint32(1765000000), "Dec 6, 2025 5:46 PM +01")
	f.Fuzz(func(t *testing.T, seconds uint32, anything string) {
		_, _ = new(Dates).Parse(anything)
		at := time.Unix(int64(seconds), 250e6).In(time.FixedZone("", -3*3600-1800))
		for _, layout := range []string{
			"2006-01-02 15:04:05.000 -0700", "02.01.2006 15:04:05,00 UTC-07:00", "2/1/2006 3:04:05.000 pm -07:00",
			"20060102T150405.000-0700", "Mon, 02 Jan 2006 15:04:05.000 -0700", "January 2, 2006 15:04:05.000 GMT-07:00",
		} {
			text := at.Format(layout)
			if got, err := (&Dates{Order: DayFirst}).Parse(text); err != nil || got != at.UnixMilli() {
				t.Fatalf("%q gives %d, %v", text, got, err)
			}
		}
	})
}

func FuzzQuotedCellsReadBack(f *testing.F) {
	f.Add(`a "b", c`, "")
	f.Fuzz(func(t *testing.T, a, b string) {
		quote := func(cell string) string { return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"` }
		if got, err := Split(nil, quote(a)+", "+quote(b), ','); err != nil || !slices.Equal(got, []string{strings.TrimSpace(a), strings.TrimSpace(b)}) {
			t.Fatalf("%q, %v", got, err)
		}
	})
}
