package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/state"
	"plumbline/fuser/model"
)

const (
	// A view of the sky must last this long to count: trees and bridges take less.
	viewMs = 3000
	// Windows and balconies give fixes on any floor, so away from the entry floor it must last longer.
	upstairsViewMs = 15_000
	// A weak view says less, and must last longer too.
	weakViewMs = 10_000
	// coldStartMs is how long a receiver may take to its first good fix, under any sky.
	coldStartMs = 120_000
	// A phone's stated accuracy collapses 5 to 15 s after the door; a receiver's fix goes within openDoorMs.
	phoneDoorLagMs = 6000
	openDoorMs     = 10_000
	// How well the door's level is known: by RTK's timing, and by a phone's.
	openDoorM  = 0.15
	phoneDoorM = 0.5
	// buildingM is the size of a large mall. Who has come farther is somewhere else.
	buildingM = 300.0
	// A fix stated worse than placedAccuracyM may be streets away.
	placedAccuracyM = 15.0
	// darkAccuracyM is what Wi-Fi alone gives a phone.
	darkAccuracyM = 60.0
	// hillM is more gentle climbing than ramps in a building add up to.
	hillM = 10.0
	// hillOrFloor is the chance that a gentle climb, with no door seen, was indoors.
	hillOrFloor = 0.5
	// entryStartShare is the chance that a device switched on indoors is on the entry floor.
	entryStartShare = 0.9
	// streetM is farther than a phone keeps a good position under a roof.
	streetM = 100.0
	// stairwellM is the most ground that a change of floor covers, a phone's scatter included.
	stairwellM = 50.0
	// tunnelMs is how long a vehicle or a drone may lose its fix and still count as outdoors.
	tunnelMs = 60_000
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
	altimeterM float64
	sigmaM     float64
	nearLast   bool
}

// place judges whether the wearer is indoors, and finds the door.
type place struct {
	plan   *building.Plan `state:"-"`
	state  placeState
	flight flight
	pace   pace
	// anchored is set once a door or a person has said where the entry floor is.
	anchored bool

	fix         model.Fix
	view        skyView
	viewSinceMs int64
	poor        bool // the view, without regard to weak or open
	poorSinceMs int64

	started   bool
	startMs   int64
	startM    float64
	openMs    int64 // of the last open view
	hadOpen   bool
	hadStreet bool // a view that was not poor has lasted, so its collapse is a door
	blinded   bool // this building's entry floor has a poor view, so a better one is an exit
	door      door // should the present poor view prove to be one
	here      position
	atDoor    position
	atFlight  position // where the present climb began
	riding    bool     // when the view became poor
}

func (p *place) indoors() bool { return p.state != outside }

// isDark reports a view so poor that it is not just a weak one wavering.
func (p *place) isDark() bool { return p.poor && p.fix.HAccM.Or(math.Inf(1)) > darkAccuracyM }

func (p *place) hasHeight() bool { return p.view >= skyWeak && p.fix.HeightM.Valid }

// mayBeOnAHill reports whether a floor rests on a climb that a street would explain as well.
func (p *place) mayBeOnAHill(floor building.Floor) bool {
	return p.state == assumedInside && p.hadStreet && floor != p.plan.Entry()
}

// temper lowers a floor's probability for what the bank takes for granted: that the wearer is
// in a building, and began on its entry floor.
func (p *place) temper(chance float64, floor building.Floor) float64 {
	if p.mayBeOnAHill(floor) {
		chance *= hillOrFloor
	}
	if !p.anchored {
		return min(chance, entryStartShare)
	}
	return chance
}

func (p *place) resume(s *state.Summary) {
	p.here = position{s.LatDeg.Value, s.LonDeg.Value, s.LatDeg.Valid && s.LonDeg.Valid}
	p.state, p.atDoor, p.anchored = outside, p.here, true
	if s.Indoor {
		p.state = inside
	}
}

func (p *place) confirmIndoors() {
	p.state, p.atDoor, p.viewSinceMs, p.poorSinceMs = inside, p.here, p.fix.TimeMs, p.fix.TimeMs
}

