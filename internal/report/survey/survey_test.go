package survey

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/recording"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
	"plumbline/internal/text/planfile"
)

// The simulator's air is the standard atmosphere.
const simulatedC = 15

// house is a simulated building: its floors' elevations from the lowest, of which entry is at 0.
type house struct {
	floorsM []float64
	entry   int
}

func houseOf(basements int, storeysM ...float64) house {
	h := house{floorsM: []float64{0}, entry: basements}
	for _, storeyM := range storeysM {
		h.floorsM = append(h.floorsM, h.floorsM[len(h.floorsM)-1]+storeyM)
	}
	entryM := h.floorsM[basements]
	for i := range h.floorsM {
		h.floorsM[i] -= entryM
	}
	return h
}

// tour stops on the given floors, counted from the entry, with the phone at a new height each time.
// On stairs it sometimes pauses on a half landing.
func (h house) tour(random *rand.Rand, landings float64, floors ...int) *sim.Route {
	route := new(sim.Route).Stay(15)
	at := h.entry
	for _, floor := range floors {
		to, speedMps := h.entry+floor, sim.LiftMps
		if step := to - at; step == 1 || step == -1 {
			if speedMps = sim.StairsMps; random.Float64() < landings {
				route.Move((h.floorsM[at]+h.floorsM[to])/2, speedMps).Stay(5 + 2*random.Float64())
			}
		}
		route.Move(h.floorsM[to]+0.1*random.NormFloat64(), speedMps).Stay(10 + 10*random.Float64())
		at = to
	}
	return route
}

func phone(random *rand.Rand) sim.Sensor {
	return sim.Sensor{RateHz: 1, NoisePa: 1, DriftPaph: 60 * random.NormFloat64(), Seed: random.Uint64()}
}

func solve(t *testing.T, config Config, walks ...recording.Readings) *Result {
	t.Helper()
	config.AirC = simulatedC
	s := Survey{Config: config}
	for i, walk := range walks {
		s.Add(fmt.Sprint("walk", i), walk)
	}
	result, err := s.Solve()
	rig.Check(t, err)
	return result
}

// worstStoreyM returns the largest error of a storey, or infinity if the floors are miscounted.
func (h house) worstStoreyM(result *Result) (worstM float64) {
	floors := result.Plan.Floors()
	if len(floors) != len(h.floorsM) || floors[h.entry].Number != result.EntryFloor {
		return math.Inf(1)
	}
	for i := 1; i < len(floors); i++ {
		worstM = max(worstM, math.Abs(floors[i].ElevationM-floors[i-1].ElevationM-(h.floorsM[i]-h.floorsM[i-1])))
	}
	return worstM
}

// scene is a kind of survey, which must come out right for nearly every seed.
type scene struct {
	name     string
	house    house
	landings float64
	tours    [][]int
	extra    func(*rand.Rand, house) recording.Readings
	check    func(*Result) bool
}

func hasRemark(result *Result, words string) bool { return strings.Contains(result.Report(), words) }

