package survey

import (
	"cmp"
	"iter"
	"math"
	"slices"
)

func allVisits(walks []*walk) iter.Seq2[*visit, *walk] {
	return func(yield func(*visit, *walk) bool) {
		for _, w := range walks {
			for i := range w.visits {
				if !yield(&w.visits[i], w) {
					return
				}
			}
		}
	}
}

// share joins the visits of all walks into levels, the nearest first, and returns how many there are.
func share(walks []*walk) int {
	type cluster struct {
		meanM  float64
		visits []*visit
	}
	var clusters []cluster
	for _, w := range walks {
		own := make([]cluster, len(w.levelsM))
		for i, v := range w.visits {
			own[v.level] = cluster{w.heightM(v.level), append(own[v.level].visits, &w.visits[i])}
		}
		clusters = append(clusters, slices.DeleteFunc(own, func(c cluster) bool { return c.visits == nil })...)
	}
	slices.SortStableFunc(clusters, func(a, b cluster) int { return cmp.Compare(a.meanM, b.meanM) })
	gapM := func(i int) float64 { return clusters[i].meanM - clusters[i-1].meanM }
	for len(clusters) > 1 {
		i := 1
		for j := 2; j < len(clusters); j++ {
			if gapM(j) < gapM(i) {
				i = j
			}
		}
		if gapM(i) >= sameLevelM {
			break
		}
		low, high := &clusters[i-1], clusters[i]
		low.visits = append(low.visits, high.visits...)
		low.meanM += gapM(i) * float64(len(high.visits)) / float64(len(low.visits))
		clusters = slices.Delete(clusters, i, i+1)
	}
	for i, c := range clusters {
		for _, v := range c.visits {
			v.shared = i
		}
	}
	return len(clusters)
}

// renumber drops the levels that no visit is on, puts the others in order, and returns how many there are.
func renumber(walks []*walk, order func(a, b int) int) int {
	var used []int
	for v := range allVisits(walks) {
		used = append(used, v.shared)
	}
	slices.Sort(used)
	used = slices.Compact(used)
	slices.SortStableFunc(used, order)
	for v := range allVisits(walks) {
		v.shared = slices.Index(used, v.shared)
	}
	return len(used)
}

// sharedMoves are a walk's moves between the levels of all walks.
func (w *walk) sharedMoves() []move {
	moves := w.moves(false)
	for i := range moves {
		moves[i].from, moves[i].to = w.visits[i].shared, w.visits[i+1].shared
	}
	return moves
}

// entryVisit is the first on the entry floor.
func (w *walk) entryVisit() int {
	return slices.IndexFunc(w.visits, func(v visit) bool { return v.level == w.entry })
}

// measure adjusts all the walks' moves together. It returns the levels from the lowest, and each walk's moves.
func measure(walks []*walk) (levels []Level, entry int, moves [][]move) {
	var net network
	// The first adjustment puts the levels in order.
	order := cmp.Compare[int]
	for range 2 {
		count := renumber(walks, order)
		entry, moves = walks[0].visits[walks[0].entryVisit()].shared, nil
		for _, w := range walks {
			moves = append(moves, w.sharedMoves())
		}
		net = adjust(count, entry, slices.Concat(moves...), false)
		order = func(a, b int) int { return cmp.Compare(net.heightsM[a], net.heightsM[b]) }
	}
	levels = make([]Level, len(net.heightsM))
	stops := make([]evidence, len(levels))
	for _, w := range walks {
		for i, v := range w.visits {
			level, e := &levels[v.shared], &stops[v.shared]
			level.Stops, level.StayS = level.Stops+1, level.StayS+w.stayS(i)
			if !slices.ContainsFunc(w.visits[:i], func(earlier visit) bool { return earlier.shared == v.shared }) {
				level.Walks++
			}
			if w.isDestination(i) {
				e.destinations++
			} else {
				e.pauses, e.pauseOdds = e.pauses+1, e.pauseOdds+w.pauseOdds(i)
			}
		}
	}
	for i, odds := range floorOdds(stops, entry) {
		levels[i].ElevationM, levels[i].SigmaM, levels[i].floorOdds = net.heightsM[i], net.sigmasM[i], odds
		levels[i].destinations = stops[i].destinations
	}
	levels[entry].SigmaM = 0
	return levels, entry, moves
}

// reassign matches each walk to the levels again, by its moves rather than by its heights,
// which the weather may have carried half a storey off. Busy levels are preferred.
func reassign(walks []*walk, levels []Level, entry int) {
	// Wider than a move's own σ, since gusts and gestures have long tails.
	const missM, wayOutOdds = 0.5, 4
	for _, w := range walks {
		moves, pinned := w.sharedMoves(), w.entryVisit()
		rarity := make([]float64, len(levels))
		for j, level := range levels {
			others := level.Stops
			for _, v := range w.visits {
				if v.shared == j {
					others--
				}
			}
			rarity[j] = -math.Log(float64(others) + 0.3)
		}
		// costs is that of the best way to each level so far, and ways remembers where it came from.
		costs, ways := make([]float64, len(levels)), make([][]int, len(w.visits))
		for i, v := range w.visits {
			next := make([]float64, len(levels))
			ways[i] = make([]int, len(levels))
			for to := range levels {
				if i > 0 {
					next[to] = math.Inf(1)
				}
				for from := 0; i > 0 && from < len(levels); from++ {
					off := (moves[i-1].riseM - levels[to].ElevationM + levels[from].ElevationM) / missM
					if cost := costs[from] + off*off/2; cost < next[to] {
						next[to], ways[i][to] = cost, from
					}
				}
				switch next[to] += rarity[to]; {
				case i == pinned && to != entry:
					next[to] = math.Inf(1)
				case i == len(w.visits)-1 && v.sky != skyNone && to == entry:
					next[to] -= wayOutOdds
				}
			}
			costs = next
		}
		level := slices.Index(costs, slices.Min(costs))
		for i := range slices.Backward(w.visits) {
			w.visits[i].shared, level = level, ways[i][level]
		}
	}
}
