package building

import "math"

// What is known of storeys in general. A site learns live from it, and a survey offline.
const (
	// LowestStoreyM is a door's height and a slab. Only halls are over HighestUsualStoreyM.
	LowestStoreyM       = 2.3
	HighestUsualStoreyM = 6.0
	// Building codes leave few storeys under CrampedStoreyM, whereas half of a tall one often is.
	CrampedStoreyM                 = 2.7
	CommonestStoreyM, storeySpread = 3.3, 0.25
)

// StoreyCost is the negative logarithm of how common a building's usual storey is: 0 for the commonest.
func StoreyCost(storeyM float64) float64 {
	off := math.Log(storeyM/CommonestStoreyM) / storeySpread
	return off * off / 2
}

// CrampedCost is the same for any one storey being lower than crampedM.
func CrampedCost(storeyM, crampedM float64) float64 {
	const spreadM = 0.15
	off := max(crampedM-storeyM, 0) / spreadM
	return off * off / 2
}
