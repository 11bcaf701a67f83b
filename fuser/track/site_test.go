package track_test

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

const (
	storeyM      = 3.4
	metresPerDeg = 111_195
	crewS        = 700
)

// wearer is one device of a simulated crew.
type wearer struct {
	name     string
	route    *sim.Route
	offsetPa float64
	// faultPa is added to its pressure, which is not reported before onS.
	faultPa func(s, pa float64) float64
	onS     float64
	northM  float64
	// lateS is how long it is out of coverage from 200 s on, and aheadS is added to its clock.
	lateS, aheadS int64
	rateHz        float64
}

// step is a reading or a person's word, in the order in which the site gets them.
type step struct {
	dueMs   int64
	device  string
	reading model.Reading
	word    model.Optional[int]
}

// tour waits outdoors, goes in at a floor, and takes the stairs to each of the others for a stay.
func tour(waitS, stairsMps float64, door int, floors ...int) *sim.Route {
	route := new(sim.Route).Under(model.FixFixed).Stay(waitS).Move(float64(door)*storeyM, 0.2).Stay(8).Under(model.FixNone).Stay(25)
	for _, to := range floors {
		for half := 2 * door; half != 2*to; {
			half += cmp.Compare(to, door)
			route.Move(float64(half)*storeyM/2, stairsMps).Stay(1.8)
		}
		route.Stay(110)
		door = to
	}
	return route.Stay(crewS)
}

// threeTeams are three pairs, whose second keeps three seconds behind the first.
func threeTeams() []wearer {
	return []wearer{
		{name: "a1", route: tour(20, 0.3, 0, 4, 5, 3), offsetPa: 50},
		{name: "a2", route: tour(23, 0.3, 0, 4, 5, 3), offsetPa: -70},
		{name: "b1", route: tour(60, 0.22, 0, 2, 1, 4), offsetPa: 10},
		{name: "b2", route: tour(63, 0.22, 0, 2, 1, 4), offsetPa: 95},
		{name: "c1", route: tour(110, 0.35, 0, 6, 7, 5), offsetPa: -30},
		{name: "c2", route: tour(113, 0.35, 0, 6, 7, 5), offsetPa: 120},
	}
}

func between(s, fromS, forS float64) float64 { return min(max((s-fromS)/forS, 0), 1) }

func calm(float64, bool) float64 { return 0 }

// stormy is a squall of 200 Pa, and a fan that puts a whole storey on everyone indoors.
func stormy(s float64, indoors bool) float64 {
	pa := 200 * between(s, 220, 300)
	if indoors {
		pa += storeyM * paPerM * (between(s, 300, 8) - between(s, 560, 8))
	}
	return pa
}

// legAt returns the leg that a route is on, and for how long it has been.
func legAt(route *sim.Route, s float64) (leg sim.Leg, level bool, sinceS float64) {
	for _, next := range route.Legs {
		if leg, level = next, next.ToM == leg.ToM; s < leg.Seconds {
			break
		}
		s -= leg.Seconds
	}
	return leg, level, s
}

func stepsOf(crew []wearer, airPa func(s float64, indoors bool) float64) (steps []step) {
	for i, w := range crew {
		for _, r := range rig.Readings(sim.Sensor{RateHz: cmp.Or(w.rateHz, 1), NoisePa: 0.8, Seed: uint64(i)}, w.route) {
			dueMs := r.TimeMs()
			s := float64(dueMs-sim.StartMs) / 1000
			if s < w.onS || s > crewS {
				continue
			}
			leg, _, _ := legAt(w.route, s)
			if r.Baro.PressurePa += w.offsetPa + airPa(s, leg.Fix == model.FixNone && w.northM == 0); w.faultPa != nil && !r.IsFix {
				r.Baro.PressurePa = w.faultPa(s, r.Baro.PressurePa)
			}
			r.Fix.LatDeg.Value += w.northM / metresPerDeg
			r.Baro.TimeMs, r.Fix.TimeMs = r.Baro.TimeMs+1000*w.aheadS, r.Fix.TimeMs+1000*w.aheadS
			if s > 200 {
				dueMs = max(dueMs, sim.StartMs+1000*(200+w.lateS))
			}
			steps = append(steps, step{dueMs: dueMs, device: w.name, reading: r})
		}
	}
	return inOrder(steps)
}

