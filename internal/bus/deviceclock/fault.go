package deviceclock

import (
	"fmt"
	"time"

	"plumbline/internal/bus/message"
)

// Fault names what is wrong with a device's times. The empty one is none.
type Fault string

// The faults.
const (
	Unset        Fault = "clock_unset"
	Off          Fault = "clock_off"
	Seconds      Fault = "time_in_seconds"
	WeekRollover Fault = "gnss_week_rollover"
	SharedTime   Fault = "shared_time"
	FixesApart   Fault = "fixes_on_another_clock"
	SharedName   Fault = "shared_name"
)

var advice = map[Fault]string{
	Unset:        "its clock is not set: t_ms should be Unix milliseconds, or be left out",
	Seconds:      "its t_ms is in seconds, and is read as such: send milliseconds",
	WeekRollover: "its readings or fixes are dated 1024 weeks early, and are moved to today's date: update the receiver's firmware",
	SharedTime:   "its readings share a time, so only the first of each is used: send t_ms to the millisecond",
	FixesApart:   "its fixes are dated by another clock than its pressure, and are not used",
	SharedName:   "two devices may share this name: give each its own",
}

const (
	// offByMs is the error of a clock that is worth a warning.
	offByMs = 30_000
	// rolloverMs is the 1024 weeks after which GPS counts its weeks anew.
	rolloverMs = 1024 * 7 * 24 * hourMs
)

// Fault returns what the stream's times show to be wrong now.
func (c *Clock) Fault() Fault {
	switch other := &c.Other; {
	case !c.Started():
		return ""
	case other.Last.ArrivedMs-other.First.ArrivedMs >= doubtfulAfterMs && abs(c.Newest.ArrivedMs-other.Last.ArrivedMs) < toleranceMs &&
		other.Last.keepsPaceWith(other.First) && !c.inOutage(other.Last.TimeMs):
		// Two clocks run side by side.
		return SharedName
	case c.Newest.TimeMs < unsetBeforeMs:
		return Unset
	case c.Measured && abs(c.OffsetMs) > offByMs:
		return Off
	}
	return ""
}

// Explain says a fault of this clock's device in words that follow the device's name.
func (c *Clock) Explain(fault Fault) string {
	if fault != Off {
		return advice[fault]
	}
	way := "behind"
	if c.OffsetMs < 0 {
		way = "ahead"
	}
	return fmt.Sprintf("its clock is %v %s", (time.Duration(abs(c.OffsetMs)) * time.Millisecond).Round(10*time.Second), way)
}

// IsApartFrom reports whether both streams are live, and on different clocks.
func (c *Clock) IsApartFrom(other *Clock) bool {
	return c.Measured && other.Measured && abs(c.Newest.ArrivedMs-other.Newest.ArrivedMs) < toleranceMs &&
		abs(c.OffsetMs-other.OffsetMs) > offByMs && abs(c.Newest.delayMs()-other.Newest.delayMs()) > offByMs
}

// RunsBeside reports whether both streams are live, on clocks that differ too little to be apart, as GPS time and UTC do.
func (c *Clock) RunsBeside(other *Clock) bool {
	return c.Measured && other.Measured && abs(c.Newest.delayMs()-c.OffsetMs) <= jitterMs && abs(c.OffsetMs-other.OffsetMs) <= offByMs
}

// Repair corrects the times of readings that are in seconds or 1024 weeks early, and says which it
// was. It remembers nothing, so the fuser and ingest give a reading the same time.
func Repair(payload message.Payload, arrived time.Time) (fault Fault) {
	repair := func(timeMs *int64) {
		isRecent := func(ms int64) bool {
			return ms-arrived.UnixMilli() < 24*hourMs && arrived.UnixMilli()-ms < oldestBacklogMs
		}
		switch {
		case *timeMs < unsetBeforeMs && isRecent(*timeMs*1000):
			*timeMs, fault = *timeMs*1000, Seconds
		case isRecent(*timeMs + rolloverMs):
			*timeMs, fault = *timeMs+rolloverMs, WeekRollover
		}
	}
	switch p := payload.(type) {
	case *message.Baro:
		for i := range p.Readings {
			repair(&p.Readings[i].TimeMs)
		}
	case *message.IMU:
		for i := range p.Readings {
			repair(&p.Readings[i].TimeMs)
		}
	case *message.GNSS:
		repair(&p.TimeMs)
	}
	return fault
}
