package e2e

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

var chaosFaults = flag.Int("chaos.faults", 22, "how many faults strike the crew's devices")

const (
	// Each device has one fault, and one lift ride, in each slot. The first slot follows a calm start.
	calmMs, slotMs, faultMs = 10_000, 30_000, 18_000
	alarmWithinMs           = 15_000
	// The page shows a floor as fresh for freshMs. An estimate may trail the wearer by trailMs.
	freshMs, trailMs = 5000, 5000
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
		clock := offBy(offsetsMs[rng.IntN(len(offsetsMs))])
		change(between(w.cues, fromMs, math.MaxInt64), func(c *cue) { c.clock = clock })
	}},
	{"one bad time", false, func(w *crewMember, fromMs int64, rng *rand.Rand) {
		between(w.cues, fromMs, math.MaxInt64)[0].clock = offBy(rng.Int64N(7200_000) - 3600_000)
	}},
	{"a message of an old mission", false, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		old := w.cues[1]
		old.sendMs, old.mission, old.clock = fromMs, "old", offBy(-7*86_400_000)
		w.strays = append(w.strays, old)
	}},
	{"reboot", true, func(w *crewMember, fromMs int64, _ *rand.Rand) { w.reboot(fromMs, faultMs) }},
	{"reboot before the clock is set", false, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		const downMs, unsetMs = 4000, 8000
		w.reboot(fromMs, downMs)
		change(between(w.cues, fromMs+downMs, fromMs+downMs+unsetMs), func(c *cue) {
			c.clock = func(int64) int64 { return c.reading.TimeMs() - fromMs }
		})
	}},
	{"dead barometer", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		change(between(w.cues, fromMs, fromMs+faultMs), func(c *cue) {
			if !c.reading.IsFix {
				c.kind = lost
			}
		})
	}},
	{"stuck barometer", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		cues := between(w.cues, fromMs, fromMs+faultMs)
		pressurePa := max(cues[0].reading.Baro.PressurePa, cues[1].reading.Baro.PressurePa)
		change(cues, func(c *cue) { c.reading.Baro.PressurePa = pressurePa })
	}},
	{"outage", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		change(between(w.cues, fromMs, fromMs+faultMs), func(c *cue) { c.kind = lost })
	}},
	{"backlog in order", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		change(between(w.cues, fromMs, fromMs+faultMs), func(c *cue) { c.sendMs = fromMs + faultMs })
	}},
	{"backlog in disorder", true, func(w *crewMember, fromMs int64, rng *rand.Rand) {
		change(between(w.cues, fromMs, fromMs+faultMs), func(c *cue) { c.sendMs = fromMs + faultMs + rng.Int64N(3000) })
	}},
	{"live data, and then the backlog alone", true, func(w *crewMember, fromMs int64, _ *rand.Rand) {
		backMs := fromMs + faultMs
		change(between(w.cues, fromMs, backMs), func(c *cue) { c.sendMs = backMs + 500 + (c.sendMs-fromMs)/3 })
		change(between(w.cues, backMs+500, backMs+6500), func(c *cue) { c.sendMs = backMs + 6500 })
	}},
}

type strike struct {
	deviceFault
	fromMs int64
}

// crewMember rides a lift about a building of 3 m storeys, with a device that suffers.
type crewMember struct {
	route        *sim.Route
	cues, strays []cue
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
	w.cues = cuesOf(w.route, float64(rng.IntN(10))/50, rng.Uint64())
	for slot, f := range faults {
		s := strike{f, calmMs + int64(slot)*slotMs + rng.Int64N(4000)}
		f.strike(w, s.fromMs, rng)
		w.strikes = append(w.strikes, s)
	}
	return w
}

func (w *crewMember) reboot(fromMs, downMs int64) {
	change(between(w.cues, fromMs, fromMs+downMs), func(c *cue) { c.kind = lost })
	change(between(w.cues, fromMs, math.MaxInt64), func(c *cue) { c.mission = fmt.Sprint("boot", fromMs) })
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

func isUnseenAlarm(kind model.EventKind) bool {
	return kind == model.EventDeviceSilent || kind == model.EventSensorFailed
}

// pager is a webhook that notes when it is told that someone is unseen.
type pager struct {
	mu    sync.Mutex
	calls map[message.Device][]time.Time
}

func (p *pager) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	var alert struct {
		message.Device
		Kind model.EventKind
	}
	if json.NewDecoder(r.Body).Decode(&alert) == nil && isUnseenAlarm(alert.Kind) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.calls[alert.Device] = append(p.calls[alert.Device], time.Now())
	}
}

// shownState is the part of the console's state that the page draws floors and alarms from.
type shownState struct {
	NowMs           int64 `json:"now_ms"`
	BrokerConnected bool  `json:"broker_connected"`
	Devices         []struct {
		message.Device
		Estimate   model.Estimate
		MeasuredMs int64 `json:"measured_ms"`
	}
	Alarms []struct {
		message.Device
		Kind model.EventKind
		Open bool
	}
}

func fetchState(address string) (state shownState, err error) {
	response, err := http.Get("http://" + address + "/api/v1/state?trace=false")
	if err != nil {
		return state, err
	}
	return state, errors.Join(json.NewDecoder(response.Body).Decode(&state), response.Body.Close())
}

// crewCheck holds what the console shows to what the crew does.
type crewCheck struct {
	crew  map[message.Device]*crewMember
	start time.Time
	// wrong has the first complaint about each device.
	wrong                 map[message.Device]string
	floors, sure, alarmed int
	// late lists the alarms that were not delivered in time, which no other complaint may hide.
	late []string
}