func inOrder(steps []step) []step {
	slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(a.dueMs, b.dueMs) })
	return steps
}

func word(device string, atS int64, floor int) step {
	return step{dueMs: sim.StartMs + 1000*atS, device: device, word: model.Some(floor)}
}

// scene is a site and its tracks.
type scene struct {
	t         *testing.T
	site      *track.Site
	reference track.Reference
	tracks    map[string]*track.Track
	results   map[string]*rig.Results
}

func newScene(t *testing.T, plan *building.Plan) *scene {
	site, err := track.NewSite(plan)
	rig.Check(t, err)
	return sceneOn(t, site)
}

func sceneOn(t *testing.T, site *track.Site) *scene {
	return &scene{t: t, site: site, tracks: map[string]*track.Track{}, results: map[string]*rig.Results{}}
}

func (s *scene) track(device string) *track.Track {
	if s.tracks[device] == nil {
		s.results[device] = &rig.Results{}
		s.tracks[device] = must(s.site.NewTrack(device, track.Config{Method: track.Robust, Reference: &s.reference}, s.results[device]))
	}
	return s.tracks[device]
}

func (s *scene) play(steps []step) *scene {
	for _, next := range steps {
		switch {
		case next.device == "reference":
			s.reference.Add(next.reading.Baro)
		case next.word.Valid:
			rig.Check(s.t, s.track(next.device).SetFloor(next.word.Value))
		default:
			s.track(next.device).Add(next.reading)
		}
	}
	return s
}

// wantFloors checks every estimate from a time on in which a wearer has stood on a floor for 8 s.
func (s *scene) wantFloors(fromS float64, crew ...wearer) {
	s.t.Helper()
	for _, w := range crew {
		var count, right, sure, sureWrong int
		for _, e := range s.results[w.name].Estimates {
			atS := float64(e.TimeMs-sim.StartMs)/1000 - float64(w.aheadS)
			leg, level, sinceS := legAt(w.route, atS)
			if atS < fromS || !level || sinceS < 8 || leg.Fix != model.FixNone {
				continue
			}
			count++
			switch isSure := e.FloorConfidence >= 0.9; {
			case e.Floor == model.Some(int(math.Round(leg.ToM/storeyM))):
				if right++; isSure {
					sure++
				}
			case isSure:
				sureWrong++
			}
		}
		if count == 0 || right < count*98/100 || sure < count*85/100 || sureWrong > 0 {
			s.t.Errorf("%s: of %d floors %d are right, %d right and sure, and %d wrong and sure", w.name, count, right, sure, sureWrong)
		}
	}
}

func (s *scene) wantWarnings(want ...string) {
	s.t.Helper()
	var got []string
	for _, w := range s.site.TakeWarnings() {
		got = append(got, w.Kind+" "+w.Device)
	}
	if got = slices.Compact(got); !slices.Equal(got, want) {
		s.t.Errorf("warnings are %q, want %q", got, want)
	}
}

func (s *scene) at(device string, atS int64) model.Estimate {
	estimates := s.results[device].Estimates
	return estimates[slices.IndexFunc(estimates, func(e model.Estimate) bool { return e.TimeMs >= sim.StartMs+1000*atS })]
}

