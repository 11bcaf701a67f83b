// Package robust is the default method. docs/method.md gives its equations.
//
// An altimeter turns pressure into a clean climb. The climb drives a bank of Kalman filters,
// one for each floor the wearer may be on. GNSS heights correct the bank outdoors, and
// standing level on a floor corrects it indoors.
package robust

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/floorodds"
	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/internal/site"
	"plumbline/fuser/model"
)

const (
	// slewMps is how fast relative_m takes up the bank's corrections: ten times the
	// liveliest weather, and too slow to be seen as a jump.
	slewMps = 0.05
	// leaveMs is how long a floor is kept after the wearer was last level: time to recognise a step.
	leaveMs = 5000
	// altimeterLagS is how far the altimeter trails a change of speed.
	altimeterLagS = 0.1
)

// Estimator follows one device.
type Estimator struct {
	altimeter altimeter
	weather   weatherFeed
	place     place
	stay      stay
	turns     turnFinder
	ramp      ramp
	gnss      gnssGate
	bank      bank

	rides       bool // in a drone or a vehicle
	turbulenceM float64
	chances     floorodds.Distribution `state:"-"`
	started     bool
	blind       bool // the last step had no barometer
	adopted     bool // the count rests on a site's word
	unnoticed   bool
	lastMs      int64
	relativeM   float64
	floor       building.Floor
	due         []model.Fix
	// What the last estimate found, for a site.
	passedDoor, passedTurn site.Passage `state:"-"`
}

// New returns an estimator that starts indoors, on the entry floor.
func New(plan *building.Plan) *Estimator {
	return &Estimator{bank: bank{plan: plan}, place: newPlace(plan), floor: plan.Entry()}
}

// LookaheadMs is zero: an estimate uses nothing later than itself.
func (*Estimator) LookaheadMs() int64 { return 0 }

// DoorLagMs is how long the method waits before it believes a change of sky.
func (*Estimator) DoorLagMs() int64 { return viewMs }

// CameInUnnoticed reports whether the last estimate found a door, and so that the wearer,
// who had been assumed to be indoors, was not.
func (e *Estimator) CameInUnnoticed() bool { return e.unnoticed }

// JoinLate says that the track may not start on the entry floor.
func (e *Estimator) JoinLate() { e.bank.entryGuessed = true }

// SensorFault names what is wrong with the barometer now, or is empty.
func (e *Estimator) SensorFault() string { return e.altimeter.health.fault }

// AddBaro takes a reading, or returns false if the sensor is stuck.
func (e *Estimator) AddBaro(reading model.Baro) bool { return e.altimeter.add(reading) }

// AddFix takes a fix that is due at the next estimate.
func (e *Estimator) AddFix(fix model.Fix) { e.due = append(e.due, fix) }

// SetWeather gives the site's weather for the next estimate.
func (e *Estimator) SetWeather(weather Weather) { e.weather.next = weather }

// Estimate advances to the time of the newest reading.
func (e *Estimator) Estimate(timeMs int64) model.Estimate {
	e.passedDoor, e.passedTurn = site.Passage{}, site.Passage{}
	climb := e.altimeter.advance(timeMs)
	elapsedS := e.tick(timeMs)
	if !e.bank.airGuessed {
		e.bank.guessAir(e.altimeter.newest)
	}
	if e.blind {
		// GNSS carried the height while the barometer was away.
		climb.metres, e.blind = 0, false
	}
	climb.metres -= e.weather.take(&e.bank)
	e.relativeM += e.bank.predict(climb, elapsedS, e.surroundings())

	if e.seeFixes(); e.rides {
		e.followAirflow(elapsedS)
	} else {
		e.followPlace(timeMs)
	}
	e.useFixes(timeMs)
	if e.place.indoors() {
		e.followFloors(timeMs)
	}
	heightM, _ := e.bank.project(&kalman.Row{height: 1})
	if e.relativeM += clamp(heightM-e.relativeM, slewMps*elapsedS); e.rides {
		e.relativeM += clamp(heightM-e.relativeM, suddenMps*elapsedS)
	}
	return e.current()
}

// EstimateWithoutBaro advances on GNSS alone. It declines indoors, where a fix says
// nothing of height, and a fresh estimate would hide that the floor is stale.
func (e *Estimator) EstimateWithoutBaro(timeMs int64) (model.Estimate, bool) {
	e.seeFixes()
	if e.altimeter.started && e.place.indoors() || !e.place.sky.hasHeight() {
		e.due = e.due[:0]
		return model.Estimate{}, false
	}
	e.bank.wander(e.tick(timeMs))
	e.blind, e.place.state = true, outside
	e.useFixes(timeMs)
	e.relativeM = e.bank.mean(height)
	estimate := e.current()
	estimate.SpeedMps = 0
	return estimate, true
}

// SetFloor declares that the wearer is on a floor now.
func (e *Estimator) SetFloor(floor building.Floor) model.Estimate {
	e.place.become(inside)
	e.place.anchored, e.adopted = true, false
	e.bank.correct(floor)
	e.floor = floor
	e.stay.begin(e.lastMs, e.altimeter.heightM)
	e.stay.resting, e.stay.weighed, e.stay.levelMs = true, true, e.lastMs
	e.chances = e.chances[:0].Append(floor, 1)
	return e.current()
}

