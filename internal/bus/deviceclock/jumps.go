package deviceclock

import (
	"math"

	"plumbline/fuser/model"
)

const (
	// Nobody moves by jumpPa, 5 m, from one reading to the next, beyond what a climb adds.
	jumpPa = 60.0
	// A level that lasts levelReadings is no spike.
	levelReadings = 3
	// Jumps that turn back this often, before turnMemoryMs has worn the count down, are two devices.
	sharedTurns, turnMemoryMs = 2.5, 60_000.0
	// Two devices that send in turn jump at most readings; a sensor's spikes come far more seldom.
	flickerShare, flickerMemory = 0.3, 30.0
)

// Jumps notices two devices under one name whose clocks agree: the pressure jumps between their levels.
// The zero value has seen nothing.
type Jumps struct {
	Last model.Baro
	// JumpPa is the last jump, and Level how many readings have followed it. FromLevel is whether a level came before.
	JumpPa    float64
	Level     int
	FromLevel bool
	// CountedPa is the last jump between two levels.
	CountedPa      float64
	Turns, Flicker float64
}

// Observe takes the next reading, and reports whether it shows a jump that no wearer can have made.
func (j *Jumps) Observe(r model.Baro) (jumped bool) {
	elapsedMs, changePa := float64(r.TimeMs-j.Last.TimeMs), r.PressurePa-j.Last.PressurePa
	if elapsedMs <= 0 {
		return false
	}
	first := j.Last.PressurePa == 0
	j.Last = r
	j.Turns *= max(0, 1-elapsedMs/turnMemoryMs)
	j.Flicker -= j.Flicker / flickerMemory
	if !first && math.Abs(changePa) > jumpPa+climbPaPerS*elapsedMs/1000 && elapsedMs <= stepAfterMs {
		if changePa*j.JumpPa < 0 {
			j.Flicker += 1 / flickerMemory
		}
		j.JumpPa, j.FromLevel, j.Level = changePa, j.Level >= levelReadings, 1
		return j.Flicker > flickerShare
	}
	if j.Level++; j.Level != levelReadings || !j.FromLevel {
		return false
	}
	if j.JumpPa*j.CountedPa <= 0 {
		j.Turns++
	}
	j.CountedPa = j.JumpPa
	return true
}

// AreTwoDevices reports whether the jumps go back and forth between levels.
func (j *Jumps) AreTwoDevices() bool { return j.Turns > sharedTurns || j.Flicker > flickerShare }