func (c *crewCheck) complain(device message.Device, atMs int64, text string) {
	if c.wrong[device] == "" {
		c.wrong[device] = fmt.Sprintf("%s at %d ms: %s%s", device.Name, atMs, text, c.crew[device].history(atMs))
	}
}

func (c *crewCheck) checkFloors(state *shownState) {
	nowMs := state.NowMs - c.start.UnixMilli()
	for _, d := range state.Devices {
		e := &d.Estimate
		if c.floors++; state.NowMs-d.MeasuredMs > freshMs || !e.Floor.Valid || e.FloorConfidence < message.DoubtfulBelow {
			continue
		}
		if c.sure++; !c.crew[d.Device].wasOn(e.Floor.Value, d.MeasuredMs-c.start.UnixMilli()-trailMs, nowMs) {
			c.complain(d.Device, nowMs, fmt.Sprintf("wrongly on floor %d at %v, measured %d ms before", e.Floor.Value, e.FloorConfidence, state.NowMs-d.MeasuredMs))
		}
	}
}

func (c *crewCheck) checkAlarms(state *shownState) {
	nowMs, open := state.NowMs-c.start.UnixMilli(), map[message.Device]bool{}
	for _, a := range state.Alarms {
		open[a.Device] = open[a.Device] || a.Open && isUnseenAlarm(a.Kind)
	}
	for device, w := range c.crew {
		if slices.ContainsFunc(w.strikes, func(s strike) bool { return s.unseen && s.fromMs+alarmWithinMs <= nowMs && nowMs < s.fromMs+faultMs }) {
			if c.alarmed++; !open[device] {
				c.complain(device, nowMs, "unseen, and the console has no open alarm")
			}
		}
	}
}

// checkCalls returns how many alarms were due, and how long the slowest took.
func (c *crewCheck) checkCalls(p *pager) (due int, slowestMs int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for device, w := range c.crew {
		for _, s := range w.strikes {
			if !s.unseen {
				continue
			}
			due++
			tookMs := int64(math.MaxInt64)
			for _, call := range p.calls[device] {
				if ms := call.Sub(c.start).Milliseconds() - s.fromMs; ms >= 0 {
					tookMs = min(tookMs, ms)
				}
			}
			if slowestMs = max(slowestMs, tookMs); tookMs > alarmWithinMs {
				c.late = append(c.late, fmt.Sprintf("%s: the alarm took %d ms to reach the webhook%s", device.Name, tookMs, w.history(s.fromMs)))
			}
		}
	}
	return due, slowestMs
}

func TestRandomFaultsShowNoWrongFloorAndMissNoAlarm(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(*chaosSeed, 0))
	slots := min(max(*chaosFaults/100, 2), 6)
	check, all := crewCheck{crew: map[message.Device]*crewMember{}, wrong: map[message.Device]string{}}, script{}
	var faults []deviceFault
	for len(faults) < *chaosFaults+slots {
		for _, i := range rng.Perm(len(deviceFaults)) {
			faults = append(faults, deviceFaults[i])
		}
	}
	faults = faults[:(*chaosFaults+slots-1)/slots*slots]
	for own := range slices.Chunk(faults, slots) {
		device, w := message.Device{Site: "tower", Name: fmt.Sprint("d", len(all))}, newCrewMember(own, rng)
		check.crew[device], all[device] = w, slices.Concat(w.cues, w.strays)
	}

	calls := &pager{calls: map[message.Device][]time.Time{}}
	webhook := httptest.NewServer(calls)
	defer webhook.Close()
	broker, page, plan := rig.FreeMosquitto(t), rig.FreeAddress(t), rig.WriteFile(t, "plan.toml", "floor_height_m = 3")
	connected(t, "fuser", "--broker", broker, "--state", t.TempDir(), "--building", plan)
	console := connected(t, "console", "--broker", broker, "--listen", page, "--building", plan)
	relay := connected(t, "relay", "--broker", broker, "--state", t.TempDir(), "--webhook", webhook.URL+"#device_silent,sensor_failed")

	start, done := all.play(t, broker)
	check.start = start
	polls := time.NewTicker(500 * time.Millisecond)
	defer polls.Stop()
	restarts, connectedPolls := 0, 0
	for playing := true; playing; {
		select {
		case <-done:
			playing = false
			continue
		case <-polls.C:
		}
		if time.Since(start) > time.Duration(restarts+1)*11*time.Second {
			if restarts++; restarts%2 == 0 {
				console.Kill(t)
				console, connectedPolls = console.Again(t), 0
			} else {
				relay.Kill(t)
				relay = relay.Again(t)
			}
		}
		state, err := fetchState(page)
		if err != nil || !state.BrokerConnected {
			// The page says that it is cut off.
			continue
		}
		// The retained alarms come just after the connection.
		if check.checkFloors(&state); connectedPolls > 0 {
			check.checkAlarms(&state)
		}
		connectedPolls++
	}
	due, slowestMs := check.checkCalls(calls)
	t.Logf("%d faults in %d devices, and %d restarts; %d of %d floors were fresh and sure; %d alarms, the slowest in %d ms, looked for %d times on the page",
		len(faults), len(all), restarts, check.sure, check.floors, due, slowestMs, check.alarmed)
	for _, complaint := range slices.AppendSeq(check.late, maps.Values(check.wrong)) {
		t.Error(complaint)
	}
	if check.sure < check.floors/4 || check.alarmed < due {
		t.Error("too little was shown to prove anything")
	}
}
