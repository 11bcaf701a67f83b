// Package track turns one device's readings into estimates and events.
//
// It does no I/O and reads no clock, so a recording gives the same results offline and live.
package track

import (
	"errors"
	"fmt"
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/robust"
	"plumbline/fuser/internal/state"
	"plumbline/fuser/model"
)

const (
	// PeriodMs spaces the estimates: the first reading in each period gets one.
	PeriodMs = 200
	// A silence is a gap when it lasts gapMs, and gapIntervals of the sensor's usual spacing.
	gapMs        = 5000
	gapIntervals = 4
	// restartMs is the gap after which the weather may have moved by many floors, and the
	// device has surely been switched off and carried elsewhere.
	restartMs = 6 * 3600 * 1000
	// unanchoredShare is the chance that someone met in mid-mission is on the entry floor.
	unanchoredShare = 0.3
	// maxQueuedFixes bounds the fixes that wait for a barometer reading.
	maxQueuedFixes = 256
)

// Sink receives a track's results, in the call that caused them.
type Sink interface {
	Estimate(model.Estimate)
	Event(model.Event)
}

// Config describes a track.
type Config struct {
	Method Method
	Plan   *building.Plan
	// Reference is the site's stationary barometer, or nil. The paper method ignores it.
	Reference *Reference
}

// Track follows one device. It is not safe for concurrent use.
type Track struct {
	config    Config            `state:"-"`
	sink      Sink              `state:"-"`
	estimator estimator         `state:"-"` // saves itself
	robust    *robust.Estimator `state:"-"` // the same, for what only that method can do; else nil
	site      *Site             `state:"-"` // nil for a track on its own
	device    string            `state:"-"`
	planHash  uint64            `state:"-"` // 0 until it is needed
	summary   state.Summary     `state:"-"` // kept here so that saving does not allocate

	carrier   model.Carrier
	receiver  receiver
	announcer announcer

	baro     rhythm
	ticksMs  []int64 // instants that wait for the method's lookahead
	fixes    []model.Fix
	lastFix  model.Optional[int64]
	firstMs  model.Optional[int64]
	lost     bool
	afterGap afterGap
	// trust is the chance that floors are counted from the right level. A door or a person restores it.
	trust float64

	last    model.Estimate
	hasLast bool
	// clockMs is added to the device's time, so that the track's own never runs backwards.
	clockMs int64
	// clockOffsetMs is for the site.
	clockOffsetMs int64
}

// New returns a track that has seen nothing yet.
func New(config Config, sink Sink) (*Track, error) {
	if err := config.Method.Validate(); err != nil {
		return nil, err
	}
	if config.Plan == nil {
		return nil, errors.New("a track needs a building plan")
	}
	t := &Track{config: config, sink: sink}
	t.Restart()
	return t, nil
}

// Restart forgets everything, as if the track were new.
func (t *Track) Restart() {
	if m := t.member(); m != nil {
		m.Restart()
	}
	t.reset()
}

func (t *Track) reset() {
	*t = Track{config: t.config, sink: t.sink, site: t.site, device: t.device, carrier: t.carrier, trust: 1}
	t.estimator = t.config.Method.start(t.config.Plan)
	t.robust, _ = t.estimator.(*robust.Estimator)
	if t.robust != nil {
		t.robust.SetCarrier(t.carrier)
	}
	t.announcer.doorLagMs = t.estimator.DoorLagMs()
}

// Add takes the next reading, in the order of model.Reading.Before; a fix may be a little
// late. It ignores a reading that is invalid, or no newer than the last of its kind.
func (t *Track) Add(reading model.Reading) {
	if reading.IsFix && reading.Fix.Validate() != nil || !reading.IsFix && reading.Baro.Validate() != nil {
		return
	}
	if t.hasLast && reading.TimeMs()+t.clockMs-t.last.TimeMs > restartMs && t.baro.lastMs.Valid {
		t.Restart()
	}
	if !t.firstMs.Valid {
		t.firstMs = model.Some(reading.TimeMs())
	}
	if reading.IsFix {
		reading.Fix.TimeMs += t.clockMs
		t.addFix(reading.Fix)
	} else {
		reading.Baro.TimeMs += t.clockMs
		t.addBaro(reading.Baro)
	}
}