func TestACrewKeepsItsFloorsAndHeightsThroughASquallAndAFan(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	crew[1].rateHz, crew[3].rateHz = 10, 0.5
	s := newScene(t, storeys(storeyM)).play(stepsOf(crew, stormy))
	s.wantFloors(0, crew...)
	s.wantWarnings()
	for _, w := range crew {
		e, wantM := last(s.results[w.name]), w.route.Legs[len(w.route.Legs)-1].ToM
		if math.Abs(e.SiteM.Value-wantM) > 0.7 || math.Abs(e.RelativeM-wantM) > 1.2 || math.Abs(e.HeightM.Value-sim.GroundM-wantM) > 1.2 {
			t.Errorf("%s is %v m up, and ends with %+v", w.name, wantM, e)
		}
	}
}

func TestTeamsThatMeetOnOneFloorStillShowAFan(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	for i, floors := range [][]int{{5, 3}, {1, 3}, {6, 3}} {
		crew[2*i].route, crew[2*i+1].route = tour(float64(20+10*i), 0.35, 0, floors...), tour(float64(23+10*i), 0.35, 0, floors...)
	}
	fan := func(s float64, indoors bool) float64 { return stormy(s-40, indoors) - stormy(s-40, false) }
	newScene(t, storeys(storeyM)).play(stepsOf(crew, fan)).wantFloors(0, crew...)
}

func TestACrewLearnsTheStoreysAndASecondDoor(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	crew[2].route, crew[3].route = tour(60, 0.22, -1, 2, 1, 4), tour(63, 0.22, -1, 2, 1, 4)
	steps := stepsOf(crew, calm)
	s := newScene(t, building.Unknown()).play(steps)
	s.wantFloors(300, crew...)
	floors, doors := s.site.Building()
	if len(floors) != 9 || len(doors) != 2 || doors[0].Floor != 0 || doors[1].Floor != -1 || doors[1].Uses != 2 {
		t.Fatalf("learnt %+v with the doors %+v", floors, doors)
	}
	for _, f := range floors {
		if f.Given || math.Abs(f.ElevationM-float64(f.Number)*storeyM) > 0.6 {
			t.Errorf("learnt %+v", f)
		}
	}
	if a, b := s.at("a1", 45), s.at("b1", 100); a.FloorBasis != model.BasisDoor || b.FloorBasis != model.BasisCrew || b.Floor.Value != -1 {
		t.Errorf("the first door gives %+v and the second %+v", a, b)
	}
	sceneOn(t, s.site.Hindsight()).play(steps).wantFloors(0, crew...)
}

func TestALatecomerIsDoubtfulUntilItMovesWithItsPartner(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	crew[1].onS = 130
	s := newScene(t, storeys(storeyM)).play(stepsOf(crew, calm))
	if e := s.at("a2", 200); e.FloorConfidence >= 0.9 || e.FloorBasis != model.BasisAssumed {
		t.Errorf("switched on upstairs: %+v", e)
	}
	s.wantFloors(270, crew...)
	if e := last(s.results["a2"]); e.FloorBasis != model.BasisCrew {
		t.Errorf("at the end: %+v", e)
	}
}

// Two devices with no receiver are switched on indoors, before or while the crew stands outside.
func TestDevicesSwitchedOnIndoorsLeaveTheCrewItsFloors(t *testing.T) {
	t.Parallel()
	var incident []step
	for _, row := range rig.Incident() {
		incident = append(incident, step{row.TimeMs(), row.Device, row.Reading, row.SetFloor})
	}
	for _, plan := range []*building.Plan{storeys(rig.IncidentStoreyM), building.Unknown()} {
		for _, floor := range []int{0, 3} {
			for seed, onS := range []int64{-60, 0, 30} {
				steps := slices.Clone(incident)
				for i, device := range []string{"x", "y"} {
					route := new(sim.Route).Under(model.FixNone).Stay(float64(rig.IncidentS - onS))
					for _, r := range rig.Readings(sim.Sensor{RateHz: 1, NoisePa: 1, Seed: uint64(10 + 2*seed + i)}, route) {
						if r.Baro.TimeMs += 1000 * onS; !r.IsFix {
							squallPa := 0.35 * max(float64(r.TimeMs()-sim.StartMs)/1000-170, 0)
							r.Baro.PressurePa += squallPa + float64(35*seed-60*i-50) - float64(floor)*rig.IncidentStoreyM*paPerM
							steps = append(steps, step{dueMs: r.TimeMs(), device: device, reading: r})
						}
					}
				}
				s := newScene(t, plan).play(inOrder(steps))
				for device, results := range s.results {
					e := last(results)
					want, isCrew := rig.IncidentFloors[device]
					if isSure := e.FloorConfidence > 0.9; isSure != isCrew || isCrew && e.Floor != model.Some(want) || !isCrew && e.FloorBasis != model.BasisAssumed {
						t.Errorf("on floor %d from %d s, unknown plan %v: %s ends on floor %d at %.2f, by %s",
							floor, onS, plan.IsUnknown(), device, e.Floor.Value, e.FloorConfidence, e.FloorBasis)
					}
				}
			}
		}
	}
}