func scenes() []scene {
	office := houseOf(0, 3.5, 3.5, 3.5, 3.5, 3.5)
	stairs := [][]int{{1, 2, 3, 4, 5, 4, 3, 2, 1, 0}, {1, 2, 3, 4, 5}, {3, 5, 0}, {2, 4, 1}}
	leftOut := func(r *Result) bool { return len(r.LeftOut) == 1 && r.LeftOut[0].Name == "walk4" }
	return []scene{
		{name: "equal storeys", house: office, tours: stairs},
		{name: "unequal storeys", house: houseOf(0, 6, 4.4, 3, 3, 3.9), tours: stairs},
		{name: "low storeys", house: houseOf(0, 2.6, 2.6, 2.6, 2.6, 2.6), tours: stairs},
		{name: "tall storeys", house: houseOf(0, 5.2, 5.2, 5.2, 5.2, 5.2), tours: stairs},
		{name: "half landings", house: houseOf(0, 5.4, 4.2, 4.2, 4.2, 4.2), landings: 0.6, tours: stairs,
			check: func(r *Result) bool { return hasRemark(r, "half landing") }},
		{name: "an unvisited floor", house: houseOf(0, 5, 3.4, 3.4, 3.4, 3.4, 3.4), tours: [][]int{{1, 2, 4, 5, 6, 0}, {6, 5, 4, 2, 1}, {2, 4, 6}, {1, 5}},
			check: func(r *Result) bool { return r.Levels[3].Stops == 0 && hasRemark(r, "nobody stopped") }},
		{name: "basements", house: houseOf(2, 3, 4, 4.5, 3.2, 3.2), tours: [][]int{{-1, -2, -1, 0, 1, 2, 3}, {3, 2, 1, 0}, {-2, 2}, {-1, 1, 3}}},
		{name: "a tower by lift", house: houseOf(0, slices.Repeat([]float64{3.8}, 20)...),
			tours: slices.Repeat([][]int{{20, 19, 18, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0}}, 3)},
		{name: "a storm", house: office, extra: func(random *rand.Rand, h house) recording.Readings {
			route := h.tour(random, 0, slices.Repeat(stairs[0], 6)...)
			return sim.NewWalk(sim.Sensor{RateHz: 1, NoisePa: 1, DriftPaph: -250, Seed: random.Uint64()}, route.Legs)
		}},
		{name: "a walk in another building", house: office, tours: stairs, check: leftOut, extra: func(random *rand.Rand, _ house) recording.Readings {
			return sim.NewWalk(phone(random), houseOf(0, 5, 4, 6.6).tour(random, 0, 1, 0, 2, 0, 3).Legs)
		}},
		{name: "a walk that stays on one floor", house: office, tours: stairs, check: leftOut, extra: func(random *rand.Rand, _ house) recording.Readings {
			return sim.NewWalk(phone(random), new(sim.Route).Stay(100).Legs)
		}},
		{name: "a walk up a hill", house: office, tours: stairs, check: leftOut, extra: func(random *rand.Rand, _ house) recording.Readings {
			return sim.NewWalk(phone(random), new(sim.Route).Stay(20).Move(120, 1).Stay(20).Legs)
		}},
		{name: "a broken sensor", house: office, tours: stairs, extra: func(random *rand.Rand, h house) recording.Readings {
			return sim.NewWalk(sim.Sensor{RateHz: 1, NoisePa: 40, Seed: random.Uint64()}, h.tour(random, 0, 2, 5, 0).Legs)
		}},
		{name: "a walk that starts upstairs", house: office, tours: stairs, extra: func(random *rand.Rand, _ house) recording.Readings {
			return sim.NewWalk(phone(random), new(sim.Route).Stay(20).Move(-14, 1).Stay(20).Legs)
		}},
		{name: "a pressurised stair", house: office, tours: stairs, extra: func(random *rand.Rand, _ house) recording.Readings {
			route := new(sim.Route).Stay(15).Add(sim.Leg{Seconds: 10, ExtraPa: 45}).Add(sim.Leg{Seconds: 20, ToM: 7, ExtraPa: 45}).
				Add(sim.Leg{Seconds: 10, ToM: 7, ExtraPa: 45}).Stay(15).Move(10.5, 1).Stay(10).Move(0, 1).Stay(15)
			return sim.NewWalk(phone(random), route.Legs)
		}},
		{name: "steps before the door", house: office, tours: stairs, extra: func(random *rand.Rand, _ house) recording.Readings {
			return sim.NewWalk(phone(random), new(sim.Route).Stay(20).Move(1.6, 0.3).Stay(40).Move(12.1, 1).Stay(10).Legs)
		}, check: func(r *Result) bool { return r.Walks == 5 && len(r.Levels) == 6 }},
		{name: "a hill before the door", house: office, tours: stairs, extra: func(random *rand.Rand, _ house) recording.Readings {
			route := new(sim.Route).Under(model.FixFixed).Stay(20).Move(9, 0.2).Stay(15).Under(model.FixNone).Stay(15).Move(16, 1).Stay(15)
			return sim.NewWalk(phone(random), route.Legs)
		}},
	}
}

