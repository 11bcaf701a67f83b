package robust

import (
	"math"

	"plumbline/fuser/model"
	"plumbline/internal/air"
)

// The barometer's faults, in the words that users see.
const (
	faultStuck    = "the barometer is stuck on one value"
	faultConstant = "the barometer has given only one value, so it is stuck or absent"
	faultLeap     = "the barometer's pressure has leapt impossibly, as in a brown-out"
	faultCoarse   = "the barometer reads in steps of 1 hPa, which are 8 m each"
	faultWarming  = "the barometer's temperature is changing fast, so its height drifts"
)

const (
	// A noisy sensor does not repeat itself exactly for this long, and this often.
	stuckMs      = 3000
	stuckRepeats = 20
	// Noise turns the pressure's direction at two readings in three; movement alone never does.
	// Below this share the sensor is coarse or filtered, and repeats are natural.
	noisyTurnShare = 0.4
	turnMemory     = 50
	// A sensor that has once turned this often is noisy for good, though a lift ride has no turns. It is stuck sooner.
	surelyNoisyShare   = 0.5
	surelyStuckRepeats = 8
	// Even a filtered sensor changes within this many readings and seconds, unless it rounds to coarsePa.
	constantCount = 45
	coarsePa      = 10
	// Only a deep mine has more than surfacePa, but a driver with no sensor often says so.
	surfacePa = 110_000

	// fastestMps is a body in free fall, and leapM more than any noise.
	fastestMps = 60.0
	leapM      = 50.0
	// A leap is a fault once it has lasted leapFaultMs, and the sensor's new zero after leapKeptMs.
	leapFaultMs = 1000
	leapKeptMs  = 60_000

	// hectopascalM is the error of a difference between two heights that are rounded to 1 hPa.
	hectopascalM = 3.4
	// A chip that is warmingK from its temperature of the last warmingS is out of equilibrium,
	// and its compensation is out by warmingMpk of that.
	warmingK, warmingS, warmingMpk = 4.0, 40.0, 0.5
)

// health notices a barometer that misbehaves, and refuses the readings that mean nothing.
type health struct {
	fault string
	// doubtM is the error of the readings that are used despite a fault.
	doubtM float64
	// zeroM is what leaps have added to the pressure height for good, and awayM for now.
	zeroM, awayM float64
	awaySinceMs  int64

	last             model.Baro
	changes, repeats int
	sinceMs          int64 // when the last value was first read
	rising, fine     bool
	noisy            bool
	turnShare        float64
	settledC         model.Optional[float64]
}

// check takes the next reading, and reports whether it may be used.
func (h *health) check(reading model.Baro) (usable bool) {
	elapsedS, repeated := seconds(reading.TimeMs-h.last.TimeMs), reading.PressurePa == h.last.PressurePa
	if h.repeats++; !repeated {
		h.change(reading, elapsedS)
	}
	h.last = reading
	var unsettledK float64
	if celsius := reading.TemperatureC; celsius.Valid {
		unsettledK = (celsius.Value - h.settledC.Or(celsius.Value)) * warmingS / (warmingS + elapsedS)
		h.settledC = model.Some(celsius.Value - unsettledK)
	}
	if h.awayM != 0 && reading.TimeMs-h.awaySinceMs > leapKeptMs {
		h.zeroM, h.awayM = h.zeroM+h.awayM, 0
	}

	sameMs, constant, was := reading.TimeMs-h.sinceMs, h.changes == 1, h.fault
	h.fault, h.doubtM = "", 0
	switch {
	case h.awayM != 0:
		if reading.TimeMs-h.awaySinceMs >= leapFaultMs {
			h.fault = faultLeap
		}
		return false
	case sameMs >= stuckMs && (h.repeats >= stuckRepeats && h.changes >= turnMemory/2 && h.turnShare > noisyTurnShare || h.noisy && h.repeats >= surelyStuckRepeats):
		h.fault = faultStuck
		return false
	case constant && reading.PressurePa > surfacePa:
		if repeated {
			h.fault = faultConstant
		}
		return false
	case constant && h.repeats >= constantCount && sameMs >= constantCount*1000 && math.Mod(reading.PressurePa, coarsePa) != 0:
		h.fault, h.doubtM = faultConstant, hectopascalM
	case !constant && !h.fine:
		h.fault, h.doubtM = faultCoarse, hectopascalM
	case math.Abs(unsettledK) > warmingK || was == faultWarming && math.Abs(unsettledK) > warmingK/2:
		h.fault, h.doubtM = faultWarming, warmingMpk*math.Abs(unsettledK)
	}
	return true
}

// change takes a reading that differs from the last.
func (h *health) change(reading model.Baro, elapsedS float64) {
	memory := float64(min(h.changes+1, turnMemory))
	// Repeats count once they have ended, so that being stuck does not make sticking look natural.
	for range min(h.repeats-1, stuckRepeats) {
		h.turnShare -= h.turnShare / memory
	}
	var turned float64
	if rising := reading.PressurePa > h.last.PressurePa; rising != h.rising {
		h.rising, turned = rising, 1
	}
	h.turnShare += (turned - h.turnShare) / memory
	h.noisy = h.noisy || h.changes >= turnMemory/2 && h.turnShare > surelyNoisyShare
	h.fine = h.fine || math.Abs(math.Remainder(reading.PressurePa, 100)) > 0.01

	// A change of a thousandth is 8 m, which is no leap, and most readings are spared the logarithms.
	if h.changes > 0 && (h.awayM != 0 || math.Abs(reading.PressurePa-h.last.PressurePa) > h.last.PressurePa/1000) {
		h.followLeap(reading, elapsedS)
	}
	h.changes, h.sinceMs, h.repeats = h.changes+1, reading.TimeMs, 0
}

func (h *health) followLeap(reading model.Baro, elapsedS float64) {
	jumpM := air.PressureHeightM(reading.PressurePa) - air.PressureHeightM(h.last.PressurePa)
	leapt := math.Abs(jumpM) > leapM+fastestMps*elapsedS
	switch {
	case h.changes == 1 && h.last.PressurePa > surfacePa:
	case leapt && h.changes == 1 && h.repeats <= 3:
		// It is the first value that was wrong.
		h.zeroM = jumpM
	case leapt && h.awayM == 0:
		h.awayM, h.awaySinceMs = jumpM, reading.TimeMs
	case h.awayM != 0:
		h.awayM += jumpM
	}
	if backM := leapM + suddenMps*seconds(reading.TimeMs-h.awaySinceMs); math.Abs(h.awayM) < backM {
		h.awayM = 0
	} else if math.Abs(h.zeroM+h.awayM) < backM {
		h.zeroM, h.awayM = 0, 0
	}
}