// An uncalibrated device is the first to be placed indoors, by a word or by a door, before or while the crew stands outside.
func TestAnUncalibratedAnchorLeavesTheCrewItsFloors(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name     string
		onS      int64
		outsideS float64
		floor    int
		namedS   int64
	}{
		{"named before the crew comes", -60, 0, 3, -20},
		{"named", 5, 0, 9, 30},
		{"through the door before the crew comes", -60, 5, 0, 0},
		{"through the door", 10, 5, 0, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			var steps []step
			// Nobody else names a floor, which would calibrate them.
			for _, row := range rig.Incident() {
				if !row.SetFloor.Valid && row.Device != "eli" {
					steps = append(steps, step{dueMs: row.TimeMs(), device: row.Device, reading: row.Reading})
				}
			}
			route := new(sim.Route)
			if c.outsideS > 0 {
				route.Under(model.FixFloat).Stay(c.outsideS)
			} else {
				steps = append(steps, word("x", c.namedS, c.floor))
			}
			route.Under(model.FixNone).Stay(float64(rig.IncidentS-c.onS) - c.outsideS)
			for _, r := range rig.Readings(sim.Sensor{RateHz: 1, NoisePa: 1, Seed: 10}, route) {
				r.Baro.TimeMs, r.Fix.TimeMs = r.Baro.TimeMs+1000*c.onS, r.Fix.TimeMs+1000*c.onS
				r.Fix.LatDeg.Value += 20.0 / metresPerDeg // at the main door
				r.Baro.PressurePa += 0.35*max(float64(r.TimeMs()-sim.StartMs)/1000-170, 0) - 50 - float64(c.floor)*rig.IncidentStoreyM*paPerM
				steps = append(steps, step{dueMs: r.TimeMs(), device: "x", reading: r})
			}
			for _, plan := range []*building.Plan{storeys(rig.IncidentStoreyM), building.Unknown()} {
				for device, results := range newScene(t, plan).play(inOrder(steps)).results {
					want, isCrew := rig.IncidentFloors[device]
					if !isCrew {
						want = c.floor
					}
					// Nothing shows that the crew's door is the floor 0 of a word.
					wantSure := !isCrew || c.outsideS > 0
					if e := last(results); e.Floor != model.Some(want) || isCrew && e.FloorConfidence < 0.6 ||
						(isCrew || !plan.IsUnknown()) && (e.FloorConfidence >= 0.9) != wantSure {
						t.Errorf("unknown plan %v: %s ends on floor %d at %.2f, want %d", plan.IsUnknown(), device, e.Floor.Value, e.FloorConfidence, want)
					}
				}
			}
		})
	}
}