func (p *place) see(fix model.Fix, h *history) {
	view := viewOf(fix)
	if poor := view == skyPoor; poor != p.poor || p.view == skyUnknown {
		p.poor, p.poorSinceMs = poor, fix.TimeMs
		if poor {
			p.door, p.riding = p.findDoor(h), p.pace.at(p.fix.TimeMs) > rideMps
		}
	}
	if view != p.view {
		p.view, p.viewSinceMs = view, fix.TimeMs
	}
	if view == skyOpen {
		p.openMs, p.hadOpen = fix.TimeMs, true
	}
	if here := positionOf(fix); !p.poor && here.known && fix.HAccM.Or(0) <= placedAccuracyM {
		p.here = here
		if !p.atDoor.known {
			p.atDoor = here
		}
	}
	p.hadStreet = p.hadStreet || !p.poor && fix.TimeMs-p.poorSinceMs >= viewMs
	p.fix = fix
	p.pace.see(fix)
}

// findDoor looks back from the last fix that was not poor.
func (p *place) findDoor(h *history) door {
	if p.hadOpen && p.fix.TimeMs-p.openMs <= openDoorMs {
		return door{altimeterM: h.heightAround(p.openMs), sigmaM: openDoorM}
	}
	if p.hadOpen {
		return door{altimeterM: h.heightAround(p.fix.TimeMs), sigmaM: openDoorM}
	}
	atM := h.heightAround(p.fix.TimeMs - phoneDoorLagMs)
	// On a slope, doubt about the moment is doubt about the level.
	slopeM := h.heightAround(p.fix.TimeMs) - h.heightAround(p.fix.TimeMs-2*phoneDoorLagMs)
	return door{altimeterM: atM, sigmaM: math.Hypot(phoneDoorM, slopeM/2)}
}

// judge reports whether the wearer has just been found to have gone in or out.
func (p *place) judge(timeMs int64, h *history, floor building.Floor) (crossing, door) {
	if !p.started {
		p.started, p.startMs, p.startM = true, timeMs, h.heightAround(timeMs)
	}
	if p.state != inside {
		p.flight.update(timeMs, h)
	}
	if !p.flight.underway {
		p.atFlight = p.here
	}
	poorMs := timeMs - p.poorSinceMs
	blind := p.poor && poorMs >= viewMs && (!p.riding || poorMs >= tunnelMs)
	climbed := p.view != skyOpen && p.flight.changedFloor(p.plan) &&
		p.here.distanceM(p.atFlight) < stairwellM && p.pace.at(timeMs) < runMps
	switch {
	case p.state == outside && blind, p.state == assumedInside && blind && p.hadStreet:
		return p.goIn(p.door)
	case p.state == outside && climbed && !p.poor && timeMs-p.openMs > steepMs:
		return p.goIn(door{altimeterM: p.flight.fromM, sigmaM: phoneDoorM})
	case p.state == outside:
		return noCrossing, door{}
	case p.state == assumedInside && climbed:
		p.confirmIndoors()
	}
	atEntry := floor == p.plan.Entry()
	p.blinded = p.blinded || blind && p.isDark() && atEntry && (p.state == inside || timeMs-p.startMs > coldStartMs)
	if p.hasLeft(timeMs, atEntry) {
		p.state, p.blinded, p.flight = outside, false, flight{}
		return wentOut, door{}
	}
	return noCrossing, door{}
}

func (p *place) hasLeft(timeMs int64, atEntry bool) bool {
	if p.view < skyWeak {
		return false
	}
	// Durations run to the last fix, so that one stray fix followed by silence is not a view.
	openMs, notPoorMs := int64(-1), p.fix.TimeMs-p.poorSinceMs
	if p.view == skyOpen {
		openMs = p.fix.TimeMs - p.viewSinceMs
	}
	assumed := p.state == assumedInside
	switch {
	case assumed && openMs >= 0 && timeMs-p.startMs < viewMs:
		return true
	case openMs >= upstairsViewMs, openMs >= viewMs && (atEntry || assumed):
		return true
	case notPoorMs < weakViewMs:
		return false
	}
	awayM := p.here.distanceM(p.atDoor)
	return p.blinded && atEntry || awayM > buildingM || awayM > stairwellM && p.pace.at(timeMs) > runMps ||
		assumed && (awayM > streetM || math.Abs(p.flight.nowM-p.startM) > hillM)
}

func (p *place) goIn(d door) (crossing, door) {
	d.nearLast = p.state == outside && p.here.distanceM(p.atDoor) <= buildingM
	p.blinded, p.anchored = p.isDark(), true
	p.confirmIndoors()
	return wentIn, d
}
