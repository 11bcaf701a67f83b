package fuser

import (
	"cmp"
	"slices"
	"time"

	"plumbline/internal/bus/deviceclock"
)

// A warning stays on the estimates, and a jump in the pressure keeps them in doubt, for warnFor after its last sign.
const warnFor = 30 * time.Second

type warning struct {
	Fault deviceclock.Fault
	Text  string
	Seen  time.Time
}

// warnings are what has been wrong with a device's clock, name or floor. They are part of the checkpoint.
type warnings struct {
	All    []warning
	Jumps  deviceclock.Jumps
	Jumped time.Time
	// OfSite is what the site holds against the device, until it is corrected or outdoors.
	OfSite string
}

// warn takes a fault, or none, and logs each the first time.
func (d *device) warn(fault deviceclock.Fault) {
	if fault == "" {
		return
	}
	next, all := warning{fault, d.timing.Clock.Explain(fault), d.now}, &d.warnings.All
	if i := slices.IndexFunc(*all, func(w warning) bool { return w.Fault == fault }); i >= 0 {
		(*all)[i] = next
		return
	}
	*all = append(*all, next)
	d.log.Warn("check this device: "+next.Text, "site", d.id.Site, "device", d.id.Name, "cause", fault)
}

// text returns the warning that matters most now, or "".
func (w *warnings) text(now time.Time) (text string) {
	for _, one := range w.All {
		if now.Sub(one.Seen) < warnFor && (text == "" || one.Fault == deviceclock.SharedName) {
			text = one.Text
		}
	}
	return cmp.Or(text, w.OfSite)
}

// doubtsReadings reports whether the pressure has lately jumped as if it came from another device.
func (w *warnings) doubtsReadings(now time.Time) bool { return now.Sub(w.Jumped) < warnFor }

func (w *warnings) isNameShared(now time.Time) bool {
	return w.doubtsReadings(now) && slices.ContainsFunc(w.All, func(one warning) bool {
		return one.Fault == deviceclock.SharedName && now.Sub(one.Seen) < warnFor
	})
}
