package track_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/sim"
)

// lowDoor is x and y, who are switched on on floors 2 and 0, and a and b, who come in together by a door.
type lowDoor struct {
	door int
	// The pair is switched on at pairS, and waits for waitS. The others are switched on at onS.
	pairS, waitS, onS float64
	wordS             int64
	// yFirst makes y the first of the two, and joins has x climb on with the pair.
	yFirst, joins bool
}

// lowDoorOrders are the orders in which the pair can arrive and come in, and x be switched on and named.
var lowDoorOrders = map[string]lowDoor{
	"on, word, arrive, door": {pairS: 70, waitS: 110, wordS: 50},
	"on, arrive, word, door": {pairS: 30, waitS: 110, wordS: 70},
	"arrive, on, word, door": {waitS: 110, onS: 30, wordS: 70},
	"on, arrive, door, word": {pairS: 30, waitS: 70, wordS: 140},
	"arrive, door, on, word": {waitS: 40, onS: 100, wordS: 140},
}

func (c lowDoor) wordFirst() bool { return float64(c.wordS) < c.waitS }

// crew has the pair reach floor 2, and leave it for floor 4 at 300 s and for floor 1 at 400 s.
func (c lowDoor) crew() []wearer {
	onward := func(r *sim.Route) *sim.Route {
		var soFarS float64
		for _, leg := range r.Legs {
			soFarS += leg.Seconds
		}
		return r.Stay(300-soFarS).Move(4*storeyM, 0.3).Stay(77).Move(storeyM, 0.3).Stay(crewS)
	}
	pair := func(waitS float64) *sim.Route {
		doorM := float64(c.door) * storeyM
		return onward(new(sim.Route).Under(model.FixFixed).Move(doorM, 9).Stay(waitS).Under(model.FixNone).Stay(40).Move(2*storeyM, 0.3))
	}
	x := wearer{name: "x", route: new(sim.Route).Under(model.FixNone).Move(2*storeyM, 9), onS: c.onS + 4, offsetPa: 20}
	y := wearer{name: "y", route: new(sim.Route).Under(model.FixNone).Stay(crewS), onS: c.onS + 7, offsetPa: -45}
	if c.yFirst {
		y.onS -= 6
	}
	if c.joins {
		onward(x.route)
	}
	x.route.Stay(crewS)
	return []wearer{{name: "a", route: pair(c.waitS), onS: c.pairS + 2}, {name: "b", route: pair(c.waitS + 3), onS: c.pairS + 2, offsetPa: 60}, x, y}
}

func (c lowDoor) play(s *scene, words ...step) []wearer {
	crew := c.crew()
	s.play(inOrder(slices.Concat(stepsOf(crew, calm), words, []step{word("x", c.wordS, 2)})))
	return crew
}

func eachLowDoor(t *testing.T, test func(t *testing.T, c lowDoor, s *scene)) {
	t.Parallel()
	for name, c := range lowDoorOrders {
		for _, c.door = range []int{-1, 0} {
			for _, c.yFirst = range []bool{false, true} {
				if !c.yFirst || c.door != 0 {
					t.Run(fmt.Sprintf("%s/door %d/y first %v", name, c.door, c.yFirst), func(t *testing.T) { test(t, c, newScene(t, storeys(storeyM))) })
				}
			}
		}
	}
}

// wantDoubt checks that wearers who stand on a floor are not sure of one, and have it in their range.
func (s *scene) wantDoubt(fromS, toS float64, crew ...wearer) {
	s.t.Helper()
	for _, w := range crew {
		count := 0
		for _, e := range s.results[w.name].Estimates {
			atS := float64(e.TimeMs-sim.StartMs) / 1000
			leg, level, sinceS := legAt(w.route, atS)
			if atS < fromS || atS > toS || !level || sinceS < 8 || !e.Indoor {
				continue
			}
			count++
			if floor := int(math.Round(leg.ToM / storeyM)); e.FloorConfidence >= 0.9 || floor < e.FloorLow.Value || floor > e.FloorHigh.Value {
				s.t.Fatalf("%s is on floor %d at %v s: %+v", w.name, floor, atS, e)
			}
		}
		if count == 0 {
			s.t.Errorf("%s has no floors", w.name)
		}
	}
}

// A later word that shows nothing against the door leaves the crew as sure as it was.
func TestADoorIsInDoubtAfterAWordThatNoBarometerTiesItTo(t *testing.T) {
	eachLowDoor(t, func(_ *testing.T, c lowDoor, s *scene) {
		crew := c.play(s)
		if c.wordFirst() {
			s.wantDoubt(float64(c.wordS+2), crewS, crew[:2]...)
		} else if c.door == 0 {
			s.wantFloors(float64(c.wordS+2), crew[:2]...)
		}
		s.wantFloors(float64(c.wordS+2), crew[2])
		if s.wantWarnings(); last(s.results["a"]).Floor != model.Some(1-c.door) {
			s.t.Errorf("the likeliest floor is not counted from the door: %+v", last(s.results["a"]))
		}
	})
}

