package gnss

import (
	"slices"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
)

const (
	// maxOpen epochs are collected at once, since some sentences run an epoch ahead or behind.
	maxOpen = 4
	// maxDisorderMs is how far back an epoch may lie and still be sorted in.
	maxDisorderMs = 2500
	// patience is how long a live epoch waits for a message. At 9600 baud one takes most of a second.
	patience = 1100 * time.Millisecond
	// A message that has not come for this long is no longer waited for.
	forgetAfter = 3 * time.Second
	// usualLeapMs is how far GPS time has been ahead of UTC since 2017. NAV-PVT gives the truth.
	usualLeapMs = 18_000
)

// Assembler sorts messages into epochs. It is not safe for concurrent use.
type Assembler struct {
	// Use takes each finished epoch.
	Use func(Epoch)

	open, closed []*group // oldest first
	heard        [messageTypes]model.Optional[int64]
	leapMs       model.Optional[int64]
	// spareDateMs came in a ZDA of its own, and is for the next epoch.
	spareDateMs model.Optional[int64]
	hadFix      bool
}

// Add takes any frame, and reports whether it is of a type that gives positions. Arrived counts
// from any origin.
func (a *Assembler) Add(frame wire.Frame, arrived time.Duration) (positions bool) {
	r := a.parse(frame)
	if r == nil {
		return false
	}
	a.heard[r.message] = model.Some(int64(arrived))
	if g := a.groupFor(r, arrived); g != nil && r.beats(g.reports[r.message]) {
		g.reports[r.message] = r
	}
	if len(a.open) > maxOpen {
		a.closeOldest()
	}
	return r.message != gst && r.message != zda
}

func (a *Assembler) parse(frame wire.Frame) *report {
	if frame.Protocol == wire.NMEA {
		return parseSentence(frame)
	}
	if frame.Protocol != wire.UBX {
		return nil
	}
	switch message, data := frame.UBX(); message {
	case ubxNavHPPOSLLH:
		return parseHPPOSLLH(data, a.leapMs.Or(usualLeapMs))
	case ubxNavPVT:
		r := parsePVT(data)
		if r != nil && r.clockMs.Valid {
			a.leapMs = model.Some(dayOffsetMs(r.towMs.Value, r.clockMs.Value))
		}
		return r
	}
	return nil
}

// groupFor returns nil for a message whose epoch has been passed on.
func (a *Assembler) groupFor(r *report, arrived time.Duration) *group {
	timed := r.clockMs.Valid || r.towMs.Valid
	for i, g := range slices.Backward(a.open) {
		if g.takes(r) && (timed || i == len(a.open)-1) {
			return g
		}
	}
	if timed && slices.ContainsFunc(a.closed, func(g *group) bool { return g.takes(r) }) {
		return nil
	}
	at := len(a.open)
	for ; at > 0 && r.clockMs.Valid && a.open[at-1].timing() != nil; at-- {
		if aheadMs := dayOffsetMs(a.open[at-1].timing().clockMs.Value, r.clockMs.Value); aheadMs <= 0 || aheadMs > maxDisorderMs {
			break
		}
	}
	a.open = slices.Insert(a.open, at, &group{arrived: arrived})
	return a.open[at]
}

// Release passes on the epochs that have all their usual messages, or have waited long enough.
// Only a live stream needs it.
func (a *Assembler) Release(now time.Duration) {
	for len(a.open) > 0 && (now-a.open[0].arrived >= patience || a.complete(a.open[0], now)) {
		a.closeOldest()
	}
	// A receiver whose clock stands still must still be heard to have no fix.
	a.closed = slices.DeleteFunc(a.closed, func(g *group) bool { return now-g.arrived > 2*patience })
}

func (a *Assembler) complete(g *group, now time.Duration) bool {
	// What is usual shows only once an epoch has ended.
	if len(a.closed) == 0 && len(a.open) == 1 {
		return false
	}
	for message, heard := range a.heard {
		if g.reports[message] == nil && heard.Valid && now-time.Duration(heard.Value) < forgetAfter && messageType(message) != zda {
			return false
		}
	}
	return true
}

// Flush ends the stream.
func (a *Assembler) Flush() {
	for len(a.open) > 0 {
		a.closeOldest()
	}
}

func (a *Assembler) closeOldest() {
	g := a.open[0]
	a.open = slices.Delete(a.open, 0, 1)
	a.closed = append(a.closed[max(0, len(a.closed)-maxOpen):], g)

	e, solution := Epoch{Arrived: g.arrived}, g.solution()
	if solution != nil {
		a.hadFix = solution.hasFix()
	} else if !a.heard[navPVT].Valid && !a.heard[gga].Valid && !a.heard[gns].Valid && !a.heard[rmc].Valid {
		// NAV-HPPOSLLH cannot tell a fix from dead reckoning, so it stands alone only as a last resort.
		solution = g.reports[navHPPOSLLH]
	}
	if solution != nil {
		g.fill(&e, solution)
	}
	if timing := g.timing(); timing != nil {
		e.Timed, e.Fix.TimeMs, e.Trusted = true, timing.clockMs.Value, a.hadFix
		a.date(&e, g.date())
	}
	a.Use(e)
}

func (a *Assembler) date(e *Epoch, stated *report) {
	nearMs := a.spareDateMs
	if stated != nil {
		nearMs, e.Trusted = stated.datedMs, e.Trusted || stated.resolved
	}
	if nearMs.Valid {
		e.Dated, e.Fix.TimeMs = true, OnNearestDay(e.Fix.TimeMs, nearMs.Value)
	}
	if a.spareDateMs = (model.Optional[int64]{}); !e.Solved && e.Trusted {
		a.spareDateMs = nearMs
	}
}

// Complaint returns the error that a frame reports, with its remedy if one is known, or "".
func Complaint(frame wire.Frame) string {
	var text string
	if frame.Protocol == wire.UBX {
		if message, data := frame.UBX(); message == ubxInfError {
			text = string(data)
		}
	} else if frame.Protocol == wire.NMEA && frame.SentenceType() == "TXT" {
		if s := frame.Sentence(); s.Text(3) == "00" || strings.Contains(s.Text(4), "txbuf") {
			text = s.Text(4)
		}
	}
	if strings.Contains(text, "txbuf") {
		return "txbuf alloc: it is losing messages; raise the baud rate, or send less on all its ports"
	}
	return strings.ToValidUTF8(text[:min(len(text), 80)], "?")
}
