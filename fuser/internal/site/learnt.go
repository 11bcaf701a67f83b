package site

import (
	"math"
	"slices"
)

// visit is a floor on which people have stayed, or which a person has named.
type visit struct {
	number, stays int
	named         bool
}

func (z *zone) visitOf(number int) *visit {
	i, found := slices.BinarySearchFunc(z.visited, number, func(v visit, n int) int { return v.number - n })
	if !found {
		z.visited = slices.Insert(z.visited, i, visit{number: number})
	}
	return &z.visited[i]
}

func (z *zone) visit(number int) { z.visitOf(number).stays++ }

func (z *zone) named(number int) { z.visitOf(number).named = true }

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
	fs, low, high := main.airs.best().frames, s.plan.Entry().Number, s.plan.Entry().Number
	for _, d := range main.doors {
		number := s.plan.Nearest(fs[0].elevationAt(fs[0].Mean(zero) + d.heightM)).Number
		doors, low, high = append(doors, Door{d.here, d.heightM, number, d.uses}), min(low, number), max(high, number)
	}
	for _, v := range main.visited {
		low, high = min(low, v.number), max(high, v.number)
	}
	for number := low; number <= high; number++ {
		planned, exists := s.plan.Floor(number)
		if !exists {
			continue
		}
		row := rowOf(planned.ElevationM)
		row[zero] = 0
		floor := Floor{Number: number}
		floor.ElevationM, floor.SigmaM = fs.project(row)
		floor.SigmaM = math.Sqrt(floor.SigmaM)
		if i := slices.IndexFunc(main.visited, func(v visit) bool { return v.number == number }); i >= 0 {
			floor.Visited, floor.Named = main.visited[i].stays > 0, main.visited[i].named
		}
		floors = append(floors, floor)
	}
	return floors, doors
}
