package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/floorodds"
	"plumbline/fuser/internal/state"
	"plumbline/fuser/model"
)

// Indoors or out is a sequential test. Sky, speed, distance and climb each give a log-likelihood
// ratio per second. Their sum since the last decision, never below zero, is the evidence that
// the wearer has passed a door, and doorNats of it outweigh how rarely people do.
const (
	doorNats = 9.0
	// An open or a poor view decides in viewMs: trees and bridges take less.
	viewMs   = 3000
	viewRate = doorNats * 1000 / viewMs
	// Windows and balconies give an open view on any floor, where there are few ways out.
	upstairsShare = 0.2
	// A weak view is common on both sides of a door, so it speaks for no change. It speaks for
	// the street where the entry floor is known to have none.
	weakRate = 0.9
	// Nobody keeps up runMps indoors, or comes through a door at rideMps. A speed is remembered
	// for tunnelS after the fix is lost.
	runMps, rideMps = 2.5, 5.0
	tunnelS         = 300.0
	// buildingM is the size of a large mall, and streetM as far as a phone keeps a good position under a roof.
	buildingM, streetM = 300.0, 100.0
	// hillM is more gentle climbing than ramps in a building add up to.
	hillM = 10.0
	// stairwellM is the most ground that a change of floor covers, a phone's scatter included.
	stairwellM = 50.0
)

const (
	// coldStartMs is how long a receiver may take to its first good fix, under any sky.
	coldStartMs = 120_000
	// A phone's stated accuracy collapses 5 to 15 s after the door; a receiver's fix goes within openDoorMs.
	phoneDoorLagMs = 6000
	openDoorMs     = 10_000
	// How well the door's level is known: by RTK's timing, and by a phone's.
	openDoorM  = 0.15
	phoneDoorM = 0.5
	// hillOrFloor is the chance that a gentle climb, with no door seen, was indoors.
	hillOrFloor = 0.5
)

type placeState int

const (
	// assumedInside is how a track starts: a missed floor costs more than a needless one.
	assumedInside placeState = iota
	inside
	outside
)

type crossing int

const (
	noCrossing crossing = iota
	wentIn
	wentOut
)

// door is where the wearer came in.
type door struct {
	timeMs     int64
	altimeterM float64
	sigmaM     float64
	nearLast   bool
}

// place judges whether the wearer is indoors, and finds the door.
type place struct {
	plan   *building.Plan `state:"-"`
	state  placeState
	sky    skyWatch
	flight flight
	// The evidence for having gone in, and out. Both are gathered while the state is only assumed.
	inNats, outNats float64
	// anchored is set once a door or a person has said where the entry floor is.
	anchored bool
	dark     bool // this building's entry floor has no view of the sky

	start    point
	lastMs   int64
	door     door // should the present poor view prove to be one
	atDoor   position
	atFlight position // where the present climb began
}

// newPlace leans outwards: a start is as likely outdoors as in, so a first open view decides.
func newPlace(plan *building.Plan) place { return place{plan: plan, outNats: doorNats - weakRate} }

func (p *place) indoors() bool { return p.state != outside }

// mayBeOnAHill reports whether a floor rests on a climb that a street would explain as well.
func (p *place) mayBeOnAHill(floor building.Floor) bool {
	return p.state == assumedInside && p.sky.seen && floor != p.plan.Entry()
}

// temper lowers a floor's probability for what the bank takes for granted: that the wearer is
// in a building, and began on its entry floor.
func (p *place) temper(chance float64, floor building.Floor) float64 {
	if p.mayBeOnAHill(floor) {
		chance *= hillOrFloor
	}
	if !p.anchored {
		return floorodds.IfBegunOnEntry(chance)
	}
	return chance
}

func (p *place) resume(s *state.Summary) {
	p.sky.here = position{s.LatDeg.Value, s.LonDeg.Value, s.LatDeg.Valid && s.LonDeg.Valid}
	p.anchored = true
	if p.become(outside); s.Indoor {
		p.become(inside)
	}
}

func (p *place) become(state placeState) {
	if p.state, p.inNats, p.outNats = state, 0, 0; state == inside {
		p.atDoor = p.sky.here
	}
}