func TestAnOffsetOutlastsTheMissionAndFadesWithAge(t *testing.T) {
	t.Parallel()
	const dayS = 24 * 3600
	for _, laterS := range []int64{dayS, 400 * dayS} {
		crew := threeTeams()
		s := newScene(t, storeys(storeyM)).play(stepsOf(crew, calm))
		crew = []wearer{crew[0], crew[4]}
		crew[1].onS = 240
		for i := range crew {
			s.site.Remove(crew[i].name)
			crew[i].aheadS, crew[i].offsetPa = laterS, crew[i].offsetPa+900
		}
		s.site.NewBuilding()
		s = sceneOn(t, s.site).play(stepsOf(crew, calm))
		if laterS == dayS {
			s.wantFloors(256, crew...)
		} else if e := s.at("c1", laterS+260); e.FloorConfidence >= 0.9 {
			t.Errorf("a year later: %+v", e)
		}
	}
}

func TestOneWordFixesTheStoreysForEveryone(t *testing.T) {
	t.Parallel()
	byLift := func(waitS float64) *sim.Route { return tour(waitS, 1, 0).Move(11*storeyM, 2).Stay(crewS) }
	crew := []wearer{{name: "a", route: byLift(20)}, {name: "b", route: byLift(40), offsetPa: 80}}
	for _, w := range crew {
		w.route.Legs[4].Seconds = 1
	}
	s := newScene(t, building.Unknown()).play(inOrder(append(stepsOf(crew, calm), word("a", 150, 11))))
	if e := s.at("b", 145); e.FloorConfidence > 0.6 || e.FloorLow.Value > 11 || e.FloorHigh.Value < 11 {
		t.Errorf("before the word: %+v", e)
	}
	s.wantFloors(155, crew...)
	s.wantWarnings()
}

func TestAWordThatContradictsTheCrewMovesOnlyThatPersonUntilItIsSeconded(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	steps := inOrder(append(stepsOf(crew, calm), word("a1", 600, 4), word("b1", 650, 5)))
	seconded := slices.IndexFunc(steps, func(s step) bool { return s.word.Value == 5 })
	s := newScene(t, storeys(storeyM)).play(steps[:seconded])
	s.wantFloors(0, crew[1:]...)
	s.wantWarnings("word_contradicted a1")
	if e := last(s.results["a1"]); e.Floor.Value != 4 || e.FloorBasis != model.BasisPerson {
		t.Errorf("the word gives %+v", e)
	}
	s.play(steps[seconded:])
	for device, want := range map[string]int{"a1": 4, "a2": 4, "b1": 5, "c2": 6} {
		if e := last(s.results[device]); e.Floor.Value != want {
			t.Errorf("after a second word %s is on floor %d, want %d", device, e.Floor.Value, want)
		}
	}
}

func TestAWordCorrectsOneAssumedStartAndLeavesTheOthers(t *testing.T) {
	t.Parallel()
	var crew []wearer
	for i, offsetPa := range []float64{0, 40, -20, 5000} {
		crew = append(crew, wearer{name: fmt.Sprint(i), route: new(sim.Route).Under(model.FixNone).Stay(120), offsetPa: offsetPa, onS: float64(i)})
	}
	for _, speaker := range []string{"0", "1"} {
		s := newScene(t, storeys(storeyM)).play(inOrder(append(stepsOf(crew, calm), word(speaker, 60, 5))))
		for _, w := range crew {
			wantFloor, wantBasis := 0, model.BasisAssumed
			if w.name == speaker {
				wantFloor, wantBasis = 5, model.BasisPerson
			}
			if e := last(s.results[w.name]); e.Floor.Value != wantFloor || e.FloorBasis != wantBasis {
				t.Errorf("%s spoke, and %s has %+v", speaker, w.name, e)
			}
		}
	}
}

