package recording

import (
	"math"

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