func TestSimulatedBuildings(t *testing.T) {
	const seeds, mayMiss, toleranceM = 20, 2, 0.3
	var floors, within2Sigma int
	for _, c := range scenes() {
		var worstM []float64
		var missed []string
		for seed := range uint64(seeds) {
			random := rand.New(rand.NewPCG(seed, 1))
			var walks []recording.Readings
			for _, tour := range c.tours {
				walks = append(walks, sim.NewWalk(phone(random), c.house.tour(random, c.landings, tour...).Legs))
			}
			if c.extra != nil {
				walks = append(walks, c.extra(random, c.house))
			}
			result := solve(t, Config{EntryFloor: 1}, walks...)
			worstM = append(worstM, c.house.worstStoreyM(result))
			if worstM[seed] > toleranceM || c.check != nil && !c.check(result) {
				missed = append(missed, result.Report())
				continue
			}
			for _, level := range result.Levels {
				if level.IsFloor && level.SigmaM > 0 {
					if floors++; math.Abs(level.ElevationM-c.house.floorsM[c.house.entry+level.Number-1]) < 2*level.SigmaM {
						within2Sigma++
					}
				}
			}
		}
		t.Logf("%s: %d of %d right; the median of the worst storey is %.2f m", c.name, seeds-len(missed), seeds, median(worstM))
		if len(missed) > mayMiss {
			t.Errorf("%s, such as:\n%s", c.name, missed[0])
		}
	}
	t.Logf("%d of %d floors are within 2σ", within2Sigma, floors)
	if within2Sigma*100 < floors*95 {
		t.Error("the stated uncertainty is too small")
	}
}

// TestRandomBuildings has each storey drawn anew, so that no usual height helps.
func TestRandomBuildings(t *testing.T) {
	const buildings = 200
	right, flagged := 0, 0
	for seed := range uint64(buildings) {
		random := rand.New(rand.NewPCG(seed, 2))
		basements, storeysM := random.IntN(3), make([]float64, 4+random.IntN(8))
		var tour []int
		for i := range storeysM {
			storeysM[i], tour = 2.8+1.9*random.Float64(), append(tour, i-basements)
		}
		storeysM[basements] += 2 * random.Float64()
		h := houseOf(basements, storeysM...)
		// Down to the lowest floor, then every floor on the way up, and home by lift.
		tour = slices.Compact(append(append([]int{0}, tour...), len(storeysM)-basements, 0))[1:]
		var walks []recording.Readings
		for range 3 {
			walks = append(walks, sim.NewWalk(phone(random), h.tour(random, 0.3, tour...).Legs))
		}
		result := solve(t, Config{}, walks...)
		if h.worstStoreyM(result) <= 0.3 {
			right++
		} else if hasRemark(result, "doubtful") {
			flagged++
		} else {
			t.Logf("seed %d: storeys %.1f give %v", seed, storeysM, result.Plan.Floors())
		}
	}
	if t.Logf("%d of %d right; %d of the others are marked doubtful", right, buildings, flagged); right < buildings*9/10 {
		t.Fail()
	}
}

func TestSigmaDIsTheScatterOfStoreyDifferences(t *testing.T) {
	// Differences of 4.5, 3.9, −4.2 and −4.6 m, the third by way of a landing: √((0.09 + 0.09 + 0 + 0.16)/3).
	route := new(sim.Route).Stay(12).Move(4.5, 1).Stay(12).Move(8.4, 1).Stay(12).Move(6.3, 1).Stay(6).Move(4.2, 1).Stay(12).Move(-0.4, 1).Stay(12)
	result := solve(t, Config{StoreyM: 4.2}, sim.NewWalk(sim.Sensor{RateHz: 10}, route.Legs))
	if result.SigmaDCount != 4 || math.Abs(result.SigmaDM-0.3367) > 0.02 || !strings.Contains(result.TOML(), "σ_d") {
		t.Errorf("σ_d is %.3f m from %d differences", result.SigmaDM, result.SigmaDCount)
	}
}