// Whatever readings come, in whatever order, estimates stay finite and a word is obeyed.
func TestASiteTakesAnyReadings(t *testing.T) {
	t.Parallel()
	rig.Property(t, func(r *rapid.T) {
		s := newScene(t, rapid.SampledFrom([]*building.Plan{storeys(3), building.Unknown()}).Draw(r, "plan"))
		nowMs := rapid.SampledFrom([]int64{0, sim.StartMs}).Draw(r, "start")
		for range 6 {
			devices := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "c"}), 1, 3).Draw(r, "devices")
			pa, paPerS := rapid.Float64Range(99_000, 101_000).Draw(r, "pa"), rapid.SampledFrom([]float64{0, 0.5, -4, 40}).Draw(r, "rate")
			fix := model.Fix{Kind: rapid.SampledFrom([]model.FixKind{model.FixNone, model.FixFixed}).Draw(r, "fix")}
			nowMs = max(nowMs+rapid.SampledFrom([]int64{0, 0, 9000, -60_000, 3_600_000}).Draw(r, "leap"), 0)
			for second := range 20 {
				nowMs += 1000
				for _, device := range devices {
					fix.TimeMs = nowMs
					s.track(device).Add(model.Reading{IsFix: true, Fix: fix})
					s.track(device).Add(model.Reading{Baro: model.Baro{TimeMs: nowMs, PressurePa: pa + paPerS*float64(second) + 0.3*float64(second%2)}})
				}
			}
			switch floor := rapid.IntRange(-3, 12).Draw(r, "word"); {
			case floor == 12:
				s.site.NewBuilding()
			case floor == 11:
				s.site.Remove(devices[0])
			case floor > 4 && s.track(devices[0]).SetFloor(floor) == nil:
				if e := last(s.results[devices[0]]); e.Floor.Value != floor {
					r.Fatalf("floor %d was named: %+v", floor, e)
				}
			}
			s.site.Building()
		}
		for _, results := range s.results {
			for _, e := range results.Estimates {
				if sum := e.SiteM.Value + e.RelativeM + e.HeightM.Value; math.IsNaN(sum) || math.IsInf(sum, 0) || !(e.FloorConfidence >= 0 && e.FloorConfidence <= 1) {
					r.Fatalf("%+v", e)
				}
			}
		}
	})
}

func TestOneFaultyDeviceMovesNobodyElse(t *testing.T) {
	t.Parallel()
	var stuckPa float64
	for name, faultPa := range map[string]func(s, pa float64) float64{
		"drifting":      func(s, pa float64) float64 { return pa + 0.15*max(s-100, 0) },
		"drifting fast": func(s, pa float64) float64 { return pa - 0.8*max(s-100, 0) },
		"stuck": func(s, pa float64) float64 {
			if s < 200 {
				stuckPa = pa
			}
			return stuckPa
		},
		"far out": func(_, pa float64) float64 { return pa + 5000 },
		"wild":    func(s, pa float64) float64 { return pa + between(s, 100, 1)*300*math.Sin(math.Floor(s/7)) },
	} {
		t.Run(name, func(t *testing.T) {
			crew := threeTeams()
			crew[0].faultPa = faultPa
			s := newScene(t, storeys(storeyM)).play(stepsOf(crew, stormy))
			if s.wantFloors(0, crew[1:]...); name == "drifting" || name == "drifting fast" {
				s.wantWarnings("device_suspect a1")
			}
		})
	}
}

func TestAReferenceThatDriftsIsDropped(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	drifting := wearer{name: "reference", route: new(sim.Route).Stay(crewS), faultPa: func(s, pa float64) float64 { return pa + 0.3*max(s-250, 0) }}
	s := newScene(t, storeys(storeyM)).play(stepsOf(append(crew, drifting), calm))
	s.wantFloors(0, crew...)
	s.wantWarnings("reference_dropped ")
}

func TestAnotherBuildingSharesNoPressureOrStoreys(t *testing.T) {
	t.Parallel()
	for _, northM := range []float64{400, 20_000} {
		crew := threeTeams()
		fan := func(s float64, indoors bool) float64 { return stormy(s, indoors) - stormy(s, false) }
		// Its door is a storey above the first building's.
		apart := wearer{name: "apart", route: tour(70, 0.3, 1, 3), northM: northM}
		s := newScene(t, storeys(storeyM)).play(stepsOf(append(crew, apart), fan))
		s.wantFloors(0, crew...)
		for _, e := range s.results["apart"].Estimates[200:] {
			if e.Floor != model.Some(2) {
				t.Fatalf("%v m away: %+v", northM, e)
			}
		}
	}
}

