package robust

import (
	"math"

	"plumbline/fuser/internal/site"
	"plumbline/fuser/model"
)

// skyView is what one fix says about the roof overhead.
type skyView int

const (
	skyUnknown skyView = iota // no fix message yet
	skyPoor                   // no fix, or one from cell towers and Wi-Fi
	skyWeak                   // a phone gives this both in the street and in a light building
	skyOpen
)

const (
	// A phone that has lost its satellites states 48 m or more; in a street, up to 30 m.
	poorAccuracyM = 40.0
	// No phone claims better than this indoors...
	openAccuracyM = 3.0
	// ...nor a good height beside a good position.
	goodAccuracyM, goodVerticalM = 5.0, 10.0
	// A position needs four satellites.
	leastSats = 4
	// A fix stated worse than placedAccuracyM may be streets away, and darkAccuracyM is what Wi-Fi alone gives.
	placedAccuracyM, darkAccuracyM = 15.0, 60.0
	// A position and height that repeat exactly for frozenMs come from a cache, unless satellites are
	// counted: many receivers hold their position while they stand still.
	frozenMs = 5000
)

// skyWatch follows what the receiver says of the sky, and of where the wearer is.
type skyWatch struct {
	fix  model.Fix
	view skyView
	// sinceMs is when the view last became poor, or stopped being so.
	sinceMs, openMs, changedMs int64
	seen                       bool // a view that was not poor has lasted, so its collapse is a door
	here                       position
	hereMs                     int64
	pace                       pace
}

// see takes the next fix, and returns how many seconds of evidence it is.
func (w *skyWatch) see(fix model.Fix) (elapsedS float64) {
	if elapsedS = 1; w.view != skyUnknown {
		elapsedS = min(seconds(fix.TimeMs-w.fix.TimeMs), 2)
	}
	if w.fix.TimeMs = fix.TimeMs; fix != w.fix || !fix.HeightM.Valid || !fix.LatDeg.Valid || fix.Sats.Valid {
		w.changedMs = fix.TimeMs
	}
	w.fix = fix
	view := viewOf(fix)
	if w.isFrozen() {
		view = min(view, skyWeak)
	}
	if (view == skyPoor) != (w.view == skyPoor) || w.view == skyUnknown {
		// The view changed at some time since the last fix, so the first of its kind is no evidence yet.
		if w.sinceMs = fix.TimeMs; w.view == skyPoor {
			elapsedS = 0
		}
	}
	if w.view = view; view == skyOpen {
		w.openMs = fix.TimeMs
	}
	if here := positionOf(fix); view != skyPoor && here.known && fix.HAccM.Or(0) <= placedAccuracyM {
		w.here, w.hereMs = here, fix.TimeMs
	}
	w.seen = w.seen || view != skyPoor && fix.TimeMs-w.sinceMs >= viewMs
	w.pace.see(fix)
	return elapsedS
}

// isFrozen reports a receiver that repeats its last fix, as some do once they have lost the sky.
func (w *skyWatch) isFrozen() bool { return w.fix.TimeMs-w.changedMs >= frozenMs }

// isDark reports a view so poor that it is not just a weak one wavering.
func (w *skyWatch) isDark() bool {
	return w.view == skyPoor && w.fix.HAccM.Or(math.Inf(1)) > darkAccuracyM
}

func (w *skyWatch) hasHeight() bool { return w.view >= skyWeak && w.fix.HeightM.Valid && !w.isFrozen() }

// rememberedMps is the last speed that was measured, fading since.
func (w *skyWatch) rememberedMps(timeMs int64) float64 {
	return w.pace.speedMps * math.Exp(-seconds(timeMs-w.pace.fromMs)/tunnelS)
}

func viewOf(fix model.Fix) skyView {
	switch {
	case fix.Kind == model.FixNone || fix.HAccM.Or(0) > poorAccuracyM:
		return skyPoor
	case fix.Kind.Corrected() && fix.HAccM.Or(0) <= goodAccuracyM:
		return skyOpen
	case fix.Sats.Or(leastSats) < leastSats:
		return skyPoor
	case fix.HAccM.Or(0) < openAccuracyM:
		// A receiver that states no accuracy is no phone, and says "none" when it is indoors.
		return skyOpen
	case fix.HAccM.Value <= goodAccuracyM && fix.VAccM.Or(math.Inf(1)) <= goodVerticalM:
		return skyOpen
	}
	return skyWeak
}

// position is a place on the map, if known.
type position struct {
	latDeg, lonDeg float64
	known          bool
}

func positionOf(fix model.Fix) position {
	return position{fix.LatDeg.Value, fix.LonDeg.Value, fix.LatDeg.Valid && fix.LonDeg.Valid}
}

func (p position) onSite() site.Position {
	return site.Position{LatDeg: p.latDeg, LonDeg: p.lonDeg, Known: p.known}
}

func (p position) distanceM(q position) float64 { return p.onSite().DistanceM(q.onSite()) }
