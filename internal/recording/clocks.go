package recording

import (
	"math"
	"slices"
	"time"

	"plumbline/internal/recording/applog"
	"plumbline/internal/recording/field"
)

func (f *file) setClock(zeroMs int64) {
	for _, s := range f.sources {
		s.clock = applog.Clock{{WallMs: zeroMs}}
	}
}

// setClocks places the files that have no dates. Those that count from an unknown start share it.
func (o Options) setClocks(files []*file) {
	var undated []*file
	for _, f := range files {
		if f.timing != field.Dated {
			undated = append(undated, f)
		}
	}
	if len(undated) == 0 {
		return
	}
	guide, guideMs := firstDated(files)
	anchorMs, anchored := o.Start.UnixMilli(), !o.Start.IsZero()
	switch {
	case anchored:
	case guide != nil:
		anchorMs = guideMs
	default:
		anchorMs = 0
	}

	var elapsed []*file
	earliestMs := int64(math.MaxInt64)
	for _, f := range undated {
		if f.timing == field.Elapsed {
			elapsed, earliestMs = append(elapsed, f), min(earliestMs, f.firstMs)
			continue
		}
		// A day that was named is that day. Otherwise it is the one that brings the files closest.
		days := anchorMs / field.DayMs
		if !anchored {
			days = max(anchorMs-f.firstMs+field.DayMs/2, 0) / field.DayMs
		}
		if f.setClock(days * field.DayMs); guide == nil {
			guide, guideMs = f, days*field.DayMs+f.firstMs
		}
	}
	if len(elapsed) == 0 {
		return
	}
	if !anchored && guide != nil {
		anchorMs = guideMs - earliestMs
		o.Log.Warn("a file has no dates, so it is taken to start with another: give --start if it does not", "file", elapsed[0].in.name, "other", guide.in.name)
	}
	// A first reading from just before the start must not fall before 1970.
	if anchorMs+earliestMs < 0 {
		anchorMs = (999 - earliestMs) / 1000 * 1000
	}
	for _, f := range elapsed {
		f.setClock(anchorMs)
	}
}

// firstDated returns the dated file that starts first, if there is one.
func firstDated(files []*file) (first *file, firstMs int64) {
	for _, f := range files {
		for _, s := range f.sources {
			if f.timing != field.Dated {
				break
			}
			if record, err := s.peek(); err == nil && (first == nil || record.TimeMs < firstMs) {
				first, firstMs = f, record.TimeMs
			}
		}
	}
	return first, firstMs
}

// mendRollover moves fixes that an old receiver has dated 1024 weeks before the pressures beside them.
func (o Options) mendRollover(files []*file) {
	const eraMs = 1024 * 7 * field.DayMs
	if len(files) < 2 {
		return
	}
	guide, guideMs := firstDated(slices.DeleteFunc(slices.Clone(files), func(f *file) bool { return !f.hasPressure }))
	for _, f := range files {
		if guide == nil || f.hasPressure {
			continue
		}
		dated, firstMs := firstDated([]*file{f})
		shiftMs := (guideMs - firstMs + eraMs/2) / eraMs * eraMs
		if dated == nil || shiftMs <= 0 || max(guideMs-firstMs-shiftMs, firstMs+shiftMs-guideMs) > field.DayMs {
			continue
		}
		o.Log.Warn("the fixes are dated 1024 weeks early, as after a GPS week rollover, and are moved to the pressures' date", "file", f.in.name, "other", guide.in.name)
		for _, s := range f.sources {
			s.clock, s.firstMs, s.lastMs = applog.Clock{{WallMs: shiftMs}}, s.firstMs+shiftMs, s.lastMs+shiftMs
			for i := range s.window {
				s.window[i].SetTime(s.window[i].TimeMs + shiftMs)
			}
		}
	}
}

// warnApart names the files of fixes that share no time with any pressure. Call it when all is read.
func (o Options) warnApart(files []*file) {
	var barometers []*source
	for _, f := range files {
		barometers = append(barometers, slices.DeleteFunc(slices.Clone(f.sources), func(s *source) bool { return s.pressures == 0 })...)
	}
	for _, f := range files {
		s := f.sources[0]
		if f.hasPressure || s.readings == 0 || len(barometers) == 0 || slices.ContainsFunc(barometers, func(b *source) bool {
			return s.firstMs <= b.lastMs+disorderMs && b.firstMs <= s.lastMs+disorderMs
		}) {
			continue
		}
		o.Log.Warn("the fixes do not overlap the pressures in time: check the files' dates, and --time-zone", "file", f.in.name,
			"fixes_from", time.UnixMilli(s.firstMs).UTC(), "pressures_from", time.UnixMilli(barometers[0].firstMs).UTC())
	}
}
