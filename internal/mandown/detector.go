// Package mandown finds falls and stillness in a wearer's accelerations. docs/method.md gives the model.
//
// It does no I/O and reads no clock. Its events depend on the readings' times, and not on how the
// pressures and accelerations are interleaved, so a recording gives the same ones offline and live.
package mandown

import (
	"slices"
	"time"

	"plumbline/fuser/model"
)

const (
	// DefaultNoMotionAfter is what a firefighter's own alarm allows.
	DefaultNoMotionAfter = 30 * time.Second
	// PressureWait is how long accelerations should wait for a barometer that has stopped.
	PressureWait = 3 * time.Second

	// keptBins is how far accelerations may trail the pressure, and still find theirs.
	keptBins = 30 * binsPerS
	// maxBins bounds the memory of a device that is never judged.
	maxBins = 3600 * binsPerS
	// Without usable accelerations for unmonitoredMs, nothing is known of the wearer.
	unmonitoredMs = 5000
)

// Detector follows one wearer. The zero value is ready. It is not safe for concurrent use.
// Its fields are saved in the fuser's checkpoint, and may not be renamed.
type Detector struct {
	Accel     []accelBin
	Pressures []pressureBin
	// Places has the first estimate of each recent second.
	Places []model.Event
	// Next is the first bin that has not been judged.
	Next     int64
	Movement movement
	// Machine is set for a drone or a vehicle, which neither falls nor faints.
	Machine bool
}

// Clone returns a copy that shares nothing.
func (d *Detector) Clone() Detector {
	c := *d
	c.Accel, c.Pressures, c.Places = slices.Clone(d.Accel), slices.Clone(d.Pressures), slices.Clone(d.Places)
	return c
}

// SetCarrier says what carries the device. Only a person raises alarms.
func (d *Detector) SetCarrier(carrier model.Carrier) {
	d.Machine = carrier != "" && carrier != model.CarrierPerson
}

// Restart forgets the readings, as it must when the device's clock is set. Whoever is down stays down.
func (d *Detector) Restart() {
	m := &d.Movement
	*d = Detector{Machine: d.Machine, Movement: movement{Fallen: m.Fallen, Motionless: m.Motionless, Lying: m.Lying}}
}

// AddAccel takes a valid reading, in any order. It reports false if that time has been judged already.
func (d *Detector) AddAccel(a model.Accel) (fresh bool) {
	index := a.TimeMs / binMs
	if index < d.Next {
		return false
	}
	at := search(d.Accel, index)
	if at == len(d.Accel) || d.Accel[at].Index != index {
		if len(d.Accel) >= maxBins {
			return false
		}
		d.Accel = slices.Insert(d.Accel, at, accelBin{Index: index})
	}
	d.Accel[at].add(vector{a.XMps2, a.YMps2, a.ZMps2})
	return true
}

// AddPressure takes readings in time order. A device without an accelerometer keeps none.
func (d *Detector) AddPressure(b model.Baro) {
	if len(d.Accel) == 0 {
		return
	}
	index := b.TimeMs / binMs
	if n := len(d.Pressures); n == 0 || d.Pressures[n-1].Index != index {
		d.Pressures = append(d.Pressures[search(d.Pressures, index-keptBins):], pressureBin{Index: index})
	}
	last := &d.Pressures[len(d.Pressures)-1]
	last.SumPa, last.Count = last.SumPa+b.PressurePa, last.Count+1
}

// AddEstimate says where the wearer is.
func (d *Detector) AddEstimate(e *model.Estimate) {
	if n := len(d.Places); n > 0 && d.Places[n-1].TimeMs/1000 == e.TimeMs/1000 {
		return
	}
	if len(d.Accel) == 0 {
		d.Places = d.Places[:0]
	}
	d.Places = append(d.Places[max(0, len(d.Places)-keptBins/binsPerS):], e.Event(""))
}

// Judge raises the events up to a time. Give that of the last pressure, or a later one once the
// barometer has been silent for PressureWait. A noMotionAfter of zero raises no no_motion.
// It reports whether there was anything to judge.
func (d *Detector) Judge(untilMs int64, noMotionAfter time.Duration, emit func(model.Event)) (judged bool) {
	// The newest bin may still grow.
	for at := search(d.Accel, d.Next); at < len(d.Accel)-1 && d.Accel[at].Index < untilMs/binMs; at++ {
		bin := &d.Accel[at]
		if d.Next = max(d.Next, d.Accel[0].Index); bin.Index/binsPerS > (d.Next-1)/binsPerS {
			d.judgeSecond((d.Next-1)/binsPerS, noMotionAfter, emit)
		}
		// A slow sensor leaves bins empty.
		for _, earlier := range between(d.Accel, d.Next-afterBins+1, bin.Index-afterBins+2) {
			d.judgeImpact(earlier, emit)
		}
		d.Next, judged = bin.Index+1, true
	}
	d.Accel = d.Accel[search(d.Accel, d.Next-afterBins-beforeBins):]
	return judged
}

// State is what is known of the wearer at an instant.
type State struct {
	// Monitored is false without recent, usable accelerations.
	Monitored bool
	Still     bool
	// Down lasts from a fall or no_motion until moving_again.
	Down bool
}

// StateAt takes the time of an estimate.
func (d *Detector) StateAt(timeMs int64) State {
	m := &d.Movement
	sinceMs := timeMs - m.UntilS*1000
	return State{
		Monitored: m.UntilS != 0 && max(sinceMs, -sinceMs) <= unmonitoredMs && !d.Machine,
		Still:     m.StillS > 0, Down: m.Fallen || m.Motionless,
	}
}

// Inherit takes over an alarm that another detector has raised, so that moving_again will end it.
func (d *Detector) Inherit(kind model.EventKind) {
	m := &d.Movement
	m.Fallen, m.Motionless = m.Fallen || kind == model.EventFall, m.Motionless || kind == model.EventNoMotion
}

// event is placed by an estimate that is old enough to have come, whatever the method's lookahead.
func (d *Detector) event(kind model.EventKind, timeMs int64) model.Event {
	const lookaheadMs, staleMs = 1200, 10_000
	// A device with no estimate is not known to be outdoors.
	event := model.Event{Indoor: true, TimeMs: timeMs}
	for i, place := range d.Places {
		if i == 0 || place.TimeMs <= timeMs-lookaheadMs {
			event = place
		}
	}
	if ageMs := timeMs - event.TimeMs; ageMs > staleMs {
		event.Detail = OldPlace(time.Duration(ageMs) * time.Millisecond)
	}
	event.Kind, event.TimeMs = kind, timeMs
	return event
}

// OldPlace is the detail of an alarm whose floor is from so long before.
func OldPlace(age time.Duration) string {
	return "that place is " + age.Round(time.Second).String() + " old"
}