func TestClimbingTogetherTiesADoorToAWord(t *testing.T) {
	eachLowDoor(t, func(_ *testing.T, c lowDoor, s *scene) {
		c.joins = true
		crew := c.play(s)
		if s.wantFloors(float64(c.wordS+2), crew[2]); c.door != 0 && !c.wordFirst() {
			s.wantDoubt(360, crewS, crew[:2]...)
			s.wantWarnings("word_contradicted x")
			return
		}
		s.wantFloors(455, crew[:2]...)
		if _, doors := s.site.Building(); len(doors) != 1 || doors[0].Floor != c.door {
			s.t.Errorf("the doors are %+v", doors)
		}
	})
}

func TestAWordFromTheCrewSettlesItsDoor(t *testing.T) {
	eachLowDoor(t, func(_ *testing.T, c lowDoor, s *scene) {
		words := []step{word("a", 260, 2)}
		if c.door != 0 && !c.wordFirst() {
			words = append(words, word("b", 265, 2))
		}
		s.wantFloors(270, c.play(s, words...)[:3]...)
	})
}

func TestKnownBarometersTieADoorToAWordAtOnce(t *testing.T) {
	eachLowDoor(t, func(t *testing.T, c lowDoor, s *scene) {
		earlier := c.crew()
		for i := range earlier {
			earlier[i].route, earlier[i].onS, earlier[i].aheadS = tour(40, 0.3, 0), 0, -3600
		}
		s.play(stepsOf(earlier, calm))
		for _, w := range earlier {
			s.site.Remove(w.name)
		}
		s.site.NewBuilding()
		s = sceneOn(t, s.site)
		if crew := c.play(s); c.door != 0 && !c.wordFirst() {
			s.wantDoubt(float64(c.wordS+2), crewS, crew[:2]...)
			s.wantWarnings("word_contradicted x")
		} else {
			s.wantFloors(float64(c.wordS+2), crew...)
		}
	})
}

func TestADoorIsInDoubtWithNoPlanAndInHindsightUntilTheNamedDeviceLeaves(t *testing.T) {
	t.Parallel()
	for name, c := range lowDoorOrders {
		if !c.wordFirst() {
			continue
		}
		t.Run(name, func(t *testing.T) {
			c.door = -1
			s := newScene(t, building.Unknown())
			s.wantDoubt(float64(c.wordS+2), crewS, c.play(s)[:2]...)
			again := sceneOn(t, s.site.Hindsight())
			again.wantDoubt(float64(c.wordS+2), crewS, c.play(again)[:2]...)

			c.door = 0
			s, crew := newScene(t, storeys(storeyM)), c.crew()
			steps := inOrder(append(stepsOf(crew, calm), word("x", c.wordS, 2)))
			cut := slices.IndexFunc(steps, func(s step) bool { return s.dueMs > sim.StartMs+260_000 })
			s.play(steps[:cut]).site.Remove("x")
			s.play(slices.DeleteFunc(steps[cut:], func(s step) bool { return s.device == "x" })).wantFloors(262, crew[:2]...)
		})
	}
}

func TestGoingOutAndInTiesADoorToAWord(t *testing.T) {
	t.Parallel()
	for _, door := range []int{-1, 0} {
		c := lowDoorOrders["on, word, arrive, door"]
		c.door = door
		crew := c.crew()[:3]
		crew[2].route = new(sim.Route).Under(model.FixNone).Move(2*storeyM, 9).Stay(200).Move(float64(door)*storeyM, 0.3).Stay(10).
			Under(model.FixFixed).Stay(40).Under(model.FixNone).Stay(20).Move(3*storeyM, 0.3).Stay(crewS)
		s := newScene(t, storeys(storeyM)).play(inOrder(append(stepsOf(crew, calm), word("x", c.wordS, 2))))
		s.wantDoubt(0, 240, crew[:2]...)
		s.wantFloors(340, crew...)
	}
}

func TestADoorIsInDoubtBesideACountThatOutlastedTheSite(t *testing.T) {
	t.Parallel()
	crew := []wearer{
		{name: "a", route: tour(200, 0.3, -1, 2), onS: 170},
		{name: "b", route: tour(203, 0.3, -1, 2), onS: 170, offsetPa: 60},
		{name: "inside", route: tour(20, 0.3, 0, 4), offsetPa: 20},
	}
	steps := stepsOf(crew, calm)
	cut := slices.IndexFunc(steps, func(s step) bool { return s.dueMs > sim.StartMs+150_000 })
	s := newScene(t, storeys(storeyM)).play(steps[:cut])
	s.site.NewBuilding()
	s.play(steps[cut:]).wantDoubt(0, crewS, crew[:2]...)
	s.wantFloors(0, crew[2])
}

func TestAWordForADriftingDeviceLeavesTheCrewSure(t *testing.T) {
	t.Parallel()
	crew := threeTeams()
	crew[0].faultPa = func(s, pa float64) float64 { return pa + 0.15*max(s-100, 0) }
	newScene(t, storeys(storeyM)).play(inOrder(append(stepsOf(crew, calm), word("a1", 500, 3)))).wantFloors(500, crew[1:]...)
}

func TestAWordAfterTheCrewHasFallenSilentIsNotFlagged(t *testing.T) {
	t.Parallel()
	crew := lowDoor{waitS: 40, onS: 300}.crew()[:3]
	steps := slices.DeleteFunc(stepsOf(crew, calm), func(s step) bool { return s.device != "x" && s.dueMs > sim.StartMs+200_000 })
	s := newScene(t, storeys(storeyM)).play(inOrder(append(steps, word("x", 350, 2))))
	s.wantFloors(352, crew[2])
	s.wantWarnings()
}