// see takes a fix. Only fixes speak for outdoors, so a stray one followed by silence counts for little.
func (p *place) see(fix model.Fix, h *history, floor building.Floor) {
	before := p.sky
	elapsedS := p.sky.see(fix)
	if p.sky.view == skyPoor && before.view != skyPoor {
		p.door = before.findDoor(h)
	}
	if !p.atDoor.known {
		p.atDoor = p.sky.here
	}
	p.outNats = max(p.outNats+elapsedS*p.outRate(floor == p.plan.Entry()), 0)
}

func (p *place) outRate(atEntry bool) (rate float64) {
	assumed, awayM := p.state == assumedInside, p.sky.here.distanceM(p.atDoor)
	switch view := p.sky.view; {
	case view == skyPoor:
		return -3 * viewRate
	case view == skyOpen && (atEntry || assumed):
		rate = viewRate
	case view == skyOpen:
		rate = viewRate * upstairsShare
	case p.dark && atEntry:
		rate = weakRate
	default:
		rate = -weakRate
	}
	if speedMps := p.sky.pace.at(p.sky.fix.TimeMs); speedMps > rideMps || speedMps > runMps && awayM > stairwellM {
		rate += 2 * viewRate
	}
	if awayM > buildingM || assumed && (awayM > streetM || math.Abs(p.flight.nowM-p.start.heightM) > hillM) {
		rate += viewRate
	}
	if !assumed {
		// A door that was seen is not undone sooner than by an open view.
		return min(rate, viewRate)
	}
	return rate
}

func (p *place) inRate(timeMs int64) float64 {
	switch {
	case p.sky.view != skyPoor:
		return -3 * viewRate
	case p.sky.rememberedMps(timeMs) > rideMps, p.state == assumedInside && !p.sky.seen:
		return 0
	}
	return viewRate
}

// judge reports whether the wearer has just been found to have gone in or out.
func (p *place) judge(timeMs int64, h *history, floor building.Floor) (crossing, door) {
	if timeMs == p.start.timeMs {
		p.start.heightM = h.heightAround(timeMs)
	}
	p.inNats = max(p.inNats+seconds(timeMs-max(p.lastMs, p.sky.sinceMs))*p.inRate(timeMs), 0)
	if p.lastMs = timeMs; p.state != inside {
		p.flight.update(timeMs, h)
	}
	if !p.flight.underway {
		p.atFlight = p.sky.here
	}
	// A storey climbed steeply on the spot is a building, whatever a weak view says.
	climbed := p.sky.view != skyOpen && timeMs-p.sky.openMs > steepMs && p.flight.changedFloor(p.plan) &&
		p.sky.here.distanceM(p.atFlight) < stairwellM && p.sky.rememberedMps(timeMs) < runMps
	switch {
	case p.state != inside && p.inNats >= doorNats-1e-9:
		return p.goIn(p.door)
	case p.state == outside && climbed && p.sky.view != skyPoor:
		return p.goIn(door{timeMs: timeMs - steepMs, altimeterM: p.flight.fromM, sigmaM: phoneDoorM})
	case p.state == assumedInside && climbed:
		p.become(inside)
	case p.state != outside && p.outNats >= doorNats:
		p.become(outside)
		p.dark, p.flight = false, flight{}
		return wentOut, door{}
	}
	if p.sky.isDark() && timeMs-p.sky.sinceMs >= viewMs && floor == p.plan.Entry() {
		p.dark = p.dark || p.state == inside || timeMs-p.start.timeMs > coldStartMs
	}
	return noCrossing, door{}
}

func (p *place) goIn(d door) (crossing, door) {
	d.nearLast = p.state == outside && p.sky.here.distanceM(p.atDoor) <= buildingM
	p.dark, p.anchored = p.sky.isDark(), true
	p.become(inside)
	return wentIn, d
}

// findDoor looks back from the last fix that was not poor.
func (w *skyWatch) findDoor(h *history) door {
	lastMs := w.fix.TimeMs
	if w.openMs != 0 && lastMs-w.openMs <= openDoorMs {
		lastMs = w.openMs
	}
	if w.openMs != 0 {
		return door{timeMs: lastMs, altimeterM: h.heightAround(lastMs), sigmaM: openDoorM}
	}
	// On a slope, doubt about the moment is doubt about the level.
	slopeM := h.heightAround(lastMs) - h.heightAround(lastMs-2*phoneDoorLagMs)
	return door{timeMs: lastMs - phoneDoorLagMs, altimeterM: h.heightAround(lastMs - phoneDoorLagMs), sigmaM: math.Hypot(phoneDoorM, slopeM/2)}
}
