package survey

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"plumbline/fuser/building"
)

const (
	lowestStoreyM, usualStoreyM, highestUsualM = building.LowestStoreyM, building.CommonestStoreyM, building.HighestUsualStoreyM
	// Costs are negative logarithms of likelihood. A reading within closeCost of the best is a fair doubt.
	closeCost = 1.0
)

// style is a kind of building: its usual storey, and the share of storeys that are unlike it.
type style struct{ storeyM, crampedM, oddShare, cost float64 }

// styles are all that are tried, or those of a known storey.
func styles(knownM float64) (all []style) {
	crampedM := building.CrampedStoreyM
	if knownM > 0 {
		crampedM = min(crampedM, 0.9*knownM)
	}
	add := func(storeyM, cost float64) {
		all = append(all, style{storeyM, crampedM, 0.2, cost}, style{storeyM, crampedM, 0.9, cost + 1})
	}
	if knownM > 0 {
		add(knownM, 0)
	}
	for storeyM := lowestStoreyM; storeyM <= highestUsualM && knownM == 0; storeyM *= 1.01 {
		add(storeyM, building.StoreyCost(storeyM))
	}
	return all
}

// storeyCost is about 0 for the usual storey. Most are within a few percent of it, and a lobby is often taller.
func (s style) storeyCost(storeyM float64, isLobby bool) float64 {
	const narrow, wide = 0.06, 0.25
	if storeyM <= 0 {
		return math.Inf(1)
	}
	oddShare, oddRatio := s.oddShare, 1.0
	if isLobby {
		oddShare, oddRatio = max(oddShare, 0.6), 1.3
	}
	bell := func(ratio, spread float64) float64 {
		off := math.Log(storeyM/s.storeyM/ratio) / spread
		return math.Exp(-off*off/2) * narrow / spread
	}
	return building.CrampedCost(storeyM, s.crampedM) - math.Log((1-oddShare)*bell(1, narrow)+oddShare*bell(oddRatio, wide))
}

// reading is one way to take the levels as floors and landings.
type reading struct {
	style
	levels []Level
	entry  int
	// numbers counts floors from the entry, by index of level. A level that is no floor is absent.
	numbers map[int]int
}

// read returns the best reading of any style, and the levels whose number a fair doubt disputes.
func read(levels []Level, entry int, knownM float64) (best reading, disputed map[int]bool) {
	var all []reading
	for _, s := range styles(knownM) {
		r := reading{s, levels, entry, map[int]int{entry: 0}}
		r.cost += r.chain(1) + r.chain(-1)
		all = append(all, r)
	}
	best = slices.MinFunc(all, func(a, b reading) int { return cmp.Compare(a.cost, b.cost) })
	best.adoptStops()
	disputed = map[int]bool{}
	for _, other := range all {
		if other.cost >= best.cost+closeCost {
			continue
		}
		other.adoptStops()
		for level, n := range best.numbers {
			if m, isFloor := other.numbers[level]; !isFloor || m != n {
				disputed[level] = true
			}
		}
	}
	// A storey that may be two, or a skipped level that looks like a floor, puts every number beyond it in doubt.
	for _, step := range []int{1, -1} {
		doubt := false
		for from, to := entry, entry+step; to >= 0 && to < len(levels); to += step {
			_, isFloor := best.numbers[to]
			doubt = doubt || !isFloor && levels[to].misfit() && math.Abs(levels[to].ElevationM) >= lowestStoreyM
			if isFloor {
				_, _, margin := best.storeys(from, to)
				doubt = doubt || margin < closeCost
				disputed[to], from = disputed[to] || doubt, to
			}
		}
	}
	return best, disputed
}

