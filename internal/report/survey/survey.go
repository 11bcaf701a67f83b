// Package survey learns a building's floors from unlabelled walks. docs/method.md gives the method.
package survey

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"plumbline/fuser/building"
	"plumbline/internal/air"
	"plumbline/internal/recording"
)

// LeastStoreyM is the lowest storey that can be told from a raised arm with any safety.
const LeastStoreyM = 2

// Config describes what is known of the building.
type Config struct {
	// EntryFloor is the number of the floor on which the walks come in.
	EntryFloor int
	// StoreyM is the usual storey's height, at least LeastStoreyM, or 0 if that is not known.
	StoreyM float64
	// AirC is the temperature of the air in stairs and lifts.
	AirC float64
}

// Survey collects walks. The zero value needs only its Config.
type Survey struct {
	Config
	walks   []*walk
	leftOut []LeftOut
}

// LeftOut is a walk that was not used.
type LeftOut struct{ Name, Why string }

// Level is a height at which walks stopped, or a floor at which none did.
type Level struct {
	// IsFloor is false for a landing. Number, and Doubtful of that number, are then unset.
	IsFloor  bool
	Number   int
	Doubtful bool
	// ElevationM is over the entry floor, and SigmaM its standard deviation.
	ElevationM, SigmaM float64
	Walks, Stops       int
	StayS              float64

	// floorOdds is the logarithm of how much likelier its stops are on a floor than on a landing.
	floorOdds    float64
	destinations int
}

// misfit reports whether a level was skipped although walks seem to have meant to stop there.
func (l Level) misfit() bool { return !l.IsFloor && l.destinations > 0 }

// Result is what the walks show.
type Result struct {
	Config
	// Levels are in order from the lowest.
	Levels  []Level
	Plan    *building.Plan
	Walks   int
	LeftOut []LeftOut
	// SigmaDM is the paper's σ_d, from SigmaDCount differences. It needs a StoreyM and two of those.
	SigmaDM     float64
	SigmaDCount int
}

// Add reads one recording, which a long silence splits into several walks. One that cannot be
// read or used is left out, and the Result says why.
func (s *Survey) Add(name string, readings recording.Readings) {
	seconds, err := readSeconds(readings, s.AirC+air.ZeroCInK)
	if err != nil {
		s.leftOut = append(s.leftOut, LeftOut{name, err.Error()})
	}
	for from, part := 0, 1; from < len(seconds); part++ {
		to := from + 1
		for to < len(seconds) && seconds[to].timeS-seconds[to-1].timeS < newWalkS {
			to++
		}
		partName := name
		if to-from < len(seconds) {
			partName = fmt.Sprintf("%s (part %d)", name, part)
		}
		if w, err := newWalk(partName, seconds[from:to]); err != nil {
			s.leftOut = append(s.leftOut, LeftOut{partName, err.Error()})
		} else {
			s.walks = append(s.walks, w)
		}
		from = to
	}
}

// Solve works out the plan. Call it once, after the last Add.
func (s *Survey) Solve() (*Result, error) {
	align(s.walks)
	var walks []*walk
	for _, w := range s.walks {
		if why := objection(w, s.walks); why != "" {
			s.leftOut = append(s.leftOut, LeftOut{w.name, why})
		} else {
			walks = append(walks, w)
		}
	}
	if len(walks) == 0 {
		return nil, s.nothingFound()
	}
	for _, w := range walks {
		w.dropApproach()
	}
	if share(walks) > maxLevels {
		return nil, errors.New("the walks stop on more levels than a building has")
	}
	levels, entry, moves := measure(walks)
	for range 2 {
		reassign(walks, levels, entry)
		levels, entry, moves = measure(walks)
	}
	best, disputed := read(levels, entry, s.StoreyM)
	for best.absorb(walks) {
		levels, entry, moves = measure(walks)
		best, disputed = read(levels, entry, s.StoreyM)
	}
	if len(best.numbers) < 2 {
		return nil, s.nothingFound()
	}
	for i, n := range best.numbers {
		levels[i].IsFloor, levels[i].Number, levels[i].Doubtful = true, s.EntryFloor+n, disputed[i]
	}
	result := &Result{Config: s.Config, Walks: len(walks), LeftOut: s.leftOut}
	result.calibrate(levels, moves)
	result.Levels = withUnvisited(levels, entry, best.storeyM)

	var floors []building.Floor
	for _, level := range result.Levels {
		if level.IsFloor {
			floors = append(floors, building.Floor{Number: level.Number, ElevationM: math.Round(level.ElevationM*100) / 100})
		}
	}
	var err error
	result.Plan, err = building.Listed(s.EntryFloor, floors)
	return result, err
}

func (s *Survey) nothingFound() error {
	const mostShown = 8
	text := "no walk stops on two floors: start on the entry floor, and stand for ten seconds on each"
	for _, out := range s.leftOut[:min(len(s.leftOut), mostShown)] {
		text += "\n  " + out.String()
	}
	return errors.New(text)
}

// calibrate finds σ_d = √(Σ(ΔH − D)²/(n − 1)) over the walks' rises from floor to floor.
// A rise over k storeys is compared with k·D. One through a storey of another height is left out.
func (r *Result) calibrate(levels []Level, walks [][]move) {
	if r.StoreyM == 0 {
		return
	}
	var squaresM2 float64
	for _, moves := range walks {
		from, riseM := -1, 0.0
		for _, m := range moves {
			if levels[m.from].IsFloor {
				from, riseM = m.from, 0
			}
			if riseM += m.riseM; from < 0 || !levels[m.to].IsFloor {
				continue
			}
			knownM := float64(levels[m.to].Number-levels[from].Number) * r.StoreyM
			const otherStoreyM = 1.0
			if knownM != 0 && math.Abs(levels[m.to].ElevationM-levels[from].ElevationM-knownM) < otherStoreyM {
				squaresM2, r.SigmaDCount = squaresM2+(riseM-knownM)*(riseM-knownM), r.SigmaDCount+1
			}
		}
	}
	if r.SigmaDCount > 1 {
		r.SigmaDM = math.Sqrt(squaresM2 / float64(r.SigmaDCount-1))
	}
}

// withUnvisited adds the floors that the numbering passes over. Any excess goes to a lobby.
func withUnvisited(levels []Level, entry int, storeyM float64) []Level {
	all, below := slices.Clone(levels), -1
	for i, high := range levels {
		if !high.IsFloor {
			continue
		}
		if below >= 0 {
			low := levels[below]
			eachM := (high.ElevationM - low.ElevationM) / float64(high.Number-low.Number)
			// A tenth of a storey for one that may be unlike the others, and whatever the usual one leaves over.
			sigmaM := math.Hypot(max(low.SigmaM, high.SigmaM), math.Hypot(eachM/10, eachM-storeyM))
			if below == entry {
				eachM = min(eachM, storeyM)
			}
			for n := low.Number + 1; n < high.Number; n++ {
				all = append(all, Level{IsFloor: true, Number: n, Doubtful: low.Doubtful || high.Doubtful,
					ElevationM: high.ElevationM - float64(high.Number-n)*eachM, SigmaM: sigmaM})
			}
		}
		below = i
	}
	slices.SortFunc(all, func(a, b Level) int { return cmp.Compare(a.ElevationM, b.ElevationM) })
	return all
}