func TestALateOrMistimedDeviceDelaysNobody(t *testing.T) {
	t.Parallel()
	for _, lateS := range []int64{5, 60, 450} {
		crew := threeTeams()
		crew[3].lateS = lateS
		newScene(t, storeys(storeyM)).play(stepsOf(crew, stormy)).wantFloors(0, crew...)
	}
	for _, aheadS := range []int64{4, 40, -40, 3600, -3600} {
		crew := threeTeams()
		crew[3].aheadS = aheadS
		newScene(t, storeys(storeyM)).play(stepsOf(crew, stormy)).wantFloors(0, slices.Delete(crew, 3, 4)...)
	}
}

func TestACrewRecoversFromAFirstDeviceWhoseClockIsAhead(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	for i := range crew {
		crew[i].onS = 6
	}
	ahead := wearer{name: "ahead", route: tour(20, 0.3, 0, 1), aheadS: 86_400}
	newScene(t, storeys(storeyM)).play(stepsOf(append(crew, ahead), stormy)).wantFloors(0, crew...)
}

func TestOneTeamThatMovesAsOneIsNotTheAir(t *testing.T) {
	t.Parallel()
	for _, startMs := range []int64{sim.StartMs, 0} {
		for _, count := range []int{2, 3, 9} {
			s := newScene(t, storeys(3))
			for _, r := range rig.Readings(sim.Sensor{RateHz: 10, NoisePa: 2.7}, rig.RoundTrip()) {
				r.Baro.TimeMs, r.Fix.TimeMs = r.Baro.TimeMs-sim.StartMs+startMs, r.Fix.TimeMs-sim.StartMs+startMs
				for i := range count {
					s.track(fmt.Sprint(i)).Add(r)
				}
			}
			wantStory(t, s.results["1"], rig.RoundTripStory)
		}
	}
}

func TestALoneDeviceOnASiteGivesWhatItGivesWithout(t *testing.T) {
	t.Parallel()
	readings := rig.Readings(phoneSensor, rig.RoundTrip().Under(model.FixFixed).Stay(30).Under(model.FixNone).Stay(20).Move(9, 0.3).Stay(60))
	for _, plan := range []*building.Plan{storeys(3), building.Unknown()} {
		s := newScene(t, plan)
		feed(s.track("only"), readings)
		if !reflect.DeepEqual(s.results["only"], run(track.Robust, plan, readings)) {
			t.Errorf("the results differ; unknown plan: %v", plan.IsUnknown())
		}
	}
}

func TestARestoredSiteGoesOnExactly(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	crew[1].onS = 130
	steps := stepsOf(crew, stormy)
	whole := newScene(t, building.Unknown()).play(steps)
	broken := newScene(t, building.Unknown())
	for part := range slices.Chunk(steps, len(steps)/23) {
		next := newScene(t, building.Unknown())
		data, _ := broken.site.AppendBinary(nil)
		rig.Check(t, next.site.UnmarshalBinary(data))
		for device, old := range broken.tracks {
			data, _ := old.AppendBinary(nil)
			rig.Check(t, next.track(device).UnmarshalBinary(data))
			*next.results[device] = *broken.results[device]
		}
		if data[len(data)/2]++; next.site.UnmarshalBinary(data) == nil {
			t.Fatal("damaged state was taken")
		}
		broken = next.play(part)
	}
	if !reflect.DeepEqual(broken.results, whole.results) {
		t.Error("the results differ")
	}
}

