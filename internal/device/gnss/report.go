// Package gnss turns a receiver's UBX and NMEA messages into one sample for each epoch.
// It does no I/O and reads no clock.
//
// The sources, best first, are NAV-PVT with NAV-HPPOSLLH, then GGA or GNS, then RMC; GST adds accuracies
// and ZDA the date. Dead reckoning, manual and simulated positions count as no fix.
package gnss

import (
	"time"

	"plumbline/fuser/model"
)

// DayMs is the length of a day.
const DayMs = 24 * 3600 * 1000

// OnNearestDay returns the instant with the time of day of timeMs that is nearest to nearMs.
func OnNearestDay(timeMs, nearMs int64) int64 { return nearMs + dayOffsetMs(timeMs, nearMs) }

// dayOffsetMs is a − b for times of day, the short way round midnight.
func dayOffsetMs(a, b int64) int64 { return timeOfDayMs(a-b+DayMs/2) - DayMs/2 }

func timeOfDayMs(timeMs int64) int64 { return (timeMs%DayMs + DayMs) % DayMs }

// midnightMs returns the start of a date, if there is such a date.
func midnightMs(year, month, day int) model.Optional[int64] {
	at := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if at.Day() != day || int(at.Month()) != month || year < 1980 || year >= 2199 {
		return model.Optional[int64]{}
	}
	return model.Some(at.UnixMilli())
}

// messageType lists the messages that are read.
type messageType int

const (
	navPVT messageType = iota
	navHPPOSLLH
	gga
	gns
	rmc
	gst
	zda
	messageTypes
)

// report is what one message says.
type report struct {
	message messageType
	// clockMs is the UTC time of day, stated in steps of resolutionMs.
	clockMs      model.Optional[int64]
	resolutionMs int64
	towMs        model.Optional[int64] // UBX's time of week
	// datedMs is the whole instant. resolved says that the receiver vouches for it.
	datedMs  model.Optional[int64]
	resolved bool
	// fix has an empty Kind if the message does not say.
	fix model.Fix
	// invented marks dead reckoning, and a manual or simulated position.
	invented bool
	// separationM is the geoid's height. sentence is a GGA as it came.
	separationM float64
	sentence    string
}

func (r *report) hasFix() bool { return r != nil && r.fix.Kind != "" && r.fix.Kind != model.FixNone }

// check makes a fix with no possible position into none. Some receivers start at 0° N 0° E.
func (r *report) check() {
	f := r.fix
	placed := f.LatDeg.Valid && f.LonDeg.Valid && (f.LatDeg.Value != 0 || f.LonDeg.Value != 0)
	if r.hasFix() && (!placed || f.Validate() != nil) {
		r.fix.Kind = model.FixNone
	}
}

// beats chooses between reports of one epoch, such as GPGGA and GLGGA.
func (r *report) beats(other *report) bool {
	switch {
	case r == nil || other == nil:
		return r != nil
	case r.hasFix() != other.hasFix():
		return r.hasFix()
	case r.fix.HeightM.Valid != other.fix.HeightM.Valid:
		return r.fix.HeightM.Valid
	}
	return r.message == other.message && r.fix.Sats.Value > other.fix.Sats.Value
}