func (e *Estimator) tick(timeMs int64) (elapsedS float64) {
	if !e.started {
		e.started, e.lastMs = true, timeMs
		e.bank.start()
		e.bank.guessAirflow(e.rides)
		e.place.start.timeMs, e.place.lastMs = timeMs, timeMs
	}
	elapsedS, e.lastMs = seconds(timeMs-e.lastMs), timeMs
	return elapsedS
}

func (e *Estimator) surroundings() surroundings {
	indoors := e.place.indoors()
	around := surroundings{indoors: indoors, referenced: e.weather.used.Valid, exposed: !indoors && e.gnss.bestM > plainFixM}
	if e.rides {
		around.rideGustM = rideGustM + gustPerTurbulence*e.turbulenceM
	}
	return around
}

func (e *Estimator) seeFixes() {
	for _, fix := range e.due {
		e.place.see(fix, &e.altimeter.history, e.floor)
	}
	if e.place.sky.isFrozen() {
		e.due = e.due[:0]
	}
}

func (e *Estimator) followPlace(timeMs int64) {
	assumed := e.place.state == assumedInside
	crossing, door := e.place.judge(timeMs, &e.altimeter.history, e.floor)
	e.unnoticed = assumed && crossing == wentIn
	switch crossing {
	case wentIn:
		e.passedDoor = site.Passage{TimeMs: door.timeMs, HeightM: door.altimeterM, SigmaM: door.sigmaM}
		e.bank.enter(door, e.altimeter.heightM-door.altimeterM)
		e.stay, e.turns, e.ramp = stay{}, turnFinder{}, ramp{}
	case wentOut:
		e.bank.exit()
	case noCrossing:
	}
}

func (e *Estimator) useFixes(timeMs int64) {
	for _, fix := range e.due {
		var sinceM float64
		if !e.blind {
			sinceM = e.altimeter.speedMps * min(seconds(timeMs-fix.TimeMs), 2)
		}
		e.gnss.use(&e.bank, fix, sinceM, e.altimeter.varianceM2(), e.surroundings())
	}
	e.due = e.due[:0]
}

func (e *Estimator) followFloors(timeMs int64) {
	history, now := &e.altimeter.history, point{timeMs, e.altimeter.heightM}
	if t, found := e.turns.update(timeMs, &e.altimeter); found {
		e.passedTurn = site.Passage{TimeMs: t.timeMs, HeightM: t.heightM, Chance: chanceOfTurn(t.evidence)}
		e.bank.passTurn(now.heightM-t.heightM, t.evidence)
	}
	if stepM := e.altimeter.findStep(timeMs); stepM != 0 && e.altimeter.health.doubtM == 0 {
		e.bank.forkAir(stepM, stepOdds)
		e.relativeM -= stepM
		e.stay.weighed = false
	}
	e.bank.doubtM, e.bank.faultM = max(e.bank.doubtM, e.altimeter.doubtM()), max(e.bank.faultM, e.altimeter.health.doubtM)
	e.ramp.update(now, history, &e.bank, e.weather.used.Valid)
	if level := e.stay.update(timeMs, &e.altimeter); e.ramp.rateMps != 0 || e.altimeter.health.doubtM > 0 {
		e.stay.weighed = false
	} else if level {
		e.stay.tell(&e.bank, now, history)
	}
	e.chances = e.bank.distribute(e.chances, e.floor, e.stay.weighed)
	if e.stay.weighed || timeMs-max(e.stay.levelMs, e.altimeter.startMs+startMs/2) > leaveMs {
		e.floor = e.bank.chooseFloor(e.floor, e.chances, e.stay.weighed)
	}
}

func (e *Estimator) current() model.Estimate {
	estimate := model.Estimate{RelativeM: e.relativeM, SpeedMps: e.altimeter.speedMps, Indoor: e.place.indoors()}
	if e.gnss.hasDatum {
		heightM, varianceM2 := e.bank.project(&ellipsoidalRow)
		if estimate.Indoor && e.stay.weighed {
			heightM -= e.bank.wobbleM()
		}
		lagM := e.altimeter.speedMps * altimeterLagS
		estimate.HeightM = model.Some(heightM)
		estimate.SigmaM = model.Some(math.Sqrt(varianceM2 + e.altimeter.varianceM2() + square(lagM) + square(e.gnss.biasM)))
	}
	if e.place.anchored || estimate.Indoor {
		siteM, _ := e.bank.project(&kalman.Row{height: 1, entry: -1})
		estimate.SiteM = model.Some(siteM)
	}
	if estimate.Indoor {
		estimate.Floor, estimate.FloorBasis = model.Some(e.floor.Number), e.basis()
		estimate.FloorConfidence = e.place.temper(e.chances.Of(e.floor), e.floor)
		estimate.FloorSettled = e.stay.resting && e.stay.weighed && e.bank.standsOn(e.floor) && !e.place.mayBeOnAHill(e.floor)
		e.chances.Describe(&estimate, e.floor)
	}
	return estimate
}

func (e *Estimator) basis() model.FloorBasis {
	switch {
	case e.bank.anchor.Named && e.adopted:
		return model.BasisCrew
	case e.bank.anchor.Named:
		return model.BasisPerson
	case e.place.anchored && !e.bank.entryGuessed:
		return model.BasisDoor
	}
	return model.BasisAssumed
}

func seconds(ms int64) float64 { return float64(ms) / 1000 }

func square(x float64) float64 { return x * x }

func clamp(x, limit float64) float64 { return min(max(x, -limit), limit) }