// JoinLate says that the device was running long before its first reading here, so it may be
// on any floor. Confidence stays low until the wearer goes outdoors or SetFloor is called.
func (t *Track) JoinLate() {
	t.trust = min(t.trust, unanchoredShare)
	if t.robust != nil {
		t.robust.JoinLate()
	}
}

// SetCarrier says what carries the device, from the next estimate on. Only a person is given
// floors. The paper method ignores it.
func (t *Track) SetCarrier(carrier model.Carrier) error {
	if err := carrier.Validate(); err != nil {
		return err
	}
	if t.carrier = carrier; t.robust != nil {
		t.robust.SetCarrier(carrier)
	}
	return nil
}

// SensorFault says in plain words what is wrong with the barometer now, or is empty.
func (t *Track) SensorFault() string {
	if t.robust == nil {
		return ""
	}
	return t.robust.SensorFault()
}

// NoteLoss says that barometer readings are missing before the next one, however briefly.
func (t *Track) NoteLoss() { t.lost = true }

// StepClock says that the device's clock has been set, and now reads timeMs. The floor is kept.
func (t *Track) StepClock(timeMs int64) {
	t.clockMs = max(t.baro.lastMs.Value, t.lastFix.Value, t.last.TimeMs) + PeriodMs - timeMs
	if m := t.member(); m != nil {
		m.StepClock()
	}
}

// SetClockOffset gives the true time less the device's, so that a site does not follow a clock that is ahead.
func (t *Track) SetClockOffset(offsetMs int64) { t.clockOffsetMs = offsetMs }

// SetFloor takes a person's word for the floor, and at once gives an estimate and an event.
func (t *Track) SetFloor(number int) error {
	floor, exists := t.config.Plan.Floor(number)
	switch {
	case !exists:
		return fmt.Errorf("floor %d is not in the building plan", number)
	case t.robust != nil && t.carrier != "" && t.carrier != model.CarrierPerson:
		return fmt.Errorf("a %s has no floor", t.carrier)
	case !t.hasLast:
		return errors.New("the device has no estimate to correct yet")
	}
	was := t.last
	t.trust, t.afterGap.untilMs = 1, 0
	corrected := t.estimator.SetFloor(floor)
	if m := t.member(); m != nil {
		m.SetFloor(floor)
		m.Describe(&corrected)
	}
	// A millisecond later, so that the store keeps the estimate that was corrected.
	t.publish(corrected, was.TimeMs+1)
	event := t.last.Event(model.EventFloorCorrected)
	event.FromFloor = was.Floor
	t.announcer.accept(&t.last)
	t.emit(event)
	return nil
}

func (t *Track) addBaro(reading model.Baro) {
	previous := t.baro.lastMs
	if previous.Valid && reading.TimeMs <= previous.Value || !t.estimator.AddBaro(reading) {
		return
	}
	if previous.Valid && (t.lost || t.baro.isGap(reading.TimeMs)) {
		event := t.last.Event(model.EventDataGap)
		event.TimeMs, event.DurationS = reading.TimeMs, model.Some(float64(reading.TimeMs-previous.Value)/1000)
		t.emit(event)
	}
	t.lost = false
	t.afterGap.see(reading, &t.baro)
	t.baro.beat(reading.TimeMs)
	if !previous.Valid || reading.TimeMs/PeriodMs > previous.Value/PeriodMs {
		t.ticksMs = append(t.ticksMs, reading.TimeMs)
	}
	// An instant is due when the next reading would be too late for it. The first does not
	// wait: one message must be enough to appear.
	nextMs := reading.TimeMs + min(int64(t.baro.intervalMs), PeriodMs)
	for len(t.ticksMs) > 0 && (!t.hasLast || t.ticksMs[0]+t.estimator.LookaheadMs() <= nextMs) {
		tickMs := t.ticksMs[0]
		t.ticksMs = t.ticksMs[:copy(t.ticksMs, t.ticksMs[1:])]
		if t.hasLast && tickMs <= t.last.TimeMs {
			continue
		}
		t.deliverFixes(tickMs)
		if t.robust != nil && t.config.Reference != nil {
			t.robust.SetWeather(t.config.Reference.weather.At(tickMs - t.clockMs))
		}
		t.publish(t.share(t.estimator.Estimate(tickMs)), tickMs)
		if t.robust != nil && t.robust.CameInUnnoticed() {
			t.announcer.indoor.value = false
		}
		t.announcer.watch(&t.last, t.emit)
	}
}