// adoptStops takes a skipped level as a floor after all, if it lies where an unvisited one would.
func (r *reading) adoptStops() {
	floors := slices.Sorted(maps.Keys(r.numbers))
	for i := 1; i < len(floors); i++ {
		low, high := floors[i-1], floors[i]
		eachM := (r.levels[high].ElevationM - r.levels[low].ElevationM) / float64(r.numbers[high]-r.numbers[low])
		taken := r.numbers[low]
		for level := low + 1; level < high; level++ {
			storeys := (r.levels[level].ElevationM - r.levels[low].ElevationM) / eachM
			if n := r.numbers[low] + int(math.Round(storeys)); n > taken && n < r.numbers[high] && math.Abs(storeys-math.Round(storeys)) < 0.2 {
				r.numbers[level], taken = n, n
			}
		}
	}
}

// absorb joins a skipped level to a floor that is too near for it to be a landing: the sensor
// was held at the knee there, or the weather misled one walk.
// It reports whether there was such a level.
func (r *reading) absorb(walks []*walk) (absorbed bool) {
	floors := slices.Sorted(maps.Keys(r.numbers))
	for v := range allVisits(walks) {
		from, reachM := v.shared, min(r.storeyM/3, lowestStoreyM*2/3)
		if _, isFloor := r.numbers[from]; isFloor {
			continue
		}
		for _, floor := range floors {
			if offM := math.Abs(r.levels[floor].ElevationM - r.levels[from].ElevationM); offM < reachM {
				v.shared, reachM, absorbed = floor, offM, true
			}
		}
	}
	return absorbed
}

// chain numbers the cheapest run of floors from the entry, up or down, and returns its cost.
func (r *reading) chain(step int) float64 {
	type link struct {
		cost         float64
		from, number int
	}
	// Fewer levels than this lie between two floors.
	const reach = 6
	links := make([]link, len(r.levels))
	last, lastCost := r.entry, 0.0
	for to := r.entry + step; to >= 0 && to < len(r.levels); to += step {
		best, skipped := link{cost: math.Inf(1)}, 0.0
		for from := to - step; from != r.entry-step && (to-from)*step <= reach; from -= step {
			count, cost, _ := r.storeys(from, to)
			if cost += links[from].cost + skipped; cost < best.cost {
				best = link{cost, from, links[from].number + count*step}
			}
			skipped += r.levels[from].floorOdds
		}
		links[to] = best
		// A level well over a storey beyond the last floor is no landing.
		lastCost += r.levels[to].floorOdds
		if math.Abs(r.levels[to].ElevationM-r.levels[last].ElevationM) >= lowestStoreyM+sameLevelM && !math.IsInf(best.cost, 1) {
			lastCost = math.Inf(1)
		}
		if best.cost < lastCost {
			last, lastCost = to, best.cost
		}
	}
	for level := last; level != r.entry; level = links[level].from {
		r.numbers[level] = links[level].number
	}
	return lastCost
}

// storeys returns how many lie between two floors, the cost of that, and how much more the next best count costs.
func (r *reading) storeys(from, to int) (count int, cost, margin float64) {
	gapM := (r.levels[to].ElevationM - r.levels[from].ElevationM) * float64(cmp.Compare(to, from))
	// The busier its neighbours, the odder that nobody stopped on a floor.
	unvisitedCost := 1.5 + min(float64(min(r.levels[from].Stops, r.levels[to].Stops))/4, 1)
	cost, margin = math.Inf(1), math.Inf(1)
	usual := int(gapM / r.storeyM)
	for n := max(usual-1, 1); n <= usual+1 && gapM/float64(n) >= min(lowestStoreyM, 0.9*r.storeyM); n++ {
		// All storeys but one are usual, or else they are alike. Among many, some count is bound to fit.
		c := r.storeyCost(gapM-float64(n-1)*r.storeyM, from == r.entry && to > from) + math.Log(float64(n))/2
		if n > 1 {
			c = min(c, r.storeyCost(gapM/float64(n), false)+math.Log(float64(n))) + unvisitedCost + math.Log(float64(n-1))
		}
		if c < cost {
			count, cost, margin = n, c, cost-c
		} else {
			margin = min(margin, c-cost)
		}
	}
	return count, cost, margin
}