func TestTracksKeepTheCrewsFloorsWhenTheSiteIsLostOrReplanned(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	steps := stepsOf(crew, func(s float64, _ bool) float64 { return stormy(s, false) })
	cut := slices.IndexFunc(steps, func(s step) bool { return s.dueMs > sim.StartMs+620_000 })
	s := newScene(t, storeys(storeyM)).play(steps[:cut])
	s.site.NewBuilding()
	s.play(steps[cut:]).wantFloors(0, crew...)

	s = newScene(t, building.Unknown()).play(steps[:cut/2])
	rig.Check(t, s.site.SetPlan(storeys(storeyM)))
	for _, device := range s.tracks {
		rig.Check(t, device.SetPlan(storeys(storeyM)))
	}
	s.play(steps[cut/2:]).wantFloors(300, crew...)
}

func largeCrew(count int) (crew []wearer) {
	for i := range count {
		crew = append(crew, wearer{
			name: fmt.Sprint("d", i), offsetPa: float64(i * 37 % 200),
			route: tour(float64(20+i*7%120), 0.2+0.01*float64(i%15), 0, 1+i%6, 2+i%5, 1+i%4),
		})
	}
	return crew
}

func TestACrewLargerThanItsVoters(t *testing.T) {
	t.Parallel()
	crew := largeCrew(40)
	newScene(t, storeys(storeyM)).play(stepsOf(crew, stormy)).wantFloors(0, crew...)
}

// BenchmarkSite gives what each of 1,000 devices costs, alone and on one site with no plan. They
// read once a second, at which the site's share of the work is largest.
func BenchmarkSite(b *testing.B) {
	crew := largeCrew(1000)
	steps := stepsOf(crew, stormy)
	for _, kind := range []string{"alone", "site"} {
		b.Run(kind, func(b *testing.B) {
			for b.Loop() {
				config, tracks := track.Config{Method: track.Robust, Plan: building.Unknown()}, map[string]*track.Track{}
				site, _ := track.NewSite(config.Plan)
				for _, w := range crew {
					if tracks[w.name] = must(track.New(config, discard{})); kind == "site" {
						tracks[w.name] = must(site.NewTrack(w.name, config, discard{}))
					}
				}
				for i := range steps {
					tracks[steps[i].device].Add(steps[i].reading)
				}
			}
			b.ReportMetric(100*b.Elapsed().Seconds()/float64(b.N*len(crew)*crewS), "%core")
		})
	}
}

// Lying low looks like a half landing, until the stay has lasted half a minute.
func TestAFallenWearerStaysOnTheirFloor(t *testing.T) {
	t.Parallel()
	for _, dropM := range []float64{0.6, 0.9, 1.2} {
		crew := []wearer{
			{name: "fallen", route: walkIn().Move(6, sim.StairsMps).Stay(40).Move(6-dropM, 2).Stay(120)},
			{name: "other", route: walkIn().Move(3, sim.StairsMps).Stay(170), offsetPa: 40},
		}
		estimates := newScene(t, storeys(3)).play(stepsOf(crew, calm)).results["fallen"].Estimates
		endMs := estimates[len(estimates)-1].TimeMs
		for _, e := range estimates {
			sinceS := 120 - (endMs-e.TimeMs)/1000
			if sinceS > -20 && e.Floor != model.Some(2) || sinceS > 35 && !e.FloorSettled {
				t.Errorf("%d s after a drop of %v m: %+v", sinceS, dropM, e)
				break
			}
		}
	}
}

// The site follows fewer airs for someone alone, and must still place those who join them.
func TestACrewJoinsSomeoneWhoHasBeenAlone(t *testing.T) {
	t.Parallel()
	crew := threeTeams()[1:]
	for i := range crew[1:] {
		w := &crew[i+1]
		w.onS, w.route.Legs[0].Seconds = 200, w.route.Legs[0].Seconds+170
	}
	newScene(t, storeys(storeyM)).play(stepsOf(crew, stormy)).wantFloors(400, crew...)
}
