package script

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
)

const (
	// Each device has one fault, and one lift ride, in each slot. The first slot follows a calm start.
	calmMs, slotMs, faultMs = 10_000, 30_000, 18_000
)

// deviceFault spoils a wearer's cues from a time on. unseen is whether it keeps all news of the floor back for faultMs.
type deviceFault struct {
	name   string
	unseen bool
	strike func(w *crewMember, fromMs int64, rng *rand.Rand)
}

var deviceFaults = []deviceFault{
	{"clock step", false, func(w *crewMember, fromMs int64, rng *rand.Rand) {
		offsetsMs := []int64{-3 * 86_400_000, -3600_000, -120_000, -20_000, 0, 20_000, 120_000, 3600_000}
		clock := OffBy(offsetsMs[rng.IntN(len(offsetsMs))])
		Change(Between(w.cues, fromMs, math.MaxInt64), func(c *Cue) { c.Clock = clock })
	}},
	{"one bad time", false, func(w *crewMember, fromMs int64, rng *rand.Rand) {
		Between(w.cues, fromMs, math.MaxInt64)[0].Clock = OffBy(rng.Int64N(7200_000) - 3600_000)
	}},
	{"a message of an old mission", false, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		old := w.cues[1]
		old.SendMs, old.Mission, old.Clock = fromMs, "old", OffBy(-7*86_400_000)
		w.strays = append(w.strays, old)
	}},
	{"reboot", true, func(w *crewMember, fromMs int64, _ *rand.Rand) { w.reboot(fromMs, faultMs) }},
	{"reboot before the clock is set", false, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		const downMs, unsetMs = 4000, 8000
		w.reboot(fromMs, downMs)
		Change(Between(w.cues, fromMs+downMs, fromMs+downMs+unsetMs), func(c *Cue) {
			c.Clock = func(int64) int64 { return c.Reading.TimeMs() - fromMs }
		})
	}},
	{"dead barometer", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		Change(Between(w.cues, fromMs, fromMs+faultMs), func(c *Cue) {
			if !c.Reading.IsFix {
				c.Kind = Lost
			}
		})
	}},
	{"stuck barometer", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		cues := Between(w.cues, fromMs, fromMs+faultMs)
		pressurePa := max(cues[0].Reading.Baro.PressurePa, cues[1].Reading.Baro.PressurePa)
		Change(cues, func(c *Cue) { c.Reading.Baro.PressurePa = pressurePa })
	}},
	{"outage", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		Change(Between(w.cues, fromMs, fromMs+faultMs), func(c *Cue) { c.Kind = Lost })
	}},
	{"backlog in order", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		Change(Between(w.cues, fromMs, fromMs+faultMs), func(c *Cue) { c.SendMs = fromMs + faultMs })
	}},
	{"backlog in disorder", true, func(w *crewMember, fromMs int64, rng *rand.Rand) {
		Change(Between(w.cues, fromMs, fromMs+faultMs), func(c *Cue) { c.SendMs = fromMs + faultMs + rng.Int64N(3000) })
	}},
	{"live data, and then the backlog alone", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		backMs := fromMs + faultMs
		Change(Between(w.cues, fromMs, backMs), func(c *Cue) { c.SendMs = backMs + 500 + (c.SendMs-fromMs)/3 })
		Change(Between(w.cues, backMs+500, backMs+6500), func(c *Cue) { c.SendMs = backMs + 6500 })
	}},
}

type strike struct {
	deviceFault
	fromMs int64
}

// crewMember rides a lift about a building of 3 m storeys, with a device that suffers.
type crewMember struct {
	route        *sim.Route
	cues, strays []Cue
	strikes      []strike
}

func newCrewMember(faults []deviceFault, rng *rand.Rand) *crewMember {
	w, floor := &crewMember{route: new(sim.Route).Under(model.FixNone).Stay(calmMs / 1000)}, 0
	for range faults {
		next, waitS := floor+rng.IntN(5)-2, float64(rng.IntN(16))
		w.route.Stay(waitS).Move(3*float64(next), sim.LiftMps).Stay(slotMs/1000 - waitS - 3*math.Abs(float64(next-floor))/sim.LiftMps)
		floor = next
	}
	// Devices are not in step with each other.
	w.cues = CuesOf(w.route, float64(rng.IntN(10))/50, rng.Uint64())
	for slot, f := range faults {
		s := strike{f, calmMs + int64(slot)*slotMs + rng.Int64N(4000)}
		f.strike(w, s.fromMs, rng)
		w.strikes = append(w.strikes, s)
	}
	return w
}

func (w *crewMember) reboot(fromMs, downMs int64) {
	Change(Between(w.cues, fromMs, fromMs+downMs), func(c *Cue) { c.Kind = Lost })
	Change(Between(w.cues, fromMs, math.MaxInt64), func(c *Cue) { c.Mission = fmt.Sprint("boot", fromMs) })
}

// wasOn reports whether the wearer was on a floor, or on the way to or from it, at some time in a span.
func (w *crewMember) wasOn(floor int, fromMs, toMs int64) bool {
	var startMs int64
	var startM float64
	for _, leg := range w.route.Legs {
		endMs := startMs + int64(leg.Seconds*1000)
		if heightM := 3 * float64(floor); startMs <= toMs && endMs >= fromMs && min(startM, leg.ToM) <= heightM && heightM <= max(startM, leg.ToM) {
			return true
		}
		startMs, startM = endMs, leg.ToM
	}
	return false
}

func (w *crewMember) history(untilMs int64) (text string) {
	for _, s := range w.strikes {
		if s.fromMs <= untilMs {
			text += fmt.Sprintf("; %s at %d ms", s.name, s.fromMs)
		}
	}
	return text
}

// Crew is the wearers of one site, whose devices suffer random faults.
type Crew struct {
	Script Script
	// Faults is how many there are: every device has as many.
	Faults  int
	members map[message.Device]*crewMember
}

// NewCrew deals out at least so many faults, each kind as often. The more there are, the more each device has, up to six.
func NewCrew(count int, seed uint64) *Crew {
	rng, slots := rand.New(rand.NewPCG(seed, 0)), min(max(count/100, 2), 6)
	var faults []deviceFault
	for len(faults) < count+slots {
		for _, i := range rng.Perm(len(deviceFaults)) {
			faults = append(faults, deviceFaults[i])
		}
	}
	c := &Crew{Script{}, (count + slots - 1) / slots * slots, map[message.Device]*crewMember{}}
	for own := range slices.Chunk(faults[:c.Faults], slots) {
		device, w := message.Device{Site: "tower", Name: fmt.Sprint("d", len(c.Script))}, newCrewMember(own, rng)
		c.members[device], c.Script[device] = w, slices.Concat(w.cues, w.strays)
	}
	return c
}
