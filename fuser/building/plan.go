// Package building describes the floors of a building.
package building

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	// Floors closer than this cannot be told from a raised arm. The limits also catch centimetres.
	minStoreyM = 1.0
	maxStoreyM = 100.0
	maxNumber  = 10_000
	// 4.1 − 3.1 is a little under 1 in floating point.
	roundingM = 1e-9
)

// UsualStoreyM is the storey of an Unknown plan, for whatever needs one figure.
const UsualStoreyM = 3.0

// Floor is one level of a building.
type Floor struct {
	Number int
	// ElevationM may be over any datum when given to Listed. A Plan returns it over the entry floor.
	ElevationM float64
	Name       string
}

// Plan is an immutable set of floors. Make one with Equal, Assumed, Unknown or Listed.
type Plan struct {
	entry   int
	storeyM float64 // 0 when floors are listed
	floors  []Floor // lowest first
	assumed bool
	unknown bool
}

// FloorError is a fault in one of the floors given to Listed.
type FloorError struct {
	Index int // in the order given
	Cause string
}

func (e *FloorError) Error() string { return e.Cause }

// Equal returns a plan of equal storeys, without a top or a bottom.
func Equal(entryFloor int, storeyM float64) (*Plan, error) {
	if !(storeyM >= minStoreyM && storeyM <= maxStoreyM) {
		return nil, fmt.Errorf("a floor height of %v m is outside %v to %v m", storeyM, minStoreyM, maxStoreyM)
	}
	return &Plan{entry: entryFloor, storeyM: storeyM}, nil
}

// Assumed is Equal for a building that nobody has measured: it is entered on floor 0,
// and the storey height is a guess, which lowers the confidence in far floors.
func Assumed(storeyM float64) (*Plan, error) {
	plan, err := Equal(0, storeyM)
	if err == nil {
		plan.assumed = true
	}
	return plan, err
}

// Unknown is Assumed with no guess at all. The robust method starts from the storeys of buildings
// in general, and learns this one's. Its elevations, UsualStoreyM apart, only put the floors in order.
func Unknown() *Plan { return &Plan{storeyM: UsualStoreyM, assumed: true, unknown: true} }

// Listed returns a plan of the given floors, in any order. Numbers may skip.
func Listed(entryFloor int, floors []Floor) (*Plan, error) {
	if len(floors) == 0 {
		return nil, errors.New("no floors are listed")
	}
	for i, floor := range floors {
		if cause := conflict(floor, floors[:i]); cause != "" {
			return nil, &FloorError{Index: i, Cause: cause}
		}
	}
	plan := &Plan{entry: entryFloor, floors: slices.Clone(floors)}
	slices.SortFunc(plan.floors, func(a, b Floor) int { return cmp.Compare(a.Number, b.Number) })
	entry, found := plan.Floor(entryFloor)
	if !found {
		return nil, fmt.Errorf("entry_floor %d is not one of the listed floors", entryFloor)
	}
	for i := range plan.floors {
		plan.floors[i].ElevationM -= entry.ElevationM
	}
	return plan, nil
}

func conflict(floor Floor, others []Floor) string {
	if !(math.Abs(floor.ElevationM) <= 10_000) {
		return fmt.Sprintf("floor %d has an impossible elevation of %v m", floor.Number, floor.ElevationM)
	}
	for _, other := range others {
		low, high := floor, other
		if low.Number > high.Number {
			low, high = high, low
		}
		switch {
		case low.Number == high.Number:
			return fmt.Sprintf("floor %d is listed twice", floor.Number)
		case high.ElevationM-low.ElevationM < minStoreyM-roundingM:
			return fmt.Sprintf("floor %d (%v m) must be at least %v m above floor %d (%v m)",
				high.Number, high.ElevationM, minStoreyM, low.Number, low.ElevationM)
		}
	}
	return ""
}

// IsAssumed reports whether the plan came from Assumed or Unknown.
func (p *Plan) IsAssumed() bool { return p.assumed }

// IsUnknown reports whether the plan came from Unknown.
func (p *Plan) IsUnknown() bool { return p.unknown }

// Entry returns the floor on which people come in. Its elevation is 0.
func (p *Plan) Entry() Floor { return p.Nearest(0) }

// Floors returns the listed floors, lowest first, or nil for a plan of equal storeys.
func (p *Plan) Floors() []Floor { return slices.Clone(p.floors) }

// Floor returns the floor with the given number, if there is one.
func (p *Plan) Floor(number int) (Floor, bool) {
	if p.floors == nil {
		exists := number >= p.entry-maxNumber && number <= p.entry+maxNumber
		return Floor{Number: number, ElevationM: float64(number-p.entry) * p.storeyM}, exists
	}
	if i, found := p.index(number); found {
		return p.floors[i], true
	}
	return Floor{}, false
}

// Nearest returns the floor nearest to a height over the entry floor.
func (p *Plan) Nearest(heightM float64) Floor {
	if p.floors == nil {
		// This rounds several times faster than math.Round.
		storeys := heightM/p.storeyM + 0.5
		if heightM < 0 {
			storeys--
		}
		return Floor{Number: p.entry + int(storeys), ElevationM: float64(int(storeys)) * p.storeyM}
	}
	i, _ := slices.BinarySearchFunc(p.floors, heightM, func(f Floor, m float64) int { return cmp.Compare(f.ElevationM, m) })
	if i == len(p.floors) || i > 0 && heightM-p.floors[i-1].ElevationM < p.floors[i].ElevationM-heightM {
		i--
	}
	return p.floors[i]
}

// Storeys returns the distances from one of the plan's floors to the next below and above.
// The top and bottom floors repeat the one distance they have.
func (p *Plan) Storeys(floor Floor) (belowM, aboveM float64) {
	const loneStoreyM = 3.0
	switch len(p.floors) {
	case 0:
		return p.storeyM, p.storeyM
	case 1:
		return loneStoreyM, loneStoreyM
	}
	under := func(i int) float64 {
		i = min(max(i, 1), len(p.floors)-1)
		return p.floors[i].ElevationM - p.floors[i-1].ElevationM
	}
	i, _ := p.index(floor.Number)
	return under(i), under(i + 1)
}

func (p *Plan) index(number int) (int, bool) {
	return slices.BinarySearchFunc(p.floors, number, func(f Floor, n int) int { return cmp.Compare(f.Number, n) })
}
