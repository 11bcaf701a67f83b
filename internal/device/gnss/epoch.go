package gnss

import (
	"cmp"
	"time"

	"plumbline/fuser/model"
)

// Epoch is all that a receiver said about one instant.
type Epoch struct {
	// Fix has no position unless it is a fix. Its time is 0 unless Timed, and only a time of
	// day unless Dated.
	Fix model.Fix
	// Solved is false if the epoch gives only a time, and so is no sample.
	Solved       bool
	Timed, Dated bool
	// Trusted says that the time comes from satellites. A cold receiver makes one up.
	Trusted bool
	// Arrived is what Add was given with the epoch's first message.
	Arrived time.Duration

	separationM float64
	sentence    string
}

// group is the messages of one epoch.
type group struct {
	reports [messageTypes]*report
	arrived time.Duration
}

// takes reports whether a message is of this epoch. A receiver may state one instant to different
// numbers of decimals, so times match within the coarser step.
func (g *group) takes(r *report) bool {
	if tow := cmp.Or(g.reports[navPVT], g.reports[navHPPOSLLH]); tow != nil && r.towMs.Valid {
		return tow.towMs == r.towMs
	}
	own := g.timing()
	if own == nil || !r.clockMs.Valid {
		// With no time to go by, an epoch ends when a message comes again.
		return own == nil && !r.clockMs.Valid && g.reports[r.message] == nil
	}
	if twin := g.reports[r.message]; twin != nil && twin.clockMs != r.clockMs {
		return false
	}
	offsetMs := dayOffsetMs(r.clockMs.Value, own.clockMs.Value)
	return max(offsetMs, -offsetMs) < max(r.resolutionMs, own.resolutionMs)
}

// timing returns the report whose time is the epoch's, or nil if none has one.
func (g *group) timing() *report {
	for _, message := range [...]messageType{navPVT, gga, gns, rmc, gst, zda} {
		if r := g.reports[message]; r != nil && r.clockMs.Valid {
			return r
		}
	}
	if g.reports[navPVT] != nil {
		return nil
	}
	return g.reports[navHPPOSLLH]
}

// solution returns the report that decides whether there is a fix, or nil.
func (g *group) solution() *report {
	if pvt := g.reports[navPVT]; pvt != nil {
		return pvt
	}
	best := g.reports[gga]
	if g.reports[gns].beats(best) {
		best = g.reports[gns]
	}
	if best == nil || best.fix.Kind == "" {
		best = cmp.Or(g.reports[rmc], best)
	}
	// Some receivers call dead reckoning a fix in GGA, and admit it only in another sentence.
	for _, r := range g.reports {
		if r != nil && r.invented && best.hasFix() {
			return r
		}
	}
	return best
}

// fill gives the epoch the solution's fix, refined by the epoch's other messages.
func (g *group) fill(e *Epoch, solution *report) {
	e.Solved, e.Fix = true, model.Fix{Kind: model.FixNone, Sats: solution.fix.Sats}
	if !solution.hasFix() {
		return
	}
	e.Fix, e.separationM = solution.fix, solution.separationM
	if errors := g.reports[gst]; errors != nil && !e.Fix.HAccM.Valid {
		e.Fix.HAccM, e.Fix.VAccM = errors.fix.HAccM, errors.fix.VAccM
	}
	if precise := g.reports[navHPPOSLLH]; precise.hasFix() {
		e.Fix.LatDeg, e.Fix.LonDeg, e.Fix.HAccM = precise.fix.LatDeg, precise.fix.LonDeg, precise.fix.HAccM
		if e.Fix.HeightM.Valid {
			e.Fix.HeightM, e.Fix.VAccM = precise.fix.HeightM, precise.fix.VAccM
		}
	}
	if own := g.reports[gga]; own.hasFix() {
		e.sentence = own.sentence
	}
}

// date returns the report that dates the epoch, or nil.
func (g *group) date() *report {
	for _, r := range g.reports {
		if r != nil && r.datedMs.Valid {
			return r
		}
	}
	return nil
}