func TestOneLongRideLeavesTheCountInDoubt(t *testing.T) {
	ride := func() recording.Readings {
		return sim.NewWalk(sim.PaperSensor, new(sim.Route).Stay(12).Move(24, 1).Stay(12).Legs)
	}
	if result := solve(t, Config{}, ride()); !hasRemark(result, "doubtful") {
		t.Error(result.Report())
	}
	if result := solve(t, Config{StoreyM: 4}, ride()); len(result.Plan.Floors()) != 7 {
		t.Error(result.Report())
	}
}

func TestAWalkWithoutStopsSaysWhatToDo(t *testing.T) {
	var s Survey
	s.Add("ramp.csv", sim.NewWalk(sim.PaperSensor, new(sim.Route).Move(20, 0.3).Legs))
	if _, err := s.Solve(); err == nil || !strings.Contains(err.Error(), "ten seconds") || !strings.Contains(err.Error(), "ramp.csv") {
		t.Error(err)
	}
}

func TestUrisHall(t *testing.T) {
	s := Survey{Config: Config{EntryFloor: 1, AirC: 20}}
	rig.Check(t, recording.Options{}.EachWalk([]string{rig.Shared(t, "exports/uris-hall")}, func(name string, readings recording.Readings) error {
		s.Add(name, readings)
		return nil
	}))
	result, err := s.Solve()
	rig.Check(t, err)
	worstM := houseOf(0, 5.46, 3.66, 3.66, 3.5, 3.5, 3.5, 3.5).worstStoreyM(result)
	if t.Logf("the worst storey is off by %.2f m\n%s", worstM, result.Report()); worstM > 0.30 {
		t.Fail()
	}
}

// heights is a walk of one reading a second.
type heights struct {
	steps  []byte
	pa     float64
	second int
}

// Next takes each step as a rate of change, and keeps it for some seconds.
func (h *heights) Next() (model.Reading, error) {
	const secondsPerStep = 6
	if h.second >= len(h.steps)*secondsPerStep {
		return model.Reading{}, io.EOF
	}
	h.pa += float64(int8(h.steps[h.second/secondsPerStep])) / 4
	h.second++
	return model.Reading{Baro: model.Baro{TimeMs: int64(h.second) * 1000, PressurePa: max(h.pa, 30_000)}}, nil
}

// surveyAnything wants a plan that loads, or an error about the stops.
func surveyAnything(t *testing.T, storeyM float64, walks ...[]byte) {
	s := Survey{Config: Config{StoreyM: storeyM}}
	for _, steps := range walks {
		s.Add("walk", &heights{steps: steps, pa: 1e5})
	}
	result, err := s.Solve()
	if err != nil {
		if !strings.Contains(err.Error(), "stop") {
			t.Fatal(err, storeyM, walks)
		}
		return
	}
	if _, err := planfile.Parse("plan", []byte(result.TOML())); err != nil || strings.Contains(result.Report(), "NaN") {
		t.Fatal(err, result.Report())
	}
}

func TestAimlessWalks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 400 {
		walks := make([][]byte, 1+random.IntN(6))
		for i := range walks {
			for range random.IntN(12) {
				walks[i] = append(walks[i], 0, byte(int8(random.NormFloat64()*30)))
			}
		}
		surveyAnything(t, []float64{0, 0, LeastStoreyM, 3, 40}[random.IntN(5)], walks...)
	}
}

func FuzzAnyWalksGiveAPlanThatLoadsOrAnError(f *testing.F) {
	f.Add([]byte{0, 0, 228, 0, 0, 228, 0, 0, 56, 0}, []byte{0, 200, 0, 0, 14, 0}, 0.0)
	f.Add([]byte{0, 8, 0, 8, 0, 127, 0}, []byte{0, 248, 0}, 2.0)
	f.Fuzz(func(t *testing.T, first, second []byte, storeyM float64) {
		if storeyM == 0 || storeyM >= LeastStoreyM && storeyM <= 100 {
			surveyAnything(t, storeyM, first, second)
		}
	})
}
