package robust

import "plumbline/fuser/model"

const (
	// A noisy sensor does not repeat itself exactly for this long, and this often.
	stuckMs      = 3000
	stuckRepeats = 20
	// Noise turns the pressure's direction at two readings in three; movement alone never does.
	// Below this share the sensor is coarse or filtered, and repeats are natural.
	noisyTurnShare = 0.4
	turnMemory     = 50
)

// stuckDetector notices a sensor that has stopped measuring but goes on reporting.
type stuckDetector struct {
	lastPa    float64
	rising    bool
	turnShare float64
	sinceMs   int64
	repeats   int
}

// check takes the next reading, and reports whether it is a stuck one.
func (d *stuckDetector) check(reading model.Baro) bool {
	if reading.PressurePa == d.lastPa {
		d.repeats++
		return d.repeats >= stuckRepeats && reading.TimeMs-d.sinceMs >= stuckMs && d.turnShare > noisyTurnShare
	}
	// Repeats count once they have ended, so that being stuck does not make sticking look natural.
	for range min(d.repeats, stuckRepeats) {
		d.turnShare -= d.turnShare / turnMemory
	}
	var turned float64
	if rising := reading.PressurePa > d.lastPa; rising != d.rising {
		d.rising, turned = rising, 1
	}
	d.turnShare += (turned - d.turnShare) / turnMemory
	d.lastPa, d.sinceMs, d.repeats = reading.PressurePa, reading.TimeMs, 0
	return false
}