func (t *Track) addFix(fix model.Fix) {
	if t.lastFix.Valid && fix.TimeMs <= t.lastFix.Value {
		return
	}
	t.lastFix = model.Some(fix.TimeMs)
	if fix.LatDeg == model.Some(0.0) && fix.LonDeg == model.Some(0.0) {
		// Receivers and sketches say 0, 0 when they have no position.
		fix = model.Fix{TimeMs: fix.TimeMs, Kind: model.FixNone}
	}
	if len(t.fixes) == maxQueuedFixes {
		t.fixes = t.fixes[:copy(t.fixes, t.fixes[1:])]
	}
	t.fixes = append(t.fixes, fix)

	withoutBaro := t.baro.overdue(fix.TimeMs, gapMs) || !t.baro.lastMs.Valid && fix.TimeMs-t.firstMs.Value >= gapMs
	if !withoutBaro || t.robust == nil || t.hasLast && fix.TimeMs/PeriodMs <= t.last.TimeMs/PeriodMs {
		return
	}
	t.deliverFixes(fix.TimeMs)
	if estimate, ok := t.robust.EstimateWithoutBaro(fix.TimeMs); ok {
		t.publish(estimate, fix.TimeMs)
		t.announcer.watch(&t.last, t.emit)
	}
}

func (t *Track) deliverFixes(untilMs int64) {
	due := 0
	for ; due < len(t.fixes) && t.fixes[due].TimeMs <= untilMs; due++ {
		t.receiver.see(t.fixes[due])
		t.estimator.AddFix(t.fixes[due])
	}
	t.fixes = t.fixes[:copy(t.fixes, t.fixes[due:])]
	if t.receiver.timeOut(untilMs) {
		t.estimator.AddFix(model.Fix{TimeMs: untilMs, Kind: model.FixNone})
	}
}

func (t *Track) publish(estimate model.Estimate, timeMs int64) {
	estimate.TimeMs = timeMs
	t.receiver.describe(&estimate)
	if !estimate.Indoor {
		t.trust = 1
	}
	if estimate.FloorConfidence *= t.trust; t.trust <= unanchoredShare {
		// Any floor is as likely as a neighbour.
		none := model.Optional[int]{}
		estimate.FloorAlt, estimate.FloorLow, estimate.FloorHigh, estimate.SiteM = none, none, none, model.Optional[float64]{}
	}
	if t.robust != nil && timeMs < t.afterGap.untilMs {
		estimate.FloorConfidence = min(estimate.FloorConfidence, unanchoredShare)
	}
	for _, value := range [...]*float64{
		&estimate.HeightM.Value, &estimate.SigmaM.Value, &estimate.RelativeM, &estimate.SpeedMps, &estimate.FloorConfidence, &estimate.SiteM.Value,
	} {
		// Adding zero turns −0 into 0.
		*value = math.Round(*value*1000)/1000 + 0
	}
	t.last, t.hasLast = estimate, true
	estimate.TimeMs = max(timeMs-t.clockMs, 0)
	t.sink.Estimate(estimate)
}

func (t *Track) emit(event model.Event) {
	event.TimeMs = max(event.TimeMs-t.clockMs, 0)
	t.sink.Event(event)
}
