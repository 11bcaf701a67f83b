package site

import (
	"math"
	"slices"
)

// visit keeps a height and not its floor, whose number may change as the storeys are learnt.
func (z *zone) visit(heightM float64) {
	const mostFloors = 256
	if len(z.visitedM) < mostFloors && !z.hasVisited(heightM) {
		z.visitedM = append(z.visitedM, heightM)
	}
}

func (z *zone) hasVisited(heightM float64) bool {
	return slices.ContainsFunc(z.visitedM, func(m float64) bool { return math.Abs(m-heightM) < samePlaceM })
}

func (z *zone) name(number int) {
	if !slices.Contains(z.named, number) {
		z.named = append(z.named, number)
	}
}

// Floor is one that the site knows of.
type Floor struct {
	Number             int
	ElevationM, SigmaM float64
	Visited, Named     bool
}

// Door is a way in that somebody has used.
type Door struct {
	Here    Position
	HeightM float64
	Floor   int
	Uses    int
}

// Learnt returns the floors, from the lowest that was used to the highest, and the doors of the
// building that most people have been in.
func (s *Site) Learnt() (floors []Floor, doors []Door) {
	var main *zone
	for _, z := range s.zones {
		if z.founded && (main == nil || z.visitors > main.visitors) {
			main = z
		}
	}
	if main == nil {
		return nil, nil
	}
	fs := main.airs.best().frames
	numberAt := func(heightM float64) int { return s.plan.Nearest(fs[0].elevationAt(fs[0].Mean(zero) + heightM)).Number }
	var visited []int
	for _, heightM := range main.visitedM {
		visited = append(visited, numberAt(heightM))
	}
	used := slices.Concat(visited, main.named, []int{s.plan.Entry().Number})
	for _, d := range main.doors {
		doors, used = append(doors, Door{d.here, d.heightM, numberAt(d.heightM), d.uses}), append(used, numberAt(d.heightM))
	}
	for number, high := slices.Min(used), slices.Max(used); number <= high; number++ {
		planned, exists := s.plan.Floor(number)
		if !exists {
			continue
		}
		row := rowOf(planned.ElevationM)
		row[zero] = 0
		floor := Floor{Number: number, Visited: slices.Contains(visited, number), Named: slices.Contains(main.named, number)}
		floor.ElevationM, floor.SigmaM = fs.project(row)
		floor.SigmaM = math.Sqrt(floor.SigmaM)
		floors = append(floors, floor)
	}
	return floors, doors
}
